"""The kinds of mark that the user can draw, and the lanes in which a mark is shown.

A kind is the description of an annotation, such as ``"spindle"``.
"""

from collections.abc import Sequence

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
# Other annotations are not shown if they are longer. Sleep cycles, for example, would
# shade every page.
_MAX_NOTE_S = 300.0
_BAD_COLOUR = "#c1272d"


class MarkKinds:
    """Makes the mark for a drag, and decides how each mark is drawn.

    Attributes
    ----------
    names : list of str
        The kinds that the user can choose from. The last is that of a bad span.
    """

    def __init__(self, night: Night, lanes: Sequence[Lane]) -> None:
        self._lanes = lanes
        self._runs = [run for run in night.runs if run.event]
        # Offer the night's own descriptions, and ours for the types that it lacks.
        self._events = {run.description: run.event for run in self._runs if run.event}
        present = [event.description for event in self._events.values()]
        self._events |= {n: event for n, event in EVENTS.items() if n not in present}
        self._event_names = [
            name
            for name, event in self._events.items()
            if self._lanes_of_kind(EOG if event.uses_eog else EEG)
        ]
        self._event_names.sort(key=lambda n: (rank(self._events[n].description), n))
        self.names = [*self._event_names, BAD_SPAN]

    def colour(self, description: str) -> str:
        """Return the colour of the marks with a description."""
        if _is_bad(description):
            return _BAD_COLOUR
        event = self._events.get(description)
        if event and not event_of(description):  # the user has renamed these events
            description = event.description
        return style_of(description).colour

    def _lanes_of_kind(self, kind: str) -> list[int]:
        return [index for index, lane in enumerate(self._lanes) if lane.kind == kind]

    def _can_be_drawn_in(self, description: str, lane: Lane) -> bool:
        if (event := self._events.get(description)) is None:  # a bad span
            return True
        return lane.kind == EOG if event.uses_eog else lane.kind in (EEG, SIGMA)

    def new_mark(self, chosen: str, lane_index: int, span: tuple[float, float]) -> Mark:
        """Make the mark for a drag in a lane.

        It is of the chosen kind if that kind can be drawn in the lane, and otherwise of
        the first kind that can.
        """
        lane = self._lanes[lane_index]
        kind = next(k for k in (chosen, *self.names) if self._can_be_drawn_in(k, lane))
        if kind == BAD_SPAN:
            return Mark(span, kind)
        site: Site = (lane.channel,)
        if lane.kind == EOG:
            site = tuple(self._lanes[i].channel for i in self._lanes_of_kind(EOG)[:2])
        channel = joint_name(site)
        if (run := self._run_to_join(kind, site)) is not None:
            site, channel = run.site, run.channel
        extras = {"channel": channel, "method": MANUAL}
        return Mark(span, kind, sources_of(site), extras)

    def _run_to_join(self, description: str, site: Site) -> Run | None:
        """Return the run that a new mark on these channels belongs to, if any."""
        runs = [run for run in self._runs if run.description == description]
        exact = [run for run in runs if run.site == site]
        # A lane may show the electrode that was searched against another reference.
        same_electrodes = [
            run
            for run in runs
            if run.is_detected and _electrodes(run.site) == _electrodes(site)
        ]
        return next(iter(exact + same_electrodes), None)

    def _run_of(self, mark: Mark) -> Run | None:
        key = (mark.description, mark.extras.get("channel"))
        return next((run for run in self._runs if run.key == key), None)

    def counting_note(self, mark: Mark, timeline: Timeline) -> str:
        """Say why a new mark is not counted with the detections; empty if it is."""
        run = self._run_of(mark)
        detected = [
            r for r in self._runs if r.description == mark.description and r.is_detected
        ]
        if detected and not (run and run.is_detected):
            return f" It is counted apart from those on {detected[0].channel}."
        stage = timeline.at(np.array([np.mean(mark.span)]))[0]
        if run and run.stages and stage not in run.stages:
            return f" They are counted in {' and '.join(run.stages)} only."
        return ""

    def shades(self, mark: Mark) -> list[Shade]:
        """Return the boxes that show a mark; none if its channel has no lane."""
        description = mark.description
        event = self._events.get(description) or event_of(description)
        if event and not _is_bad(description):
            groups = self._lanes_of_event(mark, event)
        elif _is_bad(description) or np.ptp(mark.span) <= _MAX_NOTE_S:
            groups = self._lanes_of_channels(mark.ch_names)
        else:
            return []
        colour, row = self.colour(description), self._strip_row(description)
        is_edited = EDITED in mark.extras
        return [Shade(mark.span, g, colour, row, is_edited) for g in groups if g]

    def _lanes_of_channels(self, ch_names: Sequence[str]) -> list[list[int]]:
        """Return the lanes of each box of a bad span or a note on these channels."""
        if not ch_names:
            return [list(range(len(self._lanes)))]
        return [
            [index]
            for index, lane in enumerate(self._lanes)
            if set(lane.channel.annotation_channels) & set(ch_names)
        ]

    def _lanes_of_event(self, mark: Mark, event: EventType) -> list[list[int]]:
        """Return the lanes of each box of an event."""
        if event.uses_eog:
            return [self._lanes_of_kind(EOG)]
        run = self._run_of(mark)
        site = run.site if run else ()
        if not (electrodes := _electrodes(site) or mark.ch_names):
            return [self._lanes_of_kind(EEG)]
        kinds = (EEG, SIGMA) if event.region == "central" else (EEG,)
        on_electrode = [
            index
            for index, lane in enumerate(self._lanes)
            if lane.kind in kinds and lane.channel.sources[0] in electrodes
        ]
        # Prefer the lanes that also have the reference that was searched.
        exact = [index for index in on_electrode if self._lanes[index].channel in site]
        return [[index] for index in exact or on_electrode]

    def _strip_row(self, description: str) -> int:
        """Return a kind's position among the kinds that are shown in the same lanes."""
        if description not in self._event_names:
            return 0
        uses_eog = self._events[description].uses_eog
        peers = [n for n in self._event_names if self._events[n].uses_eog == uses_eog]
        return peers.index(description)


def _is_bad(description: str) -> bool:
    return bool(starts_with([description], BAD)[0])


def _electrodes(site: Site) -> tuple[str, ...]:
    """Return the active electrode of each channel, without its reference."""
    return tuple(channel.sources[0] for channel in site)
