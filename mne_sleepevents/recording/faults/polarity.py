"""Telling from its slow waves whether EEG is upside down."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ...dsp import spans as sp
from ...dsp.delta import RATE, delta
from ...dsp.filters import band_pass
from ...dsp.trace import Trace

Polarity: TypeAlias = int | Literal["auto"]
POLARITIES = (1, -1, "auto")
CLEAR_EVIDENCE = 2.0

_EPOCH_S = 30
_FEWEST_EPOCHS = 20
_BETA_BAND_HZ = (17.0, 21.0)
_FAST_BAND_HZ = (11.0, 20.0)
_LEAST_SHARPNESS = 0.05
_CLEAR_T = 2.75  # standard errors


def polarity_evidence(trace: Trace, searched: sp.Spans) -> float:
    """Return by how many standard errors the EEG looks upright; NaN if too short.

    In sleep the negative half-wave is the sharper one, and the one with less fast
    activity. Both signs count alike.
    """
    if (waves := _Waves.of(trace, searched)) is None:
        return np.nan
    return (_t(waves.sharpness()) + _t(waves.quietness())) / np.sqrt(2)


def polarity_by(evidence: float) -> int:
    """Return the polarity that some evidence shows; 1 if it is not clear."""
    return -1 if evidence <= -CLEAR_EVIDENCE else 1


def looks_reversed(trace: Trace, searched: sp.Spans) -> bool:
    """Tell whether the EEG is so plainly upside down as to warn of it unasked.

    Sharpness decides if it is clear; if it is half clear, the fast activity must be.
    """
    if (waves := _Waves.of(trace, searched)) is None:
        return False
    sharpness = waves.sharpness()
    if sharpness.mean() > -_LEAST_SHARPNESS or _t(sharpness) > -_CLEAR_T / 2:
        return False
    return _t(sharpness) < -_CLEAR_T or _t(waves.quietness()) < -_CLEAR_T


@dataclass(frozen=True)
class _Waves:
    """The delta band of some epochs, each scaled to an RMS of 1."""

    trace: Trace
    epochs: np.ndarray
    x: np.ndarray

    @classmethod
    def of(cls, trace: Trace, searched: sp.Spans) -> "_Waves | None":
        """Take the half with most delta per beta, as blinks are sharp and positive."""
        starts = np.arange(trace.duration // _EPOCH_S) * _EPOCH_S
        grid = sp.as_spans(starts, starts + _EPOCH_S)
        covered = sp.overlap(grid, sp.intersection(trace.clean, searched))
        used = np.flatnonzero(covered > 0.9 * _EPOCH_S)
        if len(used) < _FEWEST_EPOCHS:
            return None
        beta = trace.power(band_pass(trace.freqs, _BETA_BAND_HZ), 5, 16)
        x = _by_epoch(delta(trace), RATE)[used]
        rms = _rms(x)
        depth = rms**2 / (_by_epoch(beta, 5)[used].mean(axis=1) + 1e-30)
        is_deep = depth >= np.median(depth)
        return cls(trace, used[is_deep], x[is_deep] / rms[is_deep, None])

    def sharpness(self) -> np.ndarray:
        """Return how far below zero each epoch is while it moves fast."""
        slope = np.diff(self.x, axis=1) ** 2
        level = np.einsum("ij,ij->i", self.x[:, 1:] + self.x[:, :-1], slope) / 2
        return -level / (slope.sum(axis=1) + 1e-30)

    def quietness(self) -> np.ndarray:
        """Return how much quieter each epoch's fast activity is in its troughs."""
        gain = band_pass(self.trace.freqs, _FAST_BAND_HZ)
        fast = np.abs(_by_epoch(self.trace.analytic(gain, RATE), RATE)[self.epochs])
        fast -= fast.mean(axis=1, keepdims=True)
        return np.einsum("ij,ij->i", fast, self.x) / _rms(fast)


def _by_epoch(series: np.ndarray, rate: int) -> np.ndarray:
    size = _EPOCH_S * rate
    return series[: len(series) // size * size].reshape(-1, size)


def _rms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows) / rows.shape[1]) + 1e-15


def _t(values: np.ndarray) -> float:
    return float(values.mean() / (values.std() + 1e-30) * np.sqrt(len(values)))
