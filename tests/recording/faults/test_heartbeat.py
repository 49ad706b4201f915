"""Measuring and subtracting a simulated heartbeat artefact."""

import numpy as np
import pytest
from making import background
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch
from traces import beat_times, during, ecg, heartbeat, sine, trace_of, white

from mne_sleepevents.recording.faults import heartbeat as hb
from mne_sleepevents.recording.faults.block_power import sample_of

SECONDS = 300
EEG, BEATS = background(SECONDS), beat_times(SECONDS)
ECG = ecg(BEATS, SECONDS)
LEAD = hb.Lead("ECG", (1000 * ECG).astype(np.float32), BEATS)


def power_in_band(x):
    freqs, power = welch(x, 100, nperseg=200)
    return power[(freqs >= 11) & (freqs <= 21)].mean()


def with_share(share, artefact=ECG, eeg=EEG):
    return eeg + artefact * np.sqrt(
        share * power_in_band(eeg) / power_in_band(artefact)
    )


def treat(x, lead=None, remove=True, clean=None):
    trace = trace_of(x, clean)
    return hb.treat_heartbeat(trace, sample_of(trace), lead, remove), trace.data


def step_variance(x):
    return np.diff(x).var()


@pytest.mark.parametrize(("lead", "source"), [(LEAD, "ECG"), (None, None)])
@pytest.mark.parametrize("size", [60, -100])
def test_a_heartbeat_is_measured_and_removed(lead, source, size):
    found, cleaned = treat(EEG + size * ECG, lead)
    assert (found.source, found.matters) == (source, True)
    height = abs(size) * np.ptp(heartbeat(np.arange(-12, 13) / 100))
    assert found.size_uv == pytest.approx(height, rel=0.1)
    expected = 1 - step_variance(EEG) / step_variance(EEG + size * ECG)
    assert found.share == pytest.approx(expected, abs=0.04)
    assert power_in_band(cleaned - EEG) < 0.06 * power_in_band(size * ECG)


@pytest.mark.parametrize("lead", [LEAD, None])
def test_a_heartbeat_that_is_left_in_is_still_measured(lead):
    x = (EEG + 60 * ECG).astype(np.float32)
    found, after = treat(x, lead, remove=False)
    assert (found.matters, found.share) == (True, 0)
    assert found.size_uv == treat(x, lead)[0].size_uv
    assert_array_equal(after, x)


def test_clean_eeg_is_not_changed():
    without, after = treat(EEG)
    assert without == hb.Heartbeat(size_uv=0, source=None, matters=False, share=0)
    assert without == hb.Heartbeat()
    beside, after_lead = treat(EEG, LEAD)
    assert (beside.source, beside.matters, beside.share) == ("ECG", False, 0)
    assert 0 < beside.size_uv < 4
    assert_array_equal([after, after_lead], [EEG.astype(np.float32)] * 2)


@pytest.mark.parametrize(("share", "matters"), [(0.07, False), (0.13, True)])
def test_it_matters_from_a_tenth_of_the_power_at_11_to_21_hertz(share, matters):
    found = treat(with_share(share), LEAD)[0]
    assert found.matters == (found.share > 0) == matters


def test_a_lead_with_other_beats_does_not_hide_the_heartbeat():
    found = treat(EEG + 60 * ECG, hb.Lead("ECG", LEAD.data, beat_times(300, 0.7)))[0]
    assert (found.source, found.matters) == (None, True)


def test_beats_that_the_lead_lacks_are_found_in_the_eeg():
    other = ecg(beat_times(SECONDS, 1.13, seed=5), SECONDS)
    found, cleaned = treat(EEG + 60 * ECG - 100 * other, LEAD)
    assert found.source == "ECG"
    assert found.size_uv < 65
    assert power_in_band(cleaned - EEG) < 0.1 * power_in_band(100 * other)


def test_beats_in_a_bad_span_are_not_used():
    x = (EEG + 60 * ECG * during(100, 300, SECONDS)).astype(np.float32)
    assert_array_equal(treat(x, LEAD, clean=[[101, 300]])[1][:10000], x[:10000])


