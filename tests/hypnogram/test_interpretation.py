"""Each rule that gives stages their times, on both sides of its limit."""

import mne
import numpy as np
import pytest

from mne_sleepevents._messages import collect_warnings, keywords_of
from mne_sleepevents.hypnogram.interpretation import check_repeats, interpret
from mne_sleepevents.hypnogram.rows import (
    Clock,
    HypnogramError,
    LightsMark,
    ScoringRows,
)


def rows_of(texts, onset=None, duration=None, **fields):
    texts = texts.split()
    rows = ScoringRows(texts, range(1, len(texts) + 1), **fields)
    rows.onset = None if onset is None else np.array(onset, float)
    rows.duration = None if duration is None else np.array(duration, float)
    return rows


def written(scoring):
    stages = zip(scoring.labels, scoring.spans.tolist(), strict=True)
    text = ", ".join(f"{s} {start:g}-{stop:g}" for s, (start, stop) in stages)
    return text + ("..." if scoring.is_open else "")


@pytest.mark.parametrize(
    ("texts", "onset", "expected"),
    [
        ("W", [5], "W 5-35..."),
        ("W W R", [0, 0, 20], "W 0-20, R 20-40"),
        ("W R", [0, 30.05], "W 0-30.05, R 30.05-60.1"),
        ("W R", [0, 30.15], "W 0-30.15, R 30.15-60.15..."),
        ("W R R", [0, 90, 200], "W 0-90, R 90-200"),
        ("W R W", [0, 10, 40], "W 0-10, R 10-40, W 40-70..."),
        ("W W R R", [0, 60, 180, 240], "W 0-60, W 60-120, R 180-240, R 240-300"),
        ("W W R R", [0, 61, 183, 244], "W 0-61, W 61-183, R 183-244"),
        ("W R W W", [0, 30, 90, 120], "W 0-30, R 30-90, W 90-120"),
        ("W W R W", [0, 20, 50, 100], "W 0-20, W 20-50, R 50-100, W 100-130..."),
        (
            "W W W R W",
            [0, 30, 60, 70, 130],
            "W 0-30, W 30-60, W 60-70, R 70-100, W 130-160",
        ),
        ("W ? R", [0, 90, 90], "W 0-90, R 90-120..."),
    ],
)
def test_rows_without_durations(texts, onset, expected):
    assert written(interpret(rows_of(texts, onset))) == expected


@pytest.mark.parametrize(("n_rows", "last_s"), [(6, 30), (7, 60)])
def test_six_equal_steps_show_the_epoch_length(n_rows, last_s):
    texts = " ".join(np.resize(["W", "R"], n_rows))
    spans = interpret(rows_of(texts, 60 * np.arange(n_rows))).spans
    assert np.ptp(spans[-1]) == last_s


@pytest.mark.parametrize(
    ("middle", "duration", "is_kept"),
    [
        ("?", 2, True),
        ("?", 2.1, False),
        ("?", 58.9, False),
        ("?", 59, True),
        ("N2", 10, True),
    ],
)
def test_a_movement_among_markers_is_an_event_if_it_ends_early(
    middle, duration, is_kept
):
    rows = rows_of(f"W {middle} R W R", 60 * np.arange(5), [1, duration, 1, 1, 1])
    assert (middle in interpret(rows).labels) == is_kept


@pytest.mark.parametrize(
    ("texts", "onset", "duration", "expected"),
    [
        ("R W W", [30, 0, 0], [30, 30, 30], "W 0-30, R 30-60"),
        ("W W", [0, 0], [60, 30], "W 0-60"),
        ("W N1 R", [0, 30, 30], [30, 0, 30], "W 0-30, R 30-60"),
        ("W R", [0, 30], [29, 30], "W 0-30, R 30-60"),
        ("W R", [0, 30], [31, 30], "W 0-30, R 30-60"),
        ("W R", [0, 30], [28.9, 30], "W 0-28.9, R 30-60"),
        ("W R", [0, 5.4], [5, 30], "W 0-5.4, R 5.4-35.4"),
        ("W R", [0, 5.6], [5, 30], "W 0-5, R 5.6-35.6"),
        ("? W", [0, 0], [30, 30], "W 0-30"),
        ("W W R", [0, 10, 59.95], [60, 10, 30], "W 0-59.95, R 59.95-89.95"),
        ("W R", [0, 1], [0.6, 0.4], "W 0-0.6, R 1-1.4"),
        ("W", [0], [2_678_400], "W 0-2.6784e+06"),
    ],
)
def test_rows_with_durations(texts, onset, duration, expected):
    assert written(interpret(rows_of(texts, onset, duration))) == expected


