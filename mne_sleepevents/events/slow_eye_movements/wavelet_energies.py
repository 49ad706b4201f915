"""The wavelet energy ratio of Magosso, Provini, Montagna and Ursino."""

from functools import cache
from itertools import chain

import numpy as np
import pywt

from ...dsp.resample import resample
from ...dsp.trace import Trace
from ...dsp.windows import smooth

SFREQ = 128  # Hz; the levels have the paper's frequency bands only at this rate
WAVELET = pywt.Wavelet("db4")
FAST_LEVELS = (3, 4, 5)  # 2-16 Hz
SLOW_LEVELS = (7, 8, 9, 10)  # 0.06-1 Hz
WEIGHTS = (0.51, 1.04, 1.07, 0.1, 0.15, 0.05, 0.05)  # Table 1, in the order above
BIN_S = 0.5  # the time that one value of an energy series covers
RATE = 4  # Hz; bins overlap by half, so that results do not depend on their grid
MOVING_AVERAGE_S = 3

_SKIPPED_LEVELS = 4  # for the slow levels, resampling replaces the first four
_SLOW_RATE = SFREQ // 2**_SKIPPED_LEVELS
_PAD_S = 64  # longer than the level 10 wavelet


def energies(trace: Trace) -> np.ndarray:
    """Return the energy of each level (rows) in bins of 0.5 s (columns).

    The total energy of each level is preserved. In the paper's decimated transform,
    level 10 has one coefficient every 8 s, so a result would depend on where an event
    falls on that grid. Here the levels are not decimated. That gives the mean of the
    paper's series over all positions of the grid.
    """
    return trace.shared("energies", lambda: _energies(trace))


def _energies(trace: Trace) -> np.ndarray:
    edges_s = np.arange(int(trace.duration * RATE) + 3) / RATE - BIN_S / 2
    levels = FAST_LEVELS + SLOW_LEVELS
    details = chain((_fast_detail(trace, x) for x in FAST_LEVELS), _slow_details(trace))
    series = np.empty((len(levels), len(edges_s) - 2), np.float32)
    for row, level, (detail, rate, delay_s) in zip(
        series, levels, details, strict=True
    ):
        group = rate // _SLOW_RATE
        groups = detail[: len(detail) // group * group].reshape(-1, group)
        squares = np.einsum("ij,ij->i", groups, groups)  # eq. 3
        so_far = np.r_[0, np.cumsum(squares, dtype=float)]
        position = ((edges_s + delay_s) * rate + 0.5) / group
        at_edges = np.interp(position, np.arange(len(so_far)), so_far)
        energy = (at_edges[2:] - at_edges[:-2]) * SFREQ / rate
        # A coefficient's energy is spread evenly over the time that it stands for.
        spacing_s = 2**level / SFREQ
        row[:] = (
            smooth(energy, _box_weights(spacing_s)) if spacing_s > BIN_S else energy
        )
    return series


def _fast_detail(trace: Trace, level: int) -> tuple[np.ndarray, int, float]:
    """Return a fast level's coefficients, their rate and their delay in seconds.

    The wavelet is applied to the spectrum that the trace already has, and the output
    has four times the level's own rate. That is much faster than a transform at 128 Hz.
    """
    rate = 4 * SFREQ // 2**level
    n_fft = round(SFREQ / trace.freqs[1])
    gain = np.fft.fft(_wavelet(level), n_fft)[: len(trace.freqs)].astype(np.complex64)
    return trace.filter(gain, rate), rate, _centre(level) / SFREQ


def _slow_details(trace: Trace) -> list[tuple[np.ndarray, int, float]]:
    """Return the coefficients, the rate and the delay of each slow level."""
    rate = _SLOW_RATE
    n_levels, pad = SLOW_LEVELS[-1] - _SKIPPED_LEVELS, _PAD_S * rate
    x = resample(trace.data, trace.sfreq, rate)
    x = np.pad(x, (pad, pad + -len(x) % 2**n_levels), "reflect")
    coefficients = pywt.swt(x, WAVELET, n_levels, trim_approx=True, norm=True)
    details = []
    for level in (level - _SKIPPED_LEVELS for level in SLOW_LEVELS):
        # PyWavelets advances each stage by half of its filter's length.
        advance = WAVELET.dec_len // 2 * (2**level - 1)
        details.append(
            (coefficients[-level], rate, (pad + _centre(level) - advance) / rate)
        )
    return details


@cache
def _wavelet(level: int) -> np.ndarray:
    """Return the filter that gives a level's undecimated coefficients in one step."""
    response = np.ones(1)
    for done in range(level):
        stretched = np.zeros((WAVELET.dec_len - 1) * 2**done + 1)
        stretched[:: 2**done] = WAVELET.dec_hi if done == level - 1 else WAVELET.dec_lo
        response = np.convolve(response, stretched) / np.sqrt(2)
    return response


def _centre(level: int) -> float:
    """Return the delay, in samples, from an impulse to the centre of its energy."""
    return float(
        np.average(np.arange(len(_wavelet(level))), weights=_wavelet(level) ** 2)
    )


def ratio(series: np.ndarray, weights: tuple[float, ...]) -> np.ndarray:
    """Return the discriminant function (eq. 5) under a 3 s moving average."""
    n_fast = len(FAST_LEVELS)
    fast = np.einsum("i,ij->j", weights[:n_fast], series[:n_fast])
    slow = np.einsum("i,ij->j", weights[n_fast:], series[n_fast:])
    share = np.divide(slow, fast + slow, out=np.zeros(len(slow)), where=slow > 0)
    average = _box_weights(MOVING_AVERAGE_S)
    return smooth(share, average) / smooth(np.ones(len(share)), average)


def _box_weights(seconds: float) -> np.ndarray:
    """Return the weights of a centred moving average over an even number of bins."""
    n_bins = round(seconds * RATE)
    return np.r_[0.5, np.ones(n_bins - 1), 0.5] / n_bins
