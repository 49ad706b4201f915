import matplotlib
import mne
import pytest
import recordings

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _quiet_mne():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings; a test that asks for it skips without it."""
    if not (recordings.DATA / "dreams-spindles").is_dir():
        pytest.skip("no real recordings: set MNE_SLEEPEVENTS_TEST_DATA to their folder")
    return recordings.DATA
