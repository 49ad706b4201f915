"""Rows that are left out of a table without times, where each shifts all the later."""

import re
from itertools import pairwise

from ....hypnogram.codings import is_code, word_stage
from .cells import Row, Sheet
from .columns import Table

_MOST_NAMED = 5


def settle_blank_rows(
    table: Table, sheet: Sheet, recorded_epochs: list[float]
) -> list[str]:
    """Put an unscored row for each blank one that is an epoch; return the doubts.

    The recording's length decides, if it can. Otherwise a row of empty cells is an
    epoch and an empty line is none, and the user is told.
    """
    numbers = [row.number for row in table.rows]
    if not (blank := _blank_among(table, sheet)):
        return []

    def fits(count: int) -> bool:
        return any(abs(count - epochs) < 0.99 for epochs in recorded_epochs)

    is_decided = fits(len(numbers)) != fits(len(numbers) + len(blank))
    if is_decided:
        epochs = [] if fits(len(numbers)) else blank
    else:
        epochs = [number for number in blank if sheet.blank[number]]
    table.rows = sorted([*table.rows, *(Row(number, []) for number in epochs)])
    if is_decided:
        return []
    skipped = sorted(set(blank) - set(epochs))
    return [
        f"has no times, and nothing in {_places(sheet, rows)}. That is taken for {what}"
        ", which decides where all later stages lie. Write '?' for an unscored epoch, "
        "and delete other empty rows."
        for rows, what in ((epochs, "an unscored epoch"), (skipped, "no epoch"))
        if rows
    ]


def doubted_first_line(
    table: Table, sheet: Sheet, recorded_epochs: list[float]
) -> list[str]:
    """Name the top of a list that has no header and is off by one epoch."""
    first = table.rows[0]
    if table.header or not recorded_epochs:
        return []
    excess = min((len(table.rows) - epochs for epochs in recorded_epochs), key=abs)
    above = [row.cells for row in sheet.rows if row.number == first.number - 1]
    is_word = not above or re.fullmatch(r"[^\W\d]+", " ".join(above[0]))
    if 1 <= excess < 2 and first.cells == ["0"]:
        return [
            f"has one value too many, and the 0 in {_places(sheet, [first.number])} is "
            "read as a stage. If it is the column's name, as pandas writes it, all "
            "stages come an epoch late: delete it."
        ]
    if -2 < excess <= -1 and first.number > 1 and is_word:
        return [
            f"has one value too few, and {_places(sheet, [first.number - 1])} is not "
            "read. If that is an epoch, all stages come too early: write '?' there."
        ]
    return []


def _blank_among(table: Table, sheet: Sheet) -> list[int]:
    """Return the blank rows among the data, unless they space out the whole file."""
    first = (table.header or table.rows[0]).number
    blank = [number for number in sheet.blank if first < number < table.rows[-1].number]
    steps = {b - a for a, b in pairwise(blank)}
    is_regular = len(blank) > 2 and len(steps) == 1
    if is_regular and len(table.rows) <= (len(blank) + 1) * (min(steps) - 1):
        return []
    return blank


def emptied_rows(table: Table, sheet: Sheet) -> list[str]:
    """Name the rows of empty cells in a table that has only durations."""
    rows = [number for number in _blank_among(table, sheet) if sheet.blank[number]]
    if not rows:
        return []
    return [
        f"has no times but durations, and nothing in {_places(sheet, rows)}. If time "
        "is missing there, write '?' and its duration; otherwise delete the row."
    ]


def unread_epochs(table: Table, sheet: Sheet, stage: int) -> list[str]:
    """Name the titles and comments that could be epochs."""

    def could_be_epoch(row: Row) -> bool:
        cell = row.cell(stage)
        bare = cell.lstrip("#* ")
        is_among = row.number > table.rows[0].number
        is_label = word_stage(bare) or (is_code(bare) and len(bare) <= 2)
        is_lone_mark = is_among and len(cell) == 1
        return len(row.cells) <= len(table.names) and bool(is_label or is_lone_mark)

    read = {row.number for row in table.rows}
    rows = [
        row.number
        for row in sheet.rows
        if row.number not in read
        and 0 < row.number < table.rows[-1].number
        and row is not table.header
        and could_be_epoch(row)
    ]
    if not rows:
        return []
    return [
        f"has no times, and what looks like a stage in {_places(sheet, rows)} is taken "
        "for a title or a comment. If it is an epoch, all later stages come too early: "
        "make it a row like the others."
    ]


def _places(sheet: Sheet, numbers: list[int]) -> str:
    named = ", ".join(map(str, numbers[:_MOST_NAMED]))
    more = len(numbers) - _MOST_NAMED
    return f"{sheet.place} {named}" + (f" and {more} more" if more > 0 else "")
