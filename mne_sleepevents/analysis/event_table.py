"""Events as a table, and where each kind of them was sought."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from .._messages import check_annotations, check_raw, listed
from ..dsp import spans as sp
from ..events.search import EVERYWHERE, Site
from ..events.table import EVENTS
from ..hypnogram.names import UNSCORED
from ..hypnogram.timeline import Hypnogram, Timeline
from ..recording.clock import duration_of, spans_of
from ..recording.picks import NAME_JOINER, Channel
from ..recording.scoring import find_timeline, has_stages
from .event_agreement import is_event

LEADING = ["event", "channel", "stage", "onset_s", "duration_s"]
SLACK_S = 0.05  # FIF stores times in single precision


@dataclass(frozen=True)
class Coverage:
    """Where one kind of event was sought at one site.

    Attributes
    ----------
    event, channel : str
        As in the tables.
    stages : tuple of str | None
        The stages that were searched; None for all the time.
    clean : ndarray, shape (n, 2)
        The stretches that could be searched.
    """

    event: str
    channel: str
    stages: tuple[str, ...] | None
    clean: sp.Spans

    def rows_of(self, table: pd.DataFrame) -> pd.Series:
        """Mark the events of a table that this search found."""
        return (table["event"] == self.event) & (table["channel"] == self.channel)

    def is_clean(self, spans: sp.Spans) -> np.ndarray:
        """Tell which events touch no bad span, and so are counted."""
        return sp.inside(spans, sp.widen(self.clean, SLACK_S))


def rank(description: str) -> tuple[int, str]:
    """Return the sort key of a kind of event: ours first, spindles on top."""
    return [*EVENTS, description].index(description), description


def events_and_timeline(
    raw: mne.io.BaseRaw, events: mne.Annotations | None, hypnogram: Hypnogram | None
) -> tuple[mne.Annotations, Timeline | None]:
    """Check the arguments that tables and plots share; stages may be among events."""
    check_raw(raw)
    events = raw.annotations if events is None else events
    check_annotations("events", events)
    if hypnogram is None and events is not raw.annotations and has_stages(events):
        hypnogram = events
    return events, find_timeline(raw, hypnogram)


def event_table(
    raw: mne.io.BaseRaw, events: mne.Annotations, timeline: Timeline | None
) -> pd.DataFrame:
    """Return a row per event, with its ``sources`` and all of its extras."""
    index = np.flatnonzero(is_event(events))
    spans = spans_of(events, raw)[index]
    middles = spans.mean(axis=1)
    if np.any((middles < 0) | (middles > duration_of(raw))):
        raise ValueError(
            f"The events run from {spans.min():.0f} to {spans.max():.0f} s, but the "
            f"Raw lasts {duration_of(raw):.0f} s. Pass the Raw that they were found "
            "in, or call raw.set_annotations first to drop those outside it."
        )
    extras = [events.extras[i].data for i in index]
    sources = [tuple(names) for names in events.ch_names[index]]
    kinds = events.description[index].tolist()
    # The columns' order must not depend on which event came first in the night.
    shapes = dict.fromkeys(zip(kinds, map(tuple, extras), strict=True))
    in_order = sorted(shapes, key=lambda shape: rank(shape[0]))
    columns = list(dict.fromkeys(key for _, keys in in_order for key in keys))
    table = pd.DataFrame(extras, index=range(len(index)), columns=columns)
    table["event"] = np.array(kinds, str)
    table["channel"] = [
        extra.get("channel") or NAME_JOINER.join(names)
        for extra, names in zip(extras, sources, strict=True)
    ]
    if timeline is not None:
        table["stage"] = timeline.at(middles)
    else:
        table["stage"] = [extra.get("stage", UNSCORED) for extra in extras]
    table["onset_s"], table["duration_s"] = spans[:, 0], sp.lengths(spans)
    table["sources"] = pd.Series(sources, dtype=object)
    table = table.astype({"event": str, "channel": str, "stage": str})
    return table[LEADING + [name for name in table.columns if name not in LEADING]]


def spans_in(table: pd.DataFrame) -> sp.Spans:
    """Return the spans of a table's rows."""
    return sp.as_spans(table["onset_s"], table["onset_s"] + table["duration_s"])


def site_of(rows: pd.DataFrame, info: mne.Info) -> Site:
    """Return the channels on which one site's events lie, derived ones included."""
    name, sources = rows["channel"].iloc[0], rows["sources"].iloc[0]
    if absent := [source for source in sources if source not in info["ch_names"]]:
        raise ValueError(
            f"The events lie on {listed(absent)}, which the Raw does not have. Pass "
            "the Raw that they were found in."
        )
    single = [Channel((source,)) for source in sources]
    derived = [Channel((a, b)) for a in sources for b in sources if a != b]
    known = {channel.name: channel for channel in derived + single}
    parts = [name] if name in known else name.split(NAME_JOINER)
    # After raw.rename_channels, the name in the extras is out of date.
    return tuple(known[p] for p in parts) if set(parts) <= set(known) else tuple(single)


def stages_searched(rows: pd.DataFrame) -> tuple[str, ...] | None:
    """Return the stages in which one site's events were sought, from their extras."""
    for column in {"method", "searched"} & set(rows.columns):
        if rows[column].nunique(dropna=False) > 1:
            raise ValueError(
                f"The {rows['event'].iloc[0]} events on {rows['channel'].iloc[0]!r} "
                f"come from several runs ({column}: {listed(rows[column].unique())}), "
                "and would be counted twice. Pass the events of one run."
            )
    searched = rows["searched"].iloc[0] if "searched" in rows else None
    if isinstance(searched, str) and searched != EVERYWHERE:
        return tuple(searched.split())
    return None
