"""The scoring rules that change the network's probabilities, on small arrays."""

import numpy as np
import pytest
from making import add, background, burst

from mne_sleepevents.staging.trained import chin
from mne_sleepevents.staging.trained.depth import correct_by_depth, slow_wave_ratio
from mne_sleepevents.staging.trained.rules import correct_by_rhythms, measure_rhythms
from mne_sleepevents.staging.trained.saccades import correct_by_saccades, has_saccade

W, N1, N2, N3, R = range(5)
TIMES = np.arange(3000) / 100


def probabilities(stages, sure=0.7):
    """Probabilities for stages such as ``"22R"``."""
    is_it = np.array(list(stages))[:, None] == np.array(list("W123R"))
    return np.where(is_it, sure, (1 - sure) / 4)


def shift(before, after, stage, other):
    """The change of each epoch's log odds of one stage against another."""
    np.testing.assert_allclose(after.sum(axis=1), before.sum(axis=1))
    return np.log(
        after[:, stage] / after[:, other] * before[:, other] / before[:, stage]
    )


def band_power(epoch, seconds, step_s, low, high):
    """The power at each frequency of a band (columns), in each Hann window (rows)."""
    size, hertz = round(100 * seconds), np.arange(51 * seconds) / seconds
    starts = range(0, 3001 - size, round(100 * step_s))
    spectra = np.fft.rfft([epoch[i : i + size] * np.hanning(size) for i in starts])
    return np.abs(spectra[:, np.flatnonzero((hertz >= low) & (hertz <= high))]) ** 2


def test_the_measures_of_alpha_and_spindles_follow_their_definitions():
    epoch = background(30)
    theta, alpha, sigma, below, above = (
        band_power(epoch, 1, 0.5, *band).mean(axis=1)
        for band in ((3, 6), (8, 11), (12, 15), (7, 9), (18, 22))
    )
    expected = [
        np.median(alpha) / np.median(theta),
        np.sort(sigma)[-3:].mean() / np.sqrt(below.mean() * above.mean()),
    ]
    found = measure_rhythms(np.array([epoch, 0 * epoch]))
    np.testing.assert_allclose(found, [np.log(expected), [0, 0]], atol=1e-6)


def test_alpha_above_that_of_sleep_moves_probability_from_n1_to_w():
    p = np.array([[0.2] * 5] * 5 + [[0.6, 0.1, 0.1, 0.1, 0.1], [np.nan] * 5])
    excess = np.array([0.2, 0.55, 1.3, 2, -5, 1.9, np.nan])  # its mean in sleep is 0
    found = correct_by_rhythms(p, np.c_[7 + excess, np.zeros(7)])
    expected = [0, 0.5, 2, 2, 0, 2, np.nan]
    np.testing.assert_allclose(shift(p, found, W, N1), expected, atol=1e-9)
    np.testing.assert_allclose(found[:, N2:], p[:, N2:])


def test_spindles_in_three_epochs_lower_the_odds_of_rem_sleep():
    p, sigma = np.full((7, 5), 0.2), [1, 1, 2.2, 2.8, 1, 9, 9]
    found = correct_by_rhythms(p, np.c_[np.zeros(7), sigma])
    expected = [0, 0, -1.5, -1.5, -3, -3, -3]
    np.testing.assert_allclose(shift(p, found, R, N2), expected, atol=1e-9)


def test_planted_alpha_speaks_for_wake_and_spindles_against_rem():
    x = background(900)
    add(x, 15 * np.sin(2 * np.pi * 9.5 * TIMES), 60)
    for onset in range(302, 390, 10):
        add(x, burst(), onset)
    p = correct_by_rhythms(np.full((30, 5), 0.2), measure_rhythms(x.reshape(30, -1)))
    np.testing.assert_allclose(p.sum(axis=1), 1)
    assert p[2, 0] > 0.33
    np.testing.assert_allclose(p[2, 2:], 0.2, atol=0.01)
    assert p[11, 4] < 0.02
    np.testing.assert_allclose(p[15:], 0.2, atol=0.02)


