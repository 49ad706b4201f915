"""Cutting a channel into epochs, and arrays with a row per epoch."""

import numpy as np
import pytest
from making import background

from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.hypnogram.grid import staging_epochs
from mne_sleepevents.staging.epochs import _join_and_fill, cut_epochs
from mne_sleepevents.staging.series import local_mean, mean_over_channels, on_grid
from mne_sleepevents.staging.trained import features as ft


def cut(x, clean=None, sfreq=100, to=100):
    duration = len(x) / sfreq
    clean = np.array(clean or [(0, duration)], float)
    trace = Trace(x.astype(np.float32), sfreq, clean)
    return cut_epochs(trace, staging_epochs(duration), to)


def tone(hertz, seconds, sfreq=100):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * sfreq)) / sfreq)


@pytest.mark.parametrize(
    ("seconds", "clean_s", "is_usable"),
    [(30, 15, True), (30, 14.9, False), (8, 5, True), (8, 4.9, False)],
)
def test_an_epoch_needs_half_of_its_time_and_five_seconds(seconds, clean_s, is_usable):
    rows, usable = cut(background(seconds), [(0, clean_s)])
    assert usable.tolist() == [is_usable]
    assert rows.shape == (is_usable, 3000)


def test_one_factor_brings_the_median_epoch_to_20_microvolts():
    rows, _ = cut(tone(5, 90) * np.repeat([1, 2, 7], 3000))
    assert rows.std(axis=1) == pytest.approx([10, 20, 70], rel=0.01)
    assert not cut(np.zeros(3000))[0].any()


@pytest.mark.parametrize(
    ("hertz", "gain"),
    [
        *[(0.2, 0), (0.3, 0.5), (0.4, 1)],
        *[(39.6, 1), (39.725, 0.5), (40.15, 0), (45, 1), (49.85, 0), (50.4, 1)],
    ],
)
def test_drift_and_hum_are_filtered_out(hertz, gain):
    rows, _ = cut(tone(10, 120, 128) + tone(hertz, 120, 128), sfreq=128, to=128)
    middle = np.abs(np.fft.rfft(rows.ravel()[40 * 128 : 80 * 128] * np.hanning(5120)))
    assert middle[round(40 * hertz)] / middle[400] == pytest.approx(gain, abs=0.03)


def test_a_long_channel_is_filtered_without_seams():
    rows, _ = cut(10 * tone(3.1, 7200) + np.linspace(0, 900, 720_000), to=128)
    expected = 20 * np.sqrt(2) * tone(3.1, 7200, 128).reshape(240, -1)
    np.testing.assert_allclose(rows[1:-1], expected[1:-1], atol=0.1)


def test_a_gap_in_an_epoch_leaves_its_features_alone():
    x = background(120)
    whole, _ = cut(x)
    x[3300:4300] = x[6500:8100] = 0
    rows, usable = cut(x, [(0, 33), (43, 65), (81, 120)])
    assert usable.tolist() == [True, True, False, True]
    before, after = ft.epoch_features(whole)[1], ft.epoch_features(rows)[1]
    np.testing.assert_allclose(after[ft.VARIANCES], before[ft.VARIANCES], rtol=0.3)
    np.testing.assert_allclose(after[ft.ENTROPIES], before[ft.ENTROPIES], atol=0.25)


def test_only_an_incomplete_epoch_is_filled_and_only_from_its_own_clean_signal():
    x = np.r_[tone(5.1, 30), tone(10, 10), 9 * tone(20, 8), tone(10, 12), tone(3, 20)]
    rows, _ = cut(x, [(0, 39.9), (48.1, 80)])
    size = 20 * np.sqrt(2)
    np.testing.assert_allclose(rows[0, 500:2500], size * x[500:2500], atol=1)
    assert np.abs(rows[1:]).max() < 1.2 * size
    assert rows[1:, 2200:].std(axis=1) == pytest.approx([20, 20], rel=0.05)


def test_pieces_are_joined_at_zero_crossings_and_reflected():
    first, second = np.array([9, -1, -2, 3, 4, -9]), np.array([-9, 0.5, -6, 9])
    no_whole_wave = np.array([7, 8, -7])
    joined = _join_and_fill([first, no_whole_wave, second], 8)
    assert joined.tolist() == [-1, -2, 3, 4, 0.5, -6, 0.5, 4]
    assert _join_and_fill([first], 3).tolist() == [-1, -2, 3]
    assert _join_and_fill([no_whole_wave], 5).tolist() == [7, 8, -7, 8, 7]


def test_means_skip_what_is_missing():
    values = on_grid(np.array([[1.0], [3.0], [5.0]]), np.array([1, 0, 1, 1], bool))
    np.testing.assert_array_equal(values[:, 0], [1, np.nan, 3, 5])
    usable = np.isfinite(values[:, 0])
    assert local_mean(values, usable, 0)[:, 0].tolist() == [1, 0, 3, 5]
    assert local_mean(values, usable, 1)[:, 0].tolist() == [1, 2, 4, 4]
    assert local_mean(values, usable, 2)[:, 0].tolist() == [2, 3, 3, 4]
    channels = [np.array([1, np.nan, np.nan]), np.array([3, 4, np.nan])]
    np.testing.assert_array_equal(mean_over_channels(channels), [2, 4, np.nan])
