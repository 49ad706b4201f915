"""Between a Raw's clock and seconds from its first sample.

MNE counts an onset from ``orig_time`` if there is one. Without one, it counts from the
first sample when Annotations are set, but stores them with ``raw.first_time`` added.
"""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._messages import check_annotations, check_raw
from ..dsp import spans as sp

_SAME_TIME_DECIMALS = 4


def duration_of(raw: mne.io.BaseRaw) -> float:
    """Return the time from the first sample to the end of the last."""
    return float(raw.n_times / raw.info["sfreq"])


def origin_of(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> float:
    """Return the onset that the Raw's first sample has on the annotations' clock."""
    meas_date = raw.info["meas_date"]
    if annotations.orig_time is None:
        return raw.first_time if _are_stored_in(raw, annotations) else 0.0
    if meas_date is None:
        raise ValueError(
            f"The annotations are timed from {annotations.orig_time}, but the Raw has "
            "no date, so they cannot be placed on it. Give it its date with "
            "raw.set_meas_date, or compute the annotations from this Raw."
        )
    return raw.first_time + (meas_date - annotations.orig_time).total_seconds()


def _are_stored_in(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> bool:
    """Tell whether undated annotations were taken out of ``raw.annotations``."""
    if annotations is raw.annotations:
        return True
    if raw.info["meas_date"] is not None or not raw.first_samp:
        return False
    stored, given = (
        set(_identities(spans_of(a, None), a.description.tolist(), a.ch_names))
        for a in (raw.annotations, annotations)
    )
    return given <= stored


def _identities(
    spans: sp.Spans, descriptions: Sequence[str], ch_names: Sequence[tuple[str, ...]]
) -> list[tuple]:
    times = np.round(spans, _SAME_TIME_DECIMALS).T.tolist()
    return list(zip(*times, descriptions, map(tuple, ch_names), strict=True))


def spans_of(annotations: mne.Annotations, raw: mne.io.BaseRaw | None) -> sp.Spans:
    """Return annotations as seconds from the Raw's first sample, or as they are."""
    start = annotations.onset - (0.0 if raw is None else origin_of(raw, annotations))
    return sp.as_spans(start, start + np.nan_to_num(annotations.duration))


def seconds_between(first: mne.Annotations, second: mne.Annotations) -> float:
    """Return what to add to the second's onsets to put them on the first's clock."""
    if first.orig_time is None or second.orig_time is None:
        return 0.0
    return (second.orig_time - first.orig_time).total_seconds()


@contextmanager
def _many_small_objects() -> Iterator[None]:
    """Pause the garbage collector, which would scan all memory again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True)
class Marks:
    """Annotations in the making, in seconds from the first sample.

    MNE takes longer to build Annotations than a detector takes to find them, so
    results are collected in this form and built once.

    Attributes
    ----------
    spans : ndarray, shape (n, 2)
    descriptions : sequence of str
    ch_names : sequence of tuple of str
    extras : sequence of dict
        They must hold plain Python numbers and strings.
    """

    spans: sp.Spans
    descriptions: Sequence[str]
    ch_names: Sequence[tuple[str, ...]]
    extras: Sequence[Mapping[str, Any]]

    @classmethod
    def new(
        cls,
        spans: sp.Spans,
        description: str | Sequence[str],
        ch_names: Sequence[tuple[str, ...]] | None = None,
        extras: Sequence[Mapping[str, Any]] | None = None,
    ) -> "Marks":
        """Fill in what is the same for all, or left out."""
        n = len(spans)
        texts = [description] * n if isinstance(description, str) else description
        return cls(
            spans,
            texts,
            [()] * n if ch_names is None else ch_names,
            [{}] * n if extras is None else extras,
        )

    @classmethod
    def of(
        cls,
        raw: mne.io.BaseRaw,
        annotations: mne.Annotations,
        keep: np.ndarray | None = None,
    ) -> "Marks":
        """Take annotations, or those that ``keep`` marks, off their own clock."""
        index = np.arange(len(annotations)) if keep is None else np.flatnonzero(keep)
        return cls(
            spans_of(annotations, raw)[index] if len(index) else sp.as_spans(),
            annotations.description[index].tolist(),
            annotations.ch_names[index].tolist(),
            [annotations.extras[i].data for i in index.tolist()],
        )

    @classmethod
    @_many_small_objects()
    def joined(cls, parts: Sequence["Marks"]) -> "Marks":
        """Put marks together, leaving out what an earlier part already has."""
        seen: set[tuple] = set()
        spans, descriptions, ch_names, extras = [sp.as_spans()], [], [], []
        for part in parts:
            same = _identities(part.spans, part.descriptions, part.ch_names)
            keys = [
                (*key, e.get("method"))
                for key, e in zip(same, part.extras, strict=True)
            ]
            new = [index for index, key in enumerate(keys) if key not in seen]
            seen.update(keys)
            spans.append(part.spans[new])
            descriptions += [part.descriptions[index] for index in new]
            ch_names += [part.ch_names[index] for index in new]
            extras += [part.extras[index] for index in new]
        return cls(np.concatenate(spans), descriptions, ch_names, extras)

    @_many_small_objects()
    def on(self, raw: mne.io.BaseRaw) -> mne.Annotations:
        """Make the Annotations that ``raw.set_annotations`` puts on these spans."""
        meas_date = raw.info["meas_date"]
        onset = self.spans[:, 0] + (0.0 if meas_date is None else raw.first_time)
        duration = sp.lengths(self.spans)
        annotations = mne.Annotations(
            onset, duration, list(self.descriptions), meas_date
        )
        # MNE would check each single value. They go straight into its containers
        # instead, in the order that it sorts by.
        order = np.lexsort((duration, onset)).tolist()
        names, extras = annotations.ch_names, annotations.extras
        for row, index in enumerate(order):
            names[row] = self.ch_names[index]
            extras[row].data.update(self.extras[index])
        return annotations


def to_annotations(
    raw: mne.io.BaseRaw,
    spans: sp.Spans,
    description: str | Sequence[str],
    ch_names: Sequence[tuple[str, ...]] | None = None,
    extras: Sequence[Mapping[str, Any]] | None = None,
) -> mne.Annotations:
    """Make Annotations that ``raw.set_annotations`` puts on the given spans."""
    return Marks.new(spans, description, ch_names, extras).on(raw)


def combine(raw: mne.io.BaseRaw, *parts: mne.Annotations) -> mne.Annotations:
    """Join Annotations for ``raw.set_annotations``; a later part repeats nothing."""
    return Marks.joined([Marks.of(raw, part) for part in parts]).on(raw)


def add_annotations(
    raw: mne.io.BaseRaw, *annotations: mne.Annotations
) -> mne.io.BaseRaw:
    """Add annotations to a Raw, keeping those that it has.

    ``raw.set_annotations`` erases what was there, and ``raw.annotations + new`` shifts
    the old ones on a cropped Raw with no date. This does neither.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is changed in place.
    *annotations : mne.Annotations
        What to add, timed as for :meth:`mne.io.Raw.set_annotations`. An annotation
        that the Raw already has (same time, description, channels and method) is not
        added again, so running a notebook cell twice does not double a count.

    Returns
    -------
    raw : mne.io.Raw
        The same object.
    """
    check_raw(raw)
    for part in annotations:
        check_annotations("Each argument after raw", part)
    return raw.set_annotations(combine(raw, raw.annotations, *annotations))
