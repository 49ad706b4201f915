"""Text files as rows of cells, however they were saved."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ....hypnogram.codings import is_code, word_stage
from ....hypnogram.rows import HypnogramError, ScoringRows

MOST_BYTES = 50_000_000
MOST_ROWS = 500_000  # five days at one value per second
MOST_CELLS = 5_000_000

_MOST_LINES_IN_A_CELL = 50
_LONGEST_LINE = 5_000_000
_MOST_COLUMNS = 500
_SAMPLE_LINES = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("utf-8", "cp1252", "mac_roman", "cp850")
_DELIMITERS = "\t;,|"  # a comma beside a tab or a semicolon is a decimal one
# Where spaces separate the cells, these stay whole all the same.
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:sleep )?(?:stage|stade|stadium) (?:[nsw?rm]\w{0,3}|\d)(?!\S)'
    r"|movement time|\S+(?: [ap]m\b| \(\w+\)| \[\w+\])?",
    re.IGNORECASE,
)
_DECIMAL_COMMAS = re.compile(r"\d+,\d+(?: +(?:\d+,\d+|[^ ,]+))+")
_NO_CONTENT = re.compile(r"[,;\t ]*|```\w*|\"\"(?:[,;\t]\"\")+")  # or a code fence
TOO_MANY = (
    f"It has over {MOST_ROWS:,} rows or {MOST_CELLS:,} cells, which is no hypnogram. "
    "If it has a stage for each sample, save one for each epoch."
)
_TOO_WIDE = f"It has over {_MOST_COLUMNS} columns. Save one row for each epoch."


class Row(NamedTuple):
    """A row that is not blank, and its line in the file."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell; those beyond the end are empty."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, or of one sheet of a workbook.

    Attributes
    ----------
    blank : dict
        The number of each blank row, and whether it has (empty) cells.
    place : str
        What a row is called in messages.
    doubts : list of str
        As in ``ScoringRows``.
    """

    rows: list[Row]
    blank: dict[int, bool]
    name: str = ""
    place: str = "line"
    doubts: list[str] = field(default_factory=list)

    def entries(self, rows: list[Row], column: int) -> ScoringRows:
        """Start the entries of some rows, with a column's cells as their labels."""
        texts = [row.cell(column) for row in rows]
        if not any(texts):
            raise HypnogramError(
                "It holds no sleep stages where its layout has them. Export it again."
            )
        return ScoringRows(texts, [row.number for row in rows], self.place)


