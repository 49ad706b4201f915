"""Running jobs on a Dask cluster, which is checked before and during the run."""

import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._messages import Message, length_of_time
from .._version import __version__
from . import workers
from .job import WORKER_DIED, Job, Outcome, failed

_CONNECT_TIMEOUT_S = 10
_ANSWER_TIMEOUT_S = 120  # a worker's first import can be slow on a busy network drive
_POLL_INTERVAL_S = 1.0
_NO_WORKER_NOTICE_S = 60.0  # between two notices that there is no worker
_NO_PROGRESS_NOTICE_S = 600.0  # between two notices that no night has ended
_AFTER_LAST_WORKER_S = 60.0  # enough time for a worker that is being restarted
_RESUME = "Repeat the command to continue; finished nights are kept."


class ClusterError(ConnectionError):
    """The cluster cannot run the nights. The cause is not in any of the nights."""


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a Dask client for an address; a user's own client is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "A scheduler needs Dask. Install it with pip install 'dask[distributed]'."
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise TypeError(
            "scheduler must be an address such as 'tcp://node1:8786', or a "
            f"distributed.Client; got {scheduler!r}."
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask "
            "scheduler`, and pass the address that it prints."
        ) from None
    with client:
        yield client


def _make_probe() -> Callable[[str | None], tuple[str, bool]]:
    """Return a function that reports a node's release, and whether it sees a path.

    It is a local function, so Dask sends its code, and it also runs on a node without
    this package. There it reports the error in place of the release.
    """

    def probe(path: str | None) -> tuple[str, bool]:
        import importlib
        import os

        try:
            importlib.import_module("mne_sleepevents.cohort.job")
            release = importlib.import_module("mne_sleepevents").__version__
        except Exception as error:
            return f"{type(error).__name__}: {error}", False
        return release, path is None or os.path.lexists(path)

    return probe


def _make_task(job: Job) -> Callable[[], Outcome]:
    """Return a task that unpickles its job only when it runs.

    A worker that joins without this package can get a task before it is checked. If it
    could not unpickle the task, it would exit silently, and the night would be blamed.
    """
    from distributed.protocol.pickle import dumps, loads  # how Dask sends any task

    packed = dumps((workers.run_job, job))

    def night() -> Any:
        function, argument = loads(packed)
        return function(argument)

    return night


