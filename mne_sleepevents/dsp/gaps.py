"""Filling the gaps in a signal, so that it can be resampled and filtered."""

import numpy as np

from . import spans as sp

_LEVEL_S = 2.0  # the level at an end of a stretch is the mean over this time
_SETTLE_S = 0.3  # the length of the ramp at each end of a gap


def interpolate(x: np.ndarray, is_gap: np.ndarray) -> None:
    """Replace the samples in each gap by a straight line, in place."""
    gaps = sp.runs(is_gap)
    anchors = np.column_stack([gaps[:, 0] - 1, gaps[:, 1]]).ravel()
    anchors = anchors[(anchors >= 0) & (anchors < len(x))]
    holes = np.flatnonzero(is_gap)
    x[holes] = np.interp(holes, anchors, x[anchors]) if len(anchors) else 0.0


def bridge(x: np.ndarray, sfreq: int, clean: sp.Spans) -> None:
    """Join the clean stretches in place, so that no filter rings beside a gap.

    The offset may jump across a gap. So each stretch is shifted to the level at which
    the previous one ended. The gap is filled with that level, with a short ramp at each
    end.
    """
    stretches = sp.to_samples(clean, sfreq, len(x))
    if not stretches:
        x[:] = 0
        return
    n_level, n_settle = round(_LEVEL_S * sfreq), round(_SETTLE_S * sfreq)
    level, previous = 0.0, 0
    # The empty stretch at the end closes the last gap.
    for start, stop in [*stretches, [len(x), len(x)]]:
        stretch = x[start:stop]
        if len(stretch):
            stretch += level - stretch[:n_level].mean()
        if n_gap := start - previous:
            n_ramp = min(n_settle, n_gap)
            ramp = np.arange(n_ramp, 0, -1) / (n_ramp + 1)
            x[previous:start] = level
            if previous:
                x[previous : previous + n_ramp] += (x[previous - 1] - level) * ramp
            if len(stretch):
                x[start - n_ramp : start] += (stretch[0] - level) * ramp[::-1]
        if len(stretch):
            level, previous = float(stretch[-n_level:].mean()), stop
