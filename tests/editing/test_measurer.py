"""Where a mark is measured, and with which settings."""

from dataclasses import replace

import mne
import pytest
from detections import detections, night_of, raw_with, spans_at, stages

import mne_sleepevents as se
from mne_sleepevents.annotations.marks import Marks
from mne_sleepevents.annotations.provenance import Deletion, Provenance
from mne_sleepevents.annotations.provenance_io import read_provenance, write_provenance
from mne_sleepevents.editing.measure import detector_of

NAMES = ("C3", "C4", "Fz", "A1", "A2", "LOC", "ROC")


def drawn(description="spindle", names=(), **extras):
    return Marks.new(spans_at([20]), description, [names], [extras])


def measured(marks, *on_raw, **keywords):
    raw = raw_with(*on_raw, names=NAMES, seconds=60)
    return se.measure_events(raw, marks.to_annotations(raw), **keywords)


def channels(*arguments, **keywords):
    return [extras["channel"] for extras in measured(*arguments, **keywords).extras]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        (detections([5], method="stft", options={"threshold": 9.0}), ("stft", 9.0)),
        (drawn(names=("C3",), searched="all", method="stft"), ("stft", None)),
        (drawn(names=("C3",), searched="all", method="unknown"), ("adaptive", None)),
        (drawn(names=("C3",), method="stft"), ("adaptive", None)),  # another tool's
    ],
)
def test_a_runs_detector_has_the_settings_that_are_known(marks, expected):
    detector = detector_of(night_of(raw_with(marks)).runs[0])
    assert detector.method == expected[0]
    assert (detector.options["threshold"] == 9) == (expected[1] == 9)


def test_marks_named_as_a_subband_are_measured_in_it():
    (run,) = night_of(raw_with(drawn("spindle/slow"))).runs
    assert detector_of(run).options["band"] == (9, 12.5)


@pytest.mark.filterwarnings("ignore:.*have no measures")
@pytest.mark.parametrize(
    ("marks", "keywords", "expected"),
    [
        (drawn(), {}, ["C3-A2"]),
        (drawn(channel="C4-A1"), {}, ["C4-A1"]),
        (drawn(channel="absent"), {}, ["C3-A2"]),
        (drawn(names=("C4", "A1")), {}, ["C4-A1"]),
        (drawn(names=("C4", "Fz")), {}, ["C4", "Fz"]),
        (drawn(names=("C4",)), {"reference": "contralateral"}, ["C4-A1"]),
        (drawn("rapid_eye_movement", ("ROC",)), {"reference": None}, ["LOC / ROC"]),
        (drawn("rapid_eye_movement", ("ROC",), method="x"), {}, ["ROC"]),
        (drawn("rapid_eye_movement", ("C3", "C4", "Fz")), {}, ["C3 / C4"]),
    ],
)
def test_the_channel_of_a_mark(marks, keywords, expected):
    assert channels(marks, **keywords) == expected


def test_a_mark_without_a_channel_goes_with_the_detections():
    on_fz = detections([5], channel="Fz")
    assert channels(drawn(), on_fz) == ["Fz"]
    assert channels(drawn(), on_fz, reference="linked") == ["C3-(A1+A2)/2"]
    assert channels(drawn(), detections([5], "k_complex", "Fz")) == ["C3-A2"]
    usual = replace(
        detections([9], channel="C3-A2", time=None), ch_names=[("C3", "A2")]
    )
    with pytest.warns(RuntimeWarning, match="taken to lie on 'C3-A2'"):
        assert channels(drawn(), detections([5], channel="A1"), usual) == ["C3-A2"]


@pytest.mark.filterwarnings("ignore:.*have no measures")
def test_picks_apply_only_to_the_events_that_they_fit():
    both = Marks.joined([drawn(), drawn("rapid_eye_movement")])
    assert channels(both, picks="Fz")[0] == "Fz"
    assert channels(both, picks="Fz")[1].startswith("LOC")
    assert channels(both, picks="ROC") == ["C3-A2", "ROC"]
    assert channels(drawn(), picks="ROC") == ["ROC"]


def test_old_extras_are_kept_unless_they_were_measured_elsewhere():
    old = {
        "stage": "N2",
        "channel": "C4",
        "amplitude_uv": -1.0,
        "by": "A",
        "edited": "added",
    }
    here, there = measured(
        drawn(names=("C4",), **old), stages("WW"), picks=["C4", "Fz"]
    ).extras
    assert (here["by"], "by" in there, there["edited"]) == ("A", False, "added")
    assert here["amplitude_uv"] > 0
    assert (here["stage"], here["method"]) == ("W", "given")


def test_detections_are_measured_again_only_on_picks_and_keep_other_records():
    gone = Provenance(deletions=(Deletion("x", None, (1.0, 2.0)),))
    events = write_provenance(detections([5, 9], score=1.0), gone)
    assert list(measured(events).extras) == list(events.extras)
    raw = raw_with(events)
    assert se.measure_events(raw, picks="C4") == raw.annotations
    moved = se.measure_events(raw, raw.annotations, "C4")
    assert [(e["channel"], "searched" in e) for e in moved.extras] == [
        ("C4", False)
    ] * 2
    assert read_provenance(Marks.from_annotations(raw, moved))[1] == gone


@pytest.mark.filterwarnings("ignore:.*have no measures")
@pytest.mark.parametrize(
    ("description", "polarity", "sign"),
    [("spindle", 1, ""), ("spindle", -1, "-"), ("slow_wave", 1, "+")],
)
def test_the_polarity_is_stored_where_it_matters(description, polarity, sign):
    assert measured(drawn(description), polarity=polarity).extras[0]["made"][7:] == sign


def test_a_mark_without_measures_is_reported_only_once():
    raw = raw_with()
    with pytest.warns(RuntimeWarning, match="^2 spindle mark"):
        once = se.measure_events(raw, mne.Annotations([5, 9], 0, "spindle"))
    assert se.measure_events(raw, once) == once


def test_a_reference_of_four_named_electrodes_is_read_back_and_updated():
    raw, reference = (
        raw_with(stages(["N2"] * 10), names=NAMES),
        ["C4", "Fz", "A1", "A2"],
    )
    options = {
        "spindle": {"threshold": 1e6},
        "k_complex": {"picks": "Fz", "reference": "linked"},
    }
    raw.set_annotations(
        se.analyze(
            raw, "C3", events=list(options), options=options, reference=reference
        )
    )
    for _ in range(2):
        table = se.summarize_events(raw, by=None)
        assert table["channel"].tolist() == ["C3-(C4+Fz+A1+A2)/4", "Fz-(A1+A2)/2"]
        se.update_events(raw)
