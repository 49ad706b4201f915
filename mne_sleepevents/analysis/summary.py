"""Counts, densities and mean measures of events."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from .._checks import check_choice
from ..channels.picks import Picks
from ..dsp import spans as sp
from ..hypnogram.forms import Hypnogram
from ..io.recordings.open_recording import open_recording
from ..night.coverage import Coverage, find_coverage, with_expected
from ..night.event_table import INTERNAL_COLUMNS, spans_in
from ..night.grouping import By, check_by, check_has_stages, cycle_at, split_night
from ..night.night import Night

ANY_CHANNEL = "any"


_LEAST_OVERLAP = 0.5  # of the shorter event
_SIZE = "amplitude_uv"


@mne.verbose
def summarize_events(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    *,
    hypnogram: Hypnogram | None = None,
    by: By = "stage",
    expected: dict[str, Picks] | None = None,
    reject_by_annotation: bool | None = None,
    verbose: bool | str | int | None = None,
    across_channels: bool = False,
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
        The stages. None takes those among ``events``, or else those on the Raw, or
        else those that the detector was given.
    by : str | sequence of str | None
        What to split by, besides type and channel: any of ``"stage"``, ``"cycle"``,
        ``"hour"`` and ``"epoch"`` (of the recording; all count from 1), or None for
        nothing. ``"event"`` gives one row per event. Cycles are those of
        :func:`sleep_cycles`, and all other time is cycle 0.
    expected : dict | None
        Empty Annotations hold no trace of a search. Name such searches here, as
        description to ``picks``, to get their rows of zero: ``{"k_complex": None}``.
        Their default stages are assumed.
    reject_by_annotation : bool | None
        Whether bad spans are left out. None does as the detector did.
    verbose : bool | str | int | None
        The log level, as in MNE.
    across_channels : bool
        Whether an event that several channels share counts once. It then has the time
        and the measures of the channel where it is largest. ``channel`` is ``"any"``,
        ``minutes`` is the time in which any was searched, and ``n_channels`` is added.

    Returns
    -------
    table : pandas.DataFrame
        The columns ``event`` and ``channel``, those of ``by``, ``count``, ``minutes``,
        ``density_per_min``, and the mean of ``duration_s`` and of each measure.
        ``minutes`` is the time really searched: without bad spans and unusable signal.
        Events that touch a bad span are not counted, nor is time that was restaged
        after the search. A searched stage without events is a row of zero; a stage
        that was not searched has no row. Without a hypnogram the stage is ``"all"``.

        With ``by="event"``: ``event``, ``channel``, ``stage``, ``onset_s`` (from the
        first sample), ``duration_s``, the measures, ``cycle`` (NaN without stages),
        ``n_channels`` (how many share the event, its own included) and ``group`` (the
        same number for those that are shared).

    Notes
    -----
    Events of one description are grouped from the largest down. Each takes, from every
    other channel, the one event that overlaps it most, if that is by at least half of
    the shorter of the two. So the waves of a train are not chained into one.
    """
    check_choice("reject_by_annotation", reject_by_annotation, (None, True, False))
    check_choice("across_channels", across_channels, (True, False))
    is_by_event = isinstance(by, str) and by == "event"
    groupings = () if is_by_event else check_by(by, also="'event', ")
    night = Night.from_annotations(
        open_recording(raw),
        events,
        hypnogram,
        needs_stages=is_by_event or "cycle" in groupings,
    )
    if is_by_event:
        more = in_context(night)
        table = night.table.drop(columns=[*INTERNAL_COLUMNS, *more], errors="ignore")
        table = table.join(more.drop(columns="is_largest"))
        keep = more["is_largest"] | (not across_channels)
        return table[keep].reset_index(drop=True)
    check_has_stages(night, groupings)
    runs = with_expected(night, expected or {})
    covered = find_coverage(night, runs, reject_by_annotation)
    return summarize(night, covered, groupings, across_channels)


def in_context(night: Night) -> pd.DataFrame:
    """Return each event's ``cycle``, and which channels share it."""
    middles = spans_in(night.table).mean(axis=1)
    more = find_sharing(night.table)
    more.insert(0, "cycle", cycle_at(night, middles))
    return more


