import codecs
import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from mne_sleepevents.hypnogram.rows import HypnogramError
from mne_sleepevents.io.scorings import json_lists, xml_tree
from mne_sleepevents.io.scorings.table import cells, workbook
from mne_sleepevents.io.scorings.table.cells import decode_text, make_sheet, text_sheet


def split(text):
    return [row.cells for row in text_sheet(text).rows]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("W\nN1".encode("utf-16-le"), "W\nN1"),
        ("W\nN1".encode("utf-16-be"), "W\nN1"),
        (("a" * 100 + "я" * 100).encode("utf-16-le"), "a" * 100 + "я" * 100),
        (codecs.BOM_UTF16_BE + "яя".encode("utf-16-be"), "яя"),
        (codecs.BOM_UTF16_LE + b"W\0\n", "W\ufffd"),
        (b"W\nN1\0\0\x1a", "W\nN1"),
        ("яя".encode(), "яя"),
        ("Éveil".encode("cp850"), "Éveil"),
    ],
)
def test_decoding(content, text):
    assert decode_text(content) == text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,5;W", [["0,5", "W"]]),
        ("0;5\tW", [["0;5", "W"]]),
        ("0|W", [["0", "W"]]),
        ("0,5 W\n30,5 R", [["0,5", "W"], ["30,5", "R"]]),
        ("0,5 W\n30,R x", [["0", "5 W"], ["30", "R x"]]),
        ("REM sleep\nN2 sleep", [["REM sleep"], ["N2 sleep"]]),
        ("REM sleep\n0 W\n9 W", [["REM", "sleep"], ["0", "W"], ["9", "W"]]),
        ("0 W\n1", [["0 W"], ["1"]]),
        ("0,W\n1x", [["0,W"], ["1x"]]),
        ("W,\nR\nR", [["W"], ["R"], ["R"]]),
        ("a;b\nc;d\n0,W", [["a;b"], ["c;d"], ["0", "W"]]),
        ("a;b\nc;d\nW,0x", [["a;b"], ["c;d"], ["W", "0x"]]),
        ("a;b\nc;d\ne;f\n0,W", [["a", "b"], ["c", "d"], ["e", "f"], ["0,W"]]),
        ("a;\nb;\nc;\nd,e\nf,g", [["a;"], ["b;"], ["c;"], ["d", "e"], ["f", "g"]]),
        ("#;\n#;\n#;\nx,y", [["#;"], ["#;"], ["#;"], ["x", "y"]]),
        ('0, "a,b",W', [["0", "a,b", "W"]]),
        ('0, "a\nb",W\n1,R', [["0", "a b", "W"], ["1", "R"]]),
        ('0,"a\n1,R', [["0", "a"], ["1", "R"]]),
        ('0 "a\n1 b"', [["0", "a"], ["1", "b"]]),
        ("```csv\n0,W,,\n```", [["0", "W"]]),
        ("# x\nW,,2", [["# x"], ["W"], ["n/a"], ["2"]]),
        ("W,R", [["W", "R"]]),
        ("W,R,100", [["W", "R", "100"]]),
        ("W,R,10", [["W"], ["R"], ["10"]]),
        (",W,R", [["", "W", "R"]]),
        ("0,x\nW,R,W", [["0", "x"], ["W", "R", "W"]]),
    ],
)
def test_splitting(text, expected):
    assert split(text) == expected


def test_the_last_200_lines_decide_the_delimiter():
    assert split("0;W\n" * 300 + "0,W\n" * 101)[-1] == ["0", "W"]


def test_blank_rows_are_kept_apart():
    sheet = text_sheet("0,W\n\n,,\n1,R")
    assert sheet.blank == {2: False, 3: True}
    assert [row.number for row in sheet.rows] == [1, 4]


@pytest.mark.parametrize(("n_lines", "n_rows"), [(50, 1), (51, 2)])
def test_a_quoted_cell_has_at_most_50_lines(n_lines, n_rows):
    assert len(split('0,"a' + "\n" * (n_lines - 1) + 'b",W')) == n_rows


@pytest.mark.parametrize(
    ("inner", "warns"), [("1,x", True), ("x,W", True), ("W", False), ("x,y", False)]
)
def test_rows_inside_a_quoted_cell(inner, warns):
    sheet = text_sheet(f'0,W\n0,W\n0,"a\n{inner}\nb",W\n9,W')
    assert ["line 3 to 5" in text for text in sheet.warnings] == [True] * warns


def test_a_table_has_at_most_500_columns():
    assert len(make_sheet([(1, ["x"] * 500), (2, ["x"] * 500)]).rows) == 2
    for lines in ([(1, ["x"] * 501)], [(1, ["x"] * 501), (2, ["x"])]):
        with pytest.raises(HypnogramError, match="over 500 columns"):
            make_sheet(lines)


