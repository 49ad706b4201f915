"""Joining slow waves into trains, as scorers mark them."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.windows import Segments
from ..delta_waves import ANCHORS


def as_trains(
    spans: sp.Spans, measures: dict[str, np.ndarray], gap: float, allowed: sp.Spans
) -> tuple[sp.Spans, dict[str, np.ndarray]]:
    """Merge waves that are within ``gap`` and in the same stretch of ``allowed``.

    A train has the measures of its largest wave, with times from the train's onset.
    """
    between = sp.as_spans(spans[:-1, 1], spans[1:, 0])
    is_joined = sp.lengths(between) <= gap + 1e-9
    is_joined &= sp.inside(sp.as_spans(spans[:-1].mean(1), spans[1:].mean(1)), allowed)
    first = np.flatnonzero(np.r_[True, ~is_joined][: len(spans)])
    stop = np.r_[first[1:], len(spans)][: len(first)]
    largest = Segments.ranges(first, stop).argmax(measures["amplitude_uv"])
    merged = {name: values[largest] for name, values in measures.items()}
    for name in ANCHORS.values():
        merged[name] += spans[largest, 0] - spans[first, 0]
    trains = sp.as_spans(spans[first, 0], spans[stop - 1, 1])
    return trains, merged | {"n_waves": stop - first}
