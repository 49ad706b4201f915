"""Numbers, times of day and dates, as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np

from ....hypnogram.lights import lights_of
from ....hypnogram.rows import Clock, HypnogramError, LightsMark, shown

DAY_S = 86_400.0

_NUMBER = re.compile(
    r"([+-]?(?:[0-9]{1,20}[.,]?[0-9]{0,30}|[.,][0-9]{1,30})(?:e[+-]?[0-9]{1,2})?)"
    r"(?: ?s(?:ec)?)?",
    re.IGNORECASE,
)
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}([.,' \xa0\u202f\u2019])[0-9]{3}(?:\1[0-9]{3}){0,3}"
    r"(?:(?!\1)[.,][0-9]+)?"
)
_TIME = re.compile(
    r"(?:(?P<date>.{6,30}?)(?:,? +|T))?"
    r"(?P<h>[0-9]{1,3})(?P<mark>[:.])(?P<m>[0-5][0-9])"
    r"(?:(?P=mark)(?P<s>[0-5][0-9](?:[.,:][0-9]{1,9})?))?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>Z|UTC|[+-][0-9]{2}:?[0-9]{2})?",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"([0-9]{1,4})([-./])([0-9]{1,2})\2([0-9]{1,4})")
_NAMED_DATES = ("%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y")
_UNIX_DAY = date(1970, 1, 1)  # MNE's CSV files put undated annotations on this day


def number_of(text: str) -> float | None:
    """Read a number with a decimal point or comma, or with grouped thousands."""
    if match := _NUMBER.fullmatch(text):
        return float(match[1].replace(",", "."))
    return None if _match_time(text) else _grouped_number(text)


def _grouped_number(text: str) -> float | None:
    match = _GROUPED.fullmatch(text)
    return float(text.replace(match[1], "").replace(",", ".")) if match else None


def _match_time(text: str) -> re.Match[str] | None:
    match = _TIME.fullmatch(text.replace("\u202f", " ").replace("\xa0", " "))
    if not match or (match["mark"] == "." and not match["s"]):  # 22.30 is a number
        return None
    return match if not match["date"] or is_date(match["date"]) else None


def is_time(text: str) -> bool:
    """Tell whether a cell holds a time of day, with or without a date."""
    return _match_time(text) is not None


def is_date(text: str) -> bool:
    """Tell whether a cell holds a date and nothing else."""
    return bool(_date_of(text, True) or _date_of(text, False))


@lru_cache(maxsize=256)
def _date_of(text: str, day_first: bool) -> date | None:
    if match := _NUMERIC_DATE.fullmatch(text):
        a, b, c = (int(match[i]) for i in (1, 3, 4))
        year, month, day = (
            (a, b, c) if len(match[1]) > 2 else (c, b, a) if day_first else (c, a, b)
        )
        if year < 100:
            year = 1970 + (year - 70) % 100
        with suppress(ValueError):
            return date(year, month, day) if 1800 < year < 3000 else None
    elif 6 <= len(text) <= 30 and re.search(r"[a-zA-Z]{3}", text):
        for form in _NAMED_DATES:
            with suppress(ValueError):
                day_found = datetime.strptime(re.sub(r"[-/., ]+", " ", text), form)
                return day_found.date() if 1800 < day_found.year < 3000 else None
    return None


def read_numbers(
    cells: list[str], where: Callable[[int], str], grain: int = 5
) -> np.ndarray:
    """Read a column of seconds, or of lengths such as ``0:00:30``.

    A point or comma may group thousands if that gives multiples of ``grain``.
    """
    known = {cell: _seconds_of(cell) for cell in set(cells)}
    for index, cell in enumerate(cells):
        if known[cell] is None:
            raise no_time(cell, where(index))
    # "1,020" beside "990" has grouped thousands; beside "990,000" it has a fraction.
    grouped = {cell: n for cell in known if (n := _grouped_number(cell))}
    plain = [cell for cell in known if cell not in grouped]
    marks = {re.findall(r"[^0-9]", cell)[0] for cell in grouped}
    is_certain = len(marks) == 1 and not all(map(_NUMBER.fullmatch, grouped))
    if is_certain or (
        any(0 < (known[cell] or 0) < 1000 for cell in plain)
        and all((known[cell] or 0) < 1000 for cell in plain)
        and not any(mark in cell for mark in marks for cell in plain)
        and all(number % grain == 0 for number in grouped.values())
    ):
        known.update(grouped)
    return np.array([known[cell] for cell in cells], float)


def _seconds_of(cell: str) -> float | None:
    if (number := number_of(cell)) is not None:
        return number
    match = _match_time(cell)
    return _clock_seconds(match) if match and match["s"] and not match["date"] else None


def no_time(cell: str, where: str) -> HypnogramError:
    """Make the error for a cell that should hold a time."""
    return HypnogramError(
        f"{shown(cell)} in {where} is no time. Write seconds, hh:mm:ss or a date and "
        "time, in the same way in every row."
    )


def _clock_seconds(match: re.Match[str]) -> float:
    hour = int(match["h"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"][0].lower() == "p")
    seconds = float(re.sub("[,:]", ".", match["s"] or "0"))
    return 3600 * hour + 60 * int(match["m"]) + seconds


def _zone_seconds(match: re.Match[str]) -> int:
    zone = (match["zone"] or "Z").replace(":", "")
    if zone[0] not in "+-":
        return 0
    return int(zone[:3]) * 3600 + int(zone[0] + zone[3:]) * 60


def read_times(
    cells: list[str],
    where: Callable[[int], str],
    day_first: bool | None,
    is_clock: bool = False,
) -> tuple[np.ndarray, Clock]:
    """Read a column of onsets in any form, as seconds on the clock that is returned.

    Times from ``00:00:00`` are elapsed ones, unless the column ``is_clock``.
    """
    if not is_time(cells[0]):
        return _from_numbers(read_numbers(cells, where))
    matches = _match_times(cells, where)
    if not any(match["s"] for match in matches):
        _check_minutes_suffice(cells, where)
    zones = np.array([_zone_seconds(match) for match in matches])
    seconds = np.array([_clock_seconds(match) for match in matches]) - zones
    if not matches[0]["date"]:
        return _from_times_of_day(seconds, is_clock)
    readings = _read_dates([match["date"] for match in matches], where, day_first)
    seconds = seconds + DAY_S * (readings[0] - _UNIX_DAY.toordinal())
    if 0 <= seconds[0] < DAY_S:
        return seconds, Clock()
    origin = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds[0])
    starts = [origin + timedelta(int(days[0] - readings[0][0])) for days in readings]
    doubt = (
        f"The date {shown(matches[0]['date'])} in {where(0)} may have the day or the "
        "month first. Pass day_first=True or False, or the recording as raw."
    )
    # An EDF header holds the wall clock, which MNE labels as UTC.
    starts += [start + timedelta(seconds=int(zones[0])) for start in starts]
    clock = Clock("date", tuple(starts), doubt if len(readings) > 1 else "")
    return np.round(seconds - seconds[0], 6), clock


def stated_clock(text: str) -> Clock:
    """Return the clock of onsets that count from a date and time, if any."""
    match = _match_time(text)
    if not match or not match["date"] or not match["s"]:
        return Clock()
    clock = read_times([text], lambda _: "its header", None)[1]
    return Clock("elapsed", clock.readings, clock.doubt)


def lights_among(marks: Iterable[tuple[str, str]]) -> list[LightsMark]:
    """Pick the lights from marks, each a text and its seconds."""
    return [
        LightsMark(switch, seconds)
        for text, cell in marks
        if (switch := lights_of(text)) and (seconds := number_of(cell)) is not None
    ]


def seconds_of_day(text: str) -> float:
    """Read one time as seconds from midnight."""
    return float(times_of_day([text], lambda _: "a title")[0])


def times_of_day(cells: list[str], where: Callable[[int], str]) -> np.ndarray:
    """Read a column of times as seconds from midnight, whatever their dates."""
    return np.array([_clock_seconds(match) for match in _match_times(cells, where)])


def past_midnight(seconds: np.ndarray) -> np.ndarray:
    """Add a day at each long step back; a short one is an error in the file."""
    return seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=0) < -DAY_S / 2)


def _match_times(cells: list[str], where: Callable[[int], str]) -> list[re.Match[str]]:
    matches: list[re.Match[str]] = []
    for index, cell in enumerate(cells):
        # Spreadsheets and pandas drop the time at midnight.
        match = _match_time(cell) or _match_time(f"{cell} 00:00:00")
        if not match or bool(match["date"]) != bool((matches or [match])[0]["date"]):
            raise no_time(cell, where(index))
        matches.append(match)
    return matches


def _check_minutes_suffice(cells: list[str], where: Callable[[int], str]) -> None:
    for index in range(1, len(cells)):
        if cells[index] == cells[index - 1] or not is_date(cells[0].split()[0]):
            raise HypnogramError(
                f"The time {shown(cells[index])} in {where(index)} is not of the form "
                "hh:mm:ss; a spreadsheet may have dropped the seconds. Use the "
                "original export, or format the column with hours and seconds."
            )


def _from_numbers(seconds: np.ndarray) -> tuple[np.ndarray, Clock]:
    if not 5e8 < seconds[0] < 4e9:  # Unix times from 1985 to 2096
        return seconds, Clock()
    start = datetime.fromtimestamp(seconds[0], UTC)
    return seconds - seconds[0], Clock("date", (start,))


def _from_times_of_day(seconds: np.ndarray, is_clock: bool) -> tuple[np.ndarray, Clock]:
    is_elapsed = (seconds[0] == 0 and not is_clock) or seconds.max() > DAY_S
    seconds = past_midnight(seconds)
    if is_elapsed:
        return seconds, Clock()
    start = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds[0])
    return np.round(seconds - seconds[0], 6), Clock("time_of_day", (start,))


def _read_dates(
    texts: list[str], where: Callable[[int], str], day_first: bool | None
) -> list[np.ndarray]:
    """Return the day numbers in each order of day and month that makes sense."""
    if day_first is None and re.fullmatch(r"\d+\.\d+\.\d+", texts[0]):
        orders = [True] if _date_of(texts[0], True) else [False]  # no locale has m.d.y
    else:
        orders = [True, False] if day_first is None else [day_first]
    readings, invalid = [], texts[0]
    for order in orders:
        days = {text: _date_of(text, order) for text in dict.fromkeys(texts)}
        known = {text: day.toordinal() for text, day in days.items() if day}
        if len(known) == len(days):
            readings.append(np.array([known[text] for text in texts]))
        else:
            invalid = next(text for text in days if text not in known)
    if not readings:
        raise HypnogramError(
            f"The date {shown(invalid)} in {where(texts.index(invalid))} does not fit "
            f"the others, or day_first={day_first}. Write all dates in one order."
        )
    # Over midnight, the wrong order jumps by a month.
    least = min(map(np.ptp, readings))
    readings = [days for days in readings if np.ptp(days) == least]
    return readings[:1] if readings[0][0] == readings[-1][0] else readings
