import numpy as np
import pytest

from mne_sleepevents.recording.requirements import SignalRequirements
from mne_sleepevents.recording.units import infer_scale


@pytest.mark.parametrize(
    ("amplitude", "scale"),
    [
        *[(1.4, None), (1.6, 1), (290, 1), (310, None)],
        *[(2900, None), (3100, 1e-3), (69e3, 1e-3), (71e3, None)],
        *[(15e6, 1e-6), (15e-3, 1e3), (15e-6, 1e6), (0, None)],
    ],
)
def test_the_scale_that_an_amplitude_implies(amplitude, scale):
    assert infer_scale(amplitude * np.array([0.1, 1, 1, 1, 2])) == scale


@pytest.mark.parametrize(
    ("n_events", "size", "scale"), [(3, 11, 1), (3, 9, None), (1, 11, None)]
)
def test_a_quiet_channel_with_large_events_is_in_volts(n_events, size, scale):
    assert infer_scale(np.r_[np.ones(200), [size] * n_events]) == scale


def test_without_clean_seconds_the_unit_is_not_questioned():
    assert infer_scale(np.empty(0)) == 1


@pytest.mark.parametrize(
    ("gain", "seconds", "expected"),
    [("unused", [0.5], True), ("unused", [], False), ("measures", [60], False)],
)
def test_which_methods_read_the_background(gain, seconds, expected):
    requirements = SignalRequirements("a task", (1, 20), gain, *seconds)
    assert requirements.uses_whole_signal == expected
