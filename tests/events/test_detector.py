"""The steps that all detectors share, tried with a method that returns given spans."""

from dataclasses import replace
from unittest import mock

import mne
import numpy as np
import pytest
from making import background, make_raw

import mne_sleepevents as se
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.events import detector as module
from mne_sleepevents.events import polarity
from mne_sleepevents.events.base import Detections
from mne_sleepevents.events.detector import Detector, as_columns, tag_of
from mne_sleepevents.events.registry import EVENTS

SPINDLE, WAVE = EVENTS["spindle"], EVENTS["slow_wave"]
TRACE = Trace(background(60).astype(np.float32), 100, np.array([[0, 20.0], [30, 60]]))


def returning(event, found, **options):
    method = replace(next(iter(event.methods.values())), detect=lambda *_, **__: found)
    return Detector(replace(event, methods={"x": method}), "x", options, None, "x")


def test_an_event_is_wholly_clean_and_has_its_middle_in_the_wanted_time():
    spans = np.array([[1, 2], [5, 5], [19.5, 20.5], [39.4, 40.4], [39.6, 40.6]])
    detector = returning(SPINDLE, Detections(spans, np.arange(5.0)))
    kept, measures = detector.find(TRACE, np.array([[0, 40.0]]))
    assert (kept.tolist(), measures["score"].tolist()) == (
        spans[[0, 3]].tolist(),
        [0, 3],
    )


def test_an_episode_is_cut_to_the_wanted_time():
    event, spans = EVENTS["slow_eye_movement"], np.array([[1, 9.0], [39.5, 50]])
    detector = returning(event, spans, duration=(1.0, 99.0))
    assert detector.find(TRACE, np.array([[5, 40.0]]))[0].tolist() == [[5, 9]]


def test_measures_keep_nine_digits_and_are_never_rounded_up():
    values = np.array([1.2345678999, -0.0012345678999, 12345678999.9, 0.0])
    columns = as_columns({"a": values, "n": np.array([2])})
    assert columns == {"a": [1.23456789, -0.00123456789, 12345678999.0, 0.0], "n": [2]}
    assert type(columns["n"][0]) is int


def test_polarity_changes_the_hash_only_of_events_that_depend_on_it():
    def tags(event):
        settings = dict.fromkeys(["event", "method", "options", "stages"])
        return [tag_of(event, settings | {"polarity": sign}) for sign in (1, -1)]

    assert [len({tag[:7] for tag in tags(event)}) for event in (SPINDLE, WAVE)] == [
        1,
        2,
    ]
    assert [tag[7] for tag in tags(SPINDLE)] == ["+", "-"]


@pytest.mark.parametrize(("stated", "advised"), [(1, -1), (-1, 1)])
def test_an_upside_down_channel_is_advised_the_other_polarity(stated, advised):
    raw = make_raw(background(60))
    with (
        mock.patch.object(module, "looks_reversed", return_value=True),
        pytest.warns(RuntimeWarning, match=f"upside down.* polarity={advised};"),
    ):
        se.detect_slow_waves(raw, method="massimini", polarity=stated)


@pytest.mark.parametrize(
    ("evidence", "sign", "is_clear"),
    [(-2.1, -1, True), (2.1, 1, True), (-1.9, 1, False), (np.nan, 1, False)],
)
def test_automatic_polarity_is_judged_once_in_n2_and_n3(
    evidence, sign, is_clear, recwarn, capsys
):
    raw, labels = make_raw(background(120)), ["W", "N2", "N3", "R"]
    with (
        mock.patch.object(
            polarity, "polarity_evidence", return_value=evidence
        ) as judge,
        mock.patch.object(module, "looks_reversed", return_value=True),
    ):
        waves = se.detect_slow_waves(
            raw, method="massimini", polarity="auto", hypnogram=labels, verbose="info"
        )
    ((_, time),) = (call.args for call in judge.call_args_list)
    assert time.tolist() == [[30, 90]]
    assert ["is not clear" in str(w.message) for w in recwarn] == [True] * (
        not is_clear
    )
    log = capsys.readouterr().out
    assert ("Turning over 'C3-A2'" in log) == (sign == -1)
    assert f"Slow waves found: {len(waves)} (massimini)" in log


def test_the_log_says_that_there_are_no_stages(capsys):
    with mne.use_log_level("info"):
        se.detect_spindles(make_raw(background(60)), band="fast")
    log = capsys.readouterr().out
    assert "No sleep stages are known" in log
    assert "Fast spindles found" in log


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("spindle/slow", {"band": (12, 15)}, "has its own band"),
        ("spindle", {"band": "medium"}, "must be one of 'slow', 'fast'"),
        ("spindle", {"reference": 3}, "reference must be"),
        ("spindle", {"description": 3}, "description must be a str"),
        ("slow_wave", {"polarity": 0}, "polarity must be"),
        ("slow_wave", {"merge_gap": -1}, "merge_gap must be"),
        ("spindle", {"merge_gap": 1}, "not an option"),
        ("rapid_eye_movement", {"method": "x"}, "not an option"),
    ],
)
def test_wrong_keywords(name, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Detector.from_name(name, **keywords)
