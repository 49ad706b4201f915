"""Where a table's data start, and what each of its columns holds."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...._messages import listed
from ....hypnogram.codings import is_code, word_stage
from ....hypnogram.rows import HypnogramError
from ....hypnogram.stage_names import STAGES
from .cells import Row, Sheet
from .times import is_date, is_time, no_time, number_of

# The first pattern that is found in a column's name gives its role.
_ROLES = {
    "other": r"^p |prob|conf|^orig time|^format$|posit|lage|channel|location",
    "samples": r"sample",
    "duration": r"\b(dur|dauer|length|lange)|^(n|num\w*|no)( of)? ?epochs",
    "stage": r"stag|stad|hypno|^(sleep|schlaf\w*|label|score|scoring|state)$",
    "epoch": r"epo(ch|que)s?( ?(no|nr|num\w*|id\w*|index))?$",
    "end": r"\b(end|ende|stop|fin|offset|to|bis)\b|^(end|stop)(time|zeit)",
    "onset": r"onset|start|begin|debut|time|zeit|heure|elapsed|^latency\b"
    r"|^(t|from|sec\w*|mins|minutes|hours|ms)$",
    "date": r"date|datum",
    "event": r"event|evenement|ereignis|annot|descr|trial type|marker|comment",
}
_UNIT_ROW = re.compile(
    r"(\[.{0,12}\]|\(.{0,12}\)|[-=_ :]*|s|sec|ms|min|seconds|minutes|samples)"
)
_SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])$"
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})[#*]")
_NO_NUMBER = re.compile(rf"(?i:nan|n/?a)|.|{_SPREADSHEET_ERROR}")
_CLOCK_LIKE = re.compile(r"[0-9]:[0-9]{2}")
_SAMPLE_ROWS = 2000
_MOST_TITLE_ROWS = 200
_NO_UNITS = Row(0, [])
_NO_ROWS = "It has column names but no stages. Export it again."


@dataclass
class Table:
    """The data rows of a file, the names of its columns, and the lines around them."""

    titles: list[str]
    names: list[str]
    rows: list[Row]
    typical: Row
    header: Row | None
    units: Row

    def column(self, index: int) -> list[str]:
        """Return a column's cells."""
        return [row.cell(index) for row in self.rows]

    def cells_of(self, name: str) -> list[str]:
        """Return the cells of the column with a name."""
        return self.column(self.chosen(name, name))

    def chosen(self, column: str | int | None, default: str) -> int:
        """Return the column that the user names, or else the one called ``default``."""
        column = default if column is None else column
        index = self.named(column) if isinstance(column, str) else column
        everything = list(range(len(self.names)))
        if index is None or index not in everything:
            raise HypnogramError(
                f"It has no column {column!r}. Pass one of {self.shown(everything)} "
                "as column=."
            )
        return index

    def sample(self, index: int) -> list[str]:
        """Return a column's first cells."""
        return [row.cell(index) for row in self.rows[:_SAMPLE_ROWS]]

    def with_role(self, role: str) -> list[int]:
        """Return the columns whose names give them a role; ``""`` is no role."""
        return [i for i, name in enumerate(self.names) if role_of(name) == role]

    def named(self, name: str) -> int | None:
        """Return the column with a name, in any letter case."""
        words = [words_of(other) for other in self.names]
        return words.index(words_of(name)) if words_of(name) in words else None

    def shown(self, columns: list[int]) -> str:
        """List columns by name, or by index if they have none."""
        return listed(self.names[i][:40] or i for i in columns)


def words_of(name: str) -> str:
    """Return a column's name as plain lower-case words."""
    plain = unicodedata.normalize("NFKD", name[:80]).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z0-9]+", plain.lower()))


def role_of(name: str) -> str:
    """Return what a column's name says that it holds."""
    words = "" if word_stage(name) else words_of(name)
    return next((r for r, pattern in _ROLES.items() if re.search(pattern, words)), "")


def is_figure(cell: str) -> bool:
    """Tell whether a cell holds a number, a time or a date."""
    return _is_figure(cell[:60])