def test_the_slow_wave_ratio_follows_its_definition():
    epoch = background(30)
    slow, faster = (
        np.median(band_power(epoch, 2, 1, *band).sum(axis=1))
        for band in ((0.5, 2), (4, 13))
    )
    found = slow_wave_ratio(np.array([epoch, 0 * epoch]))
    np.testing.assert_allclose(found, [np.log(slow / faster), 0], atol=1e-6)


@pytest.mark.parametrize(("n_light", "weight"), [(0, 1), (30, 0.6), (80, 0)])
def test_slow_waves_favour_n3_until_there_are_60_light_epochs(n_light, weight):
    asleep, awake = [0.1, 0.1, 0.4, 0.2, 0.2], [0.55, 0.05, 0.2, 0.1, 0.1]
    p = np.array([asleep] * n_light + [awake] + [asleep] * 4 + [awake])
    ratio = np.array([0.8] * n_light + [-9, 1.0, 1.3, 1.9, 5.8, 9])
    expected = np.r_[np.zeros(n_light + 1), 1, 2, 4, 4, 0] * weight
    found = shift(p, correct_by_depth(p, ratio), N3, N2)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def drifting(*movements, step=1.0):
    """An EOG that rises by ``step`` in 0.16 s, and falls at (onset, seconds, size)."""
    x = step * TIMES / 0.16
    for onset, seconds, size in movements:
        x -= size * np.clip((TIMES - onset + 0.005) / seconds, 0, 1)
    return x


@pytest.mark.parametrize(
    ("epoch", "expected"),
    [
        (drifting((10, 0.001, 13.2)), 1),  # a step of 12.2 times the background
        (drifting((10, 0.001, 12.8)), 0),
        (drifting((10, 0.22, 500)), 1),  # 73 percent of it within 0.16 s
        (drifting((10, 0.27, 500)), 0),
        (drifting((10, 0.001, 500), (10.8, 0.001, 500)), 1),
        (drifting((10, 0.001, 500), (10.4, 0.001, 500)), 0),
        (drifting(step=1.9), 0),
        (drifting(step=2.1), np.nan),
        (drifting((10, 0.001, 500), step=2.1), 1),
    ],
)
def test_a_saccade_is_large_and_faster_than_the_movement_around_it(epoch, expected):
    others = [drifting(step=step) for step in (1, 1, 1, 1.5, 1.5, 1.5, 1.5, 1.5)]
    np.testing.assert_equal(has_saccade(np.array([epoch, *others]))[0], expected)


