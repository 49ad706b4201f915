"""Where the data of a table start, and what its columns hold."""

import pytest

from mne_sleepevents._messages import keywords_of
from mne_sleepevents.hypnogram.rows import HypnogramError
from mne_sleepevents.io.scorings.table.cells import make_sheet
from mne_sleepevents.io.scorings.table.columns import (
    find_stage_column,
    find_time_columns,
)
from mne_sleepevents.io.scorings.table.structure import (
    as_title,
    find_table,
    role_of,
    table_under,
)


def sheet_of(text):
    """Make a sheet whose rows are separated by ";" and whose cells by ","."""
    lines = enumerate((line.split(",") for line in text.split(";")), 1)
    return make_sheet(lines, never_transpose=True)


def table_of(text):
    return find_table(sheet_of(text).rows)


def by_columns(**columns):
    """Make a table from columns of words; a name that starts with "_" is left empty."""
    rows = zip(*(cells.split() for cells in columns.values()), strict=True)
    names = ["" if name[0] == "_" else name.replace("_", " ") for name in columns]
    return table_of(";".join(map(",".join, [names, *rows])))


@pytest.mark.parametrize(
    ("text", "header", "data"),
    [
        ("W;R", None, [1, 2]),
        ("stage;W;R", 1, [2, 3]),
        ("a,b;0,W;30,R", 1, [2, 3]),
        ("a;0,W;30,R", None, [2, 3]),
        ("a,7;0,W;30,R", None, [2, 3]),
        ("# a,b;0,W;30,R", 1, [2, 3]),
        ("stage;0,W;30,R", None, [2, 3]),
        ("time,stage;0,W;time,stage;30,R", 1, [2, 4]),
        ("time,stage;a,b;0,W;30,R", 1, [2, 3, 4]),
        ("time,x;time,stage;0,W;30,R", 2, [3, 4]),
        ("time,stage;x,staging;0,W", 1, [3]),
        ("time,x;prob,channel;0,W", 1, [3]),
        ("time,stage: x;onset,thing;0,W", 2, [3]),
        ("30 s epochs;staging;W;R", 2, [3, 4]),
        ("30 s epochs;30 s staging;W;R", 1, [2, 3, 4]),
        ("staging;state;W;R", 1, [2, 3, 4]),
        ("stage2x;W;x,1;state;R", 1, [2, 3, 4, 5]),
        ("x,stage;0,W;30,R;onset,stage;60,W", 1, [2, 3, 4, 5]),
        ("x,stage;night,12;onset,stage;60,W;90,W", 3, [4, 5]),
        ("W;" * 5 + "stage;R", 6, [7]),
        ("W;" * 6 + "stage;R", None, [1, 2, 3, 4, 5, 6, 7, 8]),
        ("0,W;" * 6 + "onset,stage;0,R", 7, [8]),
        ("x,1;" * 6 + "stage,x;" + "W,x;" * 6 + "R,x", 7, [8, 9, 10, 11, 12, 13, 14]),
        ("onset,stage;0,W;# x;30,R;The end", 1, [2, 4]),
        ("onset,stage;0,W;30,R;W", 1, [2, 3, 4]),
        ("onset,stage;0,W;30,R;The,end", 1, [2, 3, 4]),
        ("stage,x;W,a;R,b;The end", 1, [2, 3, 4]),
        ("0;1;The end", None, [1, 2, 3]),
        ("W;#N/A;#x;R", None, [1, 2, 4]),
        # A faulty first row is data, so that it is reported.
        ("xxxxx;W;R", None, [1, 2, 3]),
        ("xxxxxx;W;R", None, [2, 3]),
        ("xxxxx;;W;R", None, [3, 4]),
        ("stage;xxxxxx;;W", 1, [2, 4]),
        ("stage;[s];W", 1, [3]),
        ("stage;-;W", 1, [2, 3]),
        ("-;W;R", None, [2, 3]),
        ("x;0;1", None, [1, 2, 3]),
        ("REM;0;1", None, [1, 2, 3]),
        ("xx;0;1", None, [2, 3]),
        ("x,W;0,W;30,R", None, [1, 2, 3]),
        ("x,W,x;0,W;30,R", None, [2, 3]),
        ("W;W,0;R,30", None, [1, 2, 3]),
        ("time,stage;x,Wakefulness;0,W;9,R", 1, [2, 3, 4]),
        ("time,stage;x,xxxxx;0,W", 1, [2, 3]),
        ("time,stage;x,xxxxxx;0,W", 1, [3]),
        ("time,stage;,xxxxxx;0,W", 1, [2, 3]),
        ("time,stage,end;,xxxxxx;0,W,9", 1, [3]),
        ("time,stage;x,123456;0,W;9,W", 1, [2, 3, 4]),
        ("time,stage;REM;0,W;9,W", 1, [3, 4]),
        ("time,stage;s,x;0,W", 1, [3]),
        ("time,stage,a;s,x,y;0,W,z", 1, [2, 3]),
        ("time,stage;-,W;0,W;9,W", 1, [2, 3, 4]),
    ],
)
def test_header_and_data_rows(text, header, data):
    table = table_of(text)
    assert (table.header and table.header.number) == header
    assert [row.number for row in table.rows] == data