@lru_cache(maxsize=1024)
def _is_figure(cell: str) -> bool:
    return number_of(cell) is not None or is_time(cell) or is_date(cell)


def _figures(row: Row) -> tuple[int, ...]:
    return tuple(i for i, cell in enumerate(row.cells) if is_figure(cell))


def _has_data(row: Row) -> bool:
    return bool(_figures(row)) or any(map(word_stage, row.cells))


def table_under(sheet: Sheet, *names: str) -> Table | None:
    """Return the table whose header has these names, by which a program is known."""
    for index, header in enumerate(sheet.rows[:_MOST_TITLE_ROWS]):
        if len(header.cells) >= len(names) and set(names) <= set(
            map(words_of, header.cells)
        ):
            below = sheet.rows[index + 1 :]
            rows = [row for row in below if not _COMMENT.match(row.cells[0])]
            rows = [row for row in rows if row.cells != header.cells]
            while rows and len(rows[-1].cells) == 1 and not _has_data(rows[-1]):
                rows.pop()  # a closing line
            if not rows:
                raise HypnogramError(_NO_ROWS)
            if _is_units(rows[0]):  # which no known program writes
                return None
            titles = list(map(_as_title, sheet.rows[:index]))
            return Table(titles, list(header.cells), rows, rows[0], header, _NO_UNITS)
    return None


def _as_title(row: Row) -> str:
    return ", ".join(filter(None, row.cells))[:500]


def find_table(rows: list[Row]) -> Table:
    """Tell the data from the titles, comments and column names above them."""
    plain = [row for row in rows if not _COMMENT.match(row.cells[0])]
    shapes = Counter(
        _figures(row) for row in plain[-_SAMPLE_ROWS:][::-1] if _has_data(row)
    )
    if not shapes:
        raise HypnogramError(
            "It holds no sleep stages, such as 'W', 'N2' or 'REM'. Check that it is "
            "the scoring of the night."
        )
    figures = shapes.most_common(1)[0][0]
    header = _find_header(rows[:_MOST_TITLE_ROWS], figures)
    below = [row for row in plain if header is None or row.number > header.number]
    first = _first_data_row(below, figures, header is not None)
    data = [row for row in below[first:] if header is None or row.cells != header.cells]
    above = [row for row in rows if row.number < data[0].number][-_MOST_TITLE_ROWS:]
    width = max(len(row.cells) for row in data)
    if header is None and above and len(above[-1].cells) >= width > 1:
        header = None if _has_data(above[-1]) else above[-1]
    names = [header.cell(i).lstrip("# ") if header else "" for i in range(width)]
    if header and len(header.cells) > width:
        names += header.cells[width:]
    remarks = [row for row in rows[len(above) :] if _COMMENT.match(row.cells[0])]
    while figures and len(data[-1].cells) == 1 < width and not _has_data(data[-1]):
        remarks.append(data.pop())  # a closing line, such as "End of report"
    around = [*above, *remarks[:_MOST_TITLE_ROWS]]
    titles = [_as_title(row) for row in around if row is not header]
    has_units = header and above and above[-1] is not header and _is_units(above[-1])
    typical = next((row for row in data if _figures(row) == figures), data[0])
    units = above[-1] if has_units else _NO_UNITS
    return Table(titles, names, data, typical, header, units)


def _find_header(rows: list[Row], figures: tuple[int, ...]) -> Row | None:
    """Return the row that names most columns, if it lies above the data."""
    best, most, is_above_data = None, 0, True
    for row, following in pairwise(rows):
        if _has_data(row):
            if best and _figures(row) == _figures(following) == figures:
                break
            is_above_data = best is None
            continue
        n_roles = sum(role_of(cell) not in ("", "other") for cell in row.cells)
        is_wide = len(row.cells) >= min(len(rows[-1].cells), 2)
        is_title = any(re.search(r": .|:$", cell) for cell in row.cells)
        # A title such as "30 s epochs" has a column's word too.
        is_plainer = best and is_above_data and _has_digit(best) > _has_digit(row)
        is_better = n_roles > most or (n_roles == most and is_plainer)
        if is_better and is_wide and not is_title:
            best, most = row, n_roles
    # A word in the middle of the data is an unknown label, not a header.
    data_above = [r for r in rows if best and r.number < best.number and _has_data(r)]
    is_late = sum(_figures(row) == figures for row in data_above) > 5 and most < 2
    return None if is_late else best


