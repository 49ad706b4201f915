import shutil

import pytest

from mne_sleepevents import analyze_cohort
from mne_sleepevents.datasets import simulate_night


@pytest.fixture(scope="session")
def simulated():
    """Four short nights, each with its true annotations."""
    return [simulate_night(600.0, seed=seed) for seed in range(4)]


@pytest.fixture(scope="session")
def originals(simulated, tmp_path_factory):
    """A folder with a.fif to d.fif, which no test may change."""
    folder = tmp_path_factory.mktemp("recordings")
    for name, (raw, _) in zip("abcd", simulated, strict=True):
        raw.save(folder / f"{name}.fif", verbose="error")
    return folder


@pytest.fixture
def two(originals, tmp_path):
    """A folder of the test's own with a.fif and b.fif."""
    (folder := tmp_path / "in").mkdir()
    for name in ("a.fif", "b.fif"):
        shutil.copy(originals / name, folder)
    return folder


@pytest.fixture
def run(tmp_path):
    """Analyse into tmp_path/out, quickly and quietly."""

    def run(paths, **keywords):
        quick = {"events": ["spindle"], "report": False, "verbose": "error"}
        return analyze_cohort(paths, tmp_path / "out", **quick | keywords)

    return run