@pytest.mark.parametrize(
    ("texts", "onset", "duration", "message"),
    [
        ("W R", [0, 30], [31.1, 30], "W in line 1 and R in line 2 overlap"),
        ("W R", [0, 0], [30, 30], "overlap"),
        ("N1 W W R", [0, 9, 10, 50], [9, 60, 10, 30], "W in line 2 and R in line 4"),
        ("W N1 R", [0, 90, 90], None, "N1 in line 2 and R in line 3 overlap"),
        ("W R W", [0, 30, 29.9], None, "line 3 lies before"),
        ("W R", [0, 30], [30, 2_678_400], "line 2 runs from 30"),
        ("W R", [0, 30], [30, -0.5], "line 2 runs from 30 to 29.5"),
        ("W R W", [0, 1, 2], [0.5, 0.5, 0.5], "half a second or less"),
    ],
)
def test_times_that_are_refused(texts, onset, duration, message):
    with pytest.raises(HypnogramError, match=message):
        interpret(rows_of(texts, onset, duration))


def test_an_ignored_row_takes_no_time_unless_epochs_are_numbered():
    coding = {"x": None}
    assert written(interpret(rows_of("W x R"), coding, 20)) == "W 0-20, R 20-40"
    rows = rows_of("W x R", epoch=np.arange(3))
    assert written(interpret(rows, coding, 20)) == "W 0-20, R 40-60"
    rows = rows_of("W R", epoch=np.array([1, 3]))
    assert written(interpret(rows, None, 20)) == "W 20-60, R 60-80..."
    assert written(interpret(rows_of("W", [0]), None, 20)) == "W 0-20..."


def test_extras_follow_their_rows():
    rows = rows_of("R W", [30, 0], [30, 30], extras=[{"a": 1}, {"a": 2}])
    assert interpret(rows).extras == [{"a": 2}, {"a": 1}]


def test_a_mark_of_the_lights_replaces_a_stated_time():
    rows = rows_of("W R W", [0, 30, 60], [30, 30, 30])
    rows.lights_marks = [LightsMark("off", 5.0), LightsMark("on", 7.0, 2)]
    assert [light.time for light in interpret(rows).lights.values()] == [5, 67]
    rows = rows_of("W LightsOff R", [0, 10, 30], [30, 700, 30])
    rows.lights_marks = [LightsMark("off", 5.0)]
    lights = interpret(rows).shifted(1).lights
    assert [light.time for light in lights.values()] == [11, 711]


@pytest.mark.parametrize(
    ("count", "recorded_s", "epoch_s"),
    [
        (10, [220], 20),
        (10, [221], 30),
        (10, [9999, 55], 5),
        (500, [510], 1),
        (500, [511], 30),
        (10, [300, 200], 30),
    ],
)
def test_the_recording_shows_the_epoch_length(count, recorded_s, epoch_s):
    with collect_warnings() as messages:
        scoring = interpret(rows_of("W " * count), recorded_s=recorded_s)
    assert scoring.spans[-1, 1] == count * epoch_s
    expected = [] if epoch_s == 30 else [("epoch_length",)]
    assert [message.keywords for message in messages] == expected


def test_an_assumed_epoch_length_is_logged(capsys):
    with mne.use_log_level("info"):
        interpret(rows_of("W R"))
    assert "to last 30 s" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("repeats", "n_runs", "count", "outcome"),
    [
        (4, 7, 28, "warning"),
        (4, 6, 24, ""),
        (3, 7, 21, ""),
        (4, 6, 2880, ""),
        (4, 6, 2881, "error"),
        (3, 6, 11_520, ""),
        (3, 6, 11_521, "error"),
    ],
)
def test_values_that_seem_shorter_than_30_s(repeats, n_runs, count, outcome):
    labels = np.repeat(np.resize(["W", "R"], n_runs), repeats)
    try:
        with collect_warnings() as messages:
            check_repeats(labels, count)
    except HypnogramError:
        assert outcome == "error"
    else:
        assert outcome == ("warning" if messages else "")


@pytest.mark.parametrize(
    ("kind", "gap", "warns"),
    [("date", 3600, True), ("date", 3601, False), ("elapsed", 3600, False)],
)
def test_only_clock_times_can_skip_an_hour(kind, gap, warns):
    with collect_warnings() as messages:
        interpret(rows_of("W R", [0, 30 + gap], [30, 30], clock=Clock(kind)))
    assert bool(messages) == warns


@pytest.mark.parametrize("takes_coding", [True, False])
def test_rows_without_stages(takes_coding):
    texts = " ".join(f"x{i:02}" for i in range(30))
    rows = rows_of(texts, range(30), has_events=True, takes_coding=takes_coding)
    with pytest.raises(HypnogramError, match=r"'x19'\]") as caught:
        interpret(rows)
    assert keywords_of(caught.value) == (("coding",) if takes_coding else ())
