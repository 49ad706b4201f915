"""The delta band, which is used by the wave detectors and by the polarity check."""

import numpy as np

from .trace import Trace

DELTA_BAND_HZ = (0.2, 4.0)
RATE = 25  # Hz; this is enough, because crossings and extrema are interpolated


def delta(trace: Trace) -> np.ndarray:
    """Return the delta band at ``RATE``."""
    return trace.band(DELTA_BAND_HZ, RATE)