def test_titles_names_and_units():
    table = table_of("# A,,B;# time,stage,extra;[ms],[];x,W;0,W;# C;30,R;D")
    assert table.names == ["time", "stage", "extra"]
    assert table.titles == ["# A, B", "[ms], []", "# C", "D"]
    assert table.units.cells == ["[ms]", "[]"]
    assert table.typical.cells == ["0", "W"]
    assert table_of("min,x;0,W").units.cells == []
    assert table_of("[ms];0,W").units.cells == []
    assert as_title(["x" * 600]) == "x" * 500


@pytest.mark.parametrize(("n_titles", "is_found"), [(199, True), (200, False)])
def test_a_header_is_among_the_first_200_rows(n_titles, is_found):
    table = table_under(sheet_of("x;" * n_titles + "a,b;0,W"), "a", "b")
    assert (table is not None) == is_found


def test_the_table_of_a_known_program():
    table = table_under(sheet_of("T;A,B,c;0,W;# x;A,B,c;1,R;W;End"), "a", "b")
    assert (table.titles, table.cells_of("b")) == (["T"], ["W", "R", ""])
    assert table.typical.number == 3
    assert table_under(sheet_of("a,b;[s],[];0,W"), "a", "b") is None
    assert table_under(sheet_of("a,c;0,W"), "a", "b") is None
    with pytest.raises(HypnogramError, match="column names but no stages"):
        table_under(sheet_of("a,b;End"), "a", "b")
    with pytest.raises(HypnogramError, match="no column 3") as caught:
        table.choose_column(3, "a")
    assert keywords_of(caught.value) == ("column",)


@pytest.mark.parametrize(
    ("text", "message"),
    [("a;b", "holds no sleep stages"), ("0,W;onset,stage;x,y", "names but no stages")],
)
def test_tables_without_data(text, message):
    with pytest.raises(HypnogramError, match=message):
        table_of(text)


def test_a_stage_is_not_the_name_of_a_column():
    assert (role_of("Sleep stage"), role_of("Sleep stage W")) == ("stage", "")
    assert role_of("x" * 80 + " stage") == ""


def numbers(count):
    return " ".join(map(str, range(count)))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"a": "W W", "b": "W R"}, 1),
        ({"a": "? ?", "b": "W W"}, 1),
        ({"a": "0 1", "b": "? ?"}, 1),
        ({"a": "0 0", "b": "0 1"}, 1),
        ({"a": "x x", "b": "0 0"}, 1),
        ({"a": "0.5 1.5", "stage": "x y"}, 1),
        ({"a": "0 1", "stage": "x y"}, 0),
        ({"a": "0 1", "stage": "2 2"}, 1),
        ({"a": "R R", "stage": "W W"}, 1),
        ({"position": "W R", "b": "W W"}, 1),
        ({"a": "W R", "b": "Wake REM"}, 0),
        ({"a": "W R W", "stage": "0 4 0"}, 0),
        ({"stage": "W R R", "event": "W R x"}, 1),
        ({"a": "W R R", "b": "W R x"}, "2 columns"),
        ({"stage": "W R R", "event": "W R W"}, "2 columns"),
        ({"a": "W R W", "stage": "0 4 1"}, "2 columns"),
        ({"a": "W R N1", "stage": "0 4 4"}, "2 columns"),
        ({"a": "0 1", "b": "1 2"}, "2 columns"),
        ({"a": "0 1 x x", "b": "0.5 0.5 0.5 0.5"}, "None of"),
        ({"a": "0 1 x", "b": "0.5 0.5 0.5"}, 0),
        ({"a": numbers(6)}, 0),
        ({"a": numbers(7)}, "None of"),
        ({"a": numbers(16) + " 0"}, 0),
        ({"a": numbers(17) + " 0"}, "None of"),
    ],
)
def test_the_column_of_stages(columns, expected):
    table = by_columns(**columns)
    if isinstance(expected, int):
        assert find_stage_column(table, set(), None) == expected
        return
    with pytest.raises(HypnogramError, match=expected) as caught:
        find_stage_column(table, set(), None)
    assert keywords_of(caught.value) == ("column",)