class Cluster:
    """A Dask cluster that runs jobs. Its scheduler and each worker are checked once.

    Parameters
    ----------
    client : distributed.Client
        The connection to the scheduler.
    recording : Path | None
        One of the recordings, which every worker must see.
    timeout : float | None
        The seconds to wait without any worker; see ``analyze_cohort``.
    say : callable
        Prints a line for the user.
    """

    def __init__(
        self,
        client: Any,
        recording: Path | None,
        timeout: float | None,
        say: Callable[[str], None],
    ) -> None:
        self._client, self._recording = client, recording
        self._timeout, self._say = timeout, say
        self._checked: set[str] = set()
        self._has_had_workers = False
        self._no_worker_since: float | None = None
        self._last_output = time.monotonic()
        # Dask needs the same software on the scheduler, as all tasks pass through it.
        self._check_answer(
            "scheduler", self._ask(client.run_on_scheduler, _make_probe(), None)
        )
        self._check_workers()

    def _ask(self, method: Callable, *arguments: Any, **keywords: Any) -> Any:
        """Call a method of the client, with a time limit."""
        try:
            return method(*arguments, **keywords, callback_timeout=_ANSWER_TIMEOUT_S)
        except Exception as error:  # Dask raises many kinds for a lost connection
            raise ClusterError(
                f"The Dask scheduler does not answer ({type(error).__name__}: {error})."
                f" Check that it is up, with the same Python and Dask. {_RESUME}"
            ) from error

    def _check_answer(self, node: str, answer: tuple[str, bool]) -> None:
        """Raise an error if a node's answer to the probe shows that it cannot work."""
        release, sees_files = answer
        if not release[:1].isdecimal():
            raise ClusterError(
                f"The Dask {node} cannot import mne-sleepevents ({release}). Install "
                f"release {__version__} where it runs, and restart it. {_RESUME}"
            )
        if release != __version__:
            raise ClusterError(
                f"The Dask {node} has mne-sleepevents {release}, but the run was "
                f"started with {__version__}. Install the same release everywhere."
            )
        if not sees_files:
            raise ClusterError(
                f"The Dask {node} cannot see {self._recording}. Put recordings and "
                "results on a file system that all workers share, under the same paths."
            )

    def _check_workers(self) -> int:
        """Check the workers that are new, and return the number of all workers."""
        present = set(self._ask(self._client.nthreads))
        self._checked &= present
        self._has_had_workers |= bool(present)
        if new := sorted(present - self._checked):
            path = self._recording and str(self._recording)
            answers = self._ask(
                self._client.run, _make_probe(), path, workers=new, on_error="return"
            )
            for address, answer in answers.items():
                if not isinstance(answer, BaseException):
                    self._check_answer(f"worker {address}", answer)
                    self._checked.add(address)
                elif not isinstance(answer, OSError):  # OSError: it has just left
                    self._check_answer(f"worker {address}", (repr(answer), False))
        return len(present)

    def _monitor(self, n_left: int) -> None:
        """Check the workers, and tell the user if the run makes no progress."""
        n_workers, now = self._check_workers(), time.monotonic()
        if not n_workers:
            self._wait_for_workers(n_left, now)
            return
        self._no_worker_since = None
        if (silent_s := now - self._last_output) >= _NO_PROGRESS_NOTICE_S:
            self._notify(
                f"No night has ended for {length_of_time(silent_s)}; {n_left} are "
                f"left for {n_workers} worker(s). Still waiting."
            )

    def _wait_for_workers(self, n_left: int, now: float) -> None:
        """Tell the user that there is no worker; raise an error after the timeout."""
        timeout = self._timeout
        if timeout is None and self._has_had_workers:
            timeout = _AFTER_LAST_WORKER_S
        is_first_notice = self._no_worker_since is None
        if self._no_worker_since is None:
            self._no_worker_since = now
        waited = now - self._no_worker_since
        if is_first_notice or now - self._last_output >= _NO_WORKER_NOTICE_S:
            when, how_long = "left" if self._has_had_workers else "yet", ""
            if timeout is not None:
                how_long = f" for {length_of_time(max(timeout - waited, 0))} more"
            self._notify(
                f"The scheduler has no workers {when}; waiting for `dask worker`"
                f"{how_long}, with {n_left} night(s) to do."
            )
        if timeout is not None and waited >= timeout:
            text = (
                f"The Dask scheduler has had no worker for {length_of_time(waited)}, "
                f"and {n_left} night(s) are not finished. Start workers that have "
                f"mne-sleepevents, or allow more time with worker_timeout=. {_RESUME}"
            )
            raise ClusterError(Message(text, "worker_timeout"))

    def _notify(self, line: str) -> None:
        self._last_output = time.monotonic()
        self._say(line)

    def run(self, jobs: Sequence[Job]) -> workers.Outcomes:
        """Run the jobs, and yield each outcome as it comes."""
        running: dict[Any, Job] = {}
        finished: queue.SimpleQueue = queue.SimpleQueue()
        tries, last_poll = Counter[str](), -_POLL_INTERVAL_S

        def submit(job: Job) -> None:
            tries[job.name] += 1
            future = self._client.submit(_make_task(job), pure=False)
            running[future] = job
            future.add_done_callback(finished.put)

        try:
            for job in jobs:
                submit(job)
            while running:
                if (
                    finished.empty()
                    and time.monotonic() - last_poll >= _POLL_INTERVAL_S
                ):
                    self._monitor(len(running))
                    last_poll = time.monotonic()
                try:
                    future = finished.get(timeout=_POLL_INTERVAL_S)
                except queue.Empty:
                    continue
                job = running.pop(future)
                outcome = self._outcome(future, job)
                future.release()
                if outcome is None and tries[job.name] < workers.MAX_TRIES:
                    submit(job)
                    continue
                self._last_output = time.monotonic()
                yield outcome or failed(job, WORKER_DIED)
        finally:
            for future in running:
                future.release()

    def _outcome(self, future: Any, job: Job) -> Outcome | None:
        """Return the outcome, or None if the worker died; another night may be why."""
        from distributed import KilledWorker

        try:
            return future.result(timeout=_ANSWER_TIMEOUT_S)
        except KilledWorker:
            self._has_had_workers = True
            return None
        except Exception as error:  # run_job never raises, so the cluster failed
            self._check_workers()
            raise ClusterError(
                f"Dask could not run {job.name} ({type(error).__name__}: {error})"
                ". Check that the scheduler is up and that its workers have "
                f"mne-sleepevents. {_RESUME}"
            ) from error
