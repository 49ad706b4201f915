"""Changing a Raw's annotations in place, in a way that can be reversed exactly.

This is much faster than ``raw.set_annotations``, and does not round any time.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import mne
import numpy as np

from ..annotations.clock import find_same, spans_of
from ..dsp import spans as sp


class Row(NamedTuple):
    """One annotation, with its onset and duration exactly as MNE stores them."""

    onset: float
    duration: float
    description: str
    ch_names: tuple[str, ...]
    extras: Mapping[str, Any]


def get_rows(annotations: mne.Annotations, indices: Sequence[int]) -> list[Row]:
    """Return some of the annotations."""
    index = np.array(indices, int)
    return list(
        map(
            Row,
            annotations.onset[index].tolist(),
            annotations.duration[index].tolist(),
            annotations.description[index].tolist(),
            annotations.ch_names[index].tolist(),
            [annotations.extras[i].data for i in indices],
        )
    )


def find_rows(annotations: mne.Annotations, rows: Sequence[Row]) -> list[int] | None:
    """Return the index of each row; None if one has been changed or removed."""
    spans, indices = spans_of(annotations, None), []
    for row in rows:
        # Other code may have set the annotations again, which rounds their times.
        span = sp.as_spans([row.onset], [row.onset + row.duration])
        limits = row.onset + np.array([-1, 1]) * sp.SAME_MARK_TOLERANCE_S
        near = range(*np.searchsorted(annotations.onset, limits))
        alike = [
            index
            for index, other in zip(near, get_rows(annotations, near), strict=True)
            if other[2:] == row[2:] and index not in indices
        ]
        (same,) = find_same(span, [0], spans[alike], [0] * len(alike))
        if same < 0:
            return None
        indices.append(alike[same])
    return indices


def replace_rows(
    annotations: mne.Annotations, indices: Sequence[int], rows: Sequence[Row]
) -> None:
    """Remove the annotations with these indices, and add rows.

    A row that differs from a removed one only in its extras takes the same position.
    """
    removed, new = defaultdict(list), []
    for index, old in zip(indices, get_rows(annotations, indices), strict=True):
        removed[old[:-1]].append(index)
    for row in rows:
        if same := removed[row[:-1]]:
            annotations.extras[same.pop(0)].data = dict(row.extras)
        else:
            new.append(row)
    annotations.delete(np.array([i for same in removed.values() for i in same], int))
    if new:
        onset, duration, description, ch_names, extras = map(
            list, zip(*new, strict=True)
        )
        annotations.append(
            onset, duration, description, ch_names, extras=list(map(dict, extras))
        )


@contextmanager
def unchanged_on_error(raw: mne.io.BaseRaw) -> Iterator[None]:
    """Restore the Raw's annotations if the block raises."""
    before = get_rows(raw.annotations, range(len(raw.annotations)))
    try:
        yield
    except BaseException:
        replace_rows(raw.annotations, range(len(raw.annotations)), before)
        raise
