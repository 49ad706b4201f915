import mne
import numpy as np
import pytest
import pywt
from making import add, background, make_raw, measure, spans, wave
from scipy.signal import lfilter
from traces import trace_of

import mne_sleepevents as se
from mne_sleepevents.dsp.resample import resample
from mne_sleepevents.events.slow_eye_movements import wavelet_energies

EYES = ("E1-A1", "E2-A1")


def eog(shape, onsets, left=-1.0, seconds=120, rms=6.0):
    x = np.array([background(seconds, rms=rms, seed=seed) for seed in (5, 6)])
    for onset in onsets:
        add(x, np.outer([left, 1], shape), onset)
    return make_raw(x, names=EYES, kind="eog")


def as_horizontal(raw):
    left, right = raw.get_data() * 1e6
    return make_raw(right - left, names=["EOG horizontal"])


def test_energies_equal_the_plain_transforms_total():
    x = background(4096, seed=1) + resample(background(409.6, seed=2), 10, 100)
    x = resample(x, 100, 128)
    levels = np.array(wavelet_energies.FAST_LEVELS + wavelet_energies.SLOW_LEVELS)
    plain = np.mean(
        [
            [
                np.sum(c**2)
                for c in pywt.wavedec(np.roll(x, shift), "db4", "periodization", 10)
            ]
            for shift in range(0, 1024, 67)
        ],
        axis=0,
    )[-levels]
    every_half_second = wavelet_energies.energies(trace_of(resample(x, 128, 100)))[
        :, ::2
    ]
    np.testing.assert_allclose(every_half_second.sum(axis=1), plain, rtol=0.03)


@pytest.mark.parametrize("when", [100.0, 101.37, 105.81])
def test_every_level_is_aligned(when):
    x = np.zeros(20000)
    x[round(when * 100)] = 1
    series = wavelet_energies.energies(trace_of(x))
    times = np.arange(series.shape[1]) / wavelet_energies.RATE
    np.testing.assert_allclose(series @ times / series.sum(axis=1), when, atol=0.13)


def test_the_ratio_is_equation_5():
    series = np.outer([1.0, 2, 3, 40, 50, 60, 70], np.ones(30))
    slow = 0.1 * 40 + 0.15 * 50 + 0.05 * 60 + 0.05 * 70
    expected = slow / (0.51 * 1 + 1.04 * 2 + 1.07 * 3 + slow)
    np.testing.assert_allclose(
        wavelet_energies.ratio(series, wavelet_energies.WEIGHTS), expected
    )


@pytest.mark.parametrize("hertz", [0.2, 0.35, 0.6])
@pytest.mark.parametrize("height", [160, 400])
def test_slow_onset_is_right_all_over_the_dyadic_grid(hertz, height):
    onsets = 40 + 41.0 * np.arange(8) + 0.3  # each second of the 8 s grid once
    raw = eog(wave(hertz, height, cycles=3), onsets, seconds=380)
    for found in map(se.detect_slow_eye_movements, (raw, as_horizontal(raw))):
        np.testing.assert_allclose(found.onset, onsets, atol=1)
        np.testing.assert_allclose(found.duration, 3 / hertz, atol=2)
        np.testing.assert_allclose(measure(found, "frequency_hz"), hertz, rtol=0.15)
        np.testing.assert_allclose(
            measure(found, "amplitude_uv"), 2 * height, rtol=0.15
        )


@pytest.mark.parametrize(
    "keywords",
    [
        {"shape": wave(0.3, 600, 4), "left": 0.5},
        {"shape": wave(0.3, 400, 4), "left": 0.0},
        {"shape": wave(0.3, 14, 4), "rms": 0.3},
    ],
    ids=["in phase", "one electrode", "tiny"],
)
def test_the_scorers_criteria_can_be_switched_off(keywords):
    raw = eog(onsets=[50], **keywords)
    assert len(se.detect_slow_eye_movements(raw, scale=1)) == 0
    assert len(se.detect_slow_eye_movements(raw, scale=1, criteria=False)) == 1


def test_the_score_is_what_the_bare_method_thresholds():
    raw = eog(wave(0.3, 200, 4), [50]).set_annotations(mne.Annotations(90, 10, "BAD"))
    times, score = se.slow_eye_movement_score(raw)
    np.testing.assert_array_equal(times, np.arange(240) / 2)
    np.testing.assert_array_equal(np.isnan(score), (times >= 90) & (times <= 100))
    assert 0 <= np.nanmin(score) < np.nanmax(score) <= 1
    ((start, stop),) = spans(se.detect_slow_eye_movements(raw, criteria=False))
    np.testing.assert_array_equal(score > 0.85, (times > start) & (times < stop))


