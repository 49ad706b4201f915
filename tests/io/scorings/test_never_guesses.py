"""Whatever in a table could move its stages in time is used, or named in a message."""

import os
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from making import make_raw

import mne_sleepevents as se
from mne_sleepevents._messages import collect_warnings
from mne_sleepevents.hypnogram.forms import as_timeline

EXAMPLES = int(os.environ.get("MNE_SLEEPEVENTS_TEST_EXAMPLES", "300"))
START = datetime(2024, 3, 14, 23, 55, tzinfo=UTC)
NIGHT = ["W", "W", "N1", "N2", "N2", "N2", "N3", "N3", "N2", "R", "R", "W"] * 2
LAYOUTS = [
    ("stage",),
    ("stage", "note"),
    ("stage", "spo2"),
    ("epoch", "stage"),
    ("", "stage"),
    ("onset", "stage"),
    ("onset", "duration", "stage"),
    ("onset", "end", "stage"),
    ("stage", "duration"),
    ("epoch", "duration", "stage"),
    ("time", "stage"),
]
TIMES = ("onset", "duration", "end")
PLACING = {"epoch", "", "onset", "time"}
LATER = [
    "Start time: {c:%X}",
    "# start = {c:%Y-%m-%dT%X}",
    "Scoring began {c:%d.%m.%Y %H.%M.%S}",
    "Beginn: {c:%I:%M:%S %p}",
    "Scored from {c:%H:%M}",
    "Offset: {s} s",
    "First epoch: {n}",
    "The first {skipped} epochs were removed",
]
SHORTER = [
    "Epoch length: 20 s",
    "# 20-second epochs",
    "epoch_duration=20",
    "Scored in windows of 20 sec",
    "One stage every 20 seconds",
    "Epoch: 20000 ms",
    "Sampling rate: 0.05 Hz",
    "# 1/20 Hz",
]
UNITS = {"ms": 1e3, "min": 1 / 60, "h": 1 / 3600, "µs": 1e6, "samples": 128, "cs": 100}


class File:
    """A valid table, and the stages that it is meant to state."""

    def __init__(self, names, stages):
        self.names, self.stages = list(names), list(stages)
        self.titles, self.extra = [], {}
        self.late, self.epoch_s, self.factor = 0, 30, 1
        self.header = list(names)
        self.has_known_time = bool(PLACING & set(names))

    def rows(self):
        rows = [[title] for title in self.titles] + [self.header]
        for index, stage in enumerate(self.stages):
            onset = self.epoch_s * index
            cells = {
                "stage": stage,
                "note": "",
                "spo2": 95 + index % 3,
                "epoch": index + 1,
                "": index,
                "onset": round(self.factor * onset, 9),
                "duration": round(self.factor * self.epoch_s, 9),
                "end": round(self.factor * (onset + self.epoch_s), 9),
                "time": f"{START + timedelta(0, self.late + onset):%X}",
            }
            row = [str(cells[name]) for name in self.names]
            rows += self.extra.get(index, lambda row: [row])(row)
        return rows


def nothing(file, draw):
    pass


def lost_row(file, draw):
    """An epoch's row is emptied, commented out or, if the others have times, gone."""
    index = draw(st.integers(1, len(file.stages) - 2))
    at = file.names.index("stage")
    ways = [
        lambda row: [[""] * len(row)],
        lambda row: [[*row[:at], "", *row[at + 1 :]]],
        lambda row: [["# " + row[0], *row[1:]]],
        *[lambda row: []] * file.has_known_time,
    ]
    file.extra[index] = draw(st.sampled_from(ways))
    file.unscored = index


def first_row_is_odd(file, draw):
    at = file.names.index("stage")
    label = draw(st.sampled_from(["X", "-", "n/a", "", "Wkae"]))
    file.extra[0] = lambda row: [[*row[:at], label, *row[at + 1 :]]]
    file.unscored = 0


def added_row(file, draw):
    added = draw(st.sampled_from([[""], [""] * 3, ["# a remark"], file.header]))
    index = draw(st.integers(0, len(file.stages) - 1))
    file.extra[index] = lambda row: [added, row]


def later_start(file, draw):
    file.late = 60
    c = START + timedelta(0, 60)
    file.titles.append(draw(st.sampled_from(LATER)).format(c=c, s=60, n=3, skipped=2))


def shorter_epochs(file, draw):
    file.epoch_s = 20
    file.titles.append(draw(st.sampled_from(SHORTER)))


def other_unit(file, draw):
    unit = draw(st.sampled_from(list(UNITS)))
    file.factor = UNITS[unit]
    form = draw(st.sampled_from(["{} ({})", "{}_{}", "{} in {}", "title", "row", None]))
    if form == "title":
        file.titles.append(f"Times in {unit}")
    elif form == "row":
        units = [f"[{unit if name in TIMES else ''}]" for name in file.names]
        file.extra[0] = lambda row: [units, row]
    elif form:
        file.header = [form.format(n, unit) if n in TIMES else n for n in file.names]