def _has_digit(row: Row) -> bool:
    return bool(re.search("[0-9]", "".join(row.cells)))


def _first_data_row(rows: list[Row], figures: tuple[int, ...], has_header: bool) -> int:
    def is_data(row: Row) -> bool:
        if figures:
            return figures[0] in _figures(row)
        return any(map(word_stage, row.cells))

    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise HypnogramError(_NO_ROWS)
    # A faulty first row must be reported, not taken for a title: that shifts the night.
    while first and _could_be_data(rows[first - 1], rows[first], has_header):
        first -= 1
    return first


def _is_units(row: Row) -> bool:
    n_units = sum(bool(cell and _UNIT_ROW.fullmatch(cell)) for cell in row.cells)
    n_filled = sum(map(bool, row.cells))
    return 2 * n_units >= n_filled and not any(map(word_stage, row.cells))


def _could_be_data(row: Row, below: Row, has_header: bool) -> bool:
    if _is_units(row) and not (has_header and row.cells[0] in ("-", "--")):
        return False
    if len(below.cells) > 1 or len(row.cells) > 1:
        pairs = list(zip(row.cells, below.cells, strict=False))
        is_alike = any(word_stage(a) and word_stage(b) for a, b in pairs)
        if has_header:
            # A row without its stage, or with a misspelt one, is a row all the same.
            is_in_place = any(word_stage(b) and len(a) <= 5 for a, b in pairs)
            is_remark = not row.cells[0] and not _figures(below)[1:]
            return (
                is_alike
                or is_in_place
                or is_remark
                or (len(row.cells) > 1 and _has_data(row))
            )
        return is_alike and len(row.cells) <= len(below.cells)
    word = row.cells[0]
    if _figures(below):
        return bool(word_stage(word) or _NO_NUMBER.fullmatch(word))
    is_adjacent = row.number + 1 == below.number
    return has_header or (is_adjacent and bool(re.fullmatch(r"\S{1,5}|#.*", word)))


def find_stage_column(table: Table, timed: set[int], column: str | int | None) -> int:
    """Return the column of stages; ``timed`` are those known to hold times."""
    everything = list(range(len(table.names)))
    if column is not None:
        return table.chosen(column, "")
    free = [
        i for i in everything if i not in timed and role_of(table.names[i]) != "other"
    ]
    cells = {i: set(table.column(i)) - {""} for i in free}
    n_stages = {i: len(set(map(word_stage, cells[i])) & set(STAGES)) for i in free}
    coded = [i for i in free if _holds_codes(table.sample(i))]
    named = [i for i in table.with_role("stage") if n_stages.get(i) or i in coded]
    found = (
        sorted({*named, *(i for i in free if n_stages[i] > 1)})
        or [i for i in free if n_stages[i]]
        or [i for i in free if any(map(word_stage, cells[i]))]
        or [i for i in coded if len(cells[i]) > 1]
        or coded
        or [i for i in table.with_role("stage") if cells.get(i)]
    )
    if not found:
        raise HypnogramError(
            f"None of its columns ({table.shown(everything)}) holds sleep stages, such "
            "as 'W', 'N2' or 'REM'. Name the right one with column=."
        )
    # RemLogic repeats the current stage beside each event; its event column has both.
    best = max(found, key=lambda i: (n_stages[i], i in table.with_role("event")))
    if any(_is_other_scoring(table, best, i, n_stages[i]) for i in found if i != best):
        raise HypnogramError(
            f"It has {len(found)} columns of stages, {table.shown(found)}. Choose one "
            "with column=."
        )
    return best


def _holds_codes(cells: list[str]) -> bool:
    codes = [cell for cell in cells if is_code(cell)]
    is_count = len(codes) > 6 and len(set(codes)) == len(codes)
    return 2 * len(codes) > len(cells) and len(set(codes)) <= 16 and not is_count


