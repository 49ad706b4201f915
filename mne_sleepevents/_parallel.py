"""Running work in several threads, and showing the progress of long work."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from threading import Lock
from typing import TypeVar

import mne
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

PROGRESS_DELAY_S = 2.0  # work that ends sooner shows no progress bar


def count_workers(n_jobs: int | None) -> int:
    """Turn ``n_jobs`` into a number: None is 1, -1 all cores, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    from joblib import cpu_count  # unlike os.cpu_count, it respects container limits

    return max(cpu_count() + 1 + n_jobs, 1)


def in_threads(
    work: Callable[[T], R], items: Iterable[T], n_jobs: int | None, task: str = ""
) -> list[R]:
    """Call ``work`` on each item in ``n_jobs`` threads; return the results in order.

    Threads share the samples without a copy, and NumPy and SciPy release the global
    interpreter lock. Callers write into shared arrays, so this function must not use
    joblib, whose threads become processes inside ``joblib.parallel_config``.

    If ``task`` is given, it is the title of a progress bar.
    """
    items = list(items)
    n_threads = min(count_workers(n_jobs), len(items))
    with progress(len(items) if task else 0, task) as advance:

        def work_and_count(item: T) -> R:
            result = work(item)
            advance(1)
            return result

        if n_threads < 2:
            return list(map(work_and_count, items))
        with ThreadPoolExecutor(n_threads) as pool:
            return list(pool.map(work_and_count, items))


def without_blas_threads() -> AbstractContextManager:
    """Return a context in which BLAS uses only one thread.

    Our matrices are too small to gain from more threads. On a busy machine the threads
    wait for each other, which makes matrix products ten times slower.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the thread pools of the loaded libraries, which is slow, only once."""
    return ThreadpoolController()


@contextmanager
def progress(total: int, task: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread can call with the number of items it finished.

    A progress bar appears if the work is not complete after ``PROGRESS_DELAY_S``. It is
    hidden if MNE's log level (``verbose``) is above ``"info"``.
    """
    started, lock, n_done = time.monotonic(), Lock(), 0
    bar: mne.utils.ProgressBar | None = None

    def advance(n_items: int) -> None:
        nonlocal bar, n_done
        with lock:
            n_done += n_items
            if bar is not None:
                bar.update(n_done)
            elif n_done < total and time.monotonic() - started >= PROGRESS_DELAY_S:
                bar = mne.utils.ProgressBar(total, n_done, task[0].upper() + task[1:])

    try:
        yield advance
    finally:
        bar = None  # MNE closes a progress bar when it is deleted
