import json
import multiprocessing
import shutil
import sys

import pytest

from mne_sleepevents import analyze_cohort
from mne_sleepevents.datasets import simulate_night
from mne_sleepevents.io.results.folder import NIGHT_TABLES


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


@pytest.fixture(scope="session")
def start_method():
    """The way to start worker processes. On Linux, they share one slow import."""
    if sys.platform != "linux":
        return "spawn"
    from multiprocessing import forkserver

    slow = ["mne_sleepevents.cohort.job", "mne.io", "scipy.signal", "distributed"]
    multiprocessing.set_forkserver_preload(slow)
    forkserver.ensure_running()
    return "forkserver"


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


@pytest.fixture
def make_record():
    """Make the record of a night without analysing anything."""

    def make_record(path="/study/a.edf", sha256=None, tail=None, **entries):
        recording = {"path": str(path), "files": [{"sha256": sha256 or str(path)}]}
        if tail:
            recording["tail"] = {"sha256": tail}
        return {
            "inputs": {"recording": recording, "hypnogram": None, "model": None},
            "sidecars": None,
            "settings": {},
            "versions": {"mne-sleepevents": "1.0"},
            "files": [],
            "steps": {},
            "stages": "none",
            "warnings": [],
            "duration_s": 600.0,
            "skipped": {},
            "statistics": {},
            **{name: [] for name in NIGHT_TABLES},
            **entries,
        }

    return make_record


@pytest.fixture
def out(tmp_path):
    """An empty folder of results."""
    (tmp_path / "out/nights").mkdir(parents=True)
    return tmp_path / "out"


@pytest.fixture
def store(out):
    """Write a file of a night into the folder of results; return the night's folder."""

    def store(night, content, name="night.json"):
        (night_dir := out / "nights" / night).mkdir(exist_ok=True)
        (night_dir / name).write_text(json.dumps(content))
        return night_dir

    return store
