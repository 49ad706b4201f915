"""Slow and fast spindles, and how a burst is given to only one of them."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import Segments, around, hann, local_maxima, smooth
from . import sigma

BOUNDARY_HZ = 12.5
SLOW_HZ, FAST_HZ = (9.0, BOUNDARY_HZ), (BOUNDARY_HZ, 16.0)

BURST_S = 1.0  # a Hann window
# A burst ends at a dip to this share of the highest amplitude on both of its sides...
BETWEEN_SHARE = 0.7
AFTER_SHARE = 0.35  # ...or to this share of that on one side
DIP_REACH_S = 1.5


def is_kind(band: Band) -> bool:
    """Tell whether a band is that of slow or of fast spindles."""
    return band in (SLOW_HZ, FAST_HZ)


def across(band: Band, hertz: float) -> Band:
    """Extend the slow or the fast band over their boundary; leave any other."""
    low, high = band
    return (low - hertz * (band == FAST_HZ), high + hertz * (band == SLOW_HZ))


def time_of(trace: Trace, band: Band) -> sp.Spans:
    """Return the time in which spindles of a band may lie.

    The recording is cut into bursts, and each is slow or fast as a whole. That rests on
    the signal alone, so no two runs share a burst, whatever their methods and options.
    """
    if not is_kind(band):
        return sp.as_spans([-np.inf], [np.inf])
    bursts, is_slow = trace.shared("slow or fast", lambda: _bursts(trace))
    return sp.union(bursts[is_slow == (band == SLOW_HZ)])


def _bursts(trace: Trace) -> tuple[sp.Spans, np.ndarray]:
    # EEG power falls with frequency; without this tilt the background would vote slow.
    tilt = (trace.freqs / BOUNDARY_HZ).astype(np.float32)
    slow, fast = (
        trace.power(tilt * band_pass(trace.freqs, b), sigma.RATE, sigma.lowest_hz(b))
        for b in (SLOW_HZ, FAST_HZ)
    )
    amplitude = smooth(np.sqrt(slow + fast), hann(BURST_S, sigma.RATE))
    dips, reach = local_maxima(-amplitude), round(DIP_REACH_S * sigma.RATE)
    rows = around(amplitude, dips, reach)
    sides = rows[:, :reach].max(axis=1), rows[:, reach:].max(axis=1)
    is_end = (amplitude[dips] < BETWEEN_SHARE * np.minimum(*sides)) | (
        amplitude[dips] < AFTER_SHARE * np.maximum(*sides)
    )
    edges = np.r_[0, dips[is_end], len(amplitude)]
    each = Segments.ranges(edges[:-1], edges[1:])
    is_slow = each.mean((slow - fast) * amplitude.astype(float) ** 2) > 0
    return sp.as_spans(edges[:-1], edges[1:]) / sigma.RATE, is_slow
