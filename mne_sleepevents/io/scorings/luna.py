"""Luna's ``.annot``, ``.eannot`` and XML, and the table of its command STAGE.

They are described on the page "Annotations" of Luna's reference.
"""

import re
from xml.etree.ElementTree import Element

import numpy as np

from ...hypnogram.rows import HypnogramError, LightsMark, ScoringRows, shown
from ...hypnogram.stage_names import EPOCH_S, UNSCORED
from .request import Request
from .table.cells import Row, Sheet
from .table.columns import table_under
from .table.row_times import compare_with_clock
from .table.times import DAY_S, is_time, read_numbers, read_times, times_of_day
from .xml_tree import text_in

_LIGHTS_ON = "L"  # the stage of the epochs before lights off and after lights on
_WRAPPERS = ("sleepstage", "edf_annot")  # classes whose instance is the label
_COLUMNS = {3: (0, 1, 2), 4: (1, 2, 3), 6: (1, 3, 4)}  # instance, start and stop
_EPOCH = re.compile(r"e:([0-9]{1,9})(?::([0-9]{1,3}))?(?::([0-9]{1,3}))?")
_DATED = re.compile(r"^(\d+[-/]\d+[-/]\d+)-(?=\d+[:.]\d)")
_UNTIL_NEXT = "..."


def read_annot(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read rows of a class, a start and a stop, in any of Luna's codes for times."""
    if table := table_under(sheet, "class", "start", "stop"):
        if len(table.names) not in _COLUMNS or table.named("class") != 0:
            return None
        rows = table.rows
    elif request.path.suffix.lower() == ".annot":
        rows = [row for row in sheet.rows if not row.cells[0].startswith("#")]
    else:
        return None
    # Rows such as start_hms and duration_sec state facts, and have no time.
    rows = [row for row in (_fields(row, sheet) for row in rows) if row.cells[1] != "."]
    entries = sheet.entries(rows, 0)
    entries.has_events = True
    _read_times(entries, [r.cells[1] for r in rows], [r.cells[2] for r in rows])
    return _with_lights(entries)


def _fields(row: Row, sheet: Sheet) -> Row:
    """Return the label, the start and the stop."""
    width = len(row.cells) + (len(row.cells) == 5)  # an empty last cell is dropped
    if width not in _COLUMNS:
        raise HypnogramError(
            f"There are {width} columns in {sheet.place} {row.number}, and Luna's rows "
            "have 3, 4 or 6. Correct it."
        )
    instance, start, stop = (row.cells[index] for index in _COLUMNS[width])
    return Row(row.number, [_label(row.cells[0], instance), start, stop])


def _label(kind: str, instance: str) -> str:
    return instance if kind.lower() in _WRAPPERS else kind


def _read_times(entries: ScoringRows, starts: list[str], stops: list[str]) -> None:
    starts, stops = (
        [_DATED.sub(r"\1 ", c) for c in cells] for cells in (starts, stops)
    )
    firsts = [_seconds(cell, 0) for cell in starts]
    # "+30", "..." and "." say nothing of the clock, and are settled below.
    is_relative = [cell[:1] == "+" or cell in (".", _UNTIL_NEXT) for cell in stops]
    lasts = [
        _seconds(start if relative else stop, 1)
        for start, stop, relative in zip(starts, stops, is_relative, strict=True)
    ]
    is_clock = [is_time(cell) and not cell.startswith("0+") for cell in starts]
    if all(is_clock):
        entries.onset, entries.clock = read_times(starts, entries.where, True, True)
        ends, begins = (times_of_day(cells, entries.where) for cells in (lasts, starts))
        duration = np.round(ends - begins, 6) % DAY_S
    elif any(is_clock):
        index = is_clock.index(not is_clock[0])
        raise HypnogramError(
            f"It mixes clock times with elapsed ones, as with {shown(starts[index])} "
            f"in {entries.where(index)}. Write it again with Luna's WRITE-ANNOTS."
        )
    else:
        entries.onset = read_numbers(firsts, entries.where)
        duration = read_numbers(lasts, entries.where) - entries.onset
    lengths = [cell[1:] if cell[:1] == "+" else "0" for cell in stops]
    duration = np.where(
        np.char.startswith(stops, "+"), read_numbers(lengths, entries.where), duration
    )
    until_next = np.diff(entries.onset, append=entries.onset[-1] + EPOCH_S)
    entries.duration = np.where(np.equal(stops, _UNTIL_NEXT), until_next, duration)
    entries.is_open = stops[-1] == _UNTIL_NEXT


def _seconds(cell: str, edge: int) -> str:
    """Write the start (0) or the end (1) of an epoch such as ``e:2:20`` in seconds."""
    if not (match := _EPOCH.fullmatch(cell)):
        return cell.removeprefix("0+")
    length = float(match[2] or EPOCH_S)
    return str((int(match[1]) - 1) * float(match[3] or length) + edge * length)


def read_epochs(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the table of STAGE, or an ``.eannot`` with epochs before lights off."""
    if table := table_under(sheet, "e", "clock time", "stage", "start sec"):
        entries = sheet.entries(table.rows, table.chosen(request.column, "stage"))
        entries.onset = read_numbers(table.cells_of("start sec"), entries.where).round(
            6
        )
        compare_with_clock(entries, table.cells_of("clock time"))
        return _with_lights(entries)
    is_list = bool(sheet.rows) and all(len(row.cells) == 1 for row in sheet.rows)
    is_lit = is_list and _LIGHTS_ON in (sheet.rows[0].cells[0], sheet.rows[-1].cells[0])
    if is_lit and request.path.suffix.lower() == ".eannot":
        return _with_lights(sheet.entries(sheet.rows, 0))
    return None


def read_xml(root: Element, request: Request) -> ScoringRows | None:
    """Read the instances of Luna's own XML."""
    instances = root.findall("Instances/Instance")
    if root.tag != "Annotations" or not instances:
        return None
    texts = [
        _label(each.get("class") or text_in(each, "Class"), text_in(each, "Name"))
        for each in instances
    ]
    entries = ScoringRows(texts, range(1, len(texts) + 1), "Instance", has_events=True)
    entries.onset, entries.duration = (
        read_numbers([text_in(each, tag) for each in instances], entries.where)
        for tag in ("Start", "Duration")
    )
    return _with_lights(entries)


def _with_lights(entries: ScoringRows) -> ScoringRows:
    """Make the epochs with the lights on unscored, and note where they end."""
    is_lit = np.array([text == _LIGHTS_ON for text in entries.texts], bool)
    if entries.onset is None or entries.duration is None:
        edges = (np.flatnonzero(is_lit[1:] != is_lit[:-1]) + 1).tolist()
        entries.notes = [
            LightsMark("on" if is_lit[i] else "off", 0.0, i) for i in edges
        ]
    elif is_lit.any():
        starts = entries.onset[is_lit]
        stops = starts + entries.duration[is_lit]
        first, last = entries.onset.min(), np.max(entries.onset + entries.duration)
        entries.notes = [
            *(LightsMark("on", t) for t in np.setdiff1d(starts, stops) if t > first),
            *(LightsMark("off", t) for t in np.setdiff1d(stops, starts) if t < last),
        ]
    entries.texts = [UNSCORED if t == _LIGHTS_ON else t for t in entries.texts]
    return entries
