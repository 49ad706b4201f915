"""The two faults that are found in the stored values themselves."""

import numpy as np
import pytest
from traces import sine, trace_of, white

from mne_sleepevents.recording.faults.steps import is_too_coarse, smallest_step
from mne_sleepevents.recording.faults.stuck import find_stuck


def stuck_in(x, sfreq=200):
    return {kind: s.tolist() for kind, s in find_stuck(x, sfreq).items() if len(s)}


def test_a_flat_stretch_is_found_to_half_a_second():
    x = white(4000)
    assert stuck_in(x) == {}
    x[1030:2070] = 9
    assert stuck_in(x) == {"flat": [[5, 10.5]]}
    assert stuck_in(np.zeros(4000)) == {"flat": [[0, 20]]}
    assert stuck_in(np.zeros(7), 1) == {"flat": [[0, 6]]}


def test_clipping_is_found_at_either_limit_and_beside_nan():
    x = 10 * sine(2, 20, 200) + 0.1 * white(4000)
    x[:10] = np.nan
    x[1000:2000] = np.minimum(x[1000:2000], 5)
    x[3000:3400] = np.maximum(x[3000:3400], -5)
    assert stuck_in(x) == {"clipped": [[5, 10], [15, 17]]}


@pytest.mark.parametrize(
    ("percents", "expected"),
    [
        ([24, 24, 0], [[1, 2]]),
        ([23, 23, 23], []),
        ([48, 0, 0], []),
        ([49, 0, 0], [[1, 1.5]]),
        ([19, 30, 0], [[1.5, 2]]),
        ([0, 30, 19], [[1.5, 2]]),
        ([0, 30, 16], []),
    ],
)
def test_a_quarter_of_a_second_must_be_at_an_extreme(percents, expected):
    # Each block of 100 samples also has one sample at its minimum.
    x = white((8, 100))
    for row, count in zip(x[2:], percents, strict=False):
        row[10 : 10 + count] = 9
    assert stuck_in(x.ravel()) == ({"clipped": expected} if expected else {})


@pytest.mark.parametrize(("n_constant", "kind"), [(18, "flat"), (17, "clipped")])
def test_a_flat_stretch_is_constant_for_nine_tenths(n_constant, kind):
    x = white((30, 100))
    x[4:26] = 9
    x[4 + n_constant : 26, 50] = 0
    assert stuck_in(x.ravel()) == {kind: [[2, 13]]}


@pytest.mark.parametrize(
    ("height", "full_range", "is_stuck"),
    [(15, 100, False), (16, 100, True), (9, 20, False), (10, 20, True)],
)
def test_few_levels_are_coarse_steps_and_not_clipping(height, full_range, is_stuck):
    x = np.resize(np.arange(full_range + 1.0), 2000)
    x[600:1000] = np.resize(np.repeat([0, height], 10), 400)
    assert stuck_in(3 * x + 50) == ({"clipped": [[3, 5]]} if is_stuck else {})


def test_the_smallest_step_is_that_of_the_last_2000_values():
    x = np.r_[0.01, 0.5, np.resize([0, 4, np.nan, 1.5, np.inf], 1999)]
    assert smallest_step(x) == 0.5
    assert np.isnan(smallest_step(np.array([3.0, 3, np.nan])))


@pytest.mark.parametrize("sfreq", [100, 400])
@pytest.mark.parametrize(("share", "expected"), [(0.04, False), (0.055, True)])
def test_steps_are_coarse_if_they_add_5_percent_to_beta(sfreq, share, expected):
    # Rounding has a variance of step**2 / 12, spread up to the Nyquist frequency.
    x = 3 * white(20000) + 4 * sine(14, 200) + 4 * sine(23, 200)
    step = np.sqrt(12 * share * 9 * sfreq / 100)
    assert is_too_coarse(step, sfreq, trace_of(x)) is expected


def test_steps_that_are_small_beside_the_signal_or_unknown_are_not_coarse():
    sample = trace_of(100 * np.sqrt(2) * sine(1.01, 60))  # its median magnitude is 100
    assert is_too_coarse(10.5, 100, sample)
    assert not is_too_coarse(9.5, 100, sample)
    assert not is_too_coarse(np.nan, 100, sample)
    assert not is_too_coarse(50, 100, trace_of([]))