def _is_other_scoring(table: Table, best: int, other: int, n_stages: int) -> bool:
    """Tell a second scorer from the same stages written again, as words or numbers."""
    pairs = set(zip(table.column(best), table.column(other), strict=True))
    if n_stages:
        labels = {(word_stage(a), word_stage(b)) for a, b in pairs}
        has_events = best in table.with_role("event")
        return any(a != b and not (has_events and None in (a, b)) for a, b in labels)
    is_renaming = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
    return not (is_renaming and any(word_stage(a) for a, _ in pairs))


def find_time_columns(table: Table) -> dict[str, int]:
    """Return the columns of onset, end, duration, date and epoch number."""
    if len(table.names) == 1:
        return {}
    found: dict[str, int] = {}
    for role in ("onset", "end", "duration", "date", "epoch"):
        columns = [i for i in table.with_role(role) if is_figure(table.typical.cell(i))]
        # "Start date" and "Start time" share a role, and "Date" may hold the time too.
        for i in columns:
            cell = table.typical.cell(i)
            if is_date(cell) and not _is_dotted_time(table, i) and role != "end":
                found.setdefault(
                    "date" if not is_time(table.rows[-1].cell(i)) else "onset", i
                )
            elif not is_date(cell) or is_time(cell):
                found.setdefault("onset" if role == "date" else role, i)
    if "onset" in found and "duration" in found:
        found.pop("end", None)  # FieldTrip's "offset" is no end
        # Seconds from the start need no clock, so they are preferred to one.
        for i in table.with_role("onset"):
            is_seconds = number_of(table.typical.cell(i)) is not None
            if is_seconds and re.search("onset|elapsed", words_of(table.names[i])):
                found["onset"] = i
                break
    if "onset" not in found:
        _guess_time_columns(table, found)
    if not {"onset", "epoch", "end", "duration"} & set(found):
        _check_no_time_is_unread(table)
    return found


def _check_no_time_is_unread(table: Table) -> None:
    """Rows are counted as epochs only if none of their cells is meant as a time."""
    for index, cell in enumerate(table.typical.cells):
        if _CLOCK_LIKE.search(cell) or (cell and index in table.with_role("onset")):
            raise no_time(cell, f"line {table.typical.number}")


def _is_dotted_time(table: Table, column: int) -> bool:
    """Tell ``22.10.00`` as a time, which changes from row to row, from a date."""
    cells = table.sample(column)
    return all(map(is_time, cells)) and len(set(cells)) > len(cells) / 2


def _guess_time_columns(table: Table, found: dict[str, int]) -> None:
    """Find by their content the times in columns whose names say nothing."""
    rising, numeric = [], {}
    for i in table.with_role(""):
        cells = table.sample(i)
        cell = table.typical.cell(i)
        if is_date(cell) and not _is_dotted_time(table, i):
            found.setdefault("date", i)
        elif is_time(cell):
            rising.append(i)
        elif number_of(cell) is not None:
            values = np.array([number_of(cell) for cell in cells], float)
            steps = np.diff(values)
            # An index, of which rows may have been deleted.
            is_count = np.all(steps >= 1) and not np.any(values % 1)
            if len(steps) and is_count and np.mean(steps == 1) > 0.7:
                found.setdefault("epoch", i)
            elif np.any(np.abs(values) > 9):  # more than any stage's code
                numeric[i] = values
                if 10 * np.sum(steps > 0) >= 7 * len(steps):
                    rising.append(i)
    if rising:
        found["onset"] = rising[0]
        others = [i for i in sorted({*rising, *numeric}) if i > rising[0]]
        if others and not {"end", "duration"} & set(found):
            cells = table.sample(others[0])
            is_end = others[0] in rising and len(set(cells)) > len(cells) / 2
            found["end" if is_end else "duration"] = others[0]
    elif not found and (unnamed := [i for i in numeric if not table.names[i]]):
        raise HypnogramError(
            f"The numbers in column {unnamed[0]} are neither "
            "stages nor rising times. Add a first row that names the columns, such "
            "as 'onset', 'duration' and 'stage'."
        )
