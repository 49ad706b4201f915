"""Epoch grids: how long the epochs of a recording are, and where they start.

A crop or a late start moves the scorer's epochs away from the first sample, and older
scorings have epochs of 20 s. :func:`infer_grid` finds both from the stages. The other
functions return the epochs that each part of the package works with.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..dsp import spans as sp
from ..dsp.spans import EPOCH_TOLERANCE_S
from .stage_names import EPOCH_S, SHORT_EPOCH_S
from .timeline import Timeline

# The share of the stages that must start on a grid. The editor first looks for a grid
# that is certain, and then for one that is likely.
_MIN_SHARES_FOR_EDITING = (0.9, 0.6)
_MIN_SHARES_FOR_TABLES = (0.8,)
_SHORTEST_EDITED_EPOCH_S = 1.0


class Grid(NamedTuple):
    """Epochs of one length, in seconds from the first sample.

    Attributes
    ----------
    length : float
        The length of an epoch.
    known_edges : ndarray
        Some times at which an epoch starts; at least one. They may be rounded.
    """

    length: float
    known_edges: np.ndarray

    @property
    def offset(self) -> float:
        """When the first whole epoch starts, by the earliest known edge."""
        return float(self.known_edges[0] % self.length)

    @property
    def median_offset(self) -> float:
        """The median offset of all known edges; 0 if it is within the tolerance."""
        errors = distance_to_grid(self.known_edges - self.offset, self.length)
        offset = round(self.offset + float(np.median(errors)), 6)
        is_shifted = EPOCH_TOLERANCE_S < offset < self.length - EPOCH_TOLERANCE_S
        return offset if is_shifted else 0.0


def distance_to_grid(times: np.ndarray, length: float) -> np.ndarray:
    """Return how far each time is after the nearest multiple of ``length``.

    >>> distance_to_grid(np.array([29.0, 60.0, 92.0]), 30.0).tolist()
    [-1.0, 0.0, 2.0]
    """
    return (times + length / 2) % length - length / 2


def infer_grid(
    times: np.ndarray, lengths: Sequence[float], min_shares: Sequence[float]
) -> Grid:
    """Find the grid on which stages start; without one, epochs are 30 s from time 0.

    Every length is tried with the first of ``min_shares``, then with the second, and
    so on. The first grid that has at least that share of the times on it is returned.
    """
    if len(times):
        on_grid = {length: _on_best_grid(times, length) for length in lengths}
        for min_share in min_shares:
            for length, is_on in on_grid.items():
                if is_on.mean() >= min_share:
                    return Grid(length, times[is_on])
    return Grid(EPOCH_S, np.zeros(1))


def _on_best_grid(times: np.ndarray, length: float) -> np.ndarray:
    """Tell which times lie on the grid of this length that has most times on it."""
    offsets = np.unique(np.round(times % length, 1))
    distances = np.abs(distance_to_grid(times - offsets[:, None], length))
    is_on = distances <= EPOCH_TOLERANCE_S
    return is_on[np.argmax(is_on.sum(axis=1))]


def editing_epochs(onsets: np.ndarray, duration: float) -> tuple[sp.Spans, float]:
    """Cut a whole recording into the scorer's epochs, and return their usual length.

    ``onsets`` are those of the stages. The first and the last epoch may be shorter than
    the others. A remainder of less than a second is joined to its neighbour.
    """
    # A crop moves the first onset to 0, so that onset says nothing about the grid.
    onsets = onsets[onsets > EPOCH_TOLERANCE_S]
    grid = infer_grid(onsets, (EPOCH_S, SHORT_EPOCH_S), _MIN_SHARES_FOR_EDITING)
    inner = np.arange(grid.offset, duration - _SHORTEST_EDITED_EPOCH_S, grid.length)
    edges = np.r_[0.0, inner[inner >= _SHORTEST_EDITED_EPOCH_S], duration]
    return sp.as_spans(edges[:-1], edges[1:]), grid.length


def table_epoch_starts(timeline: Timeline | None, duration: float) -> np.ndarray:
    """Return when each 30 s epoch of a table starts; there is always at least one.

    The epochs lie on the scorer's grid, if the changes of stage show one.
    """
    changes = timeline.edges[1:-1] if timeline else np.zeros(0)
    first = infer_grid(changes, (EPOCH_S,), _MIN_SHARES_FOR_TABLES).median_offset
    starts = np.arange(first, duration - EPOCH_TOLERANCE_S, EPOCH_S)
    if not len(starts):
        starts = np.array([first])
    # An epoch that starts very near a change of stage is moved to that change.
    # Otherwise a tiny part of the epoch would be counted in the other stage.
    nearest = np.round((changes - first) / EPOCH_S).astype(int)
    nearest = np.clip(nearest, 0, len(starts) - 1)
    is_near = np.abs(starts[nearest] - changes) < EPOCH_TOLERANCE_S
    starts[nearest[is_near]] = changes[is_near]
    return starts


def staging_epochs(duration: float) -> sp.Spans:
    """Return the 30 s epochs that are staged, counted from the first sample.

    A remainder is an epoch if it lasts at least 15 s, or if it is the whole recording.
    """
    starts = EPOCH_S * np.arange(max(int(duration / EPOCH_S + 0.5), 1))
    return sp.as_spans(starts, np.minimum(starts + EPOCH_S, duration))


def scoring_epochs(timeline: Timeline) -> tuple[sp.Spans, np.ndarray]:
    """Cut runs of stages into epochs, and return the epochs with their labels.

    The epochs last 20 s if every run is a multiple of 20 s and some run is not a
    multiple of 30 s. Otherwise they last 30 s.
    """
    lengths = np.round(sp.lengths(timeline.runs), 1)
    is_short = np.all(lengths % SHORT_EPOCH_S == 0) and np.any(lengths % EPOCH_S)
    spans, run = cut_into_epochs(timeline.runs, SHORT_EPOCH_S if is_short else EPOCH_S)
    return spans, timeline.labels[run]


def cut_into_epochs(runs: sp.Spans, length: float) -> tuple[sp.Spans, np.ndarray]:
    """Cut each run into epochs from its own start; also return each epoch's run.

    The last epoch of a run ends where the run ends.
    """
    counts = np.ceil((sp.lengths(runs) - EPOCH_TOLERANCE_S) / length)
    counts = np.maximum(counts, 1).astype(int)
    run = np.repeat(np.arange(len(runs)), counts)
    after_last = np.cumsum(counts)
    position_in_run = np.arange(len(run)) - (after_last - counts)[run]
    start = runs[run, 0] + length * position_in_run
    stop = start + length
    stop[after_last - 1] = runs[:, 1]
    return sp.as_spans(start, stop), run