def test_a_saccade_is_distinguished_from_a_slow_roll_of_the_same_size():
    x = background(300).reshape(10, -1)
    x[2, 1000:] += 200 * np.minimum(np.arange(2000) / 8, 1)
    x[4] += 400 * np.sin(2 * np.pi * 0.4 * TIMES)
    x[6, 1000:1200] += 300 * np.sin(2 * np.pi * np.arange(200) / 200)
    np.testing.assert_array_equal(has_saccade(x), [0, 0, 1, 0, np.nan, 0, 0, 0, 0, 0])
    assert has_saccade(x[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("p_rem", "n_saccades", "required"),
    [
        (0.1, 2, 0.4),  # 10 REM epochs are too few to rely on the person's own share
        (0.1, 30, 0.4),
        (0.3, 30, (0.4 + 0.6 * 0.3) / 2),
        (0.5, 30, 0.6 * 0.3),
        (0.5, 80, 0.4),
    ],
)
def test_rem_sleep_needs_saccades_within_15_epochs(p_rem, n_saccades, required):
    p = np.tile([*[(1 - p_rem) / 4] * 4, p_rem], (102, 1))
    p[100] = np.nan
    saccades = np.r_[np.arange(100) < n_saccades, 1, np.nan]
    known = saccades[:100]
    nearby = np.array([known[max(i - 15, 0) : i + 16].mean() for i in range(100)])
    expected = np.interp(nearby, [required / 2, required], [-3, 0])
    found = shift(p, correct_by_saccades(p, saccades), R, W)
    np.testing.assert_allclose(found, [*expected, np.nan, 0], atol=1e-6)


def test_an_eog_with_a_single_saccade_is_ignored():
    p = probabilities("R" * 20)
    np.testing.assert_array_equal(correct_by_saccades(p, np.eye(20)[0]), p)


def test_tone_is_the_log_amplitude_at_16_to_36_hz_in_the_quieter_moments():
    epoch = np.random.default_rng(0).normal(0, 5, 3000)
    power = np.sort(band_power(epoch, 0.25, 0.25, 16, 36).sum(axis=1))
    expected = np.log(np.sqrt(power[30]))  # of 120 windows
    assert chin.measure_tone(epoch[None]) == pytest.approx([expected])


def test_an_envelope_has_no_tone():
    # The muscle band holds 0.3 * size**2 of the power, and needs 1e-4.
    epochs = 1 + np.c_[[0.022, 0.015]] * np.sin(2 * np.pi * 24 * TIMES)
    assert np.isfinite(chin.measure_tone(epochs)).tolist() == [True, False]


@pytest.mark.parametrize(
    ("atonia", "log_odds"), [(0.14, 0), (0.2, 0.25), (0.3, 0.75), (0.45, 1.5), (2, 1.5)]
)
def test_the_weight_of_the_emg_grows_with_its_atonia(atonia, log_odds):
    p, tone = probabilities("22233RRRRR"), 3 - atonia * (np.arange(10) >= 5)
    assert chin.shows_atonia(p, tone) == (log_odds > 0)
    found = shift(p, chin.correct_by_tone(p, tone), R, W)
    np.testing.assert_allclose(found[5:], log_odds, atol=1e-9)


def test_atonia_needs_five_likely_epochs_of_rem_and_of_nrem_sleep():
    tone = np.repeat([3.0, 2.0], 5)
    assert chin.shows_atonia(probabilities("22222RRRRR", 0.55), tone)
    assert not chin.shows_atonia(probabilities("22222RRRRR", 0.45), tone)
    assert not chin.shows_atonia(probabilities("W2222RRRRR"), tone)
    assert not chin.shows_atonia(probabilities("22222RRRRR"), np.r_[tone[:9], np.nan])


def test_the_tone_counts_only_while_the_lead_works():
    rng = np.random.default_rng(0)
    stretches = [  # stage, epochs, mean and SD of the tone
        ("2", 150, 0, 0.2),
        ("R", 150, -1, 0.3),
        ("W", 30, 0, 0.06),  # steady noise
        ("W", 30, 0, 0.11),
        ("W", 30, 1.4, 0.3),  # loud noise, in half of the epochs
        ("3", 30, -0.3, 0.2),  # a lead that is coming loose
        ("R", 30, -1, 0.2),
    ]
    stages = np.array([stage for stage, n, *_ in stretches for _ in range(n)])
    tone = 3 + np.concatenate([rng.normal(m, sd, n) for _, n, m, sd in stretches])
    p, is_nrem = probabilities(stages), np.isin(stages, ["2", "3"])
    tone[[10, 200]] = np.nan
    fall = np.nanmedian(tone[is_nrem]) - tone
    atonia, expected = np.nanmedian(fall[stages == "R"]), np.zeros(len(tone))
    for i in np.flatnonzero(np.isfinite(tone)):
        distance = np.where(np.isfinite(tone), abs(np.arange(len(tone)) - i), np.inf)
        nearby = fall[is_nrem & (distance <= 40)]
        own_fall = fall[i] - (max(nearby.mean(), 0) if len(nearby) else 0)
        expected[i] = np.interp(own_fall, [atonia / 2, atonia], [0, 1.5])
        if fall[distance <= 10].std() > 0.08 and fall[i] > -1.4:
            expected[i] += np.interp(fall[i], [0, atonia / 2], [-1.5, 0])
    found = shift(p, chin.correct_by_tone(p, tone), R, W)
    np.testing.assert_allclose(found, expected, atol=1e-6)
