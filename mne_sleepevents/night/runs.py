"""Events as a table."""

import mne
import numpy as np
import pandas as pd

from ..annotations.clock import duration_of, spans_of
from ..annotations.descriptions import is_bad, starts_with
from ..annotations.records import RECORD_KEY
from ..channels.picks import NAME_JOINER
from ..dsp import spans as sp
from ..events.base import SCORE
from ..events.registry import rank
from ..hypnogram.cycles import CYCLE
from ..hypnogram.forms import stage_of_each
from ..hypnogram.stage_names import UNSCORED
from ..hypnogram.timeline import Timeline

LEADING = ["event", "channel", "stage", "onset_s", "duration_s"]
INTERNAL = ["sources", "searched", RECORD_KEY]  # not shown to the user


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
    keys = [key for _, own in in_order for key in own]
    # A score stands with the last kind that has one, where slow eye movements put it.
    places = [index for index, key in enumerate(keys) if key == SCORE]
    keys = [k for i, k in enumerate(keys) if k != SCORE or i == places[-1]]
    columns = list(dict.fromkeys(keys))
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


def is_event(annotations: mne.Annotations) -> np.ndarray:
    """Tell which annotations are neither stages, cycles nor bad spans."""
    is_cycle = starts_with(annotations.description.tolist(), (CYCLE,))
    return (stage_of_each(annotations) == "") & ~is_bad(annotations) & ~is_cycle
