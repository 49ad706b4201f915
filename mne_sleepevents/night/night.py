"""Annotations read back: their events, and how each kind of them was found.

Every table and plot starts here, so that none asks the user again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._checks import check_annotations, check_choice
from .._messages import listed, warn
from ..alignment import find_scoring, timeline_of
from ..annotations.clock import find_same, spans_of
from ..annotations.marks import pause_garbage_collection
from ..annotations.records import RECORD_KEY, Record, read_tag, records_on
from ..channels.layout import ChannelLayout
from ..channels.picks import NAME_JOINER, Channel, Site, joint_name, sources_of
from ..channels.references import with_reference
from ..dsp import spans as sp
from ..events.base import EventType
from ..events.polarity import evidence_for
from ..events.registry import EVENTS, event_of, rank
from ..events.runs import EVERYWHERE, SEARCHED, SETTINGS, UNFOUND, Searched
from ..hypnogram.forms import Hypnogram
from ..hypnogram.timeline import Timeline
from ..recording.bad_spans import BadSpans
from ..recording.faults.polarity import POLARITIES, Polarity, polarity_by
from ..recording.recording import Recording
from ..recording.signal import Signal
from ..staging.api import STAGING
from .runs import event_table, spans_in

SLACK_S = 0.05  # FIF stores times in single precision


@dataclass(frozen=True)
class Run:
    """The events of one description at one site, and what is known of their making.

    Attributes
    ----------
    description, channel : str
        As in the tables.
    event : EventType | None
        Their kind; None for marks of any other kind.
    site : tuple of Channel
        Empty for marks that name no channel.
    rows : pandas.DataFrame
        Their rows of the event table, but for detections that a hand mark lies on.
    stages : tuple of str | None
        The stages that were searched; None for all the time.
    is_detected : bool
        Whether one of our detectors searched here.
    polarity : int | None
        Which way up the channel was taken to be, if that was said.
    settings : dict | None
        The method, its options and the like; None if they are not remembered.
    searched : list of Searched
        One for each time that it was run; empty if that is not remembered.
    """

    description: str
    channel: str
    event: EventType | None
    site: Site
    rows: pd.DataFrame
    stages: tuple[str, ...] | None = None
    is_detected: bool = False
    polarity: int | None = None
    settings: Record | None = None
    searched: list[Searched] = field(default_factory=list)

    @property
    def spans(self) -> sp.Spans:
        """The span of each event."""
        return spans_in(self.rows)

    @property
    def is_detection(self) -> np.ndarray:
        """Which rows a detector of ours found; the others were marked, as by hand."""
        return _has(self.rows, "searched")

    def has(self, description: str, channel: str | None) -> bool:
        """Tell whether marks of a description on a channel are this run's."""
        return (description, channel) == (self.description, self.channel)

    def check_is_one(self) -> None:
        """Refuse to pool detections that differ in their making, or that overlap."""
        detected = self.rows[self.is_detection]
        found = {
            name: detected[name].dropna().unique().tolist()
            for name in ("method", "searched")
            if name in detected
        }
        tags = {read_tag(value)[0] for value in _values(detected)} - {None}
        cause = next(
            (
                f"{name}: {listed(values)}"
                for name, values in found.items()
                if values[1:]
            ),
            "with different options" if len(tags) > 1 else "",
        )
        spans = spans_in(detected.sort_values("onset_s"))  # one may have been moved
        shared = np.maximum.accumulate(spans[:-1, 1]) - spans[1:, 0] - SLACK_S
        if not cause and np.any(shared > sp.lengths(spans)[1:] / 2):
            cause = "they overlap"
        if cause:
            raise ValueError(
                f"The {self.description} events on {self.channel!r} come from several "
                f"runs ({cause}), and would be counted twice. Pass the events of one "
                "run, or give each run its own description=."
            )


