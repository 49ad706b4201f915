"""Running any method on a recording: what all detectors do alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import mne
import numpy as np
from mne.utils import logger

from .._messages import check_choice, check_number, warn
from .._options import check_options
from ..dsp import spans as sp
from ..dsp.trace import Trace
from ..hypnogram.names import UNSCORED, check_stages
from ..hypnogram.timeline import Timeline
from ..recording.checks import Needs
from ..recording.clock import Marks
from ..recording.picks import (
    Channel,
    Picks,
    joint_name,
    pick_eeg,
    pick_eyes,
    sources_of,
)
from ..recording.recording import Recording
from ..recording.signal import Signal
from .eye_movements.eyes import Eyes
from .polarity import looks_reversed
from .slow_waves.measures import as_trains
from .table import K_COMPLEX, SLOW_WAVE, Event

# Where events are sought: one EEG channel, or the channels of the eyes together.
Site: TypeAlias = tuple[Channel, ...]

EVERYWHERE = "all"

R = TypeVar("R")


@dataclass(frozen=True)
class Found:
    """The events at one site, their measures, and whether it looks upside down."""

    spans: sp.Spans
    measures: dict[str, np.ndarray]
    is_reversed: bool = False


@dataclass(frozen=True)
class Search:
    """A method with its checked settings, ready to run on any recording."""

    event: Event
    method: str
    options: dict[str, Any]
    stages: tuple[str, ...] | None
    polarity: int = 1
    merge_gap: float | None = None

    @classmethod
    def of(cls, event: Event, **keywords: Any) -> "Search":
        """Check a detector's keywords, other than those about the recording."""
        method = next(iter(event.methods))
        if len(event.methods) > 1:
            method = keywords.pop("method", method)
            check_choice("method", method, event.methods)
        stages = check_stages(keywords.pop("stages", event.stages))
        polarity = keywords.pop("polarity", 1) if event in (K_COMPLEX, SLOW_WAVE) else 1
        check_choice("polarity", polarity, (1, -1))
        gap = keywords.pop("merge_gap", None) if event is SLOW_WAVE else None
        gap = None if gap is None else check_number("merge_gap", gap)
        options = check_options(event.methods[method], keywords, method, event.methods)
        event.needs(method, options)  # objects to options that no signal can serve
        return cls(event, method, options, stages, polarity, gap)

    @property
    def needs(self) -> Needs:
        """What the signal must be like."""
        return self.event.needs(self.method, self.options)

    def sites(
        self, info: mne.Info, picks: Picks, eye_keyword: str = "picks"
    ) -> list[Site]:
        """Choose where to search; ``eye_keyword`` is how the caller names the EOG."""
        if self.event.region == "eyes":
            return [tuple(pick_eyes(info, picks, eye_keyword))]
        return [(channel,) for channel in pick_eeg(info, picks, self.event.region)]

    def map(
        self, work: Callable[[Any], R], recording: Recording, sites: Sequence[Site]
    ) -> list[R]:
        """Apply ``work`` to what the method takes at each site: a Trace, or Eyes."""
        if self.event.region == "eyes":
            groups = (recording.signals(site, self.needs) for site in sites)
            return [work(Eyes.of(*(s.trace for s in group))) for group in groups]

        def on_signal(signal: Signal) -> R:
            return work((signal if self.polarity == 1 else signal.inverted()).trace)

        return recording.map(on_signal, [site[0] for site in sites], self.needs)

    def searched(self, timeline: Timeline | None) -> sp.Spans:
        """Return the time that lies in the wanted stages."""
        if timeline is None or self.stages is None:
            return sp.as_spans([-np.inf], [np.inf])
        return timeline.spans(self.stages)

    def find(self, view: Trace | Eyes, searched: sp.Spans) -> sp.Spans:
        """Return the events that are wholly clean and have their middle in a stage."""
        if not len(view.clean):
            return sp.as_spans()
        spans = self.event.methods[self.method](view, **self.options)
        is_wanted = sp.inside(spans, view.clean) & (sp.lengths(spans) > 0)
        return spans[is_wanted & sp.contains(searched, spans.mean(axis=1))]

    def describe(self, view: Trace | Eyes, searched: sp.Spans) -> Found:
        """Find and measure events, and merge them if that is asked for."""
        spans = self.find(view, searched)
        measures = self.event.measure(view, spans, self.options) if len(spans) else {}
        if self.merge_gap is not None and len(spans):
            allowed = sp.intersection(view.clean, searched)
            spans, measures = as_trains(spans, measures, self.merge_gap, allowed)
        if self.event in (K_COMPLEX, SLOW_WAVE) and isinstance(view, Trace):
            return Found(spans, measures, looks_reversed(view, searched))
        return Found(spans, measures)

    def run(
        self, recording: Recording, sites: Sequence[Site], timeline: Timeline | None
    ) -> Marks:
        """Return the events at all the sites."""
        searched = self.searched(timeline)
        self._report_stages(timeline)
        found = self.map(lambda view: self.describe(view, searched), recording, sites)
        ch_names, extras = [], []
        for site, here in zip(sites, found, strict=True):
            ch_names += [sources_of(site)] * len(here.spans)
            extras += self._extras(site, here, timeline)
        self._report_polarity(
            recording, (s for s, f in zip(sites, found, strict=True) if f.is_reversed)
        )
        logger.info(f"Found {len(extras)} of {self.event.description} ({self.method})")
        spans = np.concatenate([here.spans for here in found])
        return Marks.new(spans, self.event.description, ch_names, extras)

    def _extras(
        self, site: Site, found: Found, timeline: Timeline | None
    ) -> list[dict[str, Any]]:
        middles = found.spans.mean(axis=1)
        stage = (
            np.full(len(middles), UNSCORED)
            if timeline is None
            else timeline.at(middles)
        )
        columns = found.measures | {"stage": stage}
        # With these, a table can tell a stage without events from one not searched.
        same = {
            "channel": joint_name(site),
            "method": self.method,
            "searched": " ".join(self.stages)
            if timeline and self.stages
            else EVERYWHERE,
        }
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True), **same) for row in rows]

    def _report_stages(self, timeline: Timeline | None) -> None:
        if timeline is None and self.stages not in (None, self.event.stages):
            warn(
                f"stages={self.stages} needs a hypnogram, and there is none, so the "
                "whole recording is searched. Pass hypnogram=stage_sleep(raw), or a "
                "scoring."
            )
        elif timeline is None:
            logger.info("No sleep stages are known: searching the whole recording")
        elif self.stages and not len(self.searched(timeline)):
            warn(
                f"The hypnogram has no {' or '.join(self.stages)} within the "
                f"recording, so no {self.event.description} is sought. Pass "
                "stages=None to search everywhere."
            )

    def _report_polarity(self, recording: Recording, sites: Iterable[Site]) -> None:
        for_all = "{} looks upside down: its positive half-waves are the sharp ones. "
        remedy = (
            f"If it is, pass polarity={-self.polarity}; else the wrong waves are found."
        )
        recording.say((joint_name(site), for_all + remedy) for site in sites)
