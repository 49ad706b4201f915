"""The times of lights off and lights on, which define the time in bed.

A hypnogram that is read from a file holds stages and nothing else, so the times of the
lights are stored in the ``extras`` of its stages.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..annotations.descriptions import strip_prefix
from ..annotations.marks import Marks
from ..annotations.provenance import LightsRecord, Provenance
from ..annotations.provenance_io import LIGHTS, read_provenance, write_provenance
from ..annotations.records import RECORD_KEY
from ..dsp import spans as sp
from .stage_names import STAGES, letters_and_digits
from .timeline import Timeline

Switch: TypeAlias = Literal["off", "on"]

SWITCHES: tuple[Switch, Switch] = ("off", "on")
IN_RECORDING, IN_SCORING = "the recording", "the scoring"  # values of Light.source

# These match a description in lower case, without spaces, punctuation or accents.
_PATTERNS: dict[Switch, str] = {
    "off": "lights?(off|out)|loff|lout|lichtaus"
    "|lumieres?eteintes?|extinctiondeslumieres",
    "on": "lights?on|lon|licht(an|ein)|lumieres?allumees?",
}
# A 'lights off' annotation that is longer than this ends when the lights go on.
_LONG_MARK_S = 600.0


class Light(NamedTuple):
    """When the lights were switched, in seconds, and where that time comes from."""

    time: float
    source: str


Lights: TypeAlias = dict[Switch, Light]  # of one dark period; either may be missing
Switchings: TypeAlias = list[tuple[Switch, Light]]  # any number of each


def parse_switch(text: str) -> Switch | None:
    """Return whether a description means lights off or on; None if neither.

    >>> [parse_switch(t) for t in ("Comment/Lights Off", "Licht an", "Light sleep")]
    ['off', 'on', None]
    """
    word = letters_and_digits(strip_prefix(text[:60]).partition("|")[0])
    for switch, pattern in _PATTERNS.items():
        if re.fullmatch(rf"(?:{pattern})(?:time|marker)?\d*", word):
            return switch
    return None


def find_switchings(texts: Sequence[str], spans: sp.Spans, source: str) -> Switchings:
    """Return every lights off and lights on among some annotations."""
    known = {text: switch for text in set(texts) if (switch := parse_switch(text))}
    if not known:
        return []
    found: Switchings = []
    for index, text in enumerate(texts):
        if switch := known.get(text):
            start, stop = spans[index].tolist()
            found.append((switch, Light(start, source)))
            if switch == "off" and stop - start > _LONG_MARK_S:
                found.append(("on", Light(stop, source)))
    return found


def choose_lights(found: Switchings, sleep: sp.Spans) -> Lights:
    """Choose the first lights off and the last lights on.

    A short dark period before or after the night is ignored, as when the technician
    tests the switch.
    """
    periods = _dark_periods(found)
    while len(periods) > 1 and _is_outside_night(periods[0], periods[1], sleep):
        del periods[0]
    while len(periods) > 1 and _is_outside_night(periods[-1], periods[-2], sleep):
        del periods[-1]
    lights: Lights = {}
    if periods and "off" in periods[0]:
        lights["off"] = periods[0]["off"]
    if periods and "on" in periods[-1]:
        lights["on"] = periods[-1]["on"]
    return lights


def _dark_periods(found: Switchings) -> list[Lights]:
    """Pair the switches. Of repeated ones, the first off and the last on are kept."""
    periods: list[Lights] = []
    for switch, light in sorted(found, key=lambda each: each[1].time):
        if not periods or (switch == "off" and "on" in periods[-1]):
            periods.append({switch: light})
        elif switch == "on":
            periods[-1]["on"] = light
    return periods


def _is_outside_night(period: Lights, neighbour: Lights, sleep: sp.Spans) -> bool:
    """Tell whether a dark period has no sleep, and is short or lacks one of its ends.

    It is short if it is shorter than the time between it and its neighbour.
    """
    start, stop = _span_of(period)
    other_start, other_stop = _span_of(neighbour)
    gap = max(other_start - stop, start - other_stop)
    has_sleep = sp.total(np.clip(sleep, start, stop)) > 0
    return not has_sleep and (len(period) == 1 or stop - start < gap)


def _span_of(period: Lights) -> tuple[float, float]:
    return (
        period["off"].time if "off" in period else -np.inf,
        period["on"].time if "on" in period else np.inf,
    )


def shift_lights(lights: Lights, seconds: float) -> Lights:
    """Return the lights, shifted later by some seconds."""
    return {s: Light(time + seconds, source) for s, (time, source) in lights.items()}


def crop_lights(lights: Lights, start: float, stop: float) -> Lights:
    """Keep the lights that lie between start and stop, allowing for rounding."""
    return {
        switch: Light(min(max(time, start), stop), source)
        for switch, (time, source) in lights.items()
        if start - sp.EPOCH_TOLERANCE_S <= time <= stop + sp.EPOCH_TOLERANCE_S
    }


def store_lights(
    lights: Lights, spans: sp.Spans, extras: Iterable[Mapping[str, Any]] | None
) -> list[dict[str, Any]]:
    """Return the extras of stages with these lights, in place of any stored before."""
    marks = Marks.new(spans, "", extras=None if extras is None else list(extras))
    marks, _ = read_provenance(marks, only=LIGHTS)
    if lights and len(spans):
        record = LightsRecord({**lights}, (spans.min(), spans.max()))  # type: ignore[dict-item]
        marks = write_provenance(marks, Provenance(lights=(record,)), is_stage=True)
    return [dict(each) for each in marks.extras]


def stored_lights(extras: Sequence[Mapping[str, Any]], spans: sp.Spans) -> Switchings:
    """List the lights that stages store, without those that a crop has removed."""
    _, provenance = read_provenance(Marks.new(spans, "", extras=extras), only=LIGHTS)
    found: Switchings = []
    for switches, (start, stop) in provenance.lights:
        # The record holds the extent of the stages when it was written. An end that
        # has moved inward was cropped, and the lights beyond it are dropped.
        first, last = float(spans.min()), float(spans.max())
        found += crop_lights(
            {s: Light(*switches[s]) for s in SWITCHES if s in switches},
            first if first > start + sp.EPOCH_TOLERANCE_S else -np.inf,
            last if last < stop - sp.EPOCH_TOLERANCE_S else np.inf,
        ).items()
    return found


def has_records_besides_lights(extras: Sequence[Mapping[str, Any]]) -> bool:
    """Tell whether stages were made or edited by this package, and not only read."""
    marks = Marks.new(np.zeros((len(extras), 2)), "", extras=extras)
    return any(RECORD_KEY in e for e in read_provenance(marks, only=LIGHTS)[0].extras)


def bed_times(timeline: Timeline, lights: Lights) -> tuple[float, float]:
    """Return the start and the end of the time in bed."""
    scored = timeline.spans(STAGES)
    # Sleep-EDF pads each night with hours of "?", which are not time in bed.
    first, last = (scored if len(scored) else timeline.runs).ravel()[[0, -1]].tolist()
    return (
        lights["off"].time if "off" in lights else first,
        lights["on"].time if "on" in lights else last,
    )


def is_hypnogram_excluded(timeline: Timeline, lights: Lights) -> bool:
    """Tell whether no part of the hypnogram lies between the lights."""
    start, stop = bed_times(timeline, lights)
    shared_s = min(stop, timeline.stop) - max(start, timeline.start)
    return shared_s < sp.DURATION_TOLERANCE_S


def time_in_bed(timeline: Timeline, lights: Lights) -> Timeline:
    """Return the stages between the lights, or all if none lies between them."""
    if is_hypnogram_excluded(timeline, lights):
        return timeline
    return timeline.between(*bed_times(timeline, lights))