class Results:
    """Any Annotations on a Raw, with the stages and the signal that go with them.

    Parameters
    ----------
    recording : Recording
        It is told how the events' channels were read, and of their bad spans.
    events : mne.Annotations | None
        They may include stages and bad spans. None takes ``raw.annotations``.
    hypnogram : mne.Annotations | sequence of str | None
        None takes the stages among the events, or else those on the Raw, or else, if
        the events were sought in some stages only, those that they remember.
    polarity : 1 | -1 | "auto" | None
        What the user states, in place of what the events remember.
    unfound : sequence of dict
        Records of searches without events, besides those that the events carry.
    """

    @pause_garbage_collection()
    def __init__(
        self,
        recording: Recording,
        events: mne.Annotations | None = None,
        hypnogram: Hypnogram | None = None,
        polarity: Polarity | None = None,
        unfound: Sequence[Record] = (),
    ) -> None:
        self.recording, self.raw = recording, recording.raw
        self.annotations = self.raw.annotations if events is None else events
        check_annotations("events", self.annotations)
        check_choice("polarity", polarity, (None, *POLARITIES))
        self.scoring = find_scoring(self.raw, hypnogram, self.annotations)
        self.timeline = timeline_of(self.raw, self.scoring) if self.scoring else None
        self.table = event_table(self.raw, self.annotations, self.timeline)
        values = [extras.data.get(RECORD_KEY) for extras in self.annotations.extras]
        carried = records_on(values, spans_of(self.annotations, self.raw))
        records = [*((r, [0.0]) for r in unfound), *carried]
        empty = [self._unfound(*each) for each in records if UNFOUND in each[0]]
        empty = [r for r in empty if {*sources_of(r.site)} <= {*self.raw.ch_names}]
        _give_channels(self.table, empty)
        distinct = self.table[~_are_drafts(self.table)]
        runs = {
            key: _run_of(rows, self.raw.info)
            for key, rows in distinct.groupby(["event", "channel"], sort=False)
        }
        for run in empty:
            known = runs.setdefault((run.description, run.channel), run)
            if not known.is_detected:
                runs[run.description, run.channel] = replace(run, rows=known.rows)
        self.runs = list(runs.values())
        self.runs.sort(key=lambda run: (rank(run.description), run.channel))
        if any(run.stages for run in self.runs):
            self.recall_stages()
        self.bad = BadSpans.among(self.raw, self.raw.annotations, self.annotations)
        recording.leave_out(BadSpans.among(self.raw, self.annotations))
        for run in self.runs:
            for channel in run.site if run.settings else ():
                recording.recall(channel, cast(Record, run.settings))
        self._polarity = polarity
        if polarity == 1 and any(run.polarity == -1 for run in self.runs):
            warn(
                "The events were found with polarity=-1, but polarity=1 is used here. "
                "Leave it out to take what they remember."
            )

    def _unfound(self, record: Record, moves: list[float]) -> Run:
        settings = record[UNFOUND]
        site = tuple(Channel(tuple(sources)) for sources in settings["site"])
        key = (settings["description"], joint_name(site))
        searched = Searched.of_record(record[SEARCHED], moves)
        stages = settings["stages"] and tuple(settings["stages"])
        event, rows = EVENTS.get(settings["event"]), self.table.iloc[:0]
        run = Run(*key, event, site, rows, stages, True, settings["polarity"], settings)
        return replace(run, searched=[searched] if searched else [])

    def recall_stages(self) -> Timeline | None:
        """Return the stages; if none are at hand, take those that events remember."""
        known = (s.timeline for run in self.runs for s in run.searched if s.timeline)
        if self.timeline is None and (timelines := list(known)):
            logger.info("Using the sleep stages that the events remember")
            spans = np.concatenate([timeline.runs for timeline in timelines])
            labels = np.concatenate([timeline.labels for timeline in timelines])
            timeline = Timeline.from_spans(spans, labels)
            self.timeline = timeline.between(0.0, self.recording.duration)
        return self.timeline

    @property
    def staging(self) -> Record | None:
        """The stager's settings, if the stages are its own."""
        if self.scoring is None or self.scoring.extras is None:
            return None
        values = [extras.get(RECORD_KEY) for extras in self.scoring.extras]
        records = records_on(values, self.scoring.spans)
        return next((r[STAGING] for r, _ in records if STAGING in r), None)

    def of(self, description: str) -> list[Run]:
        """Return the runs that have events of one description."""
        return [r for r in self.runs if r.description == description and len(r.rows)]

    def polarity_of(self, signal: Signal) -> int:
        """Return which way up an EEG channel is.

        Where nothing was said of it, it is as all the other channels are.
        """
        return self._polarity_at(signal.channel, lambda: signal)

    def polarity_at(self, channel: Channel) -> int:
        """Return the same, and read the channel only if its signal has to decide."""
        return self._polarity_at(channel, lambda: self.recording.load([channel])[0])

    def _polarity_at(self, channel: Channel, signal: Callable[[], Signal]) -> int:
        if self._polarity not in (None, "auto"):
            return cast(int, self._polarity)
        stated = [run for run in self.runs if run.polarity is not None]
        automatic = [r for r in stated if (r.settings or {}).get("is_polarity_auto")]
        if self._polarity == "auto":
            stated = automatic
        own = [run for run in stated if run.site == (channel,)]
        if not own and (automatic or self._polarity == "auto"):
            return polarity_by(evidence_for(self.recording, signal(), self.timeline))
        # Of events that do not depend on it, it may be only the default.
        decisive = [run for run in own if run.event and run.event.has_polarity]
        for runs in (decisive, own, stated):
            if len(signs := {run.polarity for run in runs}) == 1:
                return cast(int, signs.pop())
        return 1


def _values(rows: pd.DataFrame) -> list[object]:
    return rows[RECORD_KEY].tolist() if RECORD_KEY in rows else []


def _has(rows: pd.DataFrame, key: str) -> np.ndarray:
    return rows[key].notna().to_numpy() if key in rows else np.zeros(len(rows), bool)


