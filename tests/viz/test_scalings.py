"""The gain of channels that are only displayed."""

from unittest.mock import Mock

import numpy as np
import pytest

from mne_sleepevents.viz import scalings


def gain_of(microvolts, kind, stated=None):
    """Return the gain of a square wave, with one amplitude for each second."""
    volts = 1e-6 * np.outer(np.resize(microvolts, 30), [1, -1] * 5).reshape(1, -1)

    def read(start, stop):
        return volts[:, 10 * start : 10 * stop]

    ((factor, is_known),) = scalings.estimate_gains(read, 30, 10, [kind], [stated])
    return pytest.approx(factor), is_known


@pytest.mark.parametrize(
    ("microvolts", "kind", "stated", "expected"),
    [
        (20, "eeg", None, (1, True)),
        (20e6, "eog", None, (1e-6, True)),
        (20, "eeg", 3.0, (3, True)),
        (1500, "eeg", None, (0.01, False)),  # no error of units explains it
        (30, "ecg", None, (0.5, False)),
        (0.06, "emg", None, (1, True)),
        (0.04, "emg", None, (1e3, True)),
        (290, "emg", None, (1, True)),
        (310, "emg", None, (1e-3, True)),
        (10, "emg", 2.0, (2, True)),
        (10, "emg", 1e-6, (1, True)),  # the stated factor would leave nothing to see
        (4e12, "emg", None, (1e-12, False)),
        (0, "ecg", None, (1, False)),
    ],
)
def test_a_channel_is_converted_to_volts_or_else_to_a_usual_size(
    microvolts, kind, stated, expected
):
    assert gain_of(microvolts, kind, stated) == expected


def test_flat_and_missing_seconds_are_ignored():
    assert gain_of([30, np.nan, np.inf, 0, 0, 2.9e-5], "ecg") == (0.5, False)
    assert gain_of([30, 3.1e-5, 3.1e-5], "ecg") == (15 / 3.1e-5, False)


@pytest.mark.parametrize(
    ("duration", "starts"), [(233, list(range(0, 231, 10))), (5, [0, 1, 2]), (0.5, [0])]
)
def test_at_most_24_excerpts_of_3_s_are_read(duration, starts):
    n_samples = int(10 * min(duration, 3))
    read = Mock(return_value=np.resize([3e-5, -3e-5, 3e-5, -3e-5, 0], (1, n_samples)))
    ((factor, _),) = scalings.estimate_gains(read, duration, 10, ["ecg"], [None])
    assert [call.args for call in read.call_args_list] == [(s, s + 3) for s in starts]
    assert factor == pytest.approx(15 / (30 * np.sqrt(0.8)))
