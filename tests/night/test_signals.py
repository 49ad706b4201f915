"""A night reads each channel as its events were found, and changes nothing."""

from dataclasses import FrozenInstanceError
from unittest import mock

import mne
import numpy as np
import pytest
from detections import detections, night_of, raw_with, searched, stages
from numpy.testing import assert_allclose

import mne_sleepevents as se
from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.night import night as module
from mne_sleepevents.night.night import Night
from mne_sleepevents.recording.options import ReadOptions
from mne_sleepevents.recording.recording import Recording

C3, C4 = Channel(("C3",)), Channel(("C4",))
BAD = mne.Annotations([100], [10], "BAD_x")


@pytest.mark.parametrize("first", [0, 1])
def test_two_nights_on_one_recording_do_not_affect_each_other(first):
    recording = Recording(raw_with())
    nights = [Night.from_annotations(recording, events) for events in (BAD, None)]
    nights[first].signal(C3)
    assert_allclose(nights[0].signal(C3).trace.clean, [[0, 99.9], [110.1, 300]])
    assert nights[1].signal(C3).trace.clean.tolist() == [[0, 300]]
    assert recording.load([C3])[0].trace.clean.tolist() == [[0, 300]]
    with pytest.raises(FrozenInstanceError):
        nights[0].annotations = None


@pytest.mark.filterwarnings("ignore:1 spindle mark")
@pytest.mark.parametrize("rejects", [True, False])
@pytest.mark.parametrize("is_on_raw", [True, False])
def test_a_bad_span_counts_whether_it_is_on_the_raw_or_among_the_marks(
    is_on_raw, rejects
):
    raw, marks = raw_with(), mne.Annotations([50, 104], 1, "spindle")
    raw, marks = (raw.set_annotations(BAD), marks) if is_on_raw else (raw, marks + BAD)
    measured = se.measure_events(raw, marks, reject_by_annotation=rejects)
    spindles = measured[measured.description == "spindle"]
    assert ["amplitude_uv" in e for e in spindles.extras] == [True, not rejects]


def test_the_users_options_come_before_the_runs():
    raw = raw_with(detections([5], scale=2.0, ignore_faults=["sweat"]))
    assert night_of(raw).recording.options_for(C3) == ReadOptions(
        scale=2, ignore_faults="sweat"
    )
    assert night_of(raw).recording.options_for(C4) == ReadOptions()
    assert night_of(raw).signal(C3).scale == 2
    given = {"scale": 3.0, "ignore_faults": "noise"}
    assert night_of(raw, options=given).recording.options_for(C3) == ReadOptions(
        **given
    )


def test_each_run_is_read_with_its_own_options():
    raw = raw_with(
        detections([5], scale=2.0),
        detections([5], "k_complex", scale=3.0, reject_by_annotation=False),
        detections([5], "slow_wave", time=None),
    )
    night = night_of(se.add_annotations(raw, BAD))
    signals = [night.recording_of(run).load([C3])[0] for run in night.runs]
    assert [(s.scale, len(s.trace.clean)) for s in signals] == [(2, 2), (3, 1), (2, 2)]
    assert night.recording_of(night.runs[0]) is night.recording


def test_the_raws_detections_count_only_if_that_is_asked_for():
    raw = raw_with(detections([5], scale=2.0, polarity=-1))
    marks = mne.Annotations([9], [1], "spindle")
    alone, both = (night_of(raw, marks, includes_raw=flag) for flag in (False, True))
    assert (alone.signal(C3).scale, alone.polarity_at(C3)) == (1, 1)
    assert (both.signal(C3).scale, both.polarity_at(C3)) == (2, -1)
    assert len(night_of(raw, includes_raw=True).known_runs) == 1


def test_the_stored_stages_are_used_only_if_stages_are_needed():
    time = searched(["N2", "R"], [(0, 60)])
    raw = raw_with(detections([5], time=time))
    assert night_of(raw).timeline is None
    timeline = night_of(raw, needs_stages=True).timeline
    assert (timeline.edges.tolist(), "".join(timeline.labels)) == (
        [0, 30, 60, 300],
        "N2R?",
    )
    assert night_of(raw_with(detections([5], time=time, stages=["N2"]))).timeline
    assert night_of(raw_with(detections([5])), needs_stages=True).timeline is None
    scored = raw_with(detections([5], time=time), stages("W" * 10))
    assert night_of(scored, needs_stages=True).timeline.labels.tolist() == ["W"]


def run(event, channel, polarity, is_auto=False):
    return detections([5], event, channel, polarity=polarity, is_polarity_auto=is_auto)


@pytest.mark.parametrize(
    ("runs", "stated", "expected"),
    [
        ([], None, 1),
        ([run("spindle", "C3", 1)], -1, -1),
        ([run("spindle", "C3", 1), run("slow_wave", "C3", -1)], None, -1),
        ([run("spindle", "C3", -1), run("slow_wave", "C4", 1)], None, -1),
        ([run("slow_wave", "C4", -1)], None, -1),
        ([run("slow_wave", "C4", -1), run("k_complex", "C4", 1)], None, 1),
        ([run("slow_wave", "C3", 1, True)], "auto", 1),
        ([run("slow_wave", "C3", 1)], "auto", "judged"),
        ([run("slow_wave", "C4", 1, True)], None, "judged"),
    ],
)
def test_which_polarity_a_channel_gets(runs, stated, expected):
    with mock.patch.object(module, "evidence_for", return_value=-9.0) as judge:
        sign = night_of(raw_with(*runs, seconds=10), polarity=stated).polarity_at(C3)
    assert (sign, judge.called) == (
        (-1, True) if expected == "judged" else (expected, False)
    )


@pytest.mark.parametrize(
    ("keywords", "error"),
    [({"events": np.zeros(2)}, TypeError), ({"polarity": 2}, ValueError)],
)
def test_wrong_arguments(keywords, error):
    with pytest.raises(error, match=f"{next(iter(keywords))} must be"):
        night_of(raw_with(), **keywords)


def test_cycles_are_those_between_the_lights():
    labels = ["N2"] * 40 + ["R"] * 10
    raw = raw_with(stages(labels), seconds=1500, names=["C3"])
    assert night_of(raw).cycles.tolist() == [[0, 1500]]
    night = night_of(raw, raw.annotations + mne.Annotations(60, 0, "Lights off"))
    assert (night.in_bed.start, night.cycles.tolist()) == (60, [[60, 1500]])
    assert night_of(raw_with()).in_bed is None


def test_a_polarity_that_contradicts_the_events_is_a_warning():
    raw = raw_with(run("slow_wave", "C3", -1), run("slow_wave", "C4", 1))
    night_of(raw, polarity=-1)
    night_of(raw_with(run("slow_wave", "C3", 1)), polarity=1)
    with pytest.warns(RuntimeWarning, match="found with polarity=-1"):
        night_of(raw, polarity=1)


def test_runs_of_a_description_are_those_with_events():
    raw = raw_with(detections([5]), detections([5], "k_complex"))
    assert [each.key for each in night_of(raw).runs_of("spindle")] == [
        ("spindle", "C3")
    ]
