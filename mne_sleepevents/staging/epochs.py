"""Cutting a channel into the epochs that are staged."""

import numpy as np

from ..dsp import spans as sp
from ..dsp.filters import falling_edge
from ..dsp.trace import Trace
from ..hypnogram.stage_names import EPOCH_S

_DRIFT_HZ = (0.2, 0.4)  # about as the recorder of most training nights
# Resampling has removed the mains, unless the recording was made at 100 Hz: there,
# 50 Hz is the Nyquist frequency and 60 Hz folds down to 40 Hz.
_HUM_HZ = (40.0, 50.0)
_NOTCH_HZ = (0.15, 0.4)  # from a hum's frequency
_LEAST_CLEAN_SHARE = 0.5
_LEAST_CLEAN_S = 5.0
_STANDARD_UV = 20.0
_SLACK_S = 1e-3


def epoch_grid(duration: float) -> sp.Spans:
    """Return one span per 30 s; a remainder counts from 15 s, or if it is all."""
    starts = EPOCH_S * np.arange(max(int(duration / EPOCH_S + 0.5), 1))
    return sp.as_spans(starts, np.minimum(starts + EPOCH_S, duration))


def cut_epochs(
    trace: Trace, grid: sp.Spans, sfreq: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of 30 s for each usable epoch, and which epochs those are.

    The rows have no drift and a standard size, so nothing after this depends on the
    gain. They hold only clean signal: where some is missing, the rest is repeated.
    """
    clean_s = sp.overlap(grid, trace.clean)
    needed_s = np.maximum(_LEAST_CLEAN_SHARE * sp.lengths(grid), _LEAST_CLEAN_S)
    usable = clean_s >= needed_s
    size = round(EPOCH_S * sfreq)
    if not usable.any():
        return np.empty((0, size), np.float32), usable
    rows = _filtered(trace, len(grid), sfreq)
    x = rows.ravel()
    is_whole = clean_s > EPOCH_S - _SLACK_S
    for index in np.flatnonzero(usable & ~is_whole):
        start, stop = grid[index]
        first = np.searchsorted(trace.clean[:, 1], start, side="right")
        pieces = trace.clean[first : np.searchsorted(trace.clean[:, 0], stop)]
        samples = np.round(np.clip(pieces, start, stop) * sfreq).astype(int)
        rows[index] = _fill([x[a:b] for a, b in samples], size)
    rows = rows if usable.all() else rows[usable]
    rms = np.sqrt(np.einsum("ij,ij->i", rows, rows) / size)
    if np.median(rms) > 0:
        rows *= np.float32(_STANDARD_UV / np.median(rms))
    return rows, usable


def _filtered(trace: Trace, n_epochs: int, sfreq: int) -> np.ndarray:
    """Return each epoch without drift and hum, at the rate ``sfreq``."""
    gain = 1 - falling_edge(trace.freqs, *_DRIFT_HZ)
    for hum in _HUM_HZ:
        gain *= 1 - falling_edge(np.abs(trace.freqs - hum), *_NOTCH_HZ)
    x, size = trace.filter(gain, sfreq), n_epochs * round(EPOCH_S * sfreq)
    return (x[:size] if len(x) >= size else np.pad(x, (0, size - len(x)))).reshape(
        n_epochs, -1
    )


def _fill(pieces: list[np.ndarray], size: int) -> np.ndarray:
    """Join pieces at zero crossings, as a jump would look like muscle activity."""
    trimmed = []
    for piece in pieces:
        crossings = np.flatnonzero(np.diff(piece > 0))
        if len(crossings) > 1:
            trimmed.append(piece[crossings[0] + 1 : crossings[-1] + 1])
    joined = np.concatenate(trimmed or pieces)[:size]
    return np.pad(joined, (0, size - len(joined)), mode="reflect")


def on_grid(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Put the usable epochs' values in their places, with NaN in between."""
    spread = np.full((len(usable), *values.shape[1:]), np.nan)
    spread[usable] = values
    return spread


def pool(channels: list[np.ndarray]) -> np.ndarray:
    """Average values over the channels that have them; NaN where none has."""
    counts = np.isfinite(channels).sum(axis=0)
    return np.nansum(channels, axis=0) / np.where(counts > 0, counts, np.nan)