@pytest.mark.parametrize(
    ("unit", "count", "message"),
    [
        ("\r", 500_001, "500,000 rows"),
        (" ", 5_000_001, "5,000,000 cells"),
        ("x", 5_000_001, "over 500 columns"),
        (",", 500_001, "over 500 columns"),
    ],
)
def test_texts_that_are_too_large(unit, count, message):
    with pytest.raises(HypnogramError, match=message):
        text_sheet(unit * count)


def test_a_cell_that_the_csv_module_refuses():
    with pytest.raises(HypnogramError, match="Line 2 is not a row"):
        text_sheet('0,W\n0,"' + "x" * 200_000 + '"')


def test_a_column_without_labels():
    sheet = text_sheet("0,W")
    with pytest.raises(HypnogramError, match="where its layout has them"):
        sheet.scoring_rows(sheet.rows, 2)
    assert cells.Row(1, ["a"]).cell(1) == ""


def xlsx(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(content)
    return content.getvalue()


def test_the_cells_of_a_workbook_become_text():
    values = {
        "26:03:04.500": timedelta(hours=26, minutes=3, seconds=4.5),
        "00:00:30": datetime(1900, 1, 1, 0, 0, 30),
        "2024-03-04T23:00:00": datetime(2024, 3, 4, 23),
        "2024-03-04T00:00:00": date(2024, 3, 4),
        "23:00:30": time(23, 0, 30),
        "": None,
        "2": 2,
    }
    (sheet,) = workbook.workbook_sheets(xlsx([], ["x"], [], [], list(values.values())))
    assert sheet.rows == [(2, ["x"]), (5, list(values))]
    assert sheet.blank == {1: True, 3: True, 4: True}


@pytest.mark.parametrize(("limit", "is_refused"), [(5, False), (4, True)])
def test_empty_rows_count_as_cells_of_a_workbook(monkeypatch, limit, is_refused):
    monkeypatch.setattr(workbook, "MAX_CELLS", limit)
    content = xlsx(["a", "b"], [], ["c", "d"])
    if is_refused:
        with pytest.raises(HypnogramError, match="cells"):
            workbook.workbook_sheets(content)
    else:
        assert len(workbook.workbook_sheets(content)[0].rows) == 2


@pytest.mark.parametrize(
    ("start", "unit", "count", "message"),
    [
        ("", "<a/>", 1_000_001, "2,000,000 tags"),
        ("", '="', 2_000_001, "2,000,000 tags"),
        ("", "<row", 500_001, "500,000 rows"),
        ("<sheets>", "<a/>", 201, "more 'a' elements"),
        ("<sheets>", "<a/>", 200, "not a readable xlsx"),
        ("<row>", "<a/>", 16_385, "more 'a' elements"),
        ("<cellXfs>", "<a/>", 65_491, "more 'a' elements"),
    ],
)
def test_the_limits_of_a_workbook(start, unit, count, message):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("a.xml", start + unit * count)
    with pytest.raises(HypnogramError, match=message):
        workbook.workbook_sheets(content.getvalue())


def test_the_limits_of_xml():
    assert xml_tree.parse_xml("<a>" * 99 + "</a>" * 99).tag == "a"
    with pytest.raises(HypnogramError, match="over 100 levels"):
        xml_tree.parse_xml("<a>" * 101)
    for mark in "<=":
        with pytest.raises(HypnogramError, match="1,000,000 tags"):
            xml_tree.parse_xml(mark * 1_000_001)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('["W", null, ""]', [["stage"], ["W"], ["n/a"], ["n/a"]]),
        ('[["W", "R", "W"]]', [["W", "R", "W"]]),
        ('[{"a": 1}, {"b": [2]}]', [["a", "b"], ["1", "n/a"], ["n/a", "a list"]]),
        ('[{"a": 1}, [2]]', [["stage"], ["a: 1"], ["a list"]]),
        ('{"a": [[1]], "b": [2]}', [["a", "b"], ["a list", "2"]]),
        ('{"a": [{"c": 1}], "b": [2]}', [["a", "b"], ["c: 1", "2"]]),
        ('{"x": {"W": 0, "y": []}, "s": [0]}', [["# x: W: 0"], ["stage"], ["0"]]),
    ],
)
def test_json_becomes_a_table(text, expected):
    sheet = json_lists.json_sheet(text)
    assert [row.cells for row in sheet.rows] == expected
    assert sheet.rows[0].number == (0 if len(expected) > 1 else 1)


def test_the_limits_of_json():
    with pytest.raises(HypnogramError, match="over 1,000,000 values"):
        json_lists.parse_json(b"," * 1_000_001)
    with pytest.raises(HypnogramError, match="500,000 rows"):
        json_lists.json_sheet("[" + "0," * 500_000 + "0]")
    with pytest.raises(HypnogramError, match="500,000 rows"):
        json_lists.json_sheet(str([{str(i): 0} for i in range(1001)]).replace("'", '"'))
    assert not json_lists.is_json("[0, 1] and more")
