"""Finding the stretches of a channel that hold no real signal, and bridging them."""

import numpy as np

from ..dsp import spans as sp

_STUCK_BLOCK_S = 0.5
_STUCK_SHARE = 0.25  # of a second at its own extreme; a wave that grazes a rail stays
_FEW_LEVELS = 16
_DEAD_RATIO = 0.03  # quiet real EEG is above 0.2 of its upper-quartile amplitude
_DEAD_S = 2
_LOOSE_AMPLITUDE_RATIO = 10  # N3 reaches some 5 times the median amplitude
_LOOSE_ROUGHNESS_RATIO = 12  # and wake muscle some 8 times the median slope
_LOOSE_WINDOW_S = 61  # longer than a body movement
_LEVEL_S = 2.0
_SETTLE_S = 0.3


def find_stuck(x: np.ndarray, sfreq: float) -> dict[str, sp.Spans]:
    """Find where samples at their recorded rate are ``flat`` or ``clipped``."""
    size = max(round(_STUCK_BLOCK_S * sfreq), 2)
    blocks = x[: len(x) // size * size].reshape(-1, size)
    repeats = np.flatnonzero(x[1 : blocks.size] == x[: max(blocks.size - 1, 0)])
    n_repeats = np.bincount(repeats // size, minlength=len(blocks))
    suspects = np.flatnonzero(n_repeats >= _STUCK_SHARE * size / 2)
    if not len(suspects):
        return {}
    rows = blocks[suspects]
    top, bottom = rows.max(axis=1), rows.min(axis=1)
    at_extreme = (rows == top[:, None]) | (rows == bottom[:, None])
    share = np.zeros(len(blocks) + 2)
    share[suspects + 1] = at_extreme.mean(axis=1)
    if share.max() < _STUCK_SHARE:
        return {}
    # Quiet EEG from a coarse converter has few levels, and so is often at its extremes.
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(x))
        quantum = steps.min(where=steps > 0, initial=np.inf)
        whole = np.ptp(x[np.isfinite(x)]) if np.isfinite(quantum) else 0.0
        is_coarse = (top > bottom) & (
            top - bottom < min(_FEW_LEVELS * quantum, whole / 2)
        )
    share[suspects[is_coarse] + 1] = 0
    with_neighbour = share[1:-1] + np.maximum(share[:-2], share[2:])
    stuck = (share[1:-1] >= _STUCK_SHARE) & (with_neighbour >= 2 * _STUCK_SHARE)
    stretches = sp.runs(stuck)
    # A flat stretch is constant in all but the blocks at its ends.
    constant = sp.runs(n_repeats >= size - 1)
    n_constant = sp.overlap(stretches, constant)
    is_flat = (n_constant > 0) & (n_constant >= 0.9 * (sp.lengths(stretches) - 2))
    seconds = stretches * size / sfreq
    return {"flat": seconds[is_flat], "clipped": seconds[~is_flat]}


def spread_per_second(x: np.ndarray, sfreq: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each second's standard deviation, and its RMS step between samples."""
    size = min(sfreq, len(x))
    seconds = x[: len(x) // size * size].reshape(-1, size)
    amplitude, roughness = np.empty((2, len(seconds)))
    for start in range(0, len(seconds), 1000):  # in pieces that stay in the cache
        part = slice(start, start + 1000)
        rows = seconds[part] - seconds[part, :1]
        power = np.einsum("ij,ij->i", rows, rows).astype(float)
        lagged = np.einsum("ij,ij->i", rows[:, 1:], rows[:, :-1])
        amplitude[part] = power / size - (np.einsum("ij->i", rows) / size) ** 2
        roughness[part] = (2 * (power - lagged) - rows[:, -1] ** 2) / size
    return np.sqrt(np.maximum(amplitude, 0)), np.sqrt(np.maximum(roughness, 0))


def find_lost_contact(
    amplitude: np.ndarray, roughness: np.ndarray, usable: np.ndarray
) -> dict[str, sp.Spans]:
    """Find the seconds that are far too quiet, or for long far too loud, for EEG."""
    if not usable.any():
        return {}
    # A rare large event over a faint background must not make the rest look dead.
    is_dead = usable & (amplitude < _DEAD_RATIO * np.quantile(amplitude[usable], 0.75))
    loud = amplitude > _LOOSE_AMPLITUDE_RATIO * np.median(amplitude[usable])
    loud |= roughness > _LOOSE_ROUGHNESS_RATIO * np.median(roughness[usable])
    n_loud = np.convolve(loud & usable, np.ones(_LOOSE_WINDOW_S))
    n_loud = n_loud[_LOOSE_WINDOW_S // 2 :][: len(loud)]
    loose = sp.lasting(sp.runs(n_loud > _LOOSE_WINDOW_S / 2), (_LOOSE_WINDOW_S, np.inf))
    return {
        "flat": sp.widen(sp.lasting(sp.runs(is_dead), (_DEAD_S, np.inf)), 1.0),
        "loose": sp.widen(loose, 1.0),
    }


def interpolate(x: np.ndarray, is_gap: np.ndarray) -> None:
    """Draw straight lines across gaps in place, so that resampling can pass them."""
    gaps = sp.runs(is_gap)
    anchors = np.column_stack([gaps[:, 0] - 1, gaps[:, 1]]).ravel()
    anchors = anchors[(anchors >= 0) & (anchors < len(x))]
    holes = np.flatnonzero(is_gap)
    x[holes] = np.interp(holes, anchors, x[anchors]) if len(anchors) else 0.0


def bridge(x: np.ndarray, sfreq: int, clean: sp.Spans) -> None:
    """Join the clean stretches in place, so that no filter rings beside a gap.

    Each stretch is moved to the level at which the one before it ended, because the
    offset may jump across a gap. Within a gap the signal settles to that level.
    """
    stretches = sp.to_samples(clean, sfreq, len(x))
    if not stretches:
        x[:] = 0
        return
    n_level, n_settle = round(_LEVEL_S * sfreq), round(_SETTLE_S * sfreq)
    level, previous = 0.0, 0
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
