"""The times in a table's columns: their units, and whether they can be right."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ....hypnogram.codings import word_stage
from ....hypnogram.rows import Clock, HypnogramError, ScoringRows
from ....hypnogram.stage_names import EPOCH_S, STAGES
from .columns import Table, role_of, words_of
from .times import (
    DAY_S,
    is_time,
    number_of,
    past_midnight,
    read_numbers,
    read_times,
    times_of_day,
)

NO_VALUE = ("", "n/a", "na", "nan", "-")

_UNITS_S = {
    r"ms|msecs?|millis\w*": 1e-3,
    r"us|usecs?|micros\w*": 1e-6,
    r"ns|nanos\w*": 1e-9,
    r"s|secs?|sek\w*|second\w*": 1.0,
    r"mins?|minute\w*": 60.0,
    r"h|hrs?|hours?|stunden": 3600.0,
    r"days": DAY_S,
}
_COUNTS = re.compile(r"\b(epochs|samples?|points|pts|frames?|ticks?)\b")
_FEW_ROWS = 6  # with fewer, any pattern can be chance
_LONG_STEP_S = 900.0
_SHORT_RUN_S = 15.0
_SLACK_S = 1.5  # clocks are written to the second


def unit_of(name: str) -> float | None:
    """Return the seconds in the unit that a name such as ``onset (ms)`` states."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[µμ]", "u", name))
    words = words_of(spaced).split()
    found = (s for p, s in _UNITS_S.items() if any(re.fullmatch(p, w) for w in words))
    return next(found, None)


def _seconds(table: Table, column: int, entries: ScoringRows) -> float:
    """Return what a column's numbers are multiplied by."""
    name = table.names[column]
    if counted := _COUNTS.search(words_of(name)):
        raise HypnogramError(
            f"The column {table.shown([column])} counts {counted[1]}. Convert it to "
            "seconds."
        )
    remark = re.search(r"[(\[](.+)[)\]]", name)
    if remark and (unit_of(name) is None or re.search("[0-9]", remark[1])):
        entries.doubts.append(
            f"has the column {table.shown([column])}, whose unit is not known. Check "
            "the times, and name the unit as s, ms, min or h."
        )
    return unit_of(name) or 1.0


def time_rows(
    table: Table, timed: dict[str, int], entries: ScoringRows, day_first: bool | None
) -> None:
    """Give the entries their times, from the columns that ``timed`` names."""
    if "onset" in timed:
        _read_onsets(table, timed, entries, day_first)
    elif "epoch" not in timed and (samples := table.with_role("samples")):
        raise HypnogramError(
            f"Its times are in samples ({table.shown(samples)}). Add a column 'onset' "
            "in seconds."
        )
    elif "duration" in timed or "end" in timed:
        _read_lengths(table, timed, entries)
    elif "epoch" in timed:
        read_epoch_numbers(entries, table.column(timed["epoch"]))
    column = next((timed[r] for r in ("onset", "end", "duration") if r in timed), None)
    is_bare = column is not None and unit_of(table.names[column]) is None
    if column is not None and is_bare and not is_time(table.rows[0].cell(column)):
        check_are_seconds(entries)


def read_epoch_numbers(entries: ScoringRows, cells: list[str]) -> None:
    """Give the entries their epochs; the file may count from 0 or from 1."""
    epoch = read_numbers(cells, entries.where)
    steps = np.diff(epoch)
    is_seconds = len(steps) and any(
        np.all(steps % length == 0) and np.median(steps) == length
        for length in (20, 30)
    )
    if is_seconds:  # named epochs, but in seconds
        entries.onset = epoch
    elif np.any(epoch % 1) or epoch.min() < 0:
        index = int(np.argmax((epoch % 1 > 0) | (epoch < 0)))
        raise HypnogramError(
            f"The epoch in {entries.where(index)} is {epoch[index]:g}, which is no "
            "count. If the column holds seconds, name it 'onset'."
        )
    else:
        entries.epoch = epoch - min(epoch.min(), 1)


def _read_onsets(
    table: Table, timed: dict[str, int], entries: ScoringRows, day_first: bool | None
) -> None:
    name, cells = table.names[timed["onset"]], table.column(timed["onset"])
    stamps = cells
    if "date" in timed and is_time(cells[0]):
        dates = table.column(timed["date"])
        stamps = [f"{d} {cell}" for d, cell in zip(dates, cells, strict=True)]
        stamps = stamps if is_time(stamps[0]) else cells
    is_clock = "clock" in words_of(name)
    entries.onset, entries.clock = read_times(
        stamps, entries.where, day_first, is_clock
    )
    if stamps is not cells:  # some programs repeat the evening's date all night
        entries.onset = past_midnight(entries.onset)
    if entries.clock.kind == "date" and -DAY_S < (earliest := entries.onset.min()) < 0:
        # The rows are not sorted by time, as where events come before stages.
        back = timedelta(seconds=earliest)
        readings = tuple(reading + back for reading in entries.clock.readings)
        entries.clock = replace(entries.clock, readings=readings)
        entries.onset -= earliest
    if not is_time(cells[0]):
        entries.onset *= _seconds(table, timed["onset"], entries)
    elif entries.clock.kind == "time_of_day" and "elapsed" in words_of(name):
        entries.onset += read_numbers(cells[:1], entries.where)
        entries.clock = Clock()
    if "duration" in timed:
        entries.duration = _lengths(table, timed["duration"], entries)
    elif "end" in timed and is_time(cells[0]):
        ends = times_of_day(table.column(timed["end"]), entries.where)
        starts = times_of_day(cells, entries.where)
        entries.duration = np.round(ends - starts, 6) % DAY_S
    elif "end" in timed:
        starts_s = _lengths(table, timed["onset"], entries)
        entries.duration = _lengths(table, timed["end"], entries) - starts_s
    if (index := table.named("offset")) is not None:
        offsets = set(map(number_of, table.column(index)))
        if len(offsets) == 1 and offsets.pop() and len(cells) > 1:
            entries.doubts.append(
                "has a column 'offset' with one value throughout, which is not used. "
                "If it moves the stages, add it to the onsets; then delete it."
            )
    if not entries.clock.readings:
        _compare_with_other_columns(table, timed, entries)


