"""Quick looks at a channel, which the checks share: its bands, and a sample of it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp import spans as sp
from ...dsp.spectra import band_densities
from ...dsp.trace import Trace

BLOCK_S = 15
SAMPLE_PIECE_S = 30

_N_PIECES = 40
_SWEAT_HZ, _DELTA_HZ, _THETA_HZ = (0.2, 0.35), (0.7, 4.0), (4.0, 8.0)
_FLOOR_TOP_HZ = 36.0  # under the mains, also where 60 Hz is folded down to 40
_N_FLOOR_BANDS = 3  # their median is not moved by one line of interference


@dataclass(frozen=True)
class BlockPower:
    """The power per Hz of each block of a channel, in four bands; NaN if not clean."""

    sweat: np.ndarray
    delta: np.ndarray
    theta: np.ndarray
    floor: np.ndarray

    @classmethod
    def of(cls, trace: Trace, highest_hz: float) -> "BlockPower":
        """Measure a trace that holds frequencies up to ``highest_hz``."""
        top = min(_FLOOR_TOP_HZ, highest_hz)
        edges = np.linspace(2 / 3 * top, top, _N_FLOOR_BANDS + 1)
        bands = [_SWEAT_HZ, _DELTA_HZ, _THETA_HZ, *pairwise(edges)]
        power = band_densities(trace.data, trace.sfreq, BLOCK_S, bands) + 1e-30
        starts = BLOCK_S * np.arange(power.shape[1])
        power[:, ~sp.inside(sp.as_spans(starts, starts + BLOCK_S), trace.clean)] = (
            np.nan
        )
        return cls(power[0], power[1], power[2], np.sort(power[3:], axis=0)[1])


def quantiles_nearby(values: np.ndarray, n_blocks: int, *shares: float) -> np.ndarray:
    """Return quantiles of each run of so many blocks; NaN if a third is missing."""
    if len(values) < n_blocks:
        return np.empty((len(shares), 0))
    rows = np.sort(sliding_window_view(values, n_blocks), axis=1)  # NaN comes last
    count = np.sum(~np.isnan(rows), axis=1)
    places = np.round(np.outer(shares, count - 1)).astype(int)
    return np.where(
        3 * count >= 2 * n_blocks, rows[np.arange(len(rows)), places], np.nan
    )


def stretches(is_found: np.ndarray, n_blocks: int, is_like: np.ndarray) -> sp.Spans:
    """Return the time of the runs of blocks that were found, cut to those like them."""
    starts = np.flatnonzero(is_found)
    found = sp.union(sp.as_spans(starts, starts + n_blocks))
    like = sp.union(sp.runs(is_like).astype(float), gap=n_blocks / 4)
    return BLOCK_S * sp.lasting(sp.intersection(found, like), (n_blocks / 2, np.inf))


def sample_of(trace: Trace) -> Trace:
    """Return up to 20 min of a channel, in clean pieces from all over, end to end."""
    size = SAMPLE_PIECE_S * trace.sfreq
    starts = np.concatenate(
        [
            [],
            *(
                np.arange(a, b - SAMPLE_PIECE_S + 0.01, SAMPLE_PIECE_S)
                for a, b in trace.clean
            ),
        ]
    )
    chosen = np.unique(
        np.linspace(0, len(starts) - 1, min(len(starts), _N_PIECES), dtype=int)
    )
    first = np.minimum(
        np.round(starts[chosen] * trace.sfreq).astype(int), len(trace.data) - size
    )
    rows = trace.data[first[:, None] + np.arange(size)]
    rows = (
        rows
        - rows[:, :1]
        - (rows[:, -1:] - rows[:, :1]) * np.linspace(0, 1, size, dtype=np.float32)
    )
    return Trace(
        rows.ravel(), trace.sfreq, sp.as_spans([0.0], [rows.size / trace.sfreq])
    )
