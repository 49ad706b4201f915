"""Any table or list that is of no known program's layout.

Whatever in it could move the stages in time is either used or named in a message.
"""

import re
from itertools import repeat

import numpy as np

from ....annotations.records import RECORD_KEY
from ....hypnogram.codings import is_code, stated_coding, word_stage
from ....hypnogram.lights import SWITCHES, lights_of
from ....hypnogram.rows import Clock, HypnogramError, LightsMark, ScoringRows, shown
from ....hypnogram.stage_names import EPOCH_S, PROBABILITY_KEYS
from ..bids import is_bids_events, stated_levels
from ..request import Request
from ..version import check_version
from ..visbrain import add_description
from .cells import Sheet
from .columns import (
    Table,
    find_stage_column,
    find_table,
    find_time_columns,
    is_figure,
    role_of,
    words_of,
)
from .gaps import doubted_first_line, emptied_rows, settle_blank_rows, unread_epochs
from .header import apply_header, stated_epoch, stated_unit
from .row_times import NO_VALUE, time_rows, unit_of
from .times import is_time, number_of, read_times

_FEW_ROWS = 6  # with fewer, any pattern can be chance


def read_table(sheet: Sheet, request: Request) -> ScoringRows:
    """Read the rows of a file."""
    table = find_table(sheet.rows)
    timed = find_time_columns(table)
    stage = find_stage_column(table, set(timed.values()), request.column)
    timed = {role: i for role, i in timed.items() if i != stage}
    doubts = _drop_untimed_rows(table, timed, stage, sheet, request)
    epoch_s = _epoch_length(table, stage)
    if not {"onset", "epoch", "end"} & set(timed):
        length = epoch_s or request.epoch_s or EPOCH_S
        if "duration" not in timed:
            recorded = [seconds / length for seconds in request.recorded_s]
            doubts += settle_blank_rows(table, sheet, recorded)
            doubts += doubted_first_line(table, sheet, recorded)
            doubts += _unread_numbers(table, stage, length)
        else:
            doubts += emptied_rows(table, sheet)
        doubts += unread_epochs(table, sheet, stage)
    _add_units(table, timed)
    entries = sheet.entries(table.rows, stage)
    entries.has_events = role_of(table.names[stage]) == "event" and "onset" in timed
    entries.coding = stated_coding(table.titles)
    entries.coding = entries.coding or stated_levels(request.path, table.names[stage])
    entries.epoch_s, entries.doubts = epoch_s, doubts
    time_rows(table, timed, entries, request.day_first)
    if entries.onset is None:
        add_description(entries, request)
    elif "onset" in timed:
        _check_are_onsets(table, timed, stage, entries, request)
    _read_our_columns(table, entries, request.day_first)
    remarks = [c for c in table.rows[0].cells if " " in c and not is_figure(c)]
    starts = [c[:500] for c in remarks if re.search("(?i)start|begin|offset", c)]
    apply_header(entries, table.titles + starts * (not entries.has_events), request)
    entries.notes += _lights_in_remarks(table, stage)
    return entries


def _drop_untimed_rows(
    table: Table, timed: dict[str, int], stage: int, sheet: Sheet, request: Request
) -> list[str]:
    """Drop totals below a table with times, and BIDS' events of unknown onset."""
    column = next((timed[r] for r in ("onset", "epoch", "end") if r in timed), None)
    if column is None:
        return []
    labels = {row.cell(stage) for row in table.rows if is_figure(row.cell(column))}
    while len(table.rows) > 1 and not is_figure(table.rows[-1].cell(column)):
        text = table.rows[-1].cell(stage)
        if word_stage(text) or (is_code(text) and text in labels):
            break
        table.titles.append(", ".join(filter(None, table.rows.pop().cells))[:500])
    known = [row for row in table.rows if row.cell(column).lower() != "n/a"]
    if not is_bids_events(request.path) or len(known) in (0, len(table.rows)):
        return []
    lost = [
        row.number
        for row in table.rows
        if row.cell(column).lower() == "n/a"
        and (word_stage(row.cell(stage)) or is_code(row.cell(stage)))
    ]
    table.rows = known
    return [
        f"has {len(lost)} stage(s) whose onset is n/a, the first in {sheet.place} "
        f"{number}. They are left out; the others keep their times."
        for number in lost[:1]
    ]


def _epoch_length(table: Table, stage: int) -> float | None:
    stated = stated_epoch([*table.titles, table.names[stage].replace("_", " ")])
    if len(stated) > 1:
        raise HypnogramError(
            f"It states epochs of both {stated[0]:g} and {stated[1]:g} s. Delete the "
            "line that is wrong."
        )
    return stated[0] if stated else None


def _add_units(table: Table, timed: dict[str, int]) -> None:
    """Put a unit from below a column's name, or from a title, into the name."""
    for role in {"onset", "end", "duration"} & set(timed):
        index = timed[role]
        unit = table.units.cell(index).strip("[]()-=_ :") or stated_unit(table.titles)
        if unit and unit_of(table.names[index]) is None:
            table.names[index] += f" ({unit})"


