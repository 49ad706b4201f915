"""Sharing work among threads."""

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


PATIENCE_S = 2.0


def count_workers(n_jobs: int | None) -> int:
    """Turn ``n_jobs`` into a number: None is 1, -1 all cores, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    from joblib import cpu_count  # it knows of a container's limits

    return max(cpu_count() + 1 + n_jobs, 1)


def in_threads(
    work: Callable[[T], R], items: Iterable[T], n_jobs: int | None, doing: str = ""
) -> list[R]:
    """Map in threads, which share the samples; NumPy and SciPy release the lock.

    Callers fill shared arrays, so this must not go through joblib, whose threads
    become processes inside ``joblib.parallel_config``. If ``doing`` names the work, it
    gets a progress bar.
    """
    items = list(items)
    n_threads = min(count_workers(n_jobs), len(items))
    with progress(len(items) if doing else 0, doing) as advance:

        def counted(item: T) -> R:
            result = work(item)
            advance(1)
            return result

        if n_threads < 2:
            return list(map(counted, items))
        with ThreadPoolExecutor(n_threads) as pool:
            return list(pool.map(counted, items))


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def without_blas_threads() -> AbstractContextManager:
    """Keep BLAS to one thread.

    Our matrices are small. Threads gain nothing on them, and on a busy machine waiting
    for one another makes them ten times slower.
    """
    return _pools().limit(limits=1, user_api="blas")


@contextmanager
def progress(total: int, doing: str) -> Iterator[Callable[[int], None]]:
    """Yield what counts finished items, from any thread. ``verbose`` can silence it."""
    began, lock, n_done = time.monotonic(), Lock(), 0
    bar: mne.utils.ProgressBar | None = None

    def advance(n_items: int) -> None:
        nonlocal bar, n_done
        with lock:
            n_done += n_items
            if bar is not None:
                bar.update(n_done)
            elif n_done < total and time.monotonic() - began >= PATIENCE_S:
                bar = mne.utils.ProgressBar(total, n_done, doing[0].upper() + doing[1:])

    try:
        yield advance
    finally:
        bar = None  # which closes it
