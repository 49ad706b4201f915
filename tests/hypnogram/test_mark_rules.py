"""Each rule that separates stages from other marks, on both sides of its limit."""

import numpy as np
import pytest

from mne_sleepevents.annotations.marks import Marks
from mne_sleepevents.hypnogram.forms import stages_of_marks
from mne_sleepevents.hypnogram.rows import HypnogramError, ScoringRows
from mne_sleepevents.hypnogram.stage_marks import (
    are_markers,
    classify_marks,
    label_rows,
)


def label(marks, coding=None):
    """Label marks such as "W 0 30, N2 30 30", in the order given; "-" is no stage."""
    texts, onset, duration = zip(
        *(mark.rsplit(" ", 2) for mark in marks.split(", ")), strict=True
    )
    rows = ScoringRows(list(texts), range(len(texts)), has_events=True)
    rows.onset, rows.duration = np.array([onset, duration], float)
    try:
        return " ".join(stage or "-" for stage in label_rows(rows, coding))
    except HypnogramError as error:
        return "unknown " + str(error).split("'")[1]


@pytest.mark.parametrize(
    ("step", "durations", "expected"),
    [
        (1, [0.4, -0.4, 0, 0, 9], True),
        (1, [0, 0, 0, 9], False),
        (1, [0.6] * 4, False),
        (19.95, [5, 5, 5, 5, 30], True),
        (19.85, [5] * 4, False),
        (30, [5, 5, 5, 30], False),
        (30, [5.1] * 4, False),
        (30, [1], False),
    ],
)
def test_durations_that_are_placeholders(step, durations, expected):
    onset = step * np.arange(len(durations))
    assert are_markers(onset, np.array(durations)) is expected


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ("x 0 30, ? 30 30", "- ?"),
        ("Sleep stage X 0 30", "unknown Sleep stage X"),
        ("Stage 2 0 30, R 5 10, R 30 30", "N2 - R"),
        ("Stage 2 0 30, R 30 5, R 40 4.9", "N2 R -"),
        ("Stage 2 0 2, R 2 2, R 4 1", "N2 R -"),
        ("Stage 2 0 30, R 30 1", "N2 -"),
        ("Stage 2 0 30, R 25 30", "N2 R"),
        ("W 8 2, N2 10 30, N2 40 30, N2 70 30, R 100 1", "W N2 N2 N2 R"),
        ("W 7.999 2, N2 10 30, N2 40 30, N2 70 30, R 71 1", "- N2 N2 N2 -"),
        ("W 0 30, x 30 30, R 60 30", "unknown x"),
        ("W 0 30, x 30 10, R 60 30", "unknown x"),
        ("W 0 30, x 30 15, R 60 30", "W - R"),
        ("W 0 30, x 40 10, R 60 30", "W - R"),
        ("W 0 30, x 0 30, R 30 30", "W - R"),
        ("W 0 20, W 20 20, x 50 10, R 60 20", "unknown x"),
        ("W 10 20, W 30 30, x 70 10, R 90 30", "W W - R"),
        ("W 0 30, W 30 30, W 60 10, x 70 20, W 100 20, R 120 30", "unknown x"),
        ("W 0 30, ? 30 30, R 60 30, ? 65 10", "W ? R -"),
        ("W 0 30, BAD_x 30 30, Lights on 60 30, R 90 30", "W - - R"),
        ("W 0 10, x 300 30, R 900 10", "W - R"),
        ("Stage 2 0 0, R 30 0, REM 60 0, N2 70 0, Stage X 75 0", "N2 - R - -"),
        ("Stage 2 0 0, R 30 30, R 60 30, Stage 2 90 0", "N2 - - N2"),
        ("W 0 0, ? 30 0, ? 45 0, R 60 0, ? 60 0", "W ? - R -"),
        ("W 0 0, W 30 0, x 60 0, R 90 0, R 120 0", "unknown x"),
        ("W 0 1, W 30 1, x 60 1.005, R 90 1, R 120 1", "unknown x"),
        ("W 0 1, W 30 1, x 60 1.015, R 90 1, R 120 1", "W W - R R"),
        ("W 0 0, W 30 0, x 60 0, R 90 0, R 120 0, R 150 0", "unknown x"),
        ("W 0 0, x 30 0, R 60 0, R 90 0", "W - R R"),
        ("W 0 0, W 10 0, x 20 0, R 30 0", "W W - R"),
        ("x 0 0, W 30 0, W 60 0, R 90 0, x 120 0", "- W W R -"),
        ("W 0 0, deep NREM 60 0, R 120 0", "unknown deep NREM"),
        ("W 0 0, 7 60 0, 7 90 0, R 120 0", "unknown 7"),
        ("W 0 0, 7 60 0, R 120 0", "W - R"),
        ("W 0 0, 7 60 0, 7 90 0, 7 95 0, R 120 0", "W - - - R"),
    ],
)
def test_which_marks_are_stages(marks, expected):
    assert label(marks) == expected