def _compare_with_other_columns(
    table: Table, timed: dict[str, int], entries: ScoringRows
) -> None:
    """Elapsed times may count from the scoring's start, which a second column shows."""
    for index, name in enumerate(table.names):
        is_free = index not in timed.values() and role_of(name) in ("onset", "date", "")
        if is_free and is_time(table.rows[0].cell(index)):
            compare_with_clock(entries, table.column(index))
            return
    if "epoch" in timed and table.names[timed["epoch"]] and entries.onset is not None:
        first = number_of(table.rows[0].cell(timed["epoch"])) or 0
        if first > 1 and not entries.onset[0] and role_of(table.names[timed["epoch"]]):
            entries.doubts.append(
                f"starts with epoch {first:g} but at 0 s. The seconds are used; they "
                "must count from the start of the recording."
            )


def compare_with_clock(entries: ScoringRows, cells: list[str]) -> None:
    """Note at what time of day the seconds start, by a column of clock times."""
    if entries.onset is None or not len(cells) or not all(map(is_time, cells)):
        return
    if not any(cell.count(":") > 1 for cell in cells):  # minutes cannot tell
        return
    starts = (times_of_day(cells, entries.where) - entries.onset) % DAY_S
    drift = np.abs((starts - starts[0] + DAY_S / 2) % DAY_S - DAY_S / 2)
    if drift.max() > _SLACK_S:
        entries.doubts.append(
            "has seconds and clock times, which part in "
            f"{entries.where(int(np.argmax(drift > _SLACK_S)))}. The seconds are used. "
            "Check which are right."
        )
    if starts[0]:  # at 0, they are the same elapsed times again
        entries.implied_start = float(starts[0])


def _lengths(table: Table, column: int, entries: ScoringRows) -> np.ndarray:
    cells = ["0" if c.lower() in NO_VALUE else c for c in table.column(column)]
    unit = 1.0 if is_time(cells[0]) else _seconds(table, column, entries)
    return unit * read_numbers(cells, entries.where)


def _read_lengths(table: Table, timed: dict[str, int], entries: ScoringRows) -> None:
    """Time the rows of a table that gives only how long each lasts, or its end."""
    column = timed.get("duration", timed.get("end", 0))
    read_numbers(table.column(column), entries.where)  # none may be missing
    values = _lengths(table, column, entries)
    is_rising = np.all(np.diff(values) > 0)
    if "duration" not in timed and not is_rising:
        raise HypnogramError(
            f"The column {table.shown([column])} is taken for the end of each stage, "
            "but does not rise. Add a column 'onset' in seconds."
        )
    are_ends = "duration" not in timed or (len(values) >= _FEW_ROWS and is_rising)
    if are_ends and "duration" in timed:
        entries.doubts.append(
            f"has a column {table.shown([column])} that only rises, and is taken for "
            "the end of each stage, as in Visbrain. If so, name it 'end'."
        )
    ends = values if are_ends else np.cumsum(values)
    entries.onset = np.r_[0.0, ends[:-1]]
    entries.duration = ends - entries.onset
    if "epoch" in timed and not are_ends:
        _start_at_epochs(entries, table.column(timed["epoch"]), values)


def _start_at_epochs(
    entries: ScoringRows, cells: list[str], lengths: np.ndarray
) -> None:
    """Let epoch numbers place the rows, unless they merely count them."""
    read_epoch_numbers(entries, cells)
    epoch, entries.epoch = entries.epoch, None
    if epoch is None or np.array_equal(epoch, np.arange(len(epoch))):
        return
    is_each = np.all(lengths[:-1] == lengths[0])
    entries.onset = epoch * (lengths[0] if is_each else entries.epoch_s or EPOCH_S)


def check_are_seconds(entries: ScoringRows) -> None:
    """Object to times without a unit that no night has in seconds."""
    stages = {text for text in set(entries.texts) if word_stage(text) in STAGES}
    kept = [i for i, text in enumerate(entries.texts) if text in stages or not stages]
    if entries.onset is None or len(kept) < _FEW_ROWS:
        return
    kept.sort(key=entries.onset.__getitem__)
    onset, texts = entries.onset[kept], np.array([entries.texts[i][:60] for i in kept])
    is_change = texts[1:] != texts[:-1]
    steps = np.diff(np.unique(onset))
    if (
        len(steps)
        and steps.min() >= _LONG_STEP_S
        and (not is_change.all() or np.ptp(onset) > DAY_S)
    ):
        raise HypnogramError(
            f"Its stages are {steps.min():g} or more apart, so its times seem to be "
            "in samples or ms. Convert them to seconds, or name the unit in the "
            "header, as in 'onset (ms)' or 'onset (s)'."
        )
    runs = np.diff(onset[1:][is_change])
    if len(runs) >= _FEW_ROWS - 2 and np.median(runs) < _SHORT_RUN_S:
        entries.doubts.append(
            f"changes stage about every {np.median(runs):g} s, if its times are "
            "seconds. Name their unit in the header, as in 'onset (min)' or 'onset "
            "(s)'; call a column of epoch numbers 'epoch'."
        )