@pytest.mark.parametrize(("small", "is_kept"), [(25, True), (12, False)])
def test_small_waves_beside_large_ones_count_if_they_pass_the_criteria(small, is_kept):
    shape = np.r_[wave(0.3, small, 2), wave(0.3, 100, 3), wave(0.3, small, 2)]
    (found,) = spans(se.detect_slow_eye_movements(eog(shape, [50], rms=1.5), scale=1))
    assert found == pytest.approx([50, 73.3] if is_kept else [56.7, 66.7], abs=1.2)


@pytest.mark.parametrize("onset", [40, 55])
def test_an_episode_is_cut_to_the_searched_stages(onset):
    raw = eog(wave(0.3, 200, 8), [onset])
    found = se.detect_slow_eye_movements(raw, hypnogram=["N1", "N1", "N3", "N3"])
    np.testing.assert_allclose(spans(found), [[onset, 60]], atol=0.5)
    assert measure(found, "stage").tolist() == ["N1"]


def test_an_episode_lasts_a_second_under_an_average_of_three():
    series = np.outer([1.0, 1, 1, 0, 0, 0, 0], np.ones(80))
    series[:, 40] = [0, 0, 0, 1, 1, 1, 1]
    score = wavelet_energies.ratio(series, wavelet_energies.WEIGHTS)
    assert score.max() == pytest.approx(1 / (3 * wavelet_energies.RATE))
    raw = eog(wave(0.3, 200, 4), [59.3])
    assert not se.detect_slow_eye_movements(raw, hypnogram=["N1", "N1", "N3", "N3"])


@pytest.mark.parametrize(
    ("artefact", "left"),
    [
        (200 * np.hanning(35), 1),
        (wave(1.5, 200), 1),
        (30 * np.sin(2 * np.pi * 21 * np.arange(200) / 100) * np.hanning(200), 0),
    ],
    ids=["blink", "K-complex", "muscle"],
)
def test_artefacts_are_cut_out_of_an_episode(artefact, left):
    x = 1e6 * eog(wave(0.3, 400, 6), [50]).get_data()
    add(x, np.outer([left, 1], artefact), 60 - len(artefact) / 200)
    raw = make_raw(x, names=EYES, kind="eog")
    before, after = spans(se.detect_slow_eye_movements(raw))
    assert 58.5 < before[1] < 60 < after[0] < 61.5
    assert len(se.detect_slow_eye_movements(raw, criteria=False)) == 1


def saccade(height, rise_s=0.12, time_constant_s=0.5):
    """A step of gaze, as an AC amplifier passes it."""
    ramp = np.clip(np.arange(500) / 100 / rise_s, 0, 1)
    step = height * (1 - np.cos(np.pi * ramp)) / 2
    return lfilter([1, -1], [1, -np.exp(-0.01 / time_constant_s)], step)


ONSETS = np.arange(10.0, 110, 10)


@pytest.mark.parametrize(("sign", "direction"), [(1, "right"), (-1, "left")])
@pytest.mark.parametrize("height", [90, 300])
def test_saccades_are_counted_once_and_measured(sign, direction, height):
    shape = saccade(height, 0.2)
    raw = eog(sign * shape, ONSETS, rms=3)
    found = se.detect_rapid_eye_movements(raw, scale=1)
    np.testing.assert_allclose(found.onset, ONSETS, atol=0.1)
    assert set(measure(found, "direction")) == {direction}
    assert np.median(measure(found, "amplitude_uv")) == pytest.approx(
        2 * shape.max(), rel=0.08
    )
    assert np.median(measure(found, "rise_time_s")) == pytest.approx(0.2, abs=0.05)
    alone = se.detect_rapid_eye_movements(as_horizontal(raw))
    np.testing.assert_allclose(alone.onset, found.onset, atol=1e-3)


BLINK = 250 * np.hanning(35)


@pytest.mark.parametrize(
    ("shape", "left"),
    [
        (BLINK, 1),
        (BLINK, 0.4),
        (wave(1.5, 400), 0.5),
        (saccade(300), 0),
        (wave(0.3, 300, 2), -1),
    ],
    ids=["blink", "uneven blink", "K-complex", "pop in one electrode", "slow roll"],
)
def test_what_is_no_rapid_eye_movement(shape, left):
    assert len(se.detect_rapid_eye_movements(eog(shape, ONSETS, left))) == 0


def test_a_blink_in_one_horizontal_channel_is_recognised_by_shape():
    assert len(se.detect_rapid_eye_movements(as_horizontal(eog(BLINK, ONSETS, 0)))) == 0


def test_real_slow_eye_movements(data):
    import eye_movements as benchmark

    share = benchmark.slow_share_by_stage()
    assert min(share["W"], share["N1"]) > share["N2"]
    assert benchmark.slow_share_of_rem() < 0.03
    assert benchmark.recall_of_added_waves(100, phase=-1) >= 0.85
    assert benchmark.recall_of_added_waves(100, phase=1) == 0
