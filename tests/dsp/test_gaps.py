import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_sleepevents.dsp.gaps import bridge, interpolate

NAN = np.nan


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([1, NAN, NAN, 7, 0, NAN, 4], [1, 3, 5, 7, 0, 2, 4]),
        ([NAN, NAN, 2, 9, 5, NAN], [2, 2, 2, 9, 5, 5]),
        ([NAN, NAN], [0, 0]),
    ],
)
def test_gaps_become_straight_lines(given, expected):
    x = np.array(given)
    interpolate(x, np.isnan(x))
    assert x.tolist() == expected


def test_stretches_are_joined_at_the_level_of_their_last_and_first_two_seconds():
    ramp = np.arange(50.0)
    x = np.r_[np.full(10, 999), 100 + ramp, np.full(10, 999), 2 * ramp - 70, [999] * 5]
    bridge(x, 10, np.array([[1, 6], [7, 12]]))
    # The first 2 s have a mean of 0, and the last 2 s of the first stretch one of 30.
    first, second, falling = ramp - 9.5, 2 * ramp + 11, np.array([0.75, 0.5, 0.25])
    before = np.r_[np.zeros(7), -9.5 * falling[::-1]]
    between = 30 + np.r_[9.5 * falling, np.zeros(4), -19 * falling[::-1]]
    after = 90 + np.r_[19 * falling, 0, 0]
    assert_allclose(x, np.r_[before, first, between, second, after])


def test_a_gap_of_one_sample_lies_halfway():
    x = np.array([-2.0, 2, 999, 14, 6])
    bridge(x, 10, np.array([[0, 0.2], [0.3, 0.5]]))
    assert x.tolist() == [-2, 2, 3, 4, -4]


def test_without_clean_time_the_signal_is_zero():
    x = np.array([3.0, NAN])
    bridge(x, 10, np.empty((0, 2)))
    assert x.tolist() == [0, 0]
