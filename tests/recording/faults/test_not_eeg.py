"""Each rule for "not EEG", on spectra that lie just on either side of its limit."""

import numpy as np
import pytest
from making import background
from numpy.testing import assert_allclose
from scipy.stats import iqr, kurtosis
from traces import filtered, sine, trace_of, tuned, white

from mne_sleepevents.recording.faults import not_eeg
from mne_sleepevents.recording.faults.not_eeg import find_not_eeg

FREQS = np.arange(101) / 2
ROUGH = np.exp(0.2 * white((40, 101)))
EEG = ROUGH * np.exp(0.5 * white((40, 1), 1) - FREQS / 10) / np.maximum(FREQS, 0.5)
both_sides = pytest.mark.parametrize(
    ("side", "is_above"), [(0.995, False), (1.005, True)]
)


def band(power, low, high):
    return power[:, round(2 * low) : round(2 * high) + 1].mean(axis=1)


def scaled(power, low, high):
    return lambda factor: power * np.where((low <= FREQS) & (high >= FREQS), factor, 1)


def variation(power):
    return iqr(np.log(power)) / 1.35


@pytest.fixture
def judge(monkeypatch):
    def judge(power, slope_kurtosis=0.0):
        by_segment = np.repeat(power[:, None], 15, axis=1)
        monkeypatch.setattr(not_eeg, "densities", lambda *_: by_segment)
        monkeypatch.setattr(not_eeg, "_slope_kurtosis", lambda _: slope_kurtosis)
        return find_not_eeg(trace_of(np.zeros(3000 * len(power))), 0)

    return judge


def says(found, words, only_featureless=False):
    if found is None:
        return False
    assert words in found.reason
    assert found.only_featureless == only_featureless
    return True


def test_nearly_all_heartbeat_is_an_ecg():
    assert says(find_not_eeg(trace_of(background(30)), 0.961), "like an ECG")
    assert find_not_eeg(trace_of(background(30)), 0.959) is None


def test_four_minutes_are_needed():
    assert says(find_not_eeg(trace_of(sine(10, 240)), 0), "one steady tone")
    assert find_not_eeg(trace_of(sine(10, 210)), 0) is None


def with_tone(hertz, spread):
    power, at = EEG.copy(), round(2 * hertz)
    power[:, at] = np.exp(spread * np.linspace(-1.35, 1.35, 40))
    power[:, 50:] = 1e6  # mains interference does not count
    return power, at


@both_sides
@pytest.mark.parametrize("hertz", [0.5, 10])
def test_a_tone_has_85_percent_of_the_power(judge, hertz, side, is_above):
    power, at = with_tone(hertz, 0.01)

    def share(power):
        tone = power[:, max(at - 1, 1) : at + 2].sum(axis=1)
        return np.quantile(tone / power[:, 1:50].sum(axis=1), 0.1)

    power[:, at + 1] += 5
    power = tuned(scaled(power, hertz, hertz), share, 0.85 * side)
    assert says(judge(power), "one steady tone") == is_above


@pytest.mark.parametrize(("spread", "is_steady"), [(0.054, True), (0.059, False)])
def test_a_tone_never_varies_as_alpha_does(judge, spread, is_steady):
    power = scaled(with_tone(10, spread)[0], 10, 10)(1e3)
    assert says(judge(power), "one steady tone") == is_steady


def with_delta_over_alpha(quantile, ratio, power=EEG):
    def statistic(power):
        return np.quantile(band(power, 1, 2) / band(power, 8, 14), quantile)

    return tuned(scaled(power, 0, 2), statistic, ratio)


@both_sides
def test_a_belt_has_2000_times_more_delta_than_alpha(judge, side, is_above):
    found = judge(with_delta_over_alpha(0.25, 2000 * side))
    assert says(found, "like a belt") == is_above


@both_sides
def test_an_eog_has_a_steep_spectrum_and_sudden_deflections(judge, side, is_above):
    assert says(judge(with_delta_over_alpha(0.5, 50 * side), 9), "EOG") == is_above
    assert says(judge(with_delta_over_alpha(0.5, 99), 3.3 * side), "EOG") == is_above


@both_sides
@pytest.mark.parametrize("rhythm", [(8, 11), (11.5, 15)])
def test_alpha_or_sigma_shows_that_it_is_eeg(judge, rhythm, side, is_above):
    def height(power):
        beside = np.sqrt(band(power, 5, 7) * band(power, 17, 20))
        return np.quantile(np.log(band(power, *rhythm) / beside), 0.9)

    power = scaled(with_delta_over_alpha(0.5, 200), 8, 15)(0.5)
    power = tuned(scaled(power, *rhythm), height, 0.75 * side)
    assert says(judge(power, 9), "EOG") != is_above


def varying(power, low, high, target):
    """Let a band vary between pieces, so that its variation has a given value."""
    pattern = white((40, 1), 2) * ((low <= FREQS) & (high >= FREQS))
    return tuned(
        lambda size: power * np.exp(np.tanh(size) * pattern),
        lambda power: variation(band(power, low, high)),
        target,
    )


@both_sides
@pytest.mark.parametrize("low", [8, 12, 16])
def test_deflections_on_a_steady_background_are_only_featureless(
    judge, low, side, is_above
):
    power = EEG.copy()
    power[:, 2 * low : 2 * low + 9] = ROUGH[:, :9] ** 0.2 * 0.002
    power = with_delta_over_alpha(0.5, 200, varying(power, low, low + 4, 0.17 * side))
    power = scaled(power, 5, 7)(100)
    assert says(judge(power, 9), "EOG", only_featureless=not is_above)


@both_sides
def test_a_flat_spectrum_is_muscle_or_noise(judge, side, is_above):
    def slope(power):
        return np.quantile(band(power, 2, 5) / band(power, 15, 20), 0.9)

    power = tuned(scaled(EEG, 15, 20), slope, 1.6 * side)
    assert says(judge(power), "its spectrum is flat", True) != is_above


def power_law(curvature):
    log_freqs = np.log(np.maximum(FREQS, 0.5))
    power = np.exp(curvature * log_freqs**2 - log_freqs) * ROUGH**0.01
    return scaled(scaled(power, 0, 1)(3), 20.5, 50)(9)  # outside the fitted range


@pytest.mark.parametrize(("curvature", "is_noise"), [(-0.097, True), (-0.103, False)])
def test_noise_lacks_the_bend_of_eeg(judge, curvature, is_noise):
    assert says(judge(power_law(curvature)), "never changes", True) == is_noise


@both_sides
@pytest.mark.parametrize("edges", [(2, 4), (4, 8), (8, 12), (12, 16), (16, 20)])
def test_one_band_that_varies_shows_that_it_is_no_noise(judge, edges, side, is_above):
    power = varying(power_law(0), *edges, 0.17 * side)
    assert says(judge(power), "never changes", True) != is_above


def test_the_kurtosis_is_that_of_the_slope_of_each_piece():
    x = white(15000) ** 7
    slope = np.diff(filtered(x, (0.5, 7))[::4].reshape(5, -1))
    found = not_eeg._slope_kurtosis(trace_of(x))
    assert_allclose(found[1:-1], kurtosis(slope, axis=1)[1:-1], rtol=0.01)


@both_sides
def test_the_bend_is_fitted_from_1_5_to_20_hertz(judge, side, is_above):
    def curvature(power):
        return np.polyfit(np.log(FREQS[3:41]), np.log(power[0, 3:41]), 2)[0]

    power = tuned(scaled(power_law(0)[[0] * 40], 1.5, 1.5), curvature, -0.1 * side)
    assert says(judge(power), "never changes", True) != is_above