def summarize(
    night: Night,
    covered: Sequence[Coverage],
    by: Sequence[str] = ("stage",),
    across_channels: bool = False,
) -> pd.DataFrame:
    """Return :func:`summarize_events`' table, given where events were sought."""
    numbers = list(night.table.select_dtypes("number").columns.drop("onset_s"))
    split = split_night(night, by)
    counted = [
        (c.run.description, c.run.channel, c.run.rows[c.is_counted], [c])
        for c in covered
    ]
    if across_channels:
        numbers = list(dict.fromkeys([*numbers, "n_channels"]))
        kinds = dict.fromkeys(cover.run.description for cover in covered)
        counted = [(kind, ANY_CHANNEL, *_once(kind, covered)) for kind in kinds]
    rows = []
    for description, channel, events, covers in counted:
        cells = split.at(spans_in(events).mean(axis=1))
        values = events[numbers].to_numpy(float)
        counts = split.sums(cells, np.ones(len(cells)))
        minutes = split.seconds(sp.union(*(c.searched for c in covers))) / 60
        with np.errstate(invalid="ignore", divide="ignore"):
            means = split.sums(cells, np.nan_to_num(values))
            means /= split.sums(cells, ~np.isnan(values))
            density = np.where(minutes > 0, counts / minutes, np.nan)
        for i in split.within(sp.union(*(c.wanted for c in covers))):
            keys = [description, channel, *split.labels[i]]
            rows.append([*keys, int(counts[i]), minutes[i], density[i], *means[i]])
    columns = ["event", "channel", *by, "count", "minutes", "density_per_min"]
    return pd.DataFrame(rows, columns=[*columns, *numbers])


def _once(
    kind: str, covered: Sequence[Coverage]
) -> tuple[pd.DataFrame, list[Coverage]]:
    """Return the largest event of each group of one kind, and where it was sought."""
    own = [cover for cover in covered if cover.run.description == kind]
    rows = pd.concat([cover.run.rows[cover.is_counted] for cover in own]).sort_index()
    sharing = find_sharing(rows)
    return rows.assign(n_channels=sharing["n_channels"])[sharing["is_largest"]], own


def find_sharing(table: pd.DataFrame) -> pd.DataFrame:
    """Return each event's ``n_channels`` and ``group``, and if it ``is_largest`` there.

    Groups are numbered from 1 in the order of the rows.
    """
    spans, channels = spans_in(table), pd.factorize(table["channel"])[0]
    sizes = np.zeros(len(table))
    if _SIZE in table:
        sizes = pd.to_numeric(table[_SIZE], errors="coerce").fillna(0).to_numpy(float)
    largest = np.arange(len(table))
    for rows in table.groupby("event").indices.values():
        if np.ptp(channels[rows]):
            rows = rows[np.argsort(spans[rows, 0], kind="stable")]
            largest[rows] = rows[_group(spans[rows], channels[rows], sizes[rows])]
    groups = pd.factorize(largest)[0]
    columns = {
        "n_channels": np.bincount(groups)[groups],
        "group": groups + 1,
        "is_largest": largest == np.arange(len(table)),
    }
    return pd.DataFrame(columns, index=table.index)


def _group(spans: sp.Spans, channels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the largest event of each one's group; the spans are sorted by onset."""
    (starts, stops), lengths = spans.T, sp.lengths(spans)
    firsts = np.searchsorted(np.maximum.accumulate(stops), spans[:, 0])
    lasts = np.searchsorted(starts, spans[:, 1], side="right")
    largest = np.full(len(spans), -1)
    for i in np.lexsort((-lengths, -sizes)).tolist():
        if largest[i] >= 0:
            continue
        largest[i], near = i, slice(firsts[i], lasts[i])
        shared = np.minimum(stops[near], stops[i]) - np.maximum(starts[near], starts[i])
        fits = shared >= _LEAST_OVERLAP * np.minimum(lengths[near], lengths[i])
        fits &= (largest[near] < 0) & (channels[near] != channels[i])
        if fits.any():
            others = (
                firsts[i]
                + np.flatnonzero(fits)[np.argsort(-shared[fits], kind="stable")]
            )
            largest[others[np.unique(channels[others], return_index=True)[1]]] = i
    return largest
