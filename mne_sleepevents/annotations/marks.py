"""Making Annotations for a Raw, and adding them to it."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._checks import check_annotations, check_raw
from ..dsp import spans as sp
from .clock import find_same, spans_of
from .records import RECORD_KEY, read_tag


@contextmanager
def pause_garbage_collection() -> Iterator[None]:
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
    def from_annotations(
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
    @pause_garbage_collection()
    def joined(cls, parts: Sequence["Marks"]) -> "Marks":
        """Put marks together, leaving out what an earlier part already has.

        A detector that is run again may have searched more, so its record is taken.
        """
        spans, descriptions, ch_names = sp.as_spans(), [], []
        extras: list[Mapping[str, Any]] = []
        kinds: list[tuple] = []
        for part in parts:
            methods = [each.get("method") for each in part.extras]
            own = list(zip(part.descriptions, part.ch_names, methods, strict=True))
            same = find_same(part.spans, own, spans, kinds)
            for index in np.flatnonzero(same >= 0).tolist():
                if _is_rerun(extras[same[index]], part.extras[index]):
                    extras[same[index]] = part.extras[index]
            new = np.flatnonzero(same < 0).tolist()
            spans = np.concatenate([spans, part.spans[new]])
            kinds += [own[index] for index in new]
            descriptions += [part.descriptions[index] for index in new]
            ch_names += [part.ch_names[index] for index in new]
            extras += [part.extras[index] for index in new]
        return cls(spans, descriptions, ch_names, extras)

    @pause_garbage_collection()
    def to_annotations(self, raw: mne.io.BaseRaw) -> mne.Annotations:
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

    @pause_garbage_collection()
    def set_on(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Make these the Raw's annotations."""
        # MNE would copy each single value, so only their number goes through it.
        numbers = [{"n": index} for index in range(len(self.spans))]
        raw.set_annotations(replace(self, extras=numbers).to_annotations(raw))
        for extras in raw.annotations.extras:
            extras.data = dict(self.extras[extras.data["n"]])
        return raw


def _is_rerun(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> bool:
    old, new = (read_tag(extras.get(RECORD_KEY))[0] for extras in (earlier, later))
    return "method" in later and new is not None and old in (None, new)


def to_annotations(
    raw: mne.io.BaseRaw,
    spans: sp.Spans,
    description: str | Sequence[str],
    ch_names: Sequence[tuple[str, ...]] | None = None,
    extras: Sequence[Mapping[str, Any]] | None = None,
) -> mne.Annotations:
    """Make Annotations that ``raw.set_annotations`` puts on the given spans."""
    return Marks.new(spans, description, ch_names, extras).to_annotations(raw)


def combine(raw: mne.io.BaseRaw, *parts: mne.Annotations) -> mne.Annotations:
    """Join Annotations for ``raw.set_annotations``; a later part repeats nothing."""
    return Marks.joined(
        [Marks.from_annotations(raw, part) for part in parts]
    ).to_annotations(raw)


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
    parts = [
        Marks.from_annotations(raw, part) for part in (raw.annotations, *annotations)
    ]
    return Marks.joined(parts).set_on(raw)
