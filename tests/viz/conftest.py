import matplotlib.pyplot as plt
import mne
import pytest
from matplotlib.figure import Figure

from mne_sleepevents import analyze
from mne_sleepevents.datasets import simulate_night


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def night():
    """A simulated Raw, its true annotations, and its analysis with the true stages."""
    raw, truth = simulate_night(900.0)
    with mne.use_log_level("error"):
        return raw, truth, analyze(raw, hypnogram=truth)


@pytest.fixture
def ax():
    """Axes of a figure that pyplot does not know."""
    return Figure().add_subplot()