DATES, CLOCK = "2024-03-04 2024-03-04", "23:00:00 23:00:30"


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        ({"onset": "0 30", "offset": "1 2", "duration": "1 1"}, "onset - duration"),
        ({"onset": "0 30", "end": "1 2"}, "onset end"),
        ({"time": "0 9", "onset": "0 9", "dur": "9 9"}, "- onset duration"),
        ({"time": "0 9", "onset": CLOCK, "dur": "9 9"}, "onset - duration"),
        ({"onset": "0 9", "elapsed": "0 9", "dur": "9 9"}, "onset - duration"),
        ({"time": "0 9", "onset": "0 9"}, "onset -"),
        ({"start_date": DATES, "start_time": CLOCK}, "date onset"),
        ({"date": "2024-03-04 2024-03-04T00:00:30"}, "onset"),
        ({"date": CLOCK}, "onset"),
        ({"time": "22.10.00 22.10.30"}, "onset"),
        ({"a": "22.10.00 22.10.00", "b": CLOCK}, "date onset"),
        ({"a": "2024-03-04 2024-03-05", "b": CLOCK}, "date onset"),
        ({"onset": "0 9", "end": DATES, "duration": "x x"}, "onset - -"),
        ({"onset": "0 9", "a": "1 2"}, "onset -"),
        ({"a": "1 2 3 4 9"}, "epoch"),
        ({"a": "1 2 3 9"}, "-"),
        ({"a": "1 2 3 4 4"}, "-"),
        ({"a": "0.5 1.5"}, "-"),
        ({"a": "0 10"}, "onset"),
        ({"a": "10"}, "onset"),
        ({"a": "0 10 20 30 40 50 60 70 0 0 0"}, "onset"),
        ({"a": "0 10 20 0"}, "-"),
        ({"a": "0 30", "b": "30 60"}, "onset end"),
        ({"a": "0 30", "b": "30 20"}, "onset duration"),
        ({"a": "30 20", "b": "0 30"}, "- onset"),
        ({"a": CLOCK, "b": "0:00:30 0:00:30"}, "onset duration"),
        ({"a": "0 30", "b": "30 60", "duration": "9 9"}, "onset - duration"),
        ({"epoch": "1 2", "_": "30 20"}, "epoch -"),
        ({"_a": "0 30", "_b": "30 30", "_c": "30 60"}, "onset duration -"),
    ],
)
def test_the_columns_of_times(columns, roles):
    n_rows = len(next(iter(columns.values())).split())
    found = find_time_columns(by_columns(**columns, stage="W " * n_rows))
    assert found == {role: i for i, role in enumerate(roles.split()) if role != "-"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("30,W;20,R", "column 0 are neither stages nor rising times"),
        ("a,stage;at 23:00,W", "'at 23:00' in line 2 is not a time"),
        ("onset,stage;x,W", "'x' in line 2 is not a time"),
    ],
)
def test_a_time_that_cannot_be_used(text, message):
    with pytest.raises(HypnogramError, match=message):
        find_time_columns(table_of(text))


def test_tables_without_times():
    assert find_time_columns(table_of("0;30;60")) == {}
    assert find_time_columns(table_of("onset,stage;,W;,R")) == {}
