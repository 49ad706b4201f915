"""The kinds of mark that can be drawn, and the lanes in which each mark lies."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...annotations.descriptions import BAD, starts_with
from ...annotations.marks import Mark
from ...annotations.records import EDITED
from ...channels.picks import Site, joint_name, sources_of
from ...editing.edits import MANUAL
from ...events.base import EventType
from ...events.registry import EVENTS, event_of, rank, style_of
from ...hypnogram.timeline import Timeline
from ...night.night import Night
from ...night.runs import Run
from .lanes import EEG, EOG, SIGMA, Lane
from .page import Shade

BAD_SPAN = "BAD_manual"
_LONGEST_NOTE_S = 300.0  # longer ones, such as sleep cycles, would tint every page
_BAD_COLOUR = "#c1272d"


class Palette:
    """Knows the descriptions to choose from; the last is that of a bad span."""

    def __init__(self, night: Night, lanes: Sequence[Lane]) -> None:
        self._lanes = lanes
        self._runs = [run for run in night.runs if run.event]
        self._events = {
            run.description: cast(EventType, run.event) for run in self._runs
        }
        present = [event.description for event in self._events.values()]
        self._events |= {n: event for n, event in EVENTS.items() if n not in present}
        shown = {lane.kind for lane in lanes}
        kinds = [
            n
            for n, e in self._events.items()
            if (EOG if e.is_of_eyes else EEG) in shown
        ]
        self.kinds = [
            *sorted(kinds, key=lambda n: (rank(self._events[n].description), n)),
            BAD_SPAN,
        ]

    def colour(self, description: str) -> str:
        """Return the colour of a kind of mark."""
        if starts_with([description], BAD)[0]:
            return _BAD_COLOUR
        event = self._events.get(description)
        is_renamed = event and not event_of(description)
        return style_of(
            event.description if event and is_renamed else description
        ).colour

    def _of_kind(self, kind: str) -> list[int]:
        return [index for index, lane in enumerate(self._lanes) if lane.kind == kind]

    def _fits(self, description: str, lane: Lane) -> bool:
        event = self._events.get(description)
        return event is None or lane.kind in (
            (EOG,) if event.is_of_eyes else (EEG, SIGMA)
        )

    def new(self, chosen: str, lane_index: int, span: tuple[float, float]) -> Mark:
        """Make the mark of a drag: of the chosen kind, if that lies in such a lane."""
        lane = self._lanes[lane_index]
        kind = next(k for k in (chosen, *self.kinds) if self._fits(k, lane))
        if kind == BAD_SPAN:
            return Mark(span, kind)
        site: Site = (lane.channel,)
        if lane.kind == EOG:
            site = tuple(self._lanes[index].channel for index in self._of_kind(EOG))[:2]
        runs = [run for run in self._runs if run.description == kind]
        # The lane may show the searched electrode against another reference.
        same = [r for r in runs if r.site == site] or [
            r
            for r in runs
            if r.is_detected and _electrodes(r.site) == _electrodes(site)
        ]
        site, channel = (
            (same[0].site, same[0].channel) if same else (site, joint_name(site))
        )
        return Mark(
            span, kind, sources_of(site), {"channel": channel, "method": MANUAL}
        )

    def _home(self, mark: Mark) -> Run | None:
        key = (mark.description, mark.extras.get("channel"))
        return next((r for r in self._runs if r.key == key), None)

    def caveat(self, mark: Mark, timeline: Timeline) -> str:
        """Say why a new mark will not be counted with the detections, if so."""
        home = self._home(mark)
        sought = [
            r for r in self._runs if r.description == mark.description and r.is_detected
        ]
        if sought and not (home and home.is_detected):
            return f" It is counted apart from those on {sought[0].channel}."
        stage = timeline.at(np.mean([mark.span], axis=1))[0]
        if home and home.stages and stage not in home.stages:
            return f" They are counted in {' and '.join(home.stages)} only."
        return ""

    def shades(self, mark: Mark) -> list[Shade]:
        """Return how a mark is drawn; one on a channel that is not shown is not."""
        event = self._events.get(mark.description) or event_of(mark.description)
        is_bad = starts_with([mark.description], BAD)[0]
        lanes, home = list(enumerate(self._lanes)), self._home(mark)
        if event is None and not is_bad and np.ptp(mark.span) > _LONGEST_NOTE_S:
            return []
        if not mark.ch_names and (is_bad or event is None):
            groups = [[index for index, _ in lanes]]
        elif is_bad or event is None:
            groups = [[i] for i, x in lanes if {*x.channel.named} & {*mark.ch_names}]
        elif event.is_of_eyes:
            groups = [self._of_kind(EOG)]
        elif not mark.ch_names and not home:
            groups = [self._of_kind(EEG)]
        else:
            own = _electrodes(home.site) if home and home.site else mark.ch_names
            kinds = (EEG, SIGMA) if event.region == "central" else (EEG,)
            at = [
                (i, x)
                for i, x in lanes
                if x.kind in kinds and x.channel.sources[0] in own
            ]
            exact = [(i, x) for i, x in at if home and x.channel in home.site]
            groups = (
                [[index] for index, _ in exact or at] if own else [self._of_kind(EEG)]
            )
        alike = [
            k
            for k in self.kinds[:-1]
            if event and self._events[k].is_of_eyes == event.is_of_eyes
        ]
        row = alike.index(mark.description) if mark.description in alike else 0
        look = (self.colour(mark.description), row, EDITED in mark.extras)
        return [Shade(mark.span, group, *look) for group in groups if group]


def _electrodes(site: Site) -> tuple[str, ...]:
    return tuple(channel.sources[0] for channel in site)