@pytest.mark.parametrize(("n_beats", "is_enough"), [(39, False), (40, True)])
def test_forty_beats_are_needed(n_beats, is_enough):
    seconds = np.ceil(BEATS[n_beats - 1] + 1)
    x = 1000 * ecg(BEATS[:n_beats], seconds) + 10 * white(round(100 * seconds))
    lead = hb.Lead.from_trace("ECG", trace_of(x))
    assert (lead is not None) == is_enough
    if lead:
        assert_allclose(lead.beats, BEATS[:n_beats], atol=0.04)
    assert (hb._measure(trace_of(x), BEATS[:n_beats]) != (0, 0)) == is_enough


def test_a_dead_lead_has_no_beats():
    assert hb.Lead.from_trace("ECG", trace_of(np.zeros(6000))) is None


@pytest.mark.parametrize("interval", [0.6, 1.3])
def test_the_share_is_the_artefacts_power_over_that_of_the_eeg(interval):
    beats, noise = beat_times(SECONDS, interval), white(30000)
    # Most of this artefact's power lies outside the band.
    artefact = ecg(
        beats,
        SECONDS,
        shape=lambda t: (
            np.exp(-((t / 0.07) ** 2))
            * sum(
                size * np.cos(2 * np.pi * f * t)
                for f, size in [(0, 2), (16, 1), (32, 3)]
            )
        ),
    )
    share = hb._measure(trace_of(with_share(0.5, artefact, noise)), beats)[1]
    assert share == pytest.approx(0.5, rel=0.2)


def test_without_a_heartbeat_the_share_is_zero_on_average():
    beats = np.round(beat_times(30, 0.5)[:40], 2)
    shares = [hb._measure(trace_of(white(3000, seed)), beats)[1] for seed in range(60)]
    assert abs(np.mean(shares)) < 0.005


def test_the_size_is_that_of_the_qrs_complex_in_the_worst_200_beats():
    beats = 1.0 + np.arange(600)
    x = 0.1 * white(60200)
    index = np.round(100 * beats).astype(int)
    x[index[200:400] - 12] += 10
    x[index[200:400] + 12] -= 20
    x[index[200:400] + 14] += 50
    assert hb._measure(trace_of(x), beats)[0] == pytest.approx(30, abs=0.1)


def test_the_power_of_steps_ignores_flat_and_unusual_blocks_of_four_seconds():
    sizes = np.repeat([1, 0, 0, 2, 0, 0, 50, 1, 0, 3], 400)
    x = sizes * np.resize([0.5, -0.5], 4000)
    assert hb._step_power(trace_of(np.r_[x, 7])) == pytest.approx(4, rel=1e-3)


def test_rows_are_shifted_exactly_if_they_are_polynomials():
    def curve(t):
        return (t - 3) * (t - 4) * (t - 5) * (t - 7)

    t, shifts = np.arange(9.0), np.array([0.4, -0.25])
    found = hb._shifted(np.array([curve(t)] * 2), shifts)
    assert_allclose(found[:, 2:-2], curve(t + shifts[:, None])[:, 2:-2], atol=1e-4)


def test_a_row_is_read_and_subtracted_between_samples():
    x = (30 + sine(2, 3)).astype(np.float32)
    (row,) = hb._beat_rows(x, np.array([100.4]), 12)
    expected = np.sin(2 * np.pi * 2 * (100.4 + np.arange(-12, 13)) / 100)
    assert_allclose(row[2:-2], expected[2:-2] - sine(2, 3)[88:113].mean(), atol=1e-4)

    def bump(t):
        return np.exp(-(t**2) / 18)

    x, positions = np.zeros(60, np.float32), np.array([0.3, 30.4, 58.7])
    hb._subtract_rows(x, positions, np.array([bump(np.arange(-12, 13))] * 3))
    assert_allclose(x, -sum(bump(np.arange(60) - at) for at in positions), atol=2e-3)


