"""What the lines around a table state of its times. Each is used, or named."""

import re
from datetime import datetime

import numpy as np

from ....hypnogram.lights import lights_of
from ....hypnogram.rows import Clock, LightsMark, ScoringRows, shown
from ..request import Request
from .times import DAY_S, is_date, is_time, number_of, read_times, seconds_of_day

_NUMBER = r"(?<![\w./:])([0-9]{1,5}(?:[.,][0-9]+)?)"
_UNIT = r"(s|secs?|sek|seconds?|secondes|sekunden|ms|min|minutes?)\b"
_EPOCH = r"(?:epo(?:ch|que)|window|page)"
_STATED_EPOCHS = (
    rf"(?:value per|^\W*rate|time.base|{_EPOCH}[ _]?(?:len\w*|l.nge|dur\w*|size|sec\w*)"
    rf"|epoch_s)(?: ?[(\[]s\w*[)\]]|_s\w*)?(?:[:=,; ]|is|of)+{_NUMBER}"
    rf"(?![0-9:]|\.[0-9]| ?hz) ?(?:{_UNIT})?",
    rf"(?:{_EPOCH}s?|resolution|\binterval|\bstep|every|\bper|stages?)"
    rf"(?:[:=;(\[ ]|is|of|are)+{_NUMBER}[- ]?{_UNIT}",
    rf"{_NUMBER}[- ]?{_UNIT}(?: per |[- /]){_EPOCH}",
)
# Stages come less often than once a second, and signals more often.
_STATED_RATE = re.compile(
    r"(?<![0-9])1 ?/ ?([0-9]{1,3}) ?hz|(?:rate|sampling \w+|\bsf\w*|\bfs)\W+(0\.[0-9]+)"
)
_SECONDS_IN = {"ms": 1e-3, "mi": 60.0}
_STATED_UNIT = re.compile(
    r"\b(?:units?|times?|onsets?|durations?|latenc\w+)\b(?:\W|are|is|given|in)*"
    r"\b(ms|msec|milli\w+|micro\w+|min|minutes|hours|samples|epochs|seconds)\b"
)
_CLOCK = re.compile(
    r"(?<![0-9:+-])[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m\b)?"
    r"|(?<![0-9.])[0-9]{2}\.[0-5][0-9](\.[0-5][0-9])(?![0-9.]|.*[0-9][:.][0-9])"
)
_DATE = re.compile(r"[0-9]{1,4}[-./ ](?:[0-9]{1,2}|[a-z]{3})[-./ ][0-9]{2,4}")
_START = re.compile(r"start|begin|d.but")
_OF_RECORDING = re.compile(r"record|acqui|study|aufnahme|aufzeich|enregistr|\bedf")
_BESIDE_THE_POINT = re.compile(
    r"export|print|creat|generat|saved|modif|updated|scored (on|by)|report|erstellt"
    r"|\bend|\bstop|\bfin\b|duration|dauer|dur.e|total|length|latency|\btst\b|orig.time"
)
_SHIFT = re.compile(
    r"offset|\bdelay|\blag\b|shift(ed|[:=])|versatz|d.calage|\bskip|\bomit|removed"
    r"|start|begin|first[ _](epoch|row|stage|value)"
)
_FROM_ONE = re.compile(r"epoch\D*1\b(?![.,])")
_EARLIEST_LIGHTS_S = -DAY_S / 4


def _plain(title: str) -> str:
    return title.replace(", ", " ").lower()


def stated_epoch(titles: list[str]) -> list[float]:
    """Return the epoch lengths that the titles state, in seconds."""
    found = (
        (number_of(match[1]) or 0.0) * _SECONDS_IN.get((match[2] or "")[:2], 1.0)
        for title in map(_plain, titles)
        for pattern in _STATED_EPOCHS
        for match in re.finditer(pattern, title)
    )
    rates = filter(None, map(_STATED_RATE.search, map(_plain, titles)))
    periods = (float(m[1] or round(1 / (float(m[2]) or np.inf))) for m in rates)
    return sorted(set(found) or set(periods))


