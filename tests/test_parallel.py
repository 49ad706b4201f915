import joblib
import pytest
from making import night

import mne_sleepevents as se
from mne_sleepevents._parallel import count_workers


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "sequential"])
def test_threads_are_threads_under_any_joblib_setting(backend):
    raw = night(1800)[0]
    expected = se.analyze(raw, "eeg")
    with joblib.parallel_config(backend=backend, n_jobs=2):
        for n_jobs in (None, 2, -1):
            found = se.analyze(raw, "eeg", n_jobs=n_jobs)
            assert found == expected
            assert list(found.extras) == list(expected.extras)


def test_negative_numbers_count_back_from_all_cores():
    cores = joblib.cpu_count()
    assert list(map(count_workers, (None, 3, -1, -cores - 5))) == [1, 3, cores, 1]


@pytest.mark.parametrize(
    ("patience", "verbose", "is_shown"),
    [(0, True, True), (0, "error", False), (1e9, True, False)],
)
def test_only_long_work_shows_its_progress(
    monkeypatch, capsys, patience, verbose, is_shown
):
    monkeypatch.setattr("mne_sleepevents._parallel.PROGRESS_DELAY_S", patience)
    se.detect_spindles(night()[0], "eeg", verbose=verbose)
    assert ("Spindle detection : " in capsys.readouterr().err) == is_shown
