"""Measuring marks that no detector of ours drew, whose ends lie anywhere."""

from typing import Any

import numpy as np

from ..dsp import spans as sp
from . import delta_waves
from .base import EventType, Options
from .detector import as_columns
from .rapid_eye_movements import conjugate

_SLACK_S = 0.05  # FIF stores times in single precision
_SHORTEST_S = 0.1


def measure_marks(
    event: EventType, view: Any, spans: sp.Spans, options: Options
) -> list[dict[str, Any]]:
    """Return the measures of each mark; none for one that has no signal to measure.

    Times count from the mark's own onset.
    """
    rows: list[dict[str, Any]] = [{} for _ in spans]
    if not len(view.clean) or not len(spans):
        return rows
    fit = next((f for key, f in _FITS.items() if key in event.signature), _as_drawn)
    own = fit(view, spans)
    is_clean = sp.inside(spans, sp.widen(view.clean, _SLACK_S))
    index = np.flatnonzero(is_clean & np.isfinite(own[:, 0]))
    if len(index):
        measures = event.measure(view, own[index], options)
        for key in event.anchors.values():
            measures[key] = measures[key] + own[index, 0] - spans[index, 0]
        for key, values in as_columns(measures).items():
            for row, value in zip(index.tolist(), values, strict=True):
                rows[row][key] = value
    return rows


def _as_drawn(view: Any, spans: sp.Spans) -> sp.Spans:
    return np.where(sp.lengths(spans)[:, None] >= _SHORTEST_S, spans, np.nan)


def _largest(spans: sp.Spans, times: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the largest of the things at sorted times that each span holds, or -1."""
    ranges = np.searchsorted(times, spans).tolist()
    return np.array([a + np.argmax(sizes[a:b]) if b > a else -1 for a, b in ranges])


def _taken(spans: sp.Spans, index: np.ndarray) -> sp.Spans:
    return np.r_[spans, [[np.nan, np.nan]]][index]


def _wave(view: Any, spans: sp.Spans) -> sp.Spans:
    """Take the largest wave whose trough is marked, or else that at the middle."""
    waves = delta_waves.waves_of(view)
    index = _largest(spans, waves.trough_time, waves.peak - waves.trough)
    index = np.where(index < 0, waves.at(spans.mean(axis=1)), index)
    return _taken(waves.spans, index)


def _rise(view: Any, spans: sp.Spans) -> sp.Spans:
    """Take the first rise in a mark that is at least half as large as any in it.

    A mark often holds the way back too, which may be the larger.
    """
    rises = conjugate.rises_of(view) / conjugate.RATE
    sizes = conjugate.measure(view, rises)["amplitude_uv"]
    index = _largest(spans, rises.mean(axis=1), sizes)
    for row, first in enumerate(np.searchsorted(rises.mean(axis=1), spans[:, 0])):
        if index[row] >= 0:
            is_large = sizes[first : index[row] + 1] >= sizes[index[row]] / 2
            is_large[0] |= abs(rises[first, 0] - spans[row, 0]) < 0.5 / conjugate.RATE
            index[row] = first + np.argmax(is_large)
    return _taken(rises, index)


# Events with these measures are measured on a shape within the mark.
_FITS = {"trough_uv": _wave, "rise_time_s": _rise}
