"""The two faults that are found in the band powers of blocks of 15 s."""

import numpy as np
import pytest
from making import background
from numpy.testing import assert_array_equal
from traces import sine, trace_of, white

from mne_sleepevents.recording.faults.block_power import BlockPower
from mne_sleepevents.recording.faults.noise import find_noise, is_noisy_throughout
from mne_sleepevents.recording.faults.sweat import find_sweat, remove_sweat


def noise_in(floor, theta=30.0):
    """Return the noisy blocks, counted from the end of 20 quiet ones."""
    floor = 3 * np.r_[np.ones(20), floor, np.full(90, 2)]
    power = BlockPower(None, None, np.full(len(floor), 3 * theta), floor)
    return (find_noise(power) / 15 - 20).tolist()


def alternating(level, log_ratio, n_blocks):
    return level * np.exp(log_ratio * (np.arange(n_blocks) % 3 == 1))


@pytest.mark.parametrize(
    ("n_blocks", "level", "log_ratio", "theta", "is_noise"),
    [
        (30, 101, 0.23, 30, True),
        (30, 99, 0, 30, False),
        (30, 101, 0.25, 30, False),
        (24, 101, 0, 30, True),  # a fifth of the window may be quiet
        (23, 101, 0, 30, False),
        (60, 5.1, 0.33, 30, True),
        (60, 4.9, 0, 30, False),
        (60, 5.1, 0.35, 30, False),
        (48, 5.1, 0, 30, True),
        (47, 5.1, 0, 30, False),
        (60, 10, 0, 190, True),  # a twentieth of theta
        (60, 10, 0, 210, False),
    ],
)
def test_noise_is_high_steady_and_lasting(n_blocks, level, log_ratio, theta, is_noise):
    found = noise_in(alternating(level, log_ratio, n_blocks), theta)
    assert found == ([[0, n_blocks]] if is_noise else [])


def test_noise_includes_the_blocks_beside_it_that_have_half_its_level():
    assert noise_in([95, 105, *[200] * 30, 105, 95]) == [[1, 33]]


def test_each_stretch_of_noise_is_found_at_its_own_level():
    floor = np.r_[[200] * 30, [1] * 40, [900] * 30]
    assert noise_in(floor) == [[0, 30], [70, 100]]


def test_bursts_of_muscle_and_unclean_time_are_no_noise():
    assert noise_in(300 * np.exp(0.4 * white(100))) == []
    unknown = np.full(99, np.nan)
    assert len(find_noise(BlockPower(None, None, unknown, unknown))) == 0


@pytest.mark.parametrize(
    ("n_blocks", "log_ratio", "over_theta", "expected"),
    [
        (60, 0.33, 0.16, True),
        (59, 0, 1, False),
        (60, 0.35, 1, False),
        (60, 0, 0.14, False),
    ],
)
def test_noise_throughout(n_blocks, log_ratio, over_theta, expected):
    # The ratio is between the 10th and the 60th percentile.
    floor = 3 * np.exp(np.linspace(0, 2 * log_ratio, n_blocks))
    floor = np.r_[floor, np.nan, np.nan]
    power = BlockPower(None, None, floor / over_theta, floor)
    assert is_noisy_throughout(power) is expected


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ([29] * 16, [[0, 16]]),
        ([29] * 15, []),
        ([27] * 40, []),
        ([13, 15, *[29] * 20, 15, 13], [[1, 23]]),
        ([29, 29, 29, 29, 1] * 6, [[0, 29]]),
        ([900, 900, 1] * 10, []),  # movements come and go
    ],
)
def test_sweat_is_28_times_delta_in_16_blocks_out_of_20(ratios, expected):
    sweat = 3 * np.r_[np.ones(30), ratios, np.ones(30)]
    power = BlockPower(sweat, np.full(len(sweat), 3), None, None)
    assert (find_sweat(power) / 15 - 30).tolist() == expected


def amplitude(x, hertz):
    """Return that of a tone in the 200 s from 100 s on."""
    spectrum = np.fft.rfft(x[10000:30000] * np.hanning(20000))
    return np.abs(spectrum[round(200 * hertz)]) / 5000


def test_sweat_is_reduced_to_what_eeg_can_have_and_all_else_stays():
    sweat = 25 * sine(0.3, 400) + 40 * sine(0.05, 400) + 2 * sine(0.15, 400)
    # Rhythms that exceed the EEG at 1-1.5 Hz are no sweat.
    eeg = (
        10 * sine(1.25, 400)
        + 5 * sine(0.8, 400)
        + 90 * sine(2, 400)
        + 90 * sine(13, 400)
    )
    trace = trace_of(eeg + sweat)
    before = trace.data.copy()
    remove_sweat(trace, np.array([[45.0, 355]]))
    for hertz, expected in {0.8: 5, 1.25: 10, 2: 90, 13: 90}.items():
        assert amplitude(trace.data, hertz) == pytest.approx(expected, abs=0.1)
    # The EEG's tone has 1.5 bins' worth of power in a band of 11 bins.
    gain = 4 * 10**2 * 1.5 / 11 / 25**2
    assert amplitude(trace.data, 0.3) == pytest.approx(25 * gain, abs=0.2)
    assert amplitude(trace.data, 0.15) < 0.3
    assert amplitude(trace.data, 0.05) < 0.2
    # One more block is treated on each side, and the ends are not moved.
    changed = np.flatnonzero(np.abs(trace.data - before) > 1e-3)
    assert 3000 < changed[0] < 3010
    assert 36990 < changed[-1] < 36999


def test_without_sweat_only_drift_below_a_tenth_of_a_hertz_is_removed():
    trace = trace_of(
        background(400)
        + 30 * sine(1.25, 400)
        + 4 * sine(0.15, 400)
        + 4 * sine(0.05, 400)
    )
    before = trace.data.copy()
    remove_sweat(trace, np.empty((0, 2)))
    assert_array_equal(trace.data, before)
    remove_sweat(trace, np.array([[0.0, 400]]))
    assert amplitude(trace.data, 0.15) == pytest.approx(4, rel=0.05)
    assert amplitude(trace.data, 0.05) < 0.2
