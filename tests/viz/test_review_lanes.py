"""Which lanes the review window shows, and their filters and units."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from making import background, make_raw

from mne_sleepevents._messages import keywords_of
from mne_sleepevents.channels.picks import Channel, NoChannelError, joint_name
from mne_sleepevents.events.registry import EVENTS
from mne_sleepevents.night.runs import Run
from mne_sleepevents.recording.options import ReadOptions
from mne_sleepevents.recording.recording import Recording
from mne_sleepevents.viz.review.lanes import Lane
from mne_sleepevents.viz.review.montage import choose_lanes
from mne_sleepevents.viz.review.reader import LaneReader

TEN = "O1 P3 T7 C4 C3 F4 F3 AF3 Fp1 O2"


def run(description, *channels, is_detected=True, **settings):
    """A run on channels such as ``"C3"``, or ``"C3/M2"`` for a derivation."""
    site = tuple(Channel(tuple(name.split("/"))) for name in channels)
    return Run(
        description,
        joint_name(site),
        EVENTS.get(description),
        site,
        pd.DataFrame(),
        is_detected=is_detected,
        settings=settings or None,
    )


def night_of(raw, *runs, scale=None, polarity=1):
    recording = Recording(raw).with_options(ReadOptions(scale=scale), {})
    return SimpleNamespace(
        raw=raw, recording=recording, runs=runs, polarity_at=lambda channel: polarity
    )


def noise_in(names, gain=1.0):
    names = names.split()
    data = [gain * background(4, seed=seed) for seed in range(len(names))]
    return make_raw(np.array(data), names=names)


def shown(names, *runs, picks=None, reference="auto"):
    lanes = choose_lanes(night_of(noise_in(names), *runs), picks, reference)
    return " ".join(lane.name.replace("Sigma ", "") for lane in lanes)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("Chin O2 C3 F3 E2 E1 ECG", "E1 E2 F3 C3 O2 (C3) Chin"),
        ("C3 Fp2 P3 Pz", "Fp2 C3 Pz (C3)"),
        ("C3 F3 O2 O1 M1 M2", "F3-M2 C3-M2 O2-M1 (C3-M2)"),
        ("C3 O2 M2", "C3-M2 O2-M2 (C3-M2)"),
        ("E1 E2", "E1 E2"),
    ],
)
def test_by_default_a_frontal_a_central_and_a_posterior_channel(names, expected):
    assert shown(names) == expected


def test_a_given_reference_is_used_for_every_lane():
    searched = run("spindle", "C4/M1")
    assert shown("C3 C4 O2 M1 M2", searched, reference="M2") == ("C3-M2 O2-M2 (C3-M2)")


def test_the_channels_of_the_events_are_added_from_front_to_back():
    runs = [run("slow_wave", name) for name in ("T7", "X1", "AF3", "Fp1")]
    assert shown(f"{TEN} X1", *runs) == "Fp1 AF3 F3 C3 X1 T7 O2 (C3)"
    assert shown(f"{TEN} X1", *runs, run("slow_wave", "P3")) == "F3 C3 O2 (C3)"
    assert shown(TEN, run("note", "T7")) == "F3 C3 O2 (C3)"


def test_an_electrode_is_shown_as_it_was_searched():
    assert shown("C3 O2 M2", run("spindle", "C3/O2")) == "C3-O2 O2-M2 (C3-O2)"


@pytest.mark.parametrize(
    ("runs", "sigma"),
    [
        ([run("spindle", "P3")], "(P3)"),
        ([run("spindle", "P3"), run("spindle", "C3")], "(C3)"),
        ([run("slow_wave", "P3")], "(C3)"),
    ],
)
def test_sigma_is_of_the_channel_of_the_spindles(runs, sigma):
    assert shown(TEN, *runs).endswith(sigma)


def test_picks_replace_the_eeg_and_keep_the_eyes_and_the_chin():
    names = "C3 O1 O2 E1 E2 Chin EMG2 ECG"
    assert shown(names, picks=["ECG", "O2", "O1"]) == "E1 E2 O2 O1 (O2) Chin ECG"
    assert shown(names, picks=["EMG2", "E2"]) == "E2 EMG2"


def test_the_eyes_are_the_channels_that_were_searched():
    names, searched = "C3 E1 E2 F7 F8", ("rapid_eye_movement", "F7", "F8")
    assert shown(names, run(*searched), picks="C3") == "F7 F8 C3 (C3)"
    assert shown(names, run(*searched), picks="F7") == "F8 F7 (F7)"
    assert shown(names, run(*searched, is_detected=False), picks="C3").startswith("E1")
    assert shown("C3 E1 E2", run("rapid_eye_movement", "E2", "E1")) == "E2 E1 C3 (C3)"


def test_a_page_has_one_to_sixteen_traces():
    names = [f"X{number}" for number in range(17)]
    assert len(shown(" ".join(names), picks=names[:16]).split()) == 17  # with sigma
    with pytest.raises(ValueError, match=r"room for 16 .* give 17") as too_many:
        shown(" ".join(names), picks=names)
    with pytest.raises(NoChannelError, match="no EEG to show") as none:
        shown("ECG")
    assert keywords_of(too_many.value) == keywords_of(none.value) == ("picks",)


def test_the_unit_is_the_users_or_else_that_of_the_events():
    def factors(*runs, **keywords):
        night = night_of(noise_in("E1 F3 C3", gain=40), *runs, **keywords)
        lanes = choose_lanes(night, ["E1", "F3", "C3"], "auto")
        return [lane.factor for lane in lanes if lane.is_gain_known]

    runs = run("spindle", "C3", scale=0.02), run("slow_wave", "F3", scale=0.03)
    assert factors() == []
    assert factors(*runs) == pytest.approx([2e4, 3e4, 2e4, 2e4])
    assert factors(*runs, scale=0.01, polarity=-1) == pytest.approx(
        [1e4, -1e4, -1e4, -1e4]  # only the EEG is turned over
    )


def page_of(microvolts, kind, sfreq, start=10, stop=14):
    night = night_of(make_raw(microvolts, sfreq, ["X"]))
    reader = LaneReader(night, [Lane(Channel(("X",)), kind)])
    return reader.read_page(start, stop)[0]


def gain(kind, hertz, sfreq=1000):
    """Return the amplitude that a lane shows for a cosine of 1 µV."""
    cosine = np.cos(2 * np.pi * hertz * np.arange(40 * sfreq) / sfreq)
    return np.abs(page_of(cosine, kind, sfreq, 20, 21)[1]).max()


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("eeg", 0.3, 35),
        ("eog", 0.3, 35),
        ("emg", 10, 100),
        ("sigma", 11, 16),
        ("other", 0.1, 70),
    ],
)
def test_each_lane_halves_the_amplitude_at_its_cut_offs(kind, low, high):
    assert [gain(kind, low), gain(kind, high)] == pytest.approx([0.5, 0.5], abs=0.04)


@pytest.mark.parametrize(("kind", "low", "order"), [("emg", 10, 2), ("sigma", 11, 4)])
def test_the_filters_are_butterworths_run_twice(kind, low, order):
    assert gain(kind, low / 2) == pytest.approx(1 / (1 + 4**order), rel=0.05)


def test_mains_hum_is_notched_out():
    assert max(gain("emg", 50), gain("emg", 60), gain("emg", 50, sfreq=103)) < 0.01
    # At the edge of a notch that is 2.5 Hz wide, half of the amplitude is left.
    assert gain("emg", 48.75) == pytest.approx(0.5, abs=0.05)


def test_filters_too_near_the_nyquist_frequency_are_left_out():
    assert gain("eeg", 35, sfreq=78) == pytest.approx(0.5, abs=0.01)
    assert gain("eeg", 35, sfreq=77) == pytest.approx(1, abs=0.01)
    assert gain("emg", 50, sfreq=102) == pytest.approx(1, abs=0.05)
    assert gain("emg", 1, sfreq=20) == pytest.approx(1)  # no filter at all


def test_a_page_has_its_own_samples_and_a_gap_spoils_no_others():
    x = 100 + 20 * np.sin(2 * np.pi * 5 * np.arange(3000) / 100)
    clean = page_of(x, "eeg", 100)[1]
    np.testing.assert_allclose(clean, x[1000:1400] - 100, atol=0.1)
    x[1300:1310] = np.inf
    times, samples = page_of(x, "eeg", 100)
    np.testing.assert_allclose(times, np.arange(1000, 1400) / 100)
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(300, 310))
    np.testing.assert_allclose(samples[:100], clean[:100], atol=0.2)
    assert np.isnan(page_of(x * np.nan, "eeg", 100)[1]).all()
    times, _ = page_of(x[:200], "eeg", 100, 0, 30)  # shorter than the filter's padding
    np.testing.assert_allclose(times, np.arange(200) / 100)


def test_a_page_does_not_read_the_whole_recording():
    night, asked = night_of(make_raw(np.zeros(10000))), []

    def read(first, last):
        asked.append((first / 100, last / 100))
        return np.zeros((1, last - first))

    night.recording = SimpleNamespace(open_samples=lambda raw, names: read)
    LaneReader(night, [Lane(Channel(("C3-A2",)), "eeg")]).read_page(30, 60)
    ((start, stop),) = asked
    assert 20 < start < 25
    assert 65 < stop < 70


def test_a_derivation_is_against_the_mean_of_its_references():
    raw = make_raw(np.array([[10.0], [2], [4]]) * np.ones(100), names=["C3", "A", "B"])
    lanes = [Lane(Channel(each), "eeg") for each in (("C3", "A", "B"), ("B",))]
    rows = LaneReader(night_of(raw), lanes).read_unfiltered(0, 1)[1]
    np.testing.assert_allclose(rows[:, 0], [7e-6, 4e-6])


def test_a_fast_channel_is_drawn_with_few_points_and_all_its_peaks():
    x = np.random.default_rng(0).standard_normal(30000)
    pieces = [page_of(x, "emg", 1000, start, start + 4) for start in (10, 14)]
    all_times, everything = np.concatenate(pieces, axis=1)
    assert len(everything) == 8000
    times, samples = page_of(x, "emg", 1000, 10, 18)
    assert len(times) == 4000
    assert (np.diff(times) > 0).all()
    np.testing.assert_allclose(
        samples, np.interp(times, all_times, everything), atol=1e-6
    )
    for extreme in (np.min, np.max):
        np.testing.assert_allclose(
            extreme(samples.reshape(-1, 2), axis=1),
            extreme(everything.reshape(-1, 4), axis=1),
            atol=1e-6,
        )
