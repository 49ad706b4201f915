"""The checks and time limits of a cluster, with a mock client and a mock clock."""

from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import pytest

from mne_sleepevents import __version__
from mne_sleepevents.cohort import cluster, job, workers
from mne_sleepevents.cohort.cluster import Cluster, ClusterError

GOOD = (__version__, True)
JOB = job.Job(Path("a.edf"), None, Path("a"), None, False, False, "run")


class Client:
    """``answers`` has each worker's answer to the probe, ``results`` each task's."""

    def __init__(self, results=(), **answers):
        self.answers, self.results = answers, list(results)
        self.probed, self.released = [], 0

    def run_on_scheduler(self, probe, path, callback_timeout):
        assert callback_timeout == 120
        return probe(path)

    def nthreads(self, **_):
        return self.answers

    def run(self, probe, path, workers, **_):
        self.probed.append((path, *workers))
        return {name: self.answers[name] for name in workers}

    def submit(self, task, pure):
        assert not pure  # otherwise Dask would not run a second try
        future, result = Future(), self.results.pop(0)
        future.release = lambda: setattr(self, "released", self.released + 1)
        if isinstance(result, Exception):
            future.set_exception(result)
        else:
            future.set_result(result)
        return future


@pytest.fixture
def start(monkeypatch):
    """Start at time 1000, and return a function that polls so many seconds later."""
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def start(client, timeout=None):
        lines = []
        watched = Cluster(client, Path("a.edf"), timeout, lines.append)

        def poll(seconds):
            clock.now = 1000.0 + seconds
            lines.clear()
            watched._monitor(3)
            return "".join(lines)

        return poll

    return start


def test_the_probe_reports_the_release_and_the_path(tmp_path):
    probe = cluster._make_probe()
    assert probe(None) == probe(str(tmp_path)) == GOOD
    assert probe(str(tmp_path / "absent")) == (__version__, False)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (("ImportError: x", False), r"cannot import mne-sleepevents \(ImportError"),
        (RuntimeError("x"), r"cannot import mne-sleepevents \(RuntimeError"),
        (("0.0.1", True), "has mne-sleepevents 0.0.1, but"),
        ((__version__, False), "cannot see a.edf"),
    ],
)
def test_a_worker_that_cannot_work_is_named(start, answer, message):
    with pytest.raises(ClusterError, match=f"worker second {message}"):
        start(Client(first=GOOD, second=answer))


def test_each_worker_is_checked_once_each_time_that_it_joins(start):
    client = Client(a=GOOD, b=OSError("it has just left"))
    poll = start(client)
    client.answers = {"a": GOOD, "b": GOOD}
    poll(1)
    del client.answers["a"]
    poll(2)
    client.answers["a"] = GOOD
    poll(3)
    assert client.probed == [("a.edf", "a", "b"), ("a.edf", "b"), ("a.edf", "a")]


def test_the_first_worker_is_awaited_without_limit_and_with_a_line_each_minute(start):
    poll = start(Client())
    line = "The scheduler has no workers yet; waiting for `dask worker`, with 3 night"
    assert poll(1).startswith(line)
    assert [bool(poll(t)) for t in (60, 61, 120, 1e6)] == [False, True, False, True]


def test_the_wait_after_the_last_worker_is_one_minute(start):
    client = Client(a=GOOD)
    poll = start(client)
    client.answers = {}
    assert "no workers left; waiting for `dask worker` for 60.0 s more" in poll(0)
    client.answers = {"a": GOOD}
    poll(50)
    client.answers = {}
    assert poll(55)
    assert not poll(114)
    with pytest.raises(ClusterError, match=r"no worker for 60\.0 s, and 3 night"):
        poll(115)


def test_a_timeout_replaces_both_limits(start):
    for client in (Client(), Client(a=GOOD)):
        poll = start(client, timeout=100)
        client.answers = {}
        poll(10)
        assert "for 30.0 s more" in poll(80)
        with pytest.raises(ClusterError, match="worker_timeout") as caught:
            poll(110)
        assert caught.value.args[0].keywords == ("worker_timeout",)


def test_busy_workers_get_a_line_every_ten_minutes(start):
    poll = start(Client(a=GOOD, b=GOOD))
    assert not poll(599)
    assert "ended for 10.0 min; 3 are left for 2 worker(s)" in poll(600)
    assert not poll(1199)


def test_a_night_is_tried_four_times_and_other_errors_end_the_run():
    distributed = pytest.importorskip("distributed")
    killed = distributed.KilledWorker("task", SimpleNamespace(address="a"), 1)

    def run(client, n_jobs=1):
        return list(Cluster(client, None, None, print).run([JOB] * n_jobs))

    client = Client([killed, killed, killed, "outcome"], a=GOOD)
    assert (run(client), client.released) == (["outcome"], 4)
    assert "process died" in run(Client([killed] * 4, a=GOOD))[0].detail
    client = Client([OSError("lost"), "not awaited"], a=GOOD)
    with pytest.raises(ClusterError, match=r"could not run a \(OSError: lost\)"):
        run(client, n_jobs=2)
    assert client.released == 1


def test_each_dead_process_is_replaced_and_all_are_shut_down(monkeypatch):
    pools, results = [], []

    class Pool:
        def __init__(self, n_workers, timeout):
            assert (n_workers, timeout) == (1, 10)
            self.state = "open"
            pools.append(self)

        def submit(self, function, task):
            if (result := results.pop(0)) == "dead":
                raise workers.BrokenProcessPool
            future = Future()
            if result != "busy":
                future.set_result(result)
            return future

        def shutdown(self, kill_workers=False):
            self.state = "killed" if kill_workers else "closed"

    def states():
        return sorted(pools.pop().state for _ in list(pools))

    monkeypatch.setattr("joblib.externals.loky.ProcessPoolExecutor", Pool)
    results += ["dead", "dead", "dead", "outcome"]
    assert list(workers.in_processes([JOB], 8)) == ["outcome"]
    assert states() == ["closed"] * 4
    results += ["dead"] * 4
    assert "process died" in next(workers.in_processes([JOB], 1)).detail
    pools.clear()
    results += ["busy", "outcome"]
    outcomes = workers.in_processes([JOB] * 3, 2)
    assert next(outcomes) == "outcome"
    outcomes.close()
    assert states() == ["closed", "killed"]
