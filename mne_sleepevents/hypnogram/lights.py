"""When the lights went off and on: in marks, or remembered by the stages.

A hypnogram that is read from a file holds stages and nothing else, so the times of the
lights ride in its ``extras``, as a record of ``provenance``.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..annotations.descriptions import strip_prefix
from ..annotations.records import RECORD_KEY, attach, carriers, encode, records_on
from ..dsp import spans as sp
from .stage_names import STAGES, squeeze
from .timeline import Timeline

Switch: TypeAlias = Literal["off", "on"]

SWITCHES: tuple[Switch, Switch] = ("off", "on")
IN_RECORDING, IN_SCORING = "the recording", "the scoring"

_WORDS: dict[Switch, str] = {
    "off": "lights?(off|out)|loff|lout|lichtaus"
    "|lumieres?eteintes?|extinctiondeslumieres",
    "on": "lights?on|lon|licht(an|ein)|lumieres?allumees?",
}
_RECORD = "lights"
_ATTACHED = re.compile(r'\|[^|{]*\{"lights":[^|]*|^\|$')
_BYTES_EACH = 16  # about every seventh epoch carries the record
_SHORTEST_DARK_S = 600.0  # a longer mark of lights off ends when they go on
_SLACK_S = 0.1


class Light(NamedTuple):
    """When the lights were switched, in seconds, and who says so."""

    time: float
    source: str


Lights: TypeAlias = dict[Switch, Light]
Switchings: TypeAlias = list[tuple[Switch, Light]]


def lights_of(text: str) -> Switch | None:
    """Return what a mark says of the lights; None if it is about something else.

    >>> lights_of("Comment/Lights Off"), lights_of("Licht an"), lights_of("Light sleep")
    ('off', 'on', None)
    """
    word = squeeze(strip_prefix(text[:60]).partition("|")[0])
    for switch, pattern in _WORDS.items():
        if re.fullmatch(rf"(?:{pattern})(?:time|marker)?\d*", word):
            return switch
    return None


def switchings(texts: Sequence[str], spans: sp.Spans, source: str) -> Switchings:
    """List the marks that are about the lights."""
    known = {text: switch for text in set(texts) if (switch := lights_of(text))}
    found: Switchings = []
    for index, text in enumerate(texts if known else ()):
        if switch := known.get(text):
            start, stop = spans[index].tolist()
            found.append((switch, Light(start, source)))
            if switch == "off" and stop - start > _SHORTEST_DARK_S:
                found.append(("on", Light(stop, source)))
    return found


def of_the_night(found: Switchings, sleep: sp.Spans) -> Lights:
    """Choose the first lights off and the last lights on.

    A dark spell before or after the night is passed over, as when the technician tries
    the switch: one without sleep that is shorter than its distance from the next.
    """
    spells: list[Lights] = []
    for switch, light in sorted(found, key=lambda each: each[1].time):
        if not spells or (switch == "off" and "on" in spells[-1]):
            spells.append({})
        if switch == "on" or not spells[-1]:
            spells[-1][switch] = light

    def is_stray(spell: Lights, other: Lights) -> bool:
        own, theirs = _extent(spell), _extent(other)
        gap = max(theirs[0] - own[1], own[0] - theirs[1])
        is_brief = len(spell) == 1 or own[1] - own[0] < gap
        return is_brief and not sp.total(np.clip(sleep, *own))

    for end, inner in ((0, 1), (-1, -2)):
        while len(spells) > 1 and is_stray(spells[end], spells[inner]):
            spells.pop(end)
    ends = zip(SWITCHES, (0, -1), strict=True)
    return {s: spells[at][s] for s, at in ends if spells and s in spells[at]}


def _extent(spell: Lights) -> tuple[float, float]:
    return (
        spell["off"].time if "off" in spell else -np.inf,
        spell["on"].time if "on" in spell else np.inf,
    )


def later(lights: Lights, seconds: float) -> Lights:
    """Return the same lights, later by so many seconds."""
    return {s: Light(time + seconds, source) for s, (time, source) in lights.items()}


def within(lights: Lights, start: float, stop: float) -> Lights:
    """Leave out what a crop has left out; the lights cannot bound what is gone."""
    return {
        switch: Light(min(max(time, start), stop), source)
        for switch, (time, source) in lights.items()
        if start - _SLACK_S <= time <= stop + _SLACK_S
    }


def remember(
    lights: Lights, spans: sp.Spans, extras: Iterable[Mapping[str, Any]] | None
) -> list[dict[str, Any]]:
    """Return the extras of stages, with the lights in place of any that they held."""
    new = [{} for _ in spans] if extras is None else forgetting(extras)
    if lights and len(spans):
        times = {s: [round(time, 3), source] for s, (time, source) in lights.items()}
        scored = np.round([spans.min(), spans.max()], 3).tolist()
        text = encode({_RECORD: times, "scored": scored})
        for index in carriers(len(spans), len(text), _BYTES_EACH):
            held = str(new[index].get(RECORD_KEY) or "")
            new[index][RECORD_KEY] = attach(held, text, spans[index].tolist())
        for each in new:  # MNE's text files warn of a key that only some have
            each.setdefault(RECORD_KEY, "|")
    return new


def forgetting(extras: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return copies of extras that remember no lights."""
    copies = list(map(dict, extras))
    for each in copies:
        if isinstance(value := each.get(RECORD_KEY), str) and _ATTACHED.search(value):
            each[RECORD_KEY] = _ATTACHED.sub("", value)
            if not each[RECORD_KEY]:
                del each[RECORD_KEY]
    return copies


def remembered(extras: Sequence[Mapping[str, Any]], spans: sp.Spans) -> Switchings:
    """List the lights that stages remember, moved and cropped as the stages were."""
    found: Switchings = []
    for record, moves in records_on((each.get(RECORD_KEY) for each in extras), spans):
        if _RECORD not in record or not moves:
            continue
        # Parts of a night may have been joined, and have moved by different times.
        early, late = round(moves[0], 2), round(moves[-1], 2)
        start, stop = np.add(record["scored"], (early, late))
        lights = {
            switch: Light(time + (early if switch == "off" else late), source)
            for switch, (time, source) in record[_RECORD].items()
        }
        found += within(
            lights,
            float(spans.min()) if spans.min() > start + _SLACK_S else -np.inf,
            float(spans.max()) if spans.max() < stop - _SLACK_S else np.inf,
        ).items()
    return found


def bed_times(timeline: Timeline, lights: Lights) -> tuple[float, float]:
    """Return the start and the end of the time in bed."""
    scored = timeline.spans(STAGES)
    # Sleep-EDF pads each night with hours of "?", which nobody spent in bed.
    first, last = (scored if len(scored) else timeline.runs).ravel()[[0, -1]].tolist()
    return (
        lights["off"].time if "off" in lights else first,
        lights["on"].time if "on" in lights else last,
    )


def leave_no_stages(timeline: Timeline, lights: Lights) -> bool:
    """Tell whether no part of the hypnogram lies between the lights."""
    start, stop = bed_times(timeline, lights)
    return (
        min(stop, timeline.stop) - max(start, timeline.start) < sp.DURATION_TOLERANCE_S
    )


def time_in_bed(timeline: Timeline, lights: Lights) -> Timeline:
    """Return the stages on which the statistics, and so the cycles, rest."""
    if leave_no_stages(timeline, lights):
        return timeline
    return timeline.between(*bed_times(timeline, lights))
