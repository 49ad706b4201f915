"""Running jobs here, or in processes of this machine."""

from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from .._parallel import count_workers
from .job import DIED, MOST_DEATHS, Job, Outcome, failed, run_job

_IDLE_S = 10  # after which a worker ends, so that none outlives a killed command
MOST_TRIES = MOST_DEATHS + 2  # the try after the deaths reports them; one is spare

Outcomes = Generator[Outcome, None, None]


def in_this_process(jobs: Sequence[Job]) -> Outcomes:
    """Run the jobs one after another."""
    yield from map(run_job, jobs)


def in_processes(jobs: Sequence[Job], n_jobs: int) -> Outcomes:
    """Run the jobs in worker processes, and yield each outcome as it comes.

    Each worker is a pool of its own, since a death breaks a whole pool. Loky's need no
    ``if __name__ == "__main__"`` in the user's script.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    def new_worker() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, timeout=_IDLE_S)

    waiting, tries = deque(jobs), Counter[str]()
    idle = [new_worker() for _ in range(min(count_workers(n_jobs), len(jobs)))]
    busy: dict[Future, tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                job, worker = waiting.popleft(), idle.pop()
                tries[job.night.name] += 1
                busy[_submit(worker, job)] = (job, worker)
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job, worker = busy.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(worker)
                    yield future.result()
                    continue
                worker.shutdown()
                idle.append(new_worker())
                if tries[job.night.name] < MOST_TRIES:
                    waiting.appendleft(job)
                else:
                    yield failed(job, DIED)
    finally:
        for _, worker in busy.values():
            worker.shutdown(kill_workers=True)
        for worker in idle:
            worker.shutdown()


def _submit(worker: Any, job: Job) -> Future:
    try:
        return worker.submit(run_job, job)
    except BrokenProcessPool as error:  # it died between two nights
        future: Future = Future()
        future.set_exception(error)
        return future
