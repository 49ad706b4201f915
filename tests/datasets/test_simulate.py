import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_sleepevents.datasets.simulate import simulate_night
from mne_sleepevents.datasets.simulate.stages import draw_stages
from mne_sleepevents.hypnogram.stage_names import STAGES

EEG, EOG = ("F3-A2", "C3-A2"), ("E1-A1", "E2-A1")
EVENTS = {
    "spindle": (EEG, {"N2", "N3"}),
    "k_complex": (EEG, {"N2"}),
    "slow_wave": (EEG, {"N3"}),
    "slow_eye_movement": (EOG, {"W", "N1"}),
    "rapid_eye_movement": (EOG, {"R"}),
    "blink": (EOG, {"W"}),
}
DESCRIPTIONS = {*EVENTS, *(f"Sleep stage {stage}" for stage in STAGES)}
SFREQ = 100


class Night:
    def __init__(self, duration):
        self.raw, self.truth = simulate_night(duration)
        self.uv = self.raw.get_data() * 1e6
        texts = [d for d in self.truth.description if d not in EVENTS]
        self.labels = np.array([text.split()[-1] for text in texts])

    def events(self, description):
        return self.truth[self.truth.description == description]

    def clips(self, description):
        events = self.events(description)
        edges = np.c_[events.onset, events.onset + events.duration] * SFREQ
        return [self.uv[:, a:b] for a, b in np.round(edges).astype(int)]

    def stages_at(self, times):
        return self.labels[(times // 30).astype(int)]

    def minutes(self, stage):
        return np.sum(self.labels == stage) / 2

    def band_power(self, low, high):
        epochs = self.uv[1].reshape(len(self.labels), -1)
        power = np.abs(np.fft.rfft(epochs * np.hanning(epochs.shape[1]))) ** 2
        by_epoch = power[:, int(low * 30) : int(high * 30)].sum(axis=1)
        return {stage: np.median(by_epoch[self.labels == stage]) for stage in STAGES}


@pytest.fixture(scope="module")
def night():
    return Night(2 * 3600.0)


def test_raw_is_dated_bare_and_says_that_it_is_simulated(night):
    raw = night.raw
    assert raw.ch_names == [*EEG, *EOG]
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "eog"]
    assert raw.n_times == 2 * 3600 * SFREQ
    assert raw.info["meas_date"].hour == 23
    assert "simulated" in raw.info["description"]
    assert len(raw.annotations) == 0
    assert np.all((night.uv.std(axis=1) > 10) & (night.uv.std(axis=1) < 40))


@pytest.mark.parametrize(
    ("duration", "sfreq"),
    [(300, 50), (600.0, 256), (613.37, 199.7), (300.004, 128), (1000 / 3, 300)],
)
def test_short_night_has_everything_and_its_truth_fits(duration, sfreq):
    raw, truth = simulate_night(duration, sfreq=sfreq)
    assert set(truth.description) == DESCRIPTIONS
    stages = truth[[text not in EVENTS for text in truth.description]]
    assert_array_equal(stages.onset, np.arange(0, duration, 30))
    assert stages.duration.sum() == pytest.approx(duration)
    raw.set_annotations(truth)
    assert_allclose(raw.annotations.onset, truth.onset, atol=1e-6)
    assert_allclose(raw.annotations.duration, truth.duration, atol=1e-6)


def test_seed_chooses_the_night():
    first, again, other = (simulate_night(300, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first[0].get_data(), again[0].get_data())
    assert first[1] == again[1]
    assert first[1] != other[1]


def assert_same_night(raw, truth, signals, events):
    """Compare each channel's SD and its product with a chirp, and sums of the truth."""
    uv, chirp = raw.get_data() * 1e6, np.cos(np.arange(raw.n_times) ** 1.5 / 50)
    found = [*uv.std(axis=1), *(uv @ chirp / np.sqrt(raw.n_times))]
    assert_allclose(found, signals, atol=5e-4, rtol=0)
    found = [len(truth), truth.onset.sum(), truth.duration.sum()]
    assert_allclose(found, events, atol=5e-3, rtol=0)


def test_a_seed_gives_the_night_that_release_0_2_0_gave(night):
    assert_same_night(
        night.raw,
        night.truth,
        [26.9964, 23.4163, 19.0071, 19.3014, -10.4405, -12.3899, 7.4071, -1.8766],
        [1912, 7074866.16, 9056.207],
    )
    assert_same_night(
        *simulate_night(613.37, sfreq=199.7, seed=1),
        [21.5002, 20.5022, 21.6065, 23.4172, 1.541, -1.3001, 3.652, -0.0739],
        [118, 41500.391, 726.718],
    )
    nights = (draw_stages(h * 3600, np.random.default_rng(0)) for h in (1.99, 2, 8, 12))
    checksums = [zlib.crc32(" ".join(labels).encode()) for labels in nights]
    assert checksums == [2038586498, 3105848694, 2621013087, 1006656776]


def test_the_defaults_are_8_hours_at_100_hz():
    assert simulate_night.__defaults__ == (28_800,)
    assert simulate_night.__kwdefaults__ == {"sfreq": 100, "seed": 0}


@pytest.mark.parametrize("sfreq", [50, 128, 199.7, 512])
def test_rate_changes_neither_truth_nor_waves(sfreq):
    reference, truth = simulate_night(300, sfreq=1000)
    raw, same_truth = simulate_night(300, sfreq=sfreq)
    assert raw.info["sfreq"] == sfreq
    assert same_truth == truth
    expected = np.interp(raw.times, reference.times, reference.get_data()[1])
    assert np.corrcoef(raw.get_data()[1], expected)[0, 1] > 0.98


@pytest.mark.parametrize("seed", range(5))
def test_whole_night_has_the_architecture_of_sleep(seed):
    labels = draw_stages(8 * 3600.0, np.random.default_rng(seed))
    early, late = labels.reshape(2, -1)
    assert 5 < np.argmax(labels != "W") / 2 < 30
    assert np.sum(early == "N3") > 2 * np.sum(late == "N3")
    assert np.sum(late == "R") > np.sum(early == "R")
    assert 0.4 < np.mean(labels == "N2") < 0.6
    rem_min = np.flatnonzero(labels == "R") / 2
    cycle_ends = rem_min[np.diff(rem_min, append=np.inf) > 20]
    assert 75 < np.diff(cycle_ends).mean() < 105
    assert np.sum((labels[1:] == "W") & (labels[:-1] != "W")) >= 10


def test_each_stage_has_its_rhythm(night):
    bands = {"N3": (0.5, 2), "W": (8, 11), "N2": (12, 15)}
    for stage, band in bands.items():
        power = night.band_power(*band)
        assert max(power, key=power.get) == stage
    muscle = night.band_power(30, 45)
    assert muscle["W"] > 3 * muscle["N1"] > 3 * muscle["R"]


@pytest.mark.parametrize("description", EVENTS)
def test_events_are_apart_in_their_stages_and_on_their_channels(night, description):
    ch_names, stages = EVENTS[description]
    events = night.events(description)
    stops = events.onset + events.duration
    assert set(events.ch_names) == {ch_names}
    assert set(night.stages_at(np.r_[events.onset, stops])) == stages
    assert np.all(events.onset[1:] >= stops[:-1] - 1e-9)


def test_densities(night):
    in_n2 = night.stages_at(night.events("spindle").onset) == "N2"
    assert 2 < in_n2.sum() / night.minutes("N2") < 5
    assert 1 < len(night.events("k_complex")) / night.minutes("N2") < 2
    assert 0.3 < night.events("slow_wave").duration.sum() / 60 / night.minutes("N3") < 1


def test_fast_spindles_are_central_and_slow_ones_frontal(night):
    freqs = np.fft.rfftfreq(1000, 1 / SFREQ)
    sigma = (freqs > 11) & (freqs < 16)
    clips = night.clips("spindle")
    spectra = np.abs([np.fft.rfft(clip[:2], 1000)[:, sigma] for clip in clips])
    is_fast = freqs[sigma][spectra.sum(axis=1).argmax(axis=1)] > 12.75
    frontal, central = spectra.max(axis=2).T
    assert 0.5 < is_fast.mean() < 0.9
    assert np.mean((central > frontal) == is_fast) > 0.9


def test_spindles_of_n3_peak_in_the_positive_phase(night):
    spindles = night.events("spindle")
    middles = spindles.onset + spindles.duration / 2
    middles = middles[night.stages_at(middles) == "N3"]
    slow = np.convolve(night.uv[0], np.hanning(SFREQ // 4), "same")
    assert np.mean(slow[(middles * SFREQ).astype(int)] > 0) > 0.75


@pytest.mark.parametrize("description", ["k_complex", "slow_wave"])
def test_large_waves_go_down_then_up_and_are_frontal(night, description):
    clips = night.clips(description)
    frontal, central, left, right = np.mean([clip[:, :75] for clip in clips], axis=0)
    assert np.mean([np.ptp(clip[0]) > 75 for clip in clips]) > 0.98
    assert frontal.argmin() < frontal.argmax()
    assert -frontal.min() > frontal.max() > 20
    assert frontal.min() < central.min() < max(left.min(), right.min()) < -10


@pytest.mark.parametrize(
    ("description", "sign"),
    [("slow_eye_movement", -1), ("rapid_eye_movement", -1), ("blink", 1)],
)
def test_phase_between_the_eyes(night, description, sign):
    correlations = [np.corrcoef(clip[2:])[0, 1] for clip in night.clips(description)]
    assert sign * np.median(correlations) > 0.7


def test_saccades_rise_sharply_and_decay(night):
    gazes = [clip[3, :55] - clip[2, :55] for clip in night.clips("rapid_eye_movement")]
    mean = np.mean([gaze * np.sign(gaze[15]) for gaze in gazes], axis=0)
    assert mean.argmax() < 0.2 * SFREQ
    assert mean[50] / mean[20] == pytest.approx(np.exp(-2 * np.pi * 0.3 * 0.3), abs=0.1)


def test_two_or_three_awakenings_begin_with_a_movement(night):
    # Unlike strong alpha, a movement is as large on the EOG as on the EEG.
    steps = np.abs(np.diff(night.uv[2] - night.uv[3], 2, prepend=[0, 0]))
    has_movement = np.sum(steps.reshape(len(night.labels), -1) > 130, axis=1) > 10
    assert night.labels[has_movement].tolist() in (["W"] * 2, ["W"] * 3)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"duration": 8}, ValueError, "duration must be 300 to 86400; got 8.*seconds"),
        ({"duration": np.nan}, ValueError, "duration must be"),
        ({"duration": "8h"}, TypeError, "duration must be a number"),
        ({"sfreq": 0.01}, ValueError, "sfreq must be 50 to 10000;.*in Hz"),
        ({"seed": -1}, ValueError, "seed must be a whole number"),
        ({"seed": True}, TypeError, "seed must be a whole number"),
        ({"seed": None}, TypeError, "seed must be a whole number"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        simulate_night(**arguments)
