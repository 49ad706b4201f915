"""Slow and fast spindles, and the rule that assigns each burst to only one type."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import Segments, around, hann, local_maxima, smooth
from . import sigma

BOUNDARY_HZ = 12.5
SLOW_HZ, FAST_HZ = (9.0, BOUNDARY_HZ), (BOUNDARY_HZ, 16.0)

BURST_S = 1.0  # the Hann window that smooths the amplitude
# A burst ends at a dip in the amplitude. The dip must fall below the first share of the
# highest amplitude on each of its sides, or below the second share of that on one side.
BETWEEN_SHARE, AFTER_SHARE = 0.7, 0.35
DIP_REACH_S = 1.5  # the length of a side


def is_subband(band: Band) -> bool:
    """Return whether a band is that of slow or of fast spindles."""
    return band in (SLOW_HZ, FAST_HZ)


def extend_over_boundary(band: Band, hertz: float) -> Band:
    """Extend the slow or the fast band into the other; return other bands unchanged."""
    low, high = band
    if band == SLOW_HZ:
        return (low, high + hertz)
    if band == FAST_HZ:
        return (low - hertz, high)
    return (low, high)


def allowed_time(trace: Trace, band: Band) -> sp.Spans:
    """Return the time in which spindles of a band may lie.

    The recording is cut into bursts, and each burst is either slow or fast as a whole.
    This depends only on the signal. So a slow and a fast run never share a burst,
    whatever their methods and options are.
    """
    if not is_subband(band):
        return sp.as_spans([-np.inf], [np.inf])
    bursts, is_slow = trace.shared("slow or fast", lambda: _bursts(trace))
    return sp.union(bursts[is_slow == (band == SLOW_HZ)])


def _bursts(trace: Trace) -> tuple[sp.Spans, np.ndarray]:
    """Cut the recording into bursts; return their spans, and which ones are slow."""
    # EEG power falls with frequency. Without this tilt, the background would be slow.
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
