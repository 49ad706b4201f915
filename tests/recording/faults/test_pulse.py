"""Tracking a simulated pulse in noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from traces import beat_times, hann_mean, white

from mne_sleepevents.recording.faults import pulse


def curve_with(times, seconds, height):
    curve = white(100 * seconds, 1)
    index = np.round(100 * times).astype(int)[:, None] + np.arange(-3, 4)
    curve[index] += height * np.hanning(9)[1:-1]
    return curve


@pytest.mark.parametrize("interval", [0.55, 0.8, 1.9])
def test_the_interval_and_the_beats_of_a_pulse(interval):
    times = beat_times(130, interval, 0.02 * interval)
    curve = curve_with(times, 130, 5)
    intervals, regularity = pulse.periodicity(curve, 100)
    assert_allclose(intervals, [interval] * 5, atol=0.03)
    assert regularity[:4].min() > 0.1
    found = pulse.track_beats(curve, 100, intervals) / 100
    found = found[(found > times[0] - 0.1) & (found < times[-1] + 0.1)]
    assert_allclose(found, times, atol=0.04)


def test_noise_has_no_regularity():
    assert abs(pulse.periodicity(white(120_000), 100)[1].mean()) < 0.015


def test_the_autocorrelation_is_that_of_the_clipped_peaks_without_its_trend():
    curve = 2 * white(4500)
    peaks = hann_mean((np.clip(curve, 1, 4) - 1) ** 2, 0.24, 100)[::2]
    halves = np.resize(peaks, (4, 750))
    halves -= halves.mean(axis=1, keepdims=True)
    lags = np.arange(18, 101)
    plain = np.array([[h @ np.roll(h, lag) / (h @ h) for lag in lags] for h in halves])
    expected = np.empty_like(plain)
    for column, lag in enumerate(lags):
        weights = np.cos(np.pi * (lags - lag) / 36) ** 2 * (np.abs(lags - lag) < 18)
        expected[:, column] = plain[:, column] - np.average(plain, 1, weights)
    expected[:, lags < 25] /= 3
    lags_s, found = pulse._autocorrelations(curve, 100)
    assert_allclose(lags_s, lags / 50)
    assert_allclose(found, expected.reshape(2, 2, -1), atol=1e-5)


@pytest.mark.parametrize("n_blocks", [4, 40])
def test_each_half_is_judged_at_the_interval_that_the_rest_predicts(
    monkeypatch, n_blocks
):
    by_half, lags = white((n_blocks, 2, 80)), np.arange(80.0)
    monkeypatch.setattr(pulse, "_autocorrelations", lambda *_: (lags, by_half))
    intervals, regularity = pulse.periodicity(None, 100)
    rows = by_half.reshape(-1, 80)
    for block in range(n_blocks):
        rest = [np.delete(rows, 2 * block + half, 0).mean(axis=0) for half in (0, 1)]
        best = [np.argmax(by_half[block, 1 - half] + 8 * rest[half]) for half in (0, 1)]
        assert regularity[block] == pytest.approx(by_half[block, [0, 1], best].mean())
        nearby = np.clip(np.arange(block - 2, block + 3), 0, n_blocks - 1)
        pooled = [1, 2, 3, 2, 1] @ by_half[nearby].sum(axis=1) + 8 * sum(rest)
        assert intervals[block] == next(
            lag
            for lag in range(80)
            if pooled[lag] >= max(pooled[lag - 1], pooled[lag - 79], 0.6 * pooled.max())
        )


def test_the_best_paths_are_those_of_plain_dynamic_programming():
    gains = white((20, 200)).astype(np.float32)
    rows, columns = pulse._best_paths(gains)
    for row, values in enumerate(gains):
        best = dict.fromkeys(range(-30, 0), (0.0, []))
        for at, gain in enumerate(values):
            total, path = max(
                (best[at - jump][0] - 2.5 * ((jump - 24) / 6) ** 2, best[at - jump][1])
                for jump in range(18, 31)
            )
            best[at] = (total + gain, [*path, at])
        assert (
            sorted(columns[rows == row]) == max(best[at] for at in range(176, 200))[1]
        )


def test_blocks_are_sampled_with_margins_and_peaks_are_clipped(monkeypatch):
    curve, seen = 5 * white(5000), []
    find = pulse._best_paths
    monkeypatch.setattr(pulse, "_best_paths", lambda x: seen.append(x) or find(x))
    pulse.track_beats(curve, 100, np.array([0.96, 1.2]))
    tops = np.array([np.roll(curve, 2 - i)[:5].max() for i in range(5000)])
    gains = np.pad(np.minimum(tops, 8), (300, 3000)) - 1.5
    first, second = seen[0]
    assert_allclose(first, np.r_[gains[:3600:4], -1.5])
    assert_allclose(second, gains[3000::5][:901])


@pytest.mark.parametrize(("second", "expected"), [(3012, []), (3016, [3016])])
def test_a_beat_at_the_border_of_two_blocks_is_counted_once(
    monkeypatch, second, expected
):
    curve = np.zeros(5000)
    curve[[1, 1002, 2990, second, 3500, 4998]] = 5
    on_paths = [
        (0, 0),
        (0, 1000),
        (0, 2992),
        (0, 3100),
        (1, 2900),
        (1, second),
        (1, 3500),
        (1, 4996),
        (1, 5100),
    ]
    block, sample = np.transpose(on_paths)
    place = (sample - 3000 * block + 300) // 4
    monkeypatch.setattr(pulse, "_best_paths", lambda _: (block, place))
    found = pulse.track_beats(curve, 100, np.array([0.96, 0.96]))
    assert found.tolist() == [1, 1002, 2990, *expected, 3500, 4998]