def test_a_label_in_the_users_coding_is_certain():
    assert label("a 0 30, R 10 10", {"a": "W"}) == "W -"


@pytest.mark.parametrize("times", ["onset", "epoch"])
def test_only_rows_with_times_may_be_about_the_lights(times):
    rows = ScoringRows(["Lights off", "W"], [1, 2])
    with pytest.raises(HypnogramError, match="'Lights off' in line 1"):
        label_rows(rows, None)
    setattr(rows, times, np.zeros(2))
    assert label_rows(rows, None).tolist() == ["", "W"]


@pytest.mark.parametrize(
    ("onsets", "duration", "recorded", "kind"),
    [
        ([], 0, None, "notes"),
        ([0], 0, (0, 30), "notes"),
        ([1029, 1059], 0, (1000, 2200), "scoring"),
        ([1031, 1061], 0, (1000, 2200), "doubtful"),
        ([1029, 1059], 0, (1000, 2201), "doubtful"),
        ([0, 20, 40], 0, None, "scoring"),
        ([0, 1230], 0, None, "doubtful"),
        ([7, 30, 60, 90], 0, None, "notes"),
        ([7, 30, 60, 90, 120], 0, None, "scoring"),
        (30 * np.arange(5), 0, (0, 9000), "doubtful"),
        (30 * np.arange(6), 0, (0, 9000), "scoring"),
        (37 * np.arange(5), 0, None, "notes"),
        (37 * np.arange(6), 0, None, "doubtful"),
        (37 * np.arange(19), 0, None, "doubtful"),
        (37 * np.arange(20), 0, None, "scoring"),
        ([100, 137], 10, (100, 140), "scoring"),
        ([100, 137], 10, (100, 141), "notes"),
        ([100, 131], 10, None, "notes"),
        ([100, 129], 10, None, "scoring"),
        ([0, 37], 30, (0, 900), "notes"),
        ([0, 60], 20, (0, 900), "doubtful"),
        ([0, 60], 19, (0, 900), "notes"),
        (60 * np.arange(6), 10, (0, 900), "scoring"),
        (37 * np.arange(6), 15, (0, 900), "doubtful"),
        (37 * np.arange(6), 16, (0, 900), "scoring"),
    ],
)
def test_a_scoring_or_notes(onsets, duration, recorded, kind):
    n = len(onsets)
    rows = ScoringRows(["W"] * n, range(n), has_events=True)
    rows.onset, rows.duration = np.array(onsets, float), np.full(n, duration)
    assert classify_marks(rows, np.full(n, "W"), recorded) == kind


def test_marks_need_not_be_sorted():
    spans = np.array([[60, 90], [5, 6], [0, 30], [30, 60], [90, 91.0]])
    marks = Marks.new(spans, ["N2", "R", "W", "N1", "N3"])
    assert stages_of_marks(marks).tolist() == ["N2", "", "W", "N1", "N3"]
    assert stages_of_marks(Marks.new(spans, "2")).tolist() == [""] * 5
    with pytest.raises(ValueError, match=r"in annotation 1 .*Annotations\.rename"):
        stages_of_marks(Marks.new(spans, "Sleep stage X"))