def coincide(spans: sp.Spans, others: sp.Spans) -> np.ndarray:
    """Tell which spans mark the same event as another: they share half of either."""
    is_same = sp.overlap(spans, others) > sp.lengths(spans) / 2
    middles = np.sort(others[sp.lengths(others) > 0].mean(axis=1))
    return is_same | (sp.lengths(np.searchsorted(middles, spans)) > 0)


def _are_drafts(table: pd.DataFrame) -> np.ndarray:
    """Tell which marks have their measured selves beside them."""
    is_placed, is_draft = _has(table, "method"), np.zeros(len(table), bool)
    bare, measured = table[~is_placed], table[is_placed & ~_has(table, "searched")]
    pairs = ((spans_in(rows), rows["event"].tolist()) for rows in (bare, measured))
    is_draft[~is_placed] = find_same(*next(pairs), *next(pairs)) >= 0
    return is_draft


def _give_channels(table: pd.DataFrame, empty: Sequence[Run]) -> None:
    """Put marks such as MNE's browser draws with their kind, if that has one place."""
    is_placed = _has(table, "method")
    if is_placed.all():
        return
    keys = table[["event", "channel", "sources"]]
    homes = {*keys[is_placed].itertuples(index=False, name=None)}
    homes |= {(run.description, run.channel, sources_of(run.site)) for run in empty}
    for (kind, name, own), rows in keys[~is_placed].groupby(list(keys), sort=False):
        event = event_of(kind)
        # Either eye stands for both; a reference does not stand for its derivation.
        first = None if event and event.is_of_eyes else 1
        fitting = [
            (channel, sources)
            for description, channel, sources in homes
            if description == kind and (own == sources or {*own} <= {*sources[:first]})
        ]
        if len(fitting) == 1 and name == NAME_JOINER.join(own):
            ((channel, sources),) = fitting
            table.loc[rows.index, "channel"] = channel
            table.loc[rows.index, "sources"] = pd.Series(
                [sources] * len(rows), rows.index, object
            )


def _polarity_of(rows: pd.DataFrame) -> int | None:
    signs = {read_tag(value)[1] for value in _values(rows)} - {None}
    return signs.pop() if len(signs) == 1 else None


def _run_of(rows: pd.DataFrame, info: mne.Info) -> Run:
    description, channel = rows["event"].iloc[0], rows["channel"].iloc[0]
    event = event_of(description, rows.columns[rows.notna().any()])
    is_detection = _has(rows, "searched")
    detected = rows[is_detection]
    if not len(detected):
        site, polarity = _site_of(rows, info, None), _polarity_of(rows)
        return Run(description, channel, event, site, rows, polarity=polarity)
    words = str(detected["searched"].iloc[0]).split()
    stages = None if words == [EVERYWHERE] else tuple(words)
    spans, values = spans_in(detected), _values(detected)
    records = records_on(values, spans)
    settings = next((r[SETTINGS] for r, _ in records if SETTINGS in r), None)
    searched = [
        Searched.of_record(record[SEARCHED], moves)
        for record, moves in records
        if record.keys() == {SEARCHED}
    ]
    placed = list(filter(None, searched))
    time = sp.union(*(s.time(stages) for s in placed))
    is_within = sp.contains(sp.union(sp.widen(time, SLACK_S)), spans.mean(axis=1))
    # More than a mark or two outside it: parts of recordings were put together.
    if np.sum(~is_within) > max(0.01 * len(spans), len(spans) > 2):
        placed = []
    site, polarity = _site_of(detected, info, settings), _polarity_of(detected)
    is_redrawn = is_detection & coincide(spans_in(rows), spans_in(rows[~is_detection]))
    return Run(
        description,
        channel,
        event,
        site,
        rows[~is_redrawn],
        stages,
        True,
        polarity,
        settings,
        placed,
    )


def _site_of(rows: pd.DataFrame, info: mne.Info, settings: Record | None) -> Site:
    """Return the channels on which one site's events lie, derived ones included."""
    name, sources = rows["channel"].iloc[0], rows["sources"].iloc[0]
    if absent := [source for source in sources if source not in info["ch_names"]]:
        raise ValueError(
            f"The events lie on {listed(absent)}, which the Raw does not have. Pass "
            "the Raw that they were found in."
        )
    if settings is not None:
        site = tuple(Channel(tuple(names)) for names in settings["site"])
        # raw.rename_channels changes an annotation's channels, but not its extras.
        if len(old := sources_of(site)) == len(sources):
            now = dict(zip(old, sources, strict=True))
            site = tuple(channel.renamed(now) for channel in site)
            if {name for c in site for name in c.sources} <= set(info["ch_names"]):
                return site
    single = [Channel((source,)) for source in sources]
    derived = [Channel((a, b)) for a in sources for b in sources if a != b]
    derived += [Channel(sources)] if sources else []
    if len(sources) == 1 and name == f"{sources[0]}-average":
        derived += with_reference(ChannelLayout(info), single, "average", False)
    known = {channel.name: channel for channel in derived + single}
    parts = [name] if name in known else name.split(NAME_JOINER)
    return tuple(known[p] for p in parts) if set(parts) <= set(known) else tuple(single)
