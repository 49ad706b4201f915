import threading
import weakref
from types import SimpleNamespace

import joblib
import mne
import pytest
from making import night
from threadpoolctl import threadpool_info, threadpool_limits

import mne_sleepevents as se
from mne_sleepevents import _parallel
from mne_sleepevents._parallel import (
    count_workers,
    in_threads,
    progress,
    without_blas_threads,
)


def test_the_result_does_not_depend_on_threads_or_on_joblib_settings():
    raw = night(1800)[0]
    expected = se.analyze(raw, "eeg")
    with joblib.parallel_config(backend="loky", n_jobs=2):
        found = se.analyze(raw, "eeg", n_jobs=2)
    assert found == expected
    assert list(found.extras) == list(expected.extras)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "sequential"])
def test_threads_are_threads_under_any_joblib_setting(backend):
    together = threading.Barrier(2, timeout=10)  # it opens only for two threads at once

    def work(item):
        together.wait()
        return -item

    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert in_threads(work, iter(range(4)), 2) == [0, -1, -2, -3]


@pytest.mark.parametrize(("n_items", "n_jobs"), [(3, None), (3, 1), (1, 4)])
def test_no_thread_is_started_for_one_job_or_one_item(n_items, n_jobs):
    with joblib.parallel_config(n_jobs=2):
        found = in_threads(lambda _: threading.get_ident(), range(n_items), n_jobs)
    assert found == [threading.get_ident()] * n_items


def test_negative_numbers_count_back_from_all_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    assert list(map(count_workers, (None, 1, 3, -1, -2, -20))) == [1, 1, 3, 8, 7, 1]


def test_blas_is_limited_to_one_thread():
    with threadpool_limits(2, "blas"), without_blas_threads():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    assert not pools or 1 in [pool["num_threads"] for pool in pools]


@pytest.fixture
def display(monkeypatch):
    """A clock that the test sets, and the list of what the progress bars showed."""
    state = SimpleNamespace(now=100.0, shown=[], bar=None)

    class Bar:
        def __init__(self, total, done, title):
            state.shown.append(f"{title} {done}/{total}")
            state.bar = weakref.ref(self)

        def update(self, done):
            state.shown.append(done)

    monkeypatch.setattr(_parallel, "time", SimpleNamespace(monotonic=lambda: state.now))
    monkeypatch.setattr(mne.utils, "ProgressBar", Bar)
    return state


def test_a_bar_appears_after_two_seconds_and_is_closed_at_the_end(display):
    with progress(10, "reading EEG") as advance:
        for display.now, n_items in ((101.9, 1), (102.0, 2), (102.1, 7)):
            advance(n_items)
    assert display.shown == ["Reading EEG 3/10", 10]
    assert display.bar() is None


@pytest.mark.parametrize(
    ("n_items", "task", "shown"),
    [(3, "task", ["Task 1/3", 2, 3]), (3, "", []), (1, "task", [])],
)
def test_a_bar_needs_a_title_and_unfinished_work(display, n_items, task, shown):
    def work(item):
        display.now += 5

    in_threads(work, range(n_items), None, task)
    assert display.shown == shown


@pytest.mark.parametrize(("verbose", "is_shown"), [(True, True), ("error", False)])
def test_verbose_hides_the_bar(monkeypatch, capsys, verbose, is_shown):
    monkeypatch.setattr(_parallel, "PROGRESS_DELAY_S", 0)
    se.detect_spindles(night()[0], "eeg", verbose=verbose)
    assert ("Spindle detection : " in capsys.readouterr().err) == is_shown
