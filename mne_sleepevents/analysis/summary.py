"""Counts, densities and mean measures of events."""

import itertools
from collections.abc import Sequence
from functools import reduce

import mne
import numpy as np
import pandas as pd

from .._messages import check_choice
from ..dsp import spans as sp
from ..events.search import EVERYWHERE, Search, Site
from ..events.table import EVENTS
from ..hypnogram.names import LABELS
from ..hypnogram.timeline import Hypnogram, Timeline
from ..recording.clock import duration_of
from ..recording.picks import Picks, joint_name
from ..recording.recording import Recording, bad_spans
from ..recording.signal import clean_between
from .event_table import (
    SLACK_S,
    Coverage,
    event_table,
    events_and_timeline,
    rank,
    site_of,
    spans_in,
    stages_searched,
)
from .sleep_statistics import find_cycles

_GROUPINGS = ("stage", "cycle", "hour")
_INTERNAL = ["sources", "searched"]


@mne.verbose
def summarize_events(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    *,
    hypnogram: Hypnogram | None = None,
    by: str | Sequence[str] | None = "stage",
    expected: dict[str, Picks] | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> pd.DataFrame:
    """Tabulate events: per type, channel and stage, or one row for each.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It tells how much time could be searched.
    events : mne.Annotations | None
        The events, which may include stages and bad spans, as those of
        :func:`analyze` do. None takes ``raw.annotations``.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    by : str | sequence of str | None
        What to split by, besides type and channel: any of ``"stage"``, ``"cycle"``
        and ``"hour"`` (of the recording; both count from 1), or None for nothing.
        ``"event"`` gives one row per event.
    expected : dict | None
        Annotations hold no trace of a search that found nothing at all. Name such
        searches here, as description to ``picks``, to get their rows of zero:
        ``{"k_complex": None}``. Their default stages are assumed.
    reject_by_annotation : bool
        As it was for the detector.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    table : pandas.DataFrame
        The columns ``event`` and ``channel``, those of ``by``, ``count``, ``minutes``,
        ``density_per_min``, and the mean of ``duration_s`` and of each measure.
        ``minutes`` is the time really searched: without bad spans and unusable signal.
        Events that touch a bad span are not counted. A searched stage without events is
        a row of zero; a stage that was not searched has no row. Without a hypnogram
        the stage is ``"all"``.

        With ``by="event"``: ``event``, ``channel``, ``stage``, ``onset_s`` (from the
        first sample), ``duration_s`` and the measures.
    """
    events, timeline = events_and_timeline(raw, events, hypnogram)
    table = event_table(raw, events, timeline)
    if isinstance(by, str) and by == "event":
        return table.drop(columns=_INTERNAL, errors="ignore")
    groupings = [] if by is None else [by] if isinstance(by, str) else list(by)
    for name in groupings:
        check_choice("Unless it is 'event' or None, by", name, _GROUPINGS)
    recording = Recording(raw, reject_by_annotation=reject_by_annotation)
    covered = find_coverage(recording, events, table, timeline, expected or {})
    return summarize(table, covered, timeline, duration_of(raw), groupings)


def find_coverage(
    recording: Recording,
    events: mne.Annotations,
    table: pd.DataFrame,
    timeline: Timeline | None,
    expected: dict[str, Picks],
) -> list[Coverage]:
    """Work out from the events, and the signal, where each kind was sought."""
    raw = recording.raw
    # For each (event, channel): its site, its stages, and whether a detector ran.
    searches: dict[tuple[str, str], tuple[Site, tuple[str, ...] | None, bool]] = {}
    for description, picks in expected.items():
        check_choice("Each key of expected", description, EVENTS)
        search = Search.of(EVENTS[description])
        for site in search.sites(raw.info, picks):
            stages = search.stages if timeline else None
            searches[description, joint_name(site)] = (site, stages, True)
    for key, rows in table.groupby(["event", "channel"], sort=False):
        is_ours = "searched" in rows and bool(rows["searched"].notna().all())
        searches[key] = (site_of(rows, raw.info), stages_searched(rows), is_ours)

    channels = list({c: 0 for site, _, ours in searches.values() if ours for c in site})
    usable = dict(zip(channels, recording.clean_stretches(channels), strict=True))
    covered = []
    for (event, name), (site, stages, is_ours) in searches.items():
        bad = [
            bad_spans(annotations, raw, channel)
            for annotations in (raw.annotations, events)
            for channel in site or [None]
            if recording.rejects_by_annotation
        ]
        parts = [sp.complement(sp.union(*bad), 0.0, recording.duration)]
        if is_ours:
            parts.append(clean_between(sp.union(*bad), recording.duration))
            parts += [usable[channel] for channel in site]
        covered.append(Coverage(event, name, stages, reduce(sp.intersection, parts)))
    return covered


def summarize(
    table: pd.DataFrame,
    covered: Sequence[Coverage],
    timeline: Timeline | None,
    duration: float,
    by: Sequence[str] = ("stage",),
) -> pd.DataFrame:
    """Return :func:`summarize_events`' table, given where events were sought."""
    numbers = table.select_dtypes("number").drop(columns="onset_s")
    splits = [_split(name, timeline, duration) for name in by]
    rows = []
    for cover in sorted(covered, key=lambda c: (rank(c.event), c.channel)):
        here = cover.rows_of(table)
        spans = spans_in(table[here])
        searched = _searched(cover, spans, timeline, duration)
        is_clean = cover.is_clean(spans)
        for cell in itertools.product(*(split.items() for split in splits)):
            time = reduce(sp.intersection, [part for _, part in cell], searched)
            if not len(time):
                continue
            counted = is_clean & sp.contains(time, spans.mean(axis=1))
            minutes = sp.total(sp.intersection(time, cover.clean)) / 60
            count = int(counted.sum())
            keys = [cover.event, cover.channel, *(label for label, _ in cell)]
            density = count / minutes if minutes else np.nan
            rows.append(
                [*keys, count, minutes, density, *numbers[here][counted].mean()]
            )
    columns = ["event", "channel", *by, "count", "minutes", "density_per_min"]
    return pd.DataFrame(rows, columns=columns + list(numbers.columns))


def _searched(
    cover: Coverage, spans: sp.Spans, timeline: Timeline | None, duration: float
) -> sp.Spans:
    if cover.stages is None:
        return sp.as_spans([0.0], [duration])
    sought = (
        f"The {cover.event} events were sought in {' and '.join(cover.stages)} only"
    )
    if timeline is None:
        raise ValueError(
            f"{sought}, so their density needs the hypnogram. Pass it as hypnogram=; "
            "raw.set_annotations erases stages, which add_annotations keeps."
        )
    searched = timeline.spans(cover.stages)
    if not sp.contains(sp.union(sp.widen(searched, SLACK_S)), spans.mean(axis=1)).all():
        raise ValueError(
            f"{sought}, but by this hypnogram some lie in other stages. Pass the "
            "hypnogram that the detector was given."
        )
    return searched


def _split(
    name: str, timeline: Timeline | None, duration: float
) -> dict[object, sp.Spans]:
    """Return the time of each stage, cycle or hour."""
    if name == "hour":
        starts = np.arange(0.0, duration, 3600.0)
        parts = sp.as_spans(starts, starts + 3600.0)
    elif timeline is None and name == "stage":
        return {EVERYWHERE: sp.as_spans([0.0], [duration])}
    elif timeline is None:
        raise ValueError("by='cycle' needs the sleep stages. Pass them as hypnogram=.")
    elif name == "stage":
        return {label: timeline.spans([label]) for label in LABELS}
    else:
        parts = find_cycles(timeline)
    return {number: part[None] for number, part in enumerate(parts, start=1)}
