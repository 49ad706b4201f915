"""Converting the onsets of annotations to seconds from a Raw's first sample.

MNE counts an onset from ``orig_time`` if there is one. Without one, it counts from the
first sample when Annotations are set, but stores them with ``raw.first_time`` added.
"""

from collections.abc import Hashable, Sequence

import mne
import numpy as np

from ..dsp import spans as sp

# Very short marks, such as triggers, may be close together and still be different.
_SHORT_MARK_S, _SHORT_MARK_TOLERANCE_S = 0.1, 1e-4


def duration_of(raw: mne.io.BaseRaw) -> float:
    """Return the time from the first sample to the end of the last."""
    return float(raw.n_times / raw.info["sfreq"])


def origin_of(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> float:
    """Return the time of the Raw's first sample, counted as the onsets are counted."""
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
    """Tell whether undated annotations come from ``raw.annotations``."""
    if annotations is raw.annotations:
        return True
    if raw.info["meas_date"] is not None or not raw.first_samp:
        return False
    given, stored = (
        (spans_of(a, None), list(zip(a.description.tolist(), a.ch_names, strict=True)))
        for a in (annotations, raw.annotations)
    )
    return bool(np.all(find_same(*given, *stored) >= 0))


def find_same(
    spans: sp.Spans,
    kinds: Sequence[Hashable],
    among: sp.Spans,
    their_kinds: Sequence[Hashable],
) -> np.ndarray:
    """Return the index of each mark's duplicate ``among`` other marks, or -1.

    A duplicate has the same kind, start and stop.
    """
    if not len(spans) or not len(among):
        return np.full(len(spans), -1)
    numbers: dict[Hashable, int] = {}
    own, theirs = (
        np.array([numbers.setdefault(kind, len(numbers)) for kind in each])
        for each in (kinds, their_kinds)
    )
    # Sort by kind, then by start plus stop. A duplicate is among the four neighbours.
    kind_offset = 4 * max(np.abs(spans).max(), np.abs(among).max()) + 1
    sort_keys = kind_offset * theirs + among.sum(axis=1)
    order = np.argsort(sort_keys)
    after = np.searchsorted(sort_keys[order], kind_offset * own + spans.sum(axis=1))
    is_long = sp.lengths(spans) > _SHORT_MARK_S
    tolerance = np.where(is_long, sp.SAME_MARK_TOLERANCE_S, _SHORT_MARK_TOLERANCE_S)
    found = np.full(len(spans), -1)
    for step in (1, -2, 0, -1):
        near = order[np.clip(after + step, 0, len(order) - 1)]
        is_same = (theirs[near] == own) & (
            np.abs(among[near] - spans).max(axis=1) < tolerance
        )
        found[is_same] = near[is_same]
    return found


def spans_of(annotations: mne.Annotations, raw: mne.io.BaseRaw | None) -> sp.Spans:
    """Return spans in seconds from the Raw's first sample; without a Raw, as stored."""
    start = annotations.onset - (0.0 if raw is None else origin_of(raw, annotations))
    return sp.as_spans(start, start + np.nan_to_num(annotations.duration))


def seconds_between(first: mne.Annotations, second: mne.Annotations) -> float:
    """Return the seconds from the time origin of ``first`` to that of ``second``."""
    if first.orig_time is None or second.orig_time is None:
        return 0.0
    return (second.orig_time - first.orig_time).total_seconds()


def clip_for_fif(spans: sp.Spans, raw: mne.io.BaseRaw) -> sp.Spans:
    """Move spans slightly away from the ends of the Raw, before saving them as FIF.

    A FIF file stores times in single precision. That could put the first or the last
    stage outside the Raw, and ``raw.set_annotations`` would warn about it.
    """
    duration = duration_of(raw)
    # The stop is rounded when it is stored, and again when it becomes a duration.
    margin = 2 * float(np.spacing(np.float32(raw.first_time + duration)))
    margin += sp.MICROSECOND_TOLERANCE_S
    starts_at_zero = raw.info["meas_date"] is None or not raw.first_samp  # 0 is exact
    return np.clip(spans, 0.0 if starts_at_zero else margin, duration - margin)