def _unread_numbers(table: Table, stage: int, epoch_s: float) -> list[str]:
    """Name the columns that could be times, in a table that is taken to have none."""
    labels = np.array([text[:60] for text in table.sample(stage)])
    are_changes = np.all(labels[1:] != labels[:-1])
    doubted = []
    for index in range(len(table.names) if len(labels) >= _FEW_ROWS else 0):
        values = np.array(list(map(number_of, table.sample(index))), float)
        steps = np.diff(values)
        is_count = np.all(steps == 1) and values[0] <= 1
        is_same = is_count or np.array_equal(values, epoch_s * np.arange(len(values)))
        could_be_lengths = are_changes and values.min() >= 1 and steps.any()
        if index != stage and not is_same and (np.all(steps > 0) or could_be_lengths):
            doubted.append(index)
    return [
        f"is read as one row for each epoch, but the column {table.shown([index])} "
        "could hold times. If so, name it 'onset', 'duration' or 'epoch'."
        for index in doubted
    ]


def _check_are_onsets(
    table: Table,
    timed: dict[str, int],
    stage: int,
    entries: ScoringRows,
    request: Request,
) -> None:
    """Object if the onsets could be ends, or are onsets by their looks alone."""
    name, onset = table.names[timed["onset"]], entries.onset
    if entries.clock.readings or onset is None or {"end", "duration"} & set(timed):
        return
    is_at_end = any(abs(onset[-1] - end) < 1 for end in request.recorded_s)
    is_at_end = is_at_end and entries.texts[-1] != entries.texts[-2:][0]
    if (stage < timed["onset"] or is_at_end) and onset[0] > 0 and "epoch" not in timed:
        cause = f"time in {entries.where(0)} may be the onset of its stage or the end"
        if not name:
            raise HypnogramError(
                f"The {cause}. Add a first row that names the columns: 'stage', then "
                "'onset' or 'end'."
            )
        if not re.search("onset|start|begin|debut|from", words_of(name)):
            entries.doubts.append(
                f"is unclear: the {cause}. It is taken for the onset. Name the column "
                "'onset' or 'end'."
            )
    elif name and not role_of(name) and np.any(np.round(np.diff(onset)) % 10):
        entries.doubts.append(
            f"has no column of onsets by name; {shown(name)} rises, and is taken for "
            "them, in seconds. If that is right, name it 'onset'."
        )


def _lights_in_remarks(table: Table, stage: int) -> list[LightsMark]:
    notes = []
    for column in set(range(len(table.names))) - {stage}:
        if is_figure(table.typical.cell(column)):
            continue
        cells = table.column(column)
        known = {cell: switch for cell in set(cells) if (switch := lights_of(cell))}
        notes += [
            LightsMark(known[cell], 0.0, index)
            for index, cell in enumerate(cells)
            if cell in known and not (index and cells[index - 1] == cell)
        ]
    return notes


def _read_our_columns(
    table: Table, entries: ScoringRows, day_first: bool | None
) -> None:
    """Read the version, the time origin, the lights and the probabilities."""
    first = table.rows[0]
    stamp = "" if (i := table.named("format")) is None else first.cell(i)
    if stamp.lower().startswith("mne-sleepevents"):
        check_version(stamp)
        entries.is_ours, entries.has_events = True, False
        for switch in SWITCHES:
            i = table.named(f"lights_{switch}")
            if i is not None and (seconds := number_of(first.cell(i))) is not None:
                entries.notes.append(LightsMark(switch, seconds))
    # MNE's own text files state the origin in a comment.
    stated = re.search(r"orig_time ?: ?(.+)", "\n".join(table.titles))
    origin = stated[1] if stated else ""
    origin = origin if (i := table.named("orig_time")) is None else first.cell(i)
    if is_time(origin) and not entries.clock.readings:
        clock = read_times([origin], entries.where, day_first)[1]
        entries.clock = Clock("elapsed", clock.readings, clock.doubt)
    columns = {k: i for k in PROBABILITY_KEYS if (i := table.named(k)) is not None}
    if columns:
        entries.extras = [
            {
                key: _probability(row.cell(i), key, entries.where(index))
                for key, i in columns.items()
                if row.cell(i).lower() not in NO_VALUE
            }
            for index, row in enumerate(table.rows)
        ]
    if (i := table.named(RECORD_KEY)) is not None:  # as MNE's text files keep it
        entries.extras = [
            dict(extras) | ({RECORD_KEY: cell} if "|" in cell else {})
            for extras, cell in zip(
                entries.extras or repeat({}), table.column(i), strict=False
            )
        ]


def _probability(cell: str, key: str, where: str) -> float:
    value = number_of(cell)
    if value is None or not 0 <= value <= 1 + 1e-6:
        raise HypnogramError(
            f"{key} in {where} is {shown(cell)}. Write a probability from 0 to 1, or "
            "leave the cell empty."
        )
    return value
