"""Any marks get the detectors' measures, and epochs are cut around any events."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
import recordings
from making import (
    add,
    background,
    burst,
    every_clock,
    make_raw,
    measure,
    night,
    only,
    own_heartbeat,
    wave,
)

import mne_sleepevents as se


@cache
def found():
    raw = night(1800)[0]
    return se.analyze(raw, hypnogram=night(1800)[1], options=ANYWHERE)


ANYWHERE = {f"{s}_eye_movement": {"stages": None} for s in ("slow", "rapid")}


def bare(events):
    return mne.Annotations(events.onset, events.duration, events.description)


def planted(names=("C3-A2",), sign=1, **keywords):
    x = background(120, rms=2)
    add(x, burst(13.0, height=60), 30)
    add(x, wave(1.0, 200), 60)
    return make_raw([sign * x] * len(names), names=names, **keywords)


def test_the_measures_are_the_detectors():
    events = found()[np.array(["method" in e for e in found().extras])]
    assert len(set(events.description)) == 5
    raw = night(1800)[0]
    se.add_annotations(raw, found()[[not e for e in found().extras]])
    ours, given = (
        se.summarize_events(raw, each, by="event").drop(columns="method")
        for each in (events, se.measure_events(raw, bare(events)))
    )
    assert set(ours) - set(given) <= {"score"}
    # A detector's score is its judgement, and no measure.
    given = given.drop(columns="score")
    pd.testing.assert_frame_equal(given, ours[list(given)], atol=1e-4)


@every_clock
def test_loose_marks_keep_their_times_and_are_measured_from_them(date, first_samp):
    raw = planted(first_samp=first_samp).set_meas_date(date)
    marks = mne.Annotations(
        [29.7, 59.6, 80], [2, 2.6, 3], ["Spindles", "K-complex", "arousal"]
    )
    raw.set_annotations(se.measure_events(raw, marks))
    np.testing.assert_allclose(raw.annotations.onset - raw.first_time, marks.onset)
    assert raw.annotations.description.tolist() == marks.description.tolist()
    spindle, k_complex, arousal = raw.annotations.extras
    assert spindle["peak_time_s"] == pytest.approx(0.9, abs=0.1)
    assert spindle["amplitude_uv"] == pytest.approx(60, rel=0.1)
    assert k_complex["trough_time_s"] == pytest.approx(0.65, abs=0.05)
    assert k_complex["amplitude_uv"] == pytest.approx(200, rel=0.1)
    assert not arousal
    assert raw.annotations.ch_names.tolist() == [("C3-A2",), ("C3-A2",), ()]


def test_channels_polarity_and_kind():
    raw = planted(["C3", "C4", "M1", "M2"], sign=-1)
    raw[2:, :] = 1e-6 * background(120, rms=1, seed=1)
    mark = mne.Annotations(59.8, 1.4, "KC")
    with pytest.raises(ValueError, match="kind="):
        se.measure_events(raw, mark)
    keywords = {"kind": "k_complex", "polarity": -1}
    both = se.measure_events(
        raw, mark, ["C3", "C4"], reference="contralateral", **keywords
    )
    assert measure(both, "channel").tolist() == ["C3-M2", "C4-M1"]
    assert measure(both, "trough_time_s") == pytest.approx(0.45, abs=0.05)
    again = se.measure_events(raw, both)  # which remember all of that
    assert [dict(e) for e in again.extras] == [dict(e) for e in both.extras]
    named = mne.Annotations(59.8, 1.4, "KC", ch_names=[["C4", "M1"]])
    assert dict(se.measure_events(raw, named, **keywords).extras[0]) == both.extras[1]


def test_marks_that_cannot_be_measured_are_kept():
    raw = planted().set_annotations(mne.Annotations(30.5, 5, "BAD_x"))
    marks = mne.Annotations([30, 50, 119.5], [1, 0, 0.5], "spindle")
    with pytest.warns(RuntimeWarning, match="2 spindle mark.s. have no measures"):
        measured = se.measure_events(raw, marks)
    assert ["rms_uv" in extras for extras in measured.extras] == [False, False, True]
    anyway = se.measure_events(raw, marks[[0]], reject_by_annotation=False)
    assert anyway.extras[0]["frequency_hz"] == pytest.approx(13, abs=0.3)
    assert len(se.measure_events(raw, marks[:0])) == 0


def test_the_raws_own_marks_and_a_choice_between_channels():
    raw = planted(["F3-A2", "C3-A2"])
    se.add_annotations(raw, se.detect_spindles(raw, "eeg"))
    raw.annotations.append(90, 1, "spindle")
    with pytest.warns(RuntimeWarning, match="taken to lie on 'C3-A2'"):
        measured = se.measure_events(raw)
    assert measured.extras[:-1] == raw.annotations.extras[:-1]
    assert measured.ch_names[-1] == ("C3-A2",)


@own_heartbeat
@pytest.mark.usefixtures("data")
def test_an_experts_spindles_measure_as_the_detections_that_they_match():
    raw, marks = recordings.dreams_excerpt(2), recordings.dreams_spindles(2, 1)
    ours, theirs = (
        se.summarize_events(raw, events, by="event")
        for events in (se.detect_spindles(raw), se.measure_events(raw, marks))
    )
    pairs = pd.merge_asof(
        theirs, ours, on="onset_s", direction="nearest", tolerance=0.4
    )
    pairs = pairs.dropna(subset=["frequency_hz_x", "frequency_hz_y"])
    assert len(pairs) > 25
    assert (pairs["frequency_hz_x"] - pairs["frequency_hz_y"]).abs().median() < 0.1


@every_clock
@pytest.mark.parametrize(
    ("kind", "lock", "time"),
    [
        ("k_complex", "trough", 60.25),
        ("k_complex", "peak", 60.75),
        ("spindle", "peak", 30.6),
        ("spindle", "onset", 29.9),
    ],
)
def test_epochs_are_locked(date, first_samp, kind, lock, time):
    raw = planted(first_samp=first_samp).set_meas_date(date)
    marks = mne.Annotations([29.9, 59.8], 1.4, ["spindle", "k_complex"])
    epochs = se.create_event_epochs(raw, kind, marks, lock=lock)
    assert (epochs.events[0, 0] - first_samp) / 100 == pytest.approx(time, abs=0.05)
    assert epochs.metadata["amplitude_uv"].item() > 50


def test_spindles_do_not_cancel_on_their_trough():
    raw, events = night(1800)[0], found()
    epochs = se.create_event_epochs(
        raw, "spindle", events, lock="trough", picks="C3-A2"
    )
    mean = 1e6 * epochs.average().data[0]
    at = epochs.time_as_index(0)[0]
    depth = mean[at - 15 : at + 16].mean() - mean[at]
    assert depth > 0.4 * measure(only(events, "spindle"), "amplitude_uv").mean()


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE's use of pandas
@pytest.mark.parametrize("preload", [True, False])
def test_coinciding_events_have_an_epoch_each(preload, tmp_path):
    raw = planted(["F3-A2", "C3-A2", "O1-A2"])
    marks = mne.Annotations(
        [0.2, 30, 60, 90], 1.2, ["spindle", "spindle/fast", "spindle", "spindle"]
    )
    se.add_annotations(
        raw, se.measure_events(raw, marks, "eeg"), mne.Annotations(89, 1, "BAD")
    )
    epochs = se.create_event_epochs(raw, "spindle", lock="onset", preload=preload)
    assert epochs.metadata["onset_s"].tolist() == [30] * 3 + [60] * 3
    assert len(epochs["fast"]) == 3
    one = epochs["channel == 'O1-A2'"]
    np.testing.assert_array_equal(one.get_data()[1], raw.get_data()[:, 5850:6151])
    if not preload:
        return
    epochs.save(tmp_path / "a-epo.fif")
    back = mne.read_epochs(tmp_path / "a-epo.fif")
    assert back.metadata["channel"].tolist() == epochs.metadata["channel"].tolist()
    np.testing.assert_allclose(back.get_data(), epochs.get_data(), atol=1e-10)


@pytest.mark.parametrize(
    ("description", "keywords", "message"),
    [
        ("spindel", {}, "There is no 'spindel'.*'arousal'"),
        ("arousal", {}, "no peak. Pass lock='onset'"),
        ("arousal", {"lock": "middle"}, "lock must be"),
        ("arousal", {"lock": "onset", "tmin": -50}, "Every epoch"),
        ("arousal", {"lock": "onset", "tmax": 30}, "Every epoch"),
    ],
)
def test_epochs_that_cannot_be_cut(description, keywords, message):
    marks = mne.Annotations([30, 50], 1, ["arousal", "BAD_x"])
    with pytest.raises(ValueError, match=message):
        se.create_event_epochs(planted(), description, marks, **keywords)
