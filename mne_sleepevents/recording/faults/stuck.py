"""Finding where a channel is stuck: flat, or clipped at the amplifier's limit."""

import numpy as np

from ...dsp import spans as sp

_STUCK_BLOCK_S = 0.5
# A second is stuck if this share of its samples equals its own maximum or minimum. A
# wave that only touches the amplifier's limit has fewer, and is kept.
_STUCK_SHARE = 0.25
_FEW_LEVELS = 16


def find_stuck(x: np.ndarray, sfreq: float) -> dict[str, sp.Spans]:
    """Find the ``flat`` and the ``clipped`` spans of a signal at its recorded rate."""
    size = max(round(_STUCK_BLOCK_S * sfreq), 2)
    blocks = x[: len(x) // size * size].reshape(-1, size)
    repeats = np.flatnonzero(x[1 : blocks.size] == x[: max(blocks.size - 1, 0)])
    n_repeats = np.bincount(repeats // size, minlength=len(blocks))
    candidates = np.flatnonzero(n_repeats >= _STUCK_SHARE * size / 2)
    if not len(candidates):
        return {}
    rows = blocks[candidates]
    top, bottom = rows.max(axis=1), rows.min(axis=1)
    at_extreme = (rows == top[:, None]) | (rows == bottom[:, None])
    # The share of each block that is at an extreme, with a 0 added at both ends.
    share = np.zeros(len(blocks) + 2)
    share[candidates + 1] = at_extreme.mean(axis=1)
    if share.max() < _STUCK_SHARE:
        return {}
    # Quiet EEG that was stored in coarse steps has few different values, so it is often
    # at its extremes without being stuck.
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(x))
        resolution = steps.min(where=steps > 0, initial=np.inf)
        full_range = np.ptp(x[np.isfinite(x)]) if np.isfinite(resolution) else 0.0
        is_coarse = (top > bottom) & (
            top - bottom < min(_FEW_LEVELS * resolution, full_range / 2)
        )
    share[candidates[is_coarse] + 1] = 0
    with_neighbour = share[1:-1] + np.maximum(share[:-2], share[2:])
    stuck = (share[1:-1] >= _STUCK_SHARE) & (with_neighbour >= 2 * _STUCK_SHARE)
    stretches = sp.runs(stuck)
    # A flat stretch is constant, except in its first and its last block.
    constant = sp.runs(n_repeats >= size - 1)
    n_constant = sp.overlap(stretches, constant)
    is_flat = (n_constant > 0) & (n_constant >= 0.9 * (sp.lengths(stretches) - 2))
    seconds = stretches * size / sfreq
    return {"flat": seconds[is_flat], "clipped": seconds[~is_flat]}
