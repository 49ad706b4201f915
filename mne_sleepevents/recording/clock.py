"""Between a Raw's clock and seconds from its first sample.

MNE counts an onset from ``orig_time`` if there is one. Without one, it counts from the
first sample when Annotations are set, but stores them with ``raw.first_time`` added.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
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
    stored = set(_identities(raw.annotations, 0.0))
    return all(key in stored for key in _identities(annotations, 0.0))


def _identities(annotations: mne.Annotations, origin: float) -> list[tuple]:
    return list(
        zip(
            np.round(annotations.onset - origin, _SAME_TIME_DECIMALS).tolist(),
            np.round(annotations.duration, _SAME_TIME_DECIMALS).tolist(),
            annotations.description.tolist(),
            map(tuple, annotations.ch_names),
            strict=True,
        )
    )


def spans_of(annotations: mne.Annotations, raw: mne.io.BaseRaw | None) -> sp.Spans:
    """Return annotations as seconds from the Raw's first sample, or as they are."""
    start = annotations.onset - (0.0 if raw is None else origin_of(raw, annotations))
    return sp.as_spans(start, start + np.nan_to_num(annotations.duration))


def seconds_between(first: mne.Annotations, second: mne.Annotations) -> float:
    """Return what to add to the second's onsets to put them on the first's clock."""
    if first.orig_time is None or second.orig_time is None:
        return 0.0
    return (second.orig_time - first.orig_time).total_seconds()


def to_annotations(
    raw: mne.io.BaseRaw,
    spans: sp.Spans,
    description: str | Sequence[str],
    ch_names: Sequence[tuple[str, ...]] | None = None,
    extras: Sequence[Mapping[str, Any]] | None = None,
) -> mne.Annotations:
    """Make Annotations that ``raw.set_annotations`` puts on the given spans.

    ``extras`` must hold plain Python numbers and strings.
    """
    meas_date = raw.info["meas_date"]
    onset = spans[:, 0] + (0.0 if meas_date is None else raw.first_time)
    return _build(onset, sp.lengths(spans), description, meas_date, ch_names, extras)


def _build(
    onset: np.ndarray,
    duration: np.ndarray,
    description: str | Sequence[str],
    orig_time: datetime | None,
    ch_names: Sequence[tuple[str, ...]] | None,
    extras: Sequence[Mapping[str, Any]] | None,
) -> mne.Annotations:
    if not len(onset):
        return mne.Annotations([], [], [], orig_time)
    annotations = mne.Annotations(onset, duration, description, orig_time, ch_names)
    if extras is not None:
        # MNE's check of each single value would take longer than the detection, so
        # the values go straight into each UserDict, in the order that MNE sorts by.
        order = np.lexsort((duration, onset)).tolist()
        for target, index in zip(annotations.extras, order, strict=True):
            target.data.update(getattr(extras[index], "data", extras[index]))
    return annotations


def combine(raw: mne.io.BaseRaw, *parts: mne.Annotations) -> mne.Annotations:
    """Join Annotations for ``raw.set_annotations``; a later part repeats nothing."""
    seen: set[tuple] = set()
    spans, descriptions, ch_names, extras = [sp.as_spans()], [], [], []
    for part in filter(len, parts):
        keys = _identities(part, origin_of(raw, part))
        new = [index for index, key in enumerate(keys) if key not in seen]
        seen.update(keys)
        spans.append(spans_of(part, raw)[new])
        descriptions += [keys[index][2] for index in new]
        ch_names += [keys[index][3] for index in new]
        extras += [part.extras[index] for index in new]
    return to_annotations(raw, np.concatenate(spans), descriptions, ch_names, extras)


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
        that the Raw already has (same time, description and channels) is not added
        again, so running a notebook cell twice does not double a count.

    Returns
    -------
    raw : mne.io.Raw
        The same object.
    """
    check_raw(raw)
    for part in annotations:
        check_annotations("Each argument after raw", part)
    return raw.set_annotations(combine(raw, raw.annotations, *annotations))