@pytest.mark.parametrize("n_rows", [50, 200])
def test_the_mean_is_of_121_beats_and_large_ones_count_less(n_rows):
    rows = white((n_rows, 4)) * np.exp(white((n_rows, 1), 1))
    power = np.sum(rows**2, axis=1)
    weights = np.minimum(np.median(np.sqrt(power)) ** 2 / power, 1)
    for index, found in enumerate(hb._local_mean(rows)):
        nearest = np.argsort(np.abs(np.arange(n_rows) - index))[:121]
        expected = np.average(rows[nearest], 0, weights[nearest])
        assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("interval", "before", "after"), [(140, 25, 45), (70, 25, 45), (42, 15, 27)]
)
def test_the_window_is_from_p_to_t_wave_and_shorter_at_a_fast_pulse(
    interval, before, after
):
    # Only every third interval is this short, but the short ones decide.
    index = 100 + np.cumsum(np.resize([interval, interval + 60, interval + 60], 30))
    t, x = np.arange(-before, after + 1), np.zeros(index[-1] + 200, np.float32)
    shape = white(len(t))
    shape[-1] = shape[0] if interval < 140 else shape[-1]
    x[index[:, None] + t] = shape
    expected = x.astype(float)
    baseline = np.linspace(shape[0], shape[-1], len(t))
    taper = (
        np.sin(np.pi / 2 * np.minimum(np.minimum(t + before, after - t) / 5, 1)) ** 2
    )
    expected[index[:, None] + t] -= (shape - baseline) * taper
    hb._subtract_mean_beat(x, 100, index / 100)
    assert_allclose(x, expected, atol=1e-4)


@pytest.mark.parametrize("has_lead", [True, False])
def test_beats_that_vary_in_size_are_removed_too(has_lead):
    artefact = ecg(BEATS, SECONDS, 60 * (1 + 0.4 * white(len(BEATS))))
    lead = hb.Lead("ECG", (20 * artefact).astype(np.float32), BEATS)
    only_mean, trace = (EEG + artefact).astype(np.float32), trace_of(EEG + artefact)
    hb._subtract_mean_beat(only_mean, 100, BEATS)
    hb._subtract_beats(trace, BEATS, lead if has_lead else None)
    left = power_in_band(trace.data - EEG) / power_in_band(only_mean - EEG)
    assert left < (0.08 if has_lead else 0.3)


def test_the_variation_is_removed_within_the_qrs_complex_and_leaves_no_step():
    beats, x = 1.0 + np.arange(100), (0.01 * white(10200)).astype(np.float32)
    sizes, t = np.resize([1, -1], 100)[:, None], np.arange(-12, 13)
    index = np.round(100 * beats).astype(int)[:, None] + t
    x[index] += sizes * (5 + t + 10 * np.cos(np.pi * t / 24))
    before = x.copy()
    hb._subtract_variation(x, 100, beats, None)
    assert_allclose(x[index], sizes * (5 + t), atol=0.1)
    assert_array_equal(np.delete(x, index.ravel()), np.delete(before, index.ravel()))


def test_a_row_is_ordinary_up_to_three_times_the_median_size():
    rows = np.outer([1, 1, 2, 2, 2, 5.9, 6.1], [3, 4])
    assert hb._is_ordinary(rows).tolist() == [1, 1, 1, 1, 1, 1, 0]


def test_the_lead_predicts_the_eeg_through_a_short_filter_despite_pops():
    lead = white((300, 24))
    exact = np.array([np.convolve(row, [1, 0, -2, 0.5, 1], "same") for row in lead])
    steps = exact.copy()
    steps[0] += 1000
    lead[1] *= 1000
    # Rows that the prediction would make 1.8 and 2.2 times as strong.
    steps[2:4] /= 1 + np.sqrt([[1.8], [2.2]])
    predicted = hb._predicted_by_lead(steps, lead)
    assert not predicted[[1, 3]].any()
    kept = [0, 2, *range(4, 300)]
    # The ridge and the two small rows shrink the filter by 1%.
    assert_allclose(predicted[kept], 0.991 * exact[kept], atol=0.015)


@pytest.mark.parametrize(
    ("n_rows", "ratios", "is_removed"),
    [(4096, [1.25, 1.35, 2, 4], [0, 1, 1, 1]), (32, [0.5, 2.2, 2.3, 4], [0, 0, 1, 1])],
)
def test_the_wiener_gain_of_waveforms_that_vary_more_at_the_beats(
    n_rows, ratios, is_removed
):
    # Uncorrelated columns. With 32 rows, chance reaches (1 + sqrt(8 / 32))**2 = 2.25.
    between = 3.0 * (-1) ** (np.arange(n_rows)[:, None] >> np.arange(4))
    at_beats = between * np.sqrt(1.01 * np.array(ratios))
    expected = at_beats * is_removed * (1 - 1 / np.array(ratios))
    assert_allclose(hb._excess_at_beats(at_beats, between), expected, atol=1e-6)
