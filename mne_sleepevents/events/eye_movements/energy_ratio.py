"""The wavelet energy ratio of Magosso, Provini, Montagna and Ursino."""

from functools import cache

import numpy as np
import pywt

from ...dsp.resample import resample
from ...dsp.trace import Trace
from ...dsp.windows import smooth

SFREQ = 128  # Hz; the levels mean the paper's bands only at this rate
WAVELET = pywt.Wavelet("db4")
FAST_LEVELS = (3, 4, 5)  # 2-16 Hz
SLOW_LEVELS = (7, 8, 9, 10)  # 0.06-1 Hz
WEIGHTS = (0.51, 1.04, 1.07, 0.1, 0.15, 0.05, 0.05)  # Table 1, in the order above
RATE = 2  # Hz; of the energy series
MOVING_AVERAGE_S = 3

_STAGES = ((3, 5), (6, 10))  # each is a stationary transform at the rate it needs
_PAD_S = 64  # longer than the level 10 wavelet


def energies(trace: Trace) -> np.ndarray:
    """Return each weighted level's energy (rows) every 0.5 s, with its total kept.

    A decimated level 10 has one coefficient in 8 s, so a result would depend on where
    an event falls on that grid. The weighted levels are therefore not decimated, which
    gives the mean of the paper's series over all positions of the grid.
    """
    return trace.shared("energies", lambda: _energies(trace))


def _energies(trace: Trace) -> np.ndarray:
    n_bins = int(trace.duration * RATE) + 1
    x = resample(trace.data, trace.sfreq, SFREQ)
    pad = _PAD_S * SFREQ
    approximation = np.pad(x, (pad, pad + -len(x) % 2 ** SLOW_LEVELS[-1]), "reflect")
    for _ in range(FAST_LEVELS[0] - 1):
        approximation = pywt.dwt(approximation, WAVELET, "periodization")[0]
    details = {}
    for first, last in _STAGES:
        n_levels, rate = last - first + 1, SFREQ / 2 ** (first - 1)
        approximation, *found = pywt.swt(
            approximation, WAVELET, n_levels, trim_approx=True, norm=True
        )
        details |= {last - i: (detail, rate) for i, detail in enumerate(found)}
        approximation = approximation[:: 2**n_levels] * np.float32(2 ** (n_levels / 2))

    edges_s = _PAD_S + (np.arange(n_bins + 1) - 0.5) / RATE
    series = []
    for level in FAST_LEVELS + SLOW_LEVELS:
        detail, rate = details[level]
        so_far = np.r_[0, np.cumsum(detail.astype(float) ** 2)]  # eq. 3
        position = (edges_s + _delay_s(level)) * rate + 0.5
        energy = np.diff(np.interp(position, np.arange(len(so_far)), so_far))
        # A coefficient's energy is spread evenly over the time that it stands for.
        n_bins_each = 2**level * RATE // SFREQ
        series.append(smooth(energy, _even(n_bins_each)) if n_bins_each > 1 else energy)
    return np.array(series)


@cache
def _delay_s(level: int) -> float:
    """Return how long after an impulse the centre of a level's energy comes."""
    low, high = np.array(WAVELET.dec_lo), np.array(WAVELET.dec_hi)
    response = np.ones(1)
    for done in range(level):
        stretched = np.zeros((len(low) - 1) * 2**done + 1)
        stretched[:: 2**done] = high if done == level - 1 else low
        response = np.convolve(response, stretched)
    centre = np.average(np.arange(len(response)), weights=response**2)
    # PyWavelets already advances each stage by half of its filter's length.
    return float(centre - len(low) // 2 * (2**level - 1)) / SFREQ


def ratio(series: np.ndarray, weights: tuple[float, ...]) -> np.ndarray:
    """Return the discriminant function (eq. 5) under a 3 s moving average."""
    n_fast = len(FAST_LEVELS)
    fast = np.einsum("i,ij->j", weights[:n_fast], series[:n_fast])
    slow = np.einsum("i,ij->j", weights[n_fast:], series[n_fast:])
    share = np.divide(slow, fast + slow, out=np.zeros(len(slow)), where=slow > 0)
    average = _even(MOVING_AVERAGE_S * RATE)
    return smooth(share, average) / smooth(np.ones(len(share)), average)


def _even(n_bins: int) -> np.ndarray:
    """Return the weights of a centred mean over an even number of bins."""
    return np.r_[0.5, np.ones(n_bins - 1), 0.5] / n_bins
