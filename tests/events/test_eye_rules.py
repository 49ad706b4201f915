"""Each rule of the two eye-movement methods, on either side of its limit."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from traces import clock, during, filtered, hann_mean, sine, trace_of, white

from mne_sleepevents.dsp.eyes import Eyes
from mne_sleepevents.events.rapid_eye_movements import conjugate
from mne_sleepevents.events.slow_eye_movements import (
    artefacts,
    energy_ratio,
    wavelet_energies,
)


class Filtered:
    """A trace whose filtered signal is given: straight lines between some points."""

    def __init__(self, points, factor=1.0):
        self.x = factor * np.interp(clock(10, 50), *np.transpose(points))

    def band(self, *_):
        return self.x

    def shared(self, _, compute):
        return compute()


def rapid(points, in_phase=0.0, **options):
    """Return the movements, which are the same to either side."""
    both = [
        conjugate.detect(
            Eyes(
                Filtered(points, sign),
                None if in_phase is None else Filtered(points, in_phase),
            ),
            **options,
        )
        for sign in (1, -1)
    ]
    assert_allclose(*both)
    return both[0]


def saccade(start=0, height=200, rise=0.2, before=0, after=-90, hold=2):
    """A rise at 3 s, with a given speed in the second before it and the time after."""
    top = start + height
    return [
        (2, start - before),
        (3, start),
        (3 + rise, top),
        (3 + rise + hold, top + after * hold),
    ]


@pytest.mark.parametrize(
    ("accepted", "refused"),
    [
        ({"height": 102}, {"height": 98}),
        ({"rise": 0.48}, {"rise": 0.52}),
        ({"height": 105, "rise": 0.46}, {"height": 105, "rise": 0.54}),
        ({"start": -132}, {"start": -136}),  # it must end a third from the baseline
        ({"rise": 0.4, "before": 165}, {"rise": 0.4, "before": 180}),  # 35% of 500
        ({"rise": 0.4, "after": 165}, {"rise": 0.4, "after": 180}),
    ],
)
def test_each_rule_of_a_rapid_eye_movement(accepted, refused):
    assert (len(rapid(saccade(**accepted))), len(rapid(saccade(**refused)))) == (1, 0)


def test_the_eyes_move_from_200_microvolts_per_second():
    assert len(rapid(saccade(height=205, rise=1), rise_time=(0.9, 2))) == 1
    assert len(rapid(saccade(height=195, rise=1), rise_time=(0, 2))) == 0
    assert len(rapid(saccade(), rise_time=(0.3, 2))) == 0


def test_only_300_ms_beside_a_rise_count_as_a_slow_roll():
    assert len(rapid([(2.7, -55), (3, 0), (3.4, 200)])) == 0
    assert len(rapid([(2.4, -103), (2.7, -46), (3, 0), (3.4, 200)])) == 1


def test_the_sum_of_the_channels_may_be_60_percent_of_their_difference():
    assert [len(rapid(saccade(), share)) for share in (0.59, 0.61, -0.61)] == [1, 0, 0]


@pytest.mark.parametrize(
    ("fall", "n_found"),
    [
        ([(3.44, 28)], 0),
        ([(3.44, 32)], 1),
        ([(3.6, 0)], 1),
        ([(3.4, 0), (3.5, 0), (3.68, 34)], 1),
        ([(3.4, 0), (3.7, 0), (4, 50)], 0),
    ],
)
def test_a_blink_is_back_at_rest_from_250_to_500_ms_after_its_peak(fall, n_found):
    assert len(rapid([(3, 0), (3.2, 200), *fall], in_phase=None)) == n_found


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ([(4.2, 10)], [[3, 3.74]]),  # half fallen
        ([(9, 190)], [[3, 4.2]]),  # one second at most
        ([(3.6, 200), (3.8, 400)], [[3, 3.6], [3.6, 4.8]]),  # the next one
    ],
)
def test_where_a_rapid_eye_movement_ends(rest, expected):
    assert_allclose(rapid([(3, 0), (3.2, 200), *rest]), expected, atol=0.021)


def test_a_rapid_eye_movement_ends_with_the_recording():
    assert_allclose(rapid([(9.4, 0), (9.6, 200)]), [[9.4, 9.98]], atol=0.01)


@pytest.mark.parametrize(("sign", "direction"), [(1, "positive"), (-1, "negative")])
def test_the_measures_of_a_rise(sign, direction):
    # At twice the lowest speed, a rise starts and ends exactly at its corners.
    eyes = Eyes(Filtered([(1, 0), (1.1, 40), (3, 40), (3.3, 160)], sign), None)
    found = conjugate.measure(eyes, np.array([[3.0, 4]]))
    assert {key: value.item() for key, value in found.items()} == pytest.approx(
        {
            "amplitude_uv": 120,
            "rise_time_s": 0.3,
            "slope_uv_per_s": 400,
            "direction": direction,
        }
    )


def test_rises_are_measured_after_a_gentle_filter():
    x = 300 * white(12000)
    eyes = Eyes(trace_of(x), None)
    rises = conjugate.rises_of(eyes)[300:-300]
    at_ends = np.interp(rises, np.arange(6000), filtered(x, (0.2, 7), (0.2, 8))[::2])
    found = conjugate.measure(eyes, rises / 50)["amplitude_uv"]
    assert_allclose(found, np.abs(np.diff(at_ends))[:, 0], atol=1)


def bump(at=100):
    return np.exp(-(((clock(300) - at) / 3) ** 4))


def rms(hertz, background, peak):
    return np.sqrt(2) * sine(hertz, 300) * (background + (peak - background) * bump())


@pytest.mark.parametrize(
    ("horizontal", "common", "is_artefact"),
    [
        ((20, 0.5, 6.2), None, True),
        ((20, 0.5, 5.8), None, False),
        ((20, 2, 10.3), None, True),
        ((20, 2, 9.7), None, False),
        ((20, 0.5, 6.2), (3, 1, 1), True),
        ((24.2, 0.5, 50), None, False),
        ((15.8, 0.5, 50), None, False),
        ((3, 1, 1), (2.5, 2, 41), True),
        ((3, 1, 1), (2.5, 2, 39), False),
        ((3, 1, 1), (6, 10, 51), True),
        ((3, 1, 1), (6, 10, 49), False),
        ((3, 1, 1), (9.2, 2, 99), False),
        ((3, 1, 1), (0.7, 2, 99), False),
        ((3, 1, 58), (3, 2, 60), True),
        ((3, 1, 62), (3, 2, 60), False),  # it is larger in the difference
    ],
)
def test_an_artefact_is_large_and_five_times_its_baseline(
    horizontal, common, is_artefact
):
    eyes = Eyes(trace_of(rms(*horizontal)), common and trace_of(rms(*common)))
    assert np.round(artefacts.find(eyes).mean(axis=1)).tolist() == [100] * is_artefact


@pytest.mark.parametrize(("hertz", "window", "limit"), [(20, 1.0, 6), (5, 0.3, 40)])
def test_the_edges_of_an_artefact(hertz, window, limit):
    envelope = 4 * limit * np.exp(-(((clock(300) - 100) / 0.3) ** 2))
    x, quiet = (
        trace_of(np.sqrt(2) * envelope * sine(hertz, 300) + 0.01 * white(30000)),
        trace_of(0.01 * white(30000, 1)),
    )
    found = artefacts.find(Eyes(x, None) if hertz == 20 else Eyes(quiet, x))
    expected = clock(300)[hann_mean(envelope**2, window, 100) > limit**2][[0, -1]]
    assert_allclose(found, [expected], atol=0.02)


@pytest.mark.parametrize(("length", "is_artefact"), [(45, True), (85, False)])
def test_muscle_that_lasts_over_a_minute_is_the_baseline(length, is_artefact):
    x = sine(20, 300) * during(130, 130 + length, 300, 30, 1)
    found = artefacts.find(Eyes(trace_of(x), None))
    assert np.any((found[:, 0] < 160) & (found[:, 1] > 160)) == is_artefact


def slow(monkeypatch, x, in_phase=None, marked=(20, 40), **options):
    """Return the episodes, given a ratio that is high in one span."""
    score = during(*marked, 60, 0.9, 0.8, sfreq=4)
    monkeypatch.setattr(wavelet_energies, "energies", lambda _: None)
    monkeypatch.setattr(wavelet_energies, "ratio", lambda *_: score)
    common = None if in_phase is None else trace_of(in_phase * x)
    return energy_ratio.detect(Eyes(trace_of(x), common), **options)


@pytest.mark.parametrize(
    ("height", "in_phase", "n_found"),
    [
        (21, None, 1),
        (19, None, 0),
        (41, 0, 1),
        (39, 0, 0),
        (99, 0.83, 1),
        (99, 0.85, 0),
    ],
)
def test_an_episode_has_20_microvolts_per_eye_in_opposite_phase(
    monkeypatch, height, in_phase, n_found
):
    assert len(slow(monkeypatch, height / 2 * sine(0.4, 60), in_phase)) == n_found


@pytest.mark.parametrize(
    ("duration", "n_found"), [((19, 21), 1), ((21, 99), 0), ((1, 19), 0)]
)
def test_the_duration_of_an_episode(monkeypatch, duration, n_found):
    assert len(slow(monkeypatch, 50 * sine(0.4, 60), duration=duration)) == n_found


def test_an_episode_is_trimmed_to_30_percent_of_the_speed_near_each_edge():
    speed, in_wave = np.zeros(600), np.zeros(600, bool)
    speed[[110, 120, 195, 205]] = [2.9, -3.1, 10, 99]
    speed[[395, 405, 470, 480]] = [99, -20, 6.1, 5.9]
    x, spans = np.r_[0, np.cumsum(speed)[:-1]], np.array([[10.0, 50]])
    assert_allclose(energy_ratio._trim_to_movement(x, spans, in_wave), [[12, 47.1]])
    in_wave[[105, 500]] = True
    assert_allclose(energy_ratio._trim_to_movement(x, spans, in_wave), [[10.5, 50]])


@pytest.mark.parametrize(
    ("hertz", "height", "fast_rms", "minimum", "counts"),
    [
        (0.4, 42, 0, 40, True),
        (0.4, 38, 0, 40, False),
        (0.4, 60, 4.8, 40, True),  # 12 times the fast activity
        (0.4, 60, 5.2, 40, False),
        (0.1, 83, 0, 40, True),  # as fast as a wave of 0.2 Hz and 40 uV
        (0.1, 77, 0, 40, False),
        (0.8, 1, 0, 0.5, True),
        (0.4, 99, 0, 0, False),
    ],
)
def test_which_swings_count_on_their_own(hertz, height, fast_rms, minimum, counts):
    x = (
        height / 2 * sine(hertz, 100)
        + np.sqrt(2) * fast_rms * sine(3.3, 100)
        + 20 * sine(13, 100)
    )
    found = energy_ratio._in_wave(Eyes(trace_of(x), None), minimum)
    is_fast = np.abs(np.cos(2 * np.pi * hertz * (clock(100, 10) + 0.05))) >= 0.3
    assert np.mean(found[300:700] == (is_fast[300:700] & counts)) > 0.97


def test_the_measures_of_an_episode(monkeypatch):
    monkeypatch.setattr(wavelet_energies, "energies", lambda _: None)
    monkeypatch.setattr(wavelet_energies, "ratio", lambda *_: clock(100, 4) / 100)
    x = 40 * sine(0.5, 100) + 99 * sine(2, 100) + 99 * sine(0.02, 100)
    found = energy_ratio.measure(Eyes(trace_of(x), None), np.array([[40, 59.9]]), None)
    expected = {"amplitude_uv": 80, "frequency_hz": 0.5, "score": 0.5}
    assert {k: v.item() for k, v in found.items()} == pytest.approx(expected, rel=0.01)


def test_an_impulse_has_its_energy_spread_over_the_spacing_of_each_level():
    x = during(100, 100.01, 200)
    series, times = wavelet_energies.energies(trace_of(x)), clock(200.25, 4)
    assert series.shape == (7, 801)
    for row, level in zip(series, (3, 4, 5, 7, 8, 9, 10), strict=True):
        energy = wavelet_energies._wavelet(level) ** 2
        own = np.cov(np.arange(len(energy)) / 128, aweights=energy, ddof=0)
        boxes = (0.5**2 + (2**level / 128) ** 2 * (level > 6)) / 12
        assert np.cov(times, aweights=row, ddof=0) == pytest.approx(
            own + boxes, rel=0.05, abs=0.015
        )
        assert np.average(times, weights=row) == pytest.approx(100, abs=0.03)


def test_the_ratio_is_averaged_over_three_seconds_and_is_zero_in_silence():
    series = np.zeros((7, 41))
    series[3, 20] = 1e-3
    expected = np.pad([0.5, *[1] * 11, 0.5], 14) / 12
    assert_allclose(wavelet_energies.ratio(series, np.ones(7)), expected)


def test_swings_lie_between_the_turning_points_of_a_wide_band():
    x = 150 * filtered(white(14000), (0.08, 2)) + 5 * white(14000, 1)
    trace = trace_of(x)
    slow_band = trace.band((0.03, 1.2), 10)
    fast = np.abs(filtered(x, (2, 10), analytic=True))[::10] ** 2 / 2
    step, expected = np.diff(slow_band), np.zeros(1400, bool)
    turns = [i for i in range(1, 1399) if step[i - 1] * step[i] < 0]
    for start, stop in pairwise(turns):
        speed, noise = np.abs(step[start:stop]), np.sqrt(fast[start:stop].mean())
        size = abs(slow_band[stop] - slow_band[start])
        if size > max(40, 12 * noise) and 10 * speed.max() > 0.2 * np.pi * 40:
            expected[start:stop] = speed >= 0.3 * speed.max()
    assert expected.sum() > 30
    found = energy_ratio._in_wave(Eyes(trace, None), 40)
    assert found[50:-50].tolist() == expected[50:-50].tolist()


def test_the_amplitude_and_frequency_of_short_irregular_episodes():
    x = 99 * white(14000)
    spans, y = np.array([[50, 51.5], [70, 73]]), filtered(x, (0.1, 1.2))[::10]
    found = energy_ratio.measure(Eyes(trace_of(x), None), spans, np.ones(7))
    for row, (start, stop) in enumerate((10 * spans).astype(int)):
        part, steps = y[start : stop + 1], np.diff(y[start : stop + 2])
        hertz = np.arcsin(np.sqrt(np.mean(steps**2)) / part.std() / 2) * 10 / np.pi
        assert found["amplitude_uv"][row] == pytest.approx(np.ptp(part), rel=0.02)
        assert found["frequency_hz"][row] == pytest.approx(hertz, rel=0.02)


def test_parts_that_an_artefact_leaves_too_short_are_dropped(monkeypatch):
    monkeypatch.setattr(artefacts, "find", lambda _: np.array([[22.5, 30]]))
    found = slow(monkeypatch, 50 * sine(0.4, 60), duration=(3, 60))
    assert_allclose(found, [[30, 39.9]], atol=0.1)


def test_an_episode_at_the_end_of_the_recording_is_measured():
    eyes = Eyes(trace_of(40 * sine(0.5, 60)), None)
    found = energy_ratio.measure(eyes, np.array([[40.0, 60]]), np.ones(7))
    assert found["frequency_hz"] == pytest.approx(0.5, abs=0.03)