CHANGES = [nothing, lost_row, first_row_is_odd, added_row]
CHANGES += [later_start, shorter_epochs, other_unit]


def save(path, rows, delimiter):
    if delimiter != "xlsx":
        text = "".join(delimiter.join(row) + "\n" for row in rows)
        path.write_text(text, encoding="utf-8")
        return
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([cell or None for cell in row])
    book.save(path)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "night.dat"


@settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)
@given(
    st.data(),
    st.sampled_from(LAYOUTS),
    st.sampled_from(CHANGES),
    st.sampled_from([",", ",", ";", "\t", "\t", "xlsx"]),
    st.booleans(),
)
def test_the_stages_are_right_or_there_is_a_message(
    path, data, names, change, delimiter, has_raw
):
    file = File(names, np.roll(NIGHT, data.draw(st.integers(0, 11))))
    change(file, data.draw)
    save(path, file.rows(), delimiter)
    edges = file.late + file.epoch_s * np.arange(len(NIGHT) + 1)
    raw = make_raw(np.zeros(edges[-1]), 1.0).set_meas_date(START)
    with collect_warnings() as messages:
        try:
            found = se.read_hypnogram(path, raw if has_raw or "time" in names else None)
        except ValueError as error:
            messages.append(str(error))
    assert not (messages and change is nothing)
    if messages:
        return
    late = (found.orig_time - START).total_seconds() if found.orig_time else 0
    expected = file.stages.copy()
    if hasattr(file, "unscored"):
        expected[file.unscored] = "?"
    timeline = as_timeline(found).shifted(late)
    for times in (edges[:-1] + 1, edges[1:] - 1):
        assert timeline.at(times).tolist() == expected


@pytest.mark.parametrize("delimiter", [",", "xlsx"])
def test_an_empty_cell_is_an_epoch(path, delimiter):
    expected = [*NIGHT[:4], "?", *NIGHT[5:]]
    save(path, [["stage", "note"], *([s.strip("?"), ""] for s in expected)], delimiter)
    raw = make_raw(np.zeros(720), 1.0)
    assert se.stage_labels(se.read_hypnogram(path, raw)).tolist() == expected
    with pytest.warns(RuntimeWarning, match="nothing in .* 6.* an unscored epoch"):
        assert se.stage_labels(se.read_hypnogram(path)).tolist() == expected
    shorter = se.read_hypnogram(path, raw.crop(0, 689))
    assert se.stage_labels(shorter).tolist() == NIGHT[:4] + NIGHT[5:]


@pytest.mark.parametrize(
    "title",
    [
        "Exported 2024-03-15 08:12:44",
        "Patient 12, night 2, 14.03.2024",
        "Recording start: 23:55:00",
        "Start date: 14.03.24",
        "Total sleep time (min): 9",
        "Duration: 720 s, 24 epochs",
        "Sampling rate: 128 Hz",
        "Offset: 0",
        "First epoch: 1",
        "30 s epochs",
    ],
)
def test_titles_that_move_nothing_give_no_warning(path, title):
    save(path, [[title], [""], ["stage"], *([label] for label in NIGHT)], ",")
    raw = make_raw(np.zeros(720), 1.0).set_meas_date(START)
    assert se.stage_labels(se.read_hypnogram(path, raw)).tolist() == NIGHT


@pytest.mark.parametrize(
    ("header", "form", "message"),
    [
        ("stage,position", "{s},{sample}", "'position' could hold times"),
        ("onset,duration,offset,stage", "{onset},30,60,{s}", "column 'offset'"),
        ("stage,note", "{s},starts 60 s late", "'starts 60 s late', which is not used"),
        ("stage,time", "{s},{end}", "onset of its stage or the end"),
        ("epoch,onset,stage", "{later},{onset},{s}", "starts with epoch 41 but at 0"),
        ("stage,note", "{s},{quote}", "quoted cell from line 2 to 4"),
    ],
)
def test_what_is_named_in_a_warning(path, header, form, message):
    lines = [
        form.format(
            s=s,
            sample=3840 * i,
            onset=30 * i,
            end=30 * i + 30,
            later=i + 41,
            quote={0: '"a', 2: 'b"'}.get(i, ""),
        )
        for i, s in enumerate(NIGHT)
    ]
    path.write_text("\n".join([header, *lines]))
    with collect_warnings() as messages:
        se.read_hypnogram(path)
    assert message in messages[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["0", *"0123" * 6], "one value too many, and the 0 in line 1"),
        (["Calibration", *NIGHT[1:]], "one value too few, and line 1 is not read"),
        (["", *NIGHT[1:]], "one value too few, and line 1 is not read"),
        (["time,stage", "60,W", "300,N2", "720,R"], "onset of its stage or the end"),
    ],
)
def test_what_the_recordings_length_gives_away(path, lines, message):
    path.write_text("\n".join(lines))
    with pytest.warns(RuntimeWarning, match=message):
        se.read_hypnogram(path, make_raw(np.zeros(720), 1.0), coding="yasa")
