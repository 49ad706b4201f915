"""The times, lights and warnings that the general reader finds in small tables."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from mne_sleepevents.hypnogram.rows import HypnogramError
from mne_sleepevents.io.scorings.request import Request
from mne_sleepevents.io.scorings.table.cells import make_sheet
from mne_sleepevents.io.scorings.table.header import stated_epoch, stated_unit
from mne_sleepevents.io.scorings.table.read import read_table

START = datetime(2024, 3, 14, 23, 0, 20, tzinfo=UTC)


def read(text, name="night.csv", **request):
    """Read a table whose rows are separated by ";" and whose cells by ","."""
    lines = enumerate((line.split(",") for line in text.split(";")), 1)
    sheet = make_sheet(lines, never_transpose=True)
    return read_table(sheet, Request(Path("no folder") / name, **request))


def assert_warning(rows, words):
    """Check that there is one warning with these words, or none if they are empty."""
    assert [words in text for text in rows.warnings] == ([True] if words else [])


def listed(values):
    return None if values is None else values.tolist()


def alternating(header, values, labels="WR"):
    rows = (f"{value},{labels[i % len(labels)]}" for i, value in enumerate(values))
    return ";".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "onset", "duration"),
    [
        ("onset,dur,stage;0,n/a,W;30,30,R", [0, 30], [0, 30]),
        ("onset (min),end (h),stage;30,1,W", [1800], [1800]),
        ("onset,dur (min),stage;0,0:00:30,W", [0], [30]),
        ("start,end,stage;23:59:30,00:00:10,W", [0], [40]),
        ("elapsed,stage;0:01:00,W;0:01:30,R", [60, 90], None),
        ("time,stage;0:01:00,W;0:01:30,R", [0, 30], None),
        ("date,time,stage;4 Mar 24,23:59:30,W;4 Mar 24,0:00:00,R", [0, 30], None),
        ("date,onset,stage;4 Mar 24,30,W", [30], None),
        ("time,stage;4 Mar 24 23:00:30,W;4 Mar 24 23:00:00,R", [30, 0], None),
        ("time,stage;4 Mar 24 23:00:00,W;3 Mar 24 22:00:00,R", [0, -90_000], None),
        ("end,stage;30,W;90,R", [0, 30], [30, 60]),
        ("end,stage;0.5,W;1,R", [0, 0.5], [0.5, 0.5]),
        ("dur,stage;30,W;90,R", [0, 30], [30, 90]),
        ("dur,end,stage;30,5,W;90,9,R", [0, 30], [30, 90]),
        ("epoch,dur,stage;1,60,W;2,30,R", [0, 60], [60, 30]),
        ("epoch,dur,stage;1,20,W;3,20,R;4,5,W", [0, 40, 60], [20, 20, 5]),
        ("epoch,dur,stage;1,60,W;3,30,R;4,9,W", [0, 60, 90], [60, 30, 9]),
        ("20 s epochs;epoch,dur,stage;1,40,W;3,20,R;4,9,W", [0, 40, 60], [40, 20, 9]),
        ("epoch,end,stage;3,30,W;9,60,R", [0, 30], [30, 30]),
        ("epoch,stage;0,W;20,R;60,W;80,R", [0, 20, 60, 80], None),
        ("Times in ms;onset,dur (s),stage;500,2,W", [0.5], [2]),
        ("Times in ms;onset,stage;[min],[];2,W", [120], None),
        ("onset,stage;0,W;30,R;Total,2", [0, 30], None),
    ],
)
def test_onsets_and_durations(text, onset, duration):
    rows = read(text)
    assert (listed(rows.onset), listed(rows.duration)) == (onset, duration)
    assert (rows.epoch, rows.warnings) == (None, [])


@pytest.mark.parametrize(
    ("values", "epochs"),
    [
        ([0, 1], [0, 1]),
        ([1, 2], [0, 1]),
        ([3], [2]),
        ([1, 61], [0, 60]),
        ([1, 31, 61, 62], [0, 30, 60, 61]),
    ],
)
def test_epochs_count_from_0_or_from_1(values, epochs):
    assert read(alternating("epoch,stage", values)).epoch.tolist() == epochs


def test_the_clock_starts_at_the_earliest_row():
    rows = read("time,stage;4 Mar 24 23:00:30,W;4 Mar 24 23:00:00,R")
    assert rows.clock.candidates[0] == datetime(2024, 3, 4, 23, tzinfo=UTC)
    assert read("clock time,stage;0:00:00,W").clock.kind == "time_of_day"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch,stage;0,W;1,W;2.5,R", "line 4 is 2.5, which is not a count"),
        ("epoch,stage;1,W;0,W;-1,R", "line 4 is -1"),
        ("end,stage;30,W;30,R", "does not rise"),
        ("dur,stage;30,W;n/a,R;30,W", "'n/a' in line 3 is not a time"),
        ("onset,stage;0,W;30,R;x,R", "'x' in line 4 is not a time"),
        ("onset,stage;0,1;30,2;x,2", "'x' in line 4 is not a time"),
        ("onset,stage;0,W;n/a,R;60,W", "'n/a' in line 3 is not a time"),
        ("20 s epochs;30 s epochs;stage;W", "both 20 and 30 s"),
        ("stage,p_W;W,1.000002", "p_W in line 2 is '1.000002'"),
        ("stage,p_W;W,-0.1", "p_W in line 2"),
        ("stage,p_W;W,x", "p_W in line 2"),
        (alternating("onset,stage", range(0, 5400, 900), "WWR"), "900 or more apart"),
        (alternating("onset,stage", range(0, 108_000, 18_000)), "18000 or more apart"),
        (alternating("onset,stage", range(0, 5400, 900), "001"), "900 or more apart"),
    ],
)
def test_errors(text, message):
    with pytest.raises(HypnogramError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset (beats),stage;0,W", "unit is not known"),
        ("onset (0.1 s),stage;0,W", "unit is not known"),
        ("onset,dur,offset,stage;0,30,5,W;30,30,5,R", "column 'offset'"),
        ("onset,dur,offset,stage;0,30,0,W;30,30,0,R", ""),
        ("onset,dur,offset,stage;0,30,5,W;30,30,6,R", ""),
        ("onset,dur,offset,stage;0,30,5,W", ""),
        ("epoch,onset,stage;2,0,W;3,30,R", "starts with epoch 2"),
        ("epoch,onset,stage;1,0,W;2,30,R", ""),
        ("epoch,onset,stage;2,30,W;3,60,R", ""),
        ("a,b,stage;2,0,W;3,30,R", ""),
        ("onset,a,stage;0,23:59:30,W;30,00:00:02,R", "disagree in line 3"),
        ("onset,a,stage;0,23:59:30,W;30,00:00:01,R", ""),
        ("onset,a,stage;0,00:00:00,W;30,00:00:29,R", ""),
        ("onset,a,stage;0,23:00,W;30,23:00,R", ""),
        ("onset,a,stage;0,23:00,W;30,23:00:40,R", "disagree in line 3"),
        ("onset,a,stage;0,23:00:00,W;30,x,R", ""),
        ("onset,comment,stage;0,23:00:00,W;30,23:00:00,R", ""),
        (alternating("dur,stage", range(30, 210, 30)), "only rises"),
        (alternating("dur,stage", range(30, 180, 30)), ""),
        (alternating("end,stage", range(30, 210, 30)), ""),
        (alternating("onset,stage", range(0, 84, 14)), "about every 14 s"),
        (alternating("onset,stage", range(70, -1, -14)), "about every 14 s"),
        (alternating("onset,stage", range(0, 90, 15)), ""),
        (alternating("onset,stage", range(0, 70, 14)), ""),
        (alternating("onset,stage", range(6), "WWRWRW"), ""),
        (alternating("onset,stage", range(6), "W?"), ""),
        (alternating("onset (s),stage", range(6)), ""),
        (alternating("time,stage", [f"0:00:0{i}" for i in range(6)]), ""),
        (alternating("onset,stage", range(0, 5400, 900)), ""),
        (alternating("onset,stage", [0, 899, 2000, 3000, 4000, 5000], "WWR"), ""),
        ("a,stage;0,W;35,R", "'a' rises"),
        ("a,stage;0,W;30,R", ""),
        ("0,W;35,R", ""),
        ("time,stage;0,W;35,R", ""),
        ("stage,time;W,0.5;R,60", "may be the onset"),
        ("stage,time;W,0;R,60", ""),
        ("stage,start;W,30;R,60", ""),
        ("stage,time,dur;W,30,30;R,60,30", ""),
        ("stage,epoch,time;W,2,30;R,3,60", ""),
        ("stage,time;W,23:00:30;R,23:00:00", ""),
        # Columns of numbers beside stages that have no times.
        (alternating("conf,stage", range(2, 8)), "'conf' could hold times"),
        (alternating("conf,stage", range(2, 7)), ""),
        (alternating("conf,stage", range(1, 7)), ""),
        (alternating("conf,stage", range(0, 180, 30)), ""),
        (alternating("conf,stage", [0, 0.5, 1, 2, 3, 4]), "could hold times"),
        (alternating("conf,stage", [1, 5, 2, 2, 7, 1]), "could hold times"),
        (alternating("conf,stage", [1, 5, 2, 2, 7, 0.9]), ""),
        (alternating("conf,stage", [1, 5, 2, 2, 7, 1], "WWR"), ""),
        (alternating("conf,stage", [2] * 6), ""),
        ("stage;1;2;1;2;1;2", ""),
        # Rows that are missing or not read.
        ("stage;W;;R", "line 3. That is not counted"),
        ("stage;;W;R;;", "line 2. That is not counted"),
        (";W;R", ""),
        ("stage;W;,;R", "line 3. That is read as an unscored"),
        ("W;;R;;W;;R", ""),
        ("W;;R;;W", "line 2, 4."),
        ("W;;R;;W;;R;W", "line 2, 4, 6."),
        ("W;W;;R;R;;W;W;;R;R", ""),
        ("W;;R;R;;W;;R", "line 2, 5, 7."),
        ("W;;;;;;;R", "line 2, 3, 4, 5, 6 and 1 more."),
        ("dur,stage;30,W;,;30,R", "but durations, and nothing in line 3"),
        ("dur,stage;30,W;;30,R", ""),
        ("stage;W;# R;R", "looks like a stage in line 3"),
        ("# 12;stage;W;R", "looks like a stage in line 1"),
        ("# 123;stage;W;R", ""),
        ("stage;W;#;R", "looks like a stage in line 3"),
        ("#;stage;W;R", ""),
        ("stage;W;# R,x;R", ""),
        ("stage;W;R;# R", ""),
        ("onset,stage;0,W;# 30,R;60,R", ""),
        # Remarks and titles.
        ("stage,note;W,starts at 5", "not used"),
        ("stage,note;W,start5", ""),
        ("onset,event;0,starts at 5;0,W", ""),
        ("# Offset: 0.5;stage;W", "not used"),
        ("# Start: 5;stage;W", "not used"),
        ("# Start: 5;time,stage;23:00:00,W", ""),
        ("# Offset: 5;time,stage;23:00:00,W", "not used"),
        ("# Start: 5;onset,a,stage;0,23:00:00,W", ""),
        ("# Scored from 22:00;stage;W", "not used"),
        ("# Start: 22:00;stage;W", "not used"),
        ("# Scored from 22:00;time,stage;23:00:00,W", ""),
        ("# Start: 00:00:00;stage;W", "not used"),
        ("# Start: 22:99:00;stage;W", "not used"),
        ("# Start: 22:00:00;onset,stage;30,W", "not used"),
        ("# Start: 22:00:00;epoch,stage;2,W", "not used"),
        ("# Lights off: 22:00:00;stage;W", "not used"),
        ("# Lights off: 22:99;time,stage;23:00:00,W", "not used"),
    ],
)
def test_warnings(text, words):
    assert_warning(read(text), words)


@pytest.mark.parametrize(
    ("text", "recorded_s", "labels", "words"),
    [
        ("W;;R", [90], ["W", "", "R"], ""),
        ("W;,;R", [60], ["W", "R"], ""),
        ("W;,;R", [75], ["W", "", "R"], "unscored epoch"),
        ("W;;R", [999, 119], ["W", "", "R"], ""),
        ("W;;R", [120], ["W", "R"], "not counted"),
        ("20 s epochs;W;;R", [60], ["W", "", "R"], ""),
        ("0;1;2", [999, 60], None, "one value too many"),
        ("0;1;2", [61], None, ""),
        ("0;1;2", [30], None, ""),
        ("1;1;2", [60], None, ""),
        ("stage;0;1;2", [60], None, ""),
        ("Hypnose x;W;R", [90], None, ""),
        ("# x;Unreadable;W;R", [90], None, "too few, and line 2"),
        ("Unreadable;W;R", [89], None, ""),
        ("Unreadable;W;R", [120], None, ""),
        ("Night 12;W;R", [90], None, ""),
        ("W;R", [90], None, ""),
        ("time,stage;30,W;90,R", [999, 90.9], None, "may be the onset"),
        ("time,stage;30,W;90,R", [91.1], None, ""),
        ("time,stage;30,W;60,R;90,R", [90], None, ""),
    ],
)
def test_what_the_length_of_the_recording_decides(text, recorded_s, labels, words):
    rows = read(text, recorded_s=tuple(recorded_s))
    assert_warning(rows, words)
    assert labels is None or rows.texts == labels


@pytest.mark.parametrize(
    ("title", "seconds"),
    [
        ("Epoch length, 20", [20]),
        ("Epoch length: 0.5 min", [30]),
        ("Epoch: 20000 ms", [20]),
        ("1/20 Hz", [20]),
        ("Sampling rate: 0.033 Hz", [30]),
        ("Sampling rate: 0.0 Hz", [0]),
        ("30 s epochs at 1/20 Hz", [30]),
    ],
)
def test_stated_epoch_lengths(title, seconds):
    assert stated_epoch([title]) == seconds


def test_a_title_with_a_number_states_no_unit():
    assert stated_unit(["Sleep time (min): 9", "Times in ms"]) == "ms"


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("# Start: 22:00:00;stage;W", "1970-01-01 22:00:00"),
        ("# Start: 22.00.10;onset,stage;0,W;30,R", "1970-01-01 22:00:10"),
        ("# Start: 2024-03-14T22:00:00;epoch,stage;1,W", "2024-03-14 22:00:00"),
        ("# Start date: 14.03.24 22:00:00;stage;W", "2024-03-14 22:00:00"),
        ("# Start: 44.44.24 22:00:00;stage;W", "1970-01-01 22:00:00"),
        ("# Start: 1/2/24 22:00:00;stage;W", "2024-02-01 22:00:00"),
        ("# Recording start: 22:00:00;onset,stage;30,W", "1970-01-01 22:00:00"),
        ("# Start: 22:00:00;time,stage;21:00:00,W", "1970-01-01 21:00:00"),
        ("# orig_time : 2024-03-14 22:00:00;onset,stage;30,W", "2024-03-14 22:00:00"),
        (
            "# orig_time : 2024-03-14 22:00:00;time,stage;1:00:00,W",
            "1970-01-01 01:00:00",
        ),
        ("# Start: 23:00:20;stage;W", ""),
        ("# Start: 23:00:19;stage;W", "1970-01-01 23:00:19"),
        ("# Start: 23:00:21;stage;W", "1970-01-01 23:00:21"),
        ("# Scored from 23:00;stage;W", ""),
    ],
)
def test_a_stated_start_sets_the_clock(text, start):
    rows = read(text, recording_start=START)
    assert [f"{c:%F %X}" for c in rows.clock.candidates[:1]] == [start] * bool(start)
    assert (rows.clock.ambiguity, rows.warnings) == ("", [])


@pytest.mark.parametrize(
    ("titles", "count"),
    [
        ("# Start: 22:00:00;# Begin: 23:00:20", 2),
        ("# Start: 22:00:00;# Begin: 22:99:00", 2),
        ("# Scored from 22:59", 1),
        ("# Scored from 22:99", 1),
    ],
)
def test_starts_that_are_not_used(titles, count):
    assert len(read(f"{titles};stage;W", recording_start=START).warnings) == count


@pytest.mark.parametrize(
    ("text", "lights"),
    [
        ("# Lights off at 23:01:00;stage;W", [("off", 40, None)]),
        ("# Lights on: 01:00:00;time,stage;22:00:00,W", [("on", 10_800, None)]),
        ("# Lights off: 16:00:01;time,stage;22:00:00,W", [("off", -21_599, None)]),
        ("# Lights on: 15:59:59;time,stage;22:00:00,W", [("on", 64_799, None)]),
        ("# Lights off: 22:00:00;onset,a,stage;30,22:00:00,W", [("off", 30, None)]),
        ("# Lights off: 23:01:00;onset,a,stage;30,00:00:30,W", [("off", 40, None)]),
        (
            "stage,a;W,Lights off;W,Lights off;R;W,Lights on",
            [("off", 0, 0), ("on", 0, 3)],
        ),
        ("stage,a;W,Lights off;R;W,Lights off", [("off", 0, 0), ("off", 0, 2)]),
        ("stage,a;W,1;R,Lights off;W,1", []),
        (
            "stage,lights_off,format;W,0,mne-sleepevents-hypnogram-1",
            [("off", 0, None)],
        ),
        ("stage,lights_off,format;W,0,other", []),
    ],
)
def test_lights(text, lights):
    marks = read(text, recording_start=START).lights_marks
    assert [mark[:3] for mark in marks] == lights


def test_extras():
    assert read("stage;W").extras is None
    rows = read("stage,p_W,made;W,0,a|b;R,1.0000005,x;W,n/a,")
    assert rows.extras == [{"p_W": 0, "made": "a|b"}, {"p_W": 1.0000005}, {}]
    assert read("stage,made;W,|").extras == [{"made": "|"}]


def test_only_an_event_column_with_onsets_may_hold_events():
    assert read("onset,event;0,W").has_events
    assert not read("onset,stage;0,W").has_events
    assert not read("epoch,event;1,W").has_events
    ours = read("onset,event,format;0,W,mne-sleepevents-hypnogram-1")
    assert (ours.is_ours, ours.has_events) == (True, False)


def test_a_chosen_column_is_not_also_a_time():
    assert read("a,b;0,x;1,x;2,x", column="a").epoch is None


def test_bids_rows_without_an_onset():
    rows = read("onset,stage;0,W;n/a,2;n/a,x;n/a,R;90,W", "a_events.tsv")
    assert rows.onset.tolist() == [0, 90]
    assert_warning(rows, "2 stage(s) whose onset is n/a, the first in line 3")