def stated_unit(titles: list[str]) -> str:
    """Return the unit in a title such as ``Times in ms``, or ``""``."""
    lines = (line for line in map(_plain, titles) if not re.search("[0-9]", line))
    return next((m[1] for line in lines if (m := _STATED_UNIT.search(line))), "")


def apply_header(entries: ScoringRows, titles: list[str], request: Request) -> None:
    """Use a stated start and the lights, and name what else could move the stages."""
    has_clock = bool(entries.clock.readings) or entries.implied_start is not None
    starts, lights, unused = {}, {}, []
    for title in titles:
        line = _plain(title)
        match = _CLOCK.search(re.sub(r"(?<=[0-9])t(?=[0-9])", " ", line))
        if match and not (match[2] and re.search("dat(e|um)", line)):
            label = _DATE.sub("", line[: match.start()])
            if switch := lights_of(re.sub(r"\bat\b", "", label)):
                lights[title] = (switch, match[0])
            elif _START.search(label) and (match[1] or match[2]):
                day = _DATE.search(line[: match.start()])
                is_dated = day and is_date(day[0])
                starts[title] = f"{day[0]} {match[0]}" if day and is_dated else match[0]
            elif not _BESIDE_THE_POINT.search(label) and not has_clock:
                unused += [] if _is_at(match[0], request.began) else [title]
        elif _states_a_shift(_DATE.sub("", line), has_clock):
            unused.append(title)
    if not has_clock:
        unused += _use_start(entries, starts, request)
    zero = entries.implied_start
    if zero is None and (moment := (*entries.clock.readings, request.began)[0]):
        zero = seconds_of_day(f"{moment:%H:%M:%S.%f}")
    for title, (switch, text) in lights.items():
        if zero is None or not is_time(text):
            unused.append(title)
            continue
        after = (seconds_of_day(text) - zero - _EARLIEST_LIGHTS_S) % DAY_S
        entries.notes.append(LightsMark(switch, after + _EARLIEST_LIGHTS_S))
    entries.doubts += [
        f"states {shown(title)}, which is not used. If that moves the stages, give "
        "each its onset in seconds from the start of the recording, or its clock "
        "time; otherwise delete the line."
        for title in unused
    ]


def _states_a_shift(line: str, has_clock: bool) -> bool:
    match = _SHIFT.search(line)
    if not match or (has_clock and _START.match(match[0])) or _FROM_ONE.search(line):
        return False
    return bool(re.search(r"(?<![a-z0-9])[0.]*[1-9]", line))


def _is_at(text: str, began: datetime | None) -> bool:
    """Tell whether a time is the recording's start, as exactly as it is written."""
    if began is None or not is_time(text):
        return False
    early = seconds_of_day(f"{began:%H:%M:%S}") - seconds_of_day(text)
    return -1 < early < (1 if len(re.findall("[:.]", text)) > 1 else 60)


def _use_start(
    entries: ScoringRows, starts: dict[str, str], request: Request
) -> list[str]:
    """Set the clock by the one start that is stated; return the titles not used."""
    if not starts or not all(map(is_time, starts.values())):
        return list(starts)
    times = set(map(seconds_of_day, starts.values()))
    if all(_is_at(text, request.began) for text in starts.values()):
        return []
    title, text = next(iter(starts.items()))
    firsts = entries.onset if entries.epoch is None else entries.epoch
    # If the first row is not at 0, the start may be its own, or that of the recording.
    is_clear = firsts is None or not firsts.min() or _OF_RECORDING.search(title.lower())
    if len(times) > 1 or times == {0} or not is_clear:
        return list(starts)
    clock = read_times([text], entries.where, request.day_first)[1]
    # The time of day places it as well as a date that can be read in two ways.
    entries.clock = Clock("time_of_day", clock.readings) if clock.doubt else clock
    return []
