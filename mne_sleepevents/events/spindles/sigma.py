"""The sigma-band signal that spindle methods and measures share."""

import numpy as np

from ...dsp.filters import Band, band_pass, correlator
from ...dsp.trace import Trace
from ...dsp.windows import running_median
from ...recording.requirements import SignalRequirements
from ..base import Options

TASK = "spindle detection"
RATE = 20  # Hz; of envelopes, which change slowly
BROAD_BAND_HZ = (4.5, 21.5)  # above the slow waves, and within a recording at 50 Hz
BASELINE_S = 300.0  # long against a train of spindles, short against a sleep cycle
USUAL_BAND_HZ = (11.0, 16.0)
CLASSIC_BAND_HZ = (12.0, 14.0)


def widened(band: Band, width: float) -> Band:
    """Return the band in which bursts are looked at, whichever method found them.

    All the papers' bands for the ordinary spindle give the same one.
    """
    low, high = band
    (lowest, highest), (below, above) = USUAL_BAND_HZ, CLASSIC_BAND_HZ
    if lowest <= low <= below and above <= high <= highest:
        return USUAL_BAND_HZ
    margin = max(width - (high - low), 0.0) / 2
    return (low - margin, high + margin)


def lowest_hz(band: Band) -> int:
    """Return the frequency from which ``RATE`` Hz of spectrum surround a band."""
    return max(round((band[0] + band[1] - RATE) / 2), 0)


def analytic(trace: Trace, band: Band) -> np.ndarray:
    """Return the band's analytic signal at ``RATE``, shifted by ``lowest_hz``."""
    return trace.shared(
        ("sigma", band),
        lambda: trace.analytic(band_pass(trace.freqs, band), RATE, lowest_hz(band)),
    )


def envelope(trace: Trace, band: Band) -> np.ndarray:
    """Return the band's amplitude at ``RATE``."""
    return trace.shared(("envelope", band), lambda: np.abs(analytic(trace, band)))


def total_power(trace: Trace) -> np.ndarray:
    """Return the power of ``BROAD_BAND_HZ`` at ``RATE``."""
    gain = band_pass(trace.freqs, BROAD_BAND_HZ)
    return trace.shared(
        "broad", lambda: trace.power(gain, RATE, lowest_hz(BROAD_BAND_HZ))
    )


def power_under(trace: Trace, window: np.ndarray, frequency: float) -> np.ndarray:
    """Return the power of the signal's correlation with a windowed complex tone."""
    tone = np.exp(2j * np.pi * frequency * np.arange(len(window)) / trace.sfreq)
    gain = correlator(trace.freqs, window * tone, trace.sfreq)
    return trace.power(gain, RATE, lowest_hz((frequency, frequency)))


def baseline(trace: Trace, curve: np.ndarray) -> np.ndarray:
    """Return a curve's running median; dividing by it frees a threshold of the gain."""
    is_clean = trace.is_clean(RATE, len(curve))
    return running_median(curve, is_clean, RATE, BASELINE_S)


def requirements(options: Options) -> SignalRequirements:
    """Say what a method needs that compares the band with its own running baseline."""
    (low, high), margin = options["band"], options.get("margin", 0.0)
    band = (max(low - margin, 1.0), high + margin)
    if low < USUAL_BAND_HZ[0]:  # it is told from alpha by the bands around it
        band = (2.0, max(band[1], 20.0))
    return SignalRequirements(TASK, band, "measures", seconds=60.0)