def decode_text(content: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else in a Western code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > len(head) / 4 else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # The only accent in a stage's name is that of "Éveil". A wrong code page
        # cannot turn one stage into another; it gives an unknown label.
        encoding = encoding or max(
            _CODE_PAGES,
            key=lambda name: (
                content[:100_000].decode(name, "replace").lower().count("é")
            ),
        )
        text = content.decode(encoding, "replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise HypnogramError(
            "It is neither text nor an EDF+, FIF or xlsx file. Export the scoring in "
            "one of these forms."
        )
    return text


def text_sheet(text: str) -> Sheet:
    """Split a text at the delimiter that its data lines use."""
    n_lines = max(text.count("\n"), text.count("\r"))
    if n_lines > MOST_ROWS or sum(map(text.count, _DELIMITERS + " ")) > MOST_CELLS:
        raise HypnogramError(TOO_MANY)
    lines = re.split(r"\r{0,2}\n|\r", text) if "\r" in text else text.split("\n")
    for line in lines:
        if len(line) > MOST_ROWS and (
            len(line) > _LONGEST_LINE
            or max(map(line.count, _DELIMITERS + " ")) > MOST_ROWS
        ):
            raise HypnogramError(_TOO_WIDE)
    delimiter = _find_delimiter([s for s in lines if not _NO_CONTENT.fullmatch(s)])
    doubts: list[str] = []
    sheet = make_sheet(_records(lines, delimiter, doubts))
    sheet.doubts.extend(doubts)
    return sheet


def _records(
    lines: list[str], delimiter: str | None, doubts: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's first line and its cells; a quoted cell may hold line breaks."""
    index = 0
    while index < len(lines):
        line, count = lines[index], 1
        if _NO_CONTENT.fullmatch(line):
            cells = [""] * (1 + any(mark in line for mark in ",;\t"))
        else:
            if delimiter and delimiter != " " and line.count('"') % 2:
                ahead = lines[index : index + _MOST_LINES_IN_A_CELL]
                count = _lines_of_row(ahead, delimiter)
                line = " ".join(ahead[:count])
                if any(_is_like_a_row(inner, delimiter) for inner in ahead[1:count]):
                    doubts.append(
                        f"has a quoted cell from line {index + 1} to {index + count}, "
                        "which seems to hold rows of stages. They are not read. If the "
                        "quotation marks are stray ones, delete them."
                    )
            cells = _split(line, delimiter, index + 1)
        yield index + 1, cells
        index += count


def _lines_of_row(lines: list[str], delimiter: str) -> int:
    """Return over how many lines the first row runs; 1 if its quote is never closed."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        next(reader)
    except csv.Error:
        return 1
    return reader.line_num


def _is_like_a_row(line: str, delimiter: str) -> bool:
    cells = [cell.strip() for cell in line.partition('"')[0].split(delimiter)]
    return len(cells) > 1 and any(word_stage(c) or is_code(c) for c in cells)


def _find_delimiter(lines: list[str]) -> str | None:
    """Return the delimiter, or None if each line is one cell."""
    # Titles and comments have punctuation of their own, so only data lines vote.
    filled = [s for line in lines if (s := line.strip()[:1000]) and s[0] not in "#*"]
    data = [
        line
        for line in filled[-_SAMPLE_LINES:]
        if (first := re.split(r"[\t;,| ]", line.lstrip("\"',;|"))[0].strip("\"'"))
        and (first[0].isdigit() or word_stage(first))
    ]
    data = data if 4 * len(data) > len(filled[-_SAMPLE_LINES:]) else filled[-3:]
    bare = [line.strip("\"'") for line in data]
    is_single = [
        is_code(s) or (word_stage(s) and not re.search("[\t;,]", s)) for s in bare
    ]
    if 2 * sum(map(bool, is_single)) > len(data):
        return None
    for delimiter in _DELIMITERS + " ":
        if 2 * sum(delimiter in line for line in data) > len(data):
            is_decimal = all(map(_DECIMAL_COMMAS.fullmatch, data[-3:]))
            return " " if delimiter == "," and is_decimal else delimiter
    return None


def _split(line: str, delimiter: str | None, number: int) -> list[str]:
    if delimiter is None:
        # pandas writes a missing value as "", which is an epoch and no blank line.
        return ["n/a" if line == '""' else line.strip().strip(";,")]
    if delimiter == " ":
        return _SPACED_CELL.findall(line)
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise HypnogramError(
            f"Line {number} is no row of a table ({error}). Export it again."
        ) from None


def make_sheet(
    lines: Iterable[tuple[int, list[str]]], name: str = "", is_upright: bool = False
) -> Sheet:
    """Trim the cells, set blank rows aside, and turn a night on one line upright."""
    rows: list[Row] = []
    blank = {}
    for number, raw_cells in lines:
        cells = [cell.strip().strip("\"'\u200b").strip() for cell in raw_cells]
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            blank[number] = len(raw_cells) > 1
        elif rows and len(rows[-1].cells) > _MOST_COLUMNS:
            raise HypnogramError(_TOO_WIDE)
        else:
            rows.append(Row(number, cells))
    if rows and not is_upright and len(rows[-1].cells) > 2 and _is_sideways(rows):
        rows[-1:] = [Row(rows[-1].number, [cell or "n/a"]) for cell in rows[-1].cells]
    if rows and len(rows[-1].cells) > _MOST_COLUMNS:
        raise HypnogramError(_TOO_WIDE)
    return Sheet(rows, blank, name, f"sheet {name!r}, row" if name else "line")


def _is_sideways(rows: list[Row]) -> bool:
    """Tell whether the whole night is written on one line."""
    cells = rows[-1].cells
    return (
        len(cells) <= MOST_ROWS
        and bool(cells[0])
        and all(row.cells[0].startswith("#") for row in rows[:-1])
        and all(len(c) <= 2 if is_code(c) else word_stage(c) for c in set(cells) - {""})
    )
