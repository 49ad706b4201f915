"""Finding what the paper's scorers would not mark: blinks, EEG and muscle in the EOG.

The energy ratio cannot see what is equal in both channels, or anything above 16 Hz. To
count as an artefact, activity must stand out from the minutes around it and be large
enough to be visible.
"""

import numpy as np

from ...dsp import spans as sp
from ...dsp.eyes import Eyes
from ...dsp.filters import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import hann, running_median, smooth

RATE = 10
BASELINE_S = 120.0
OVER_BASELINE = 5.0

SHARP_HZ, SHARP_S = (1.5, 8.0), 0.3  # blinks, K-complexes and vertex waves
SHARP_UV = 40.0  # RMS of the channels' sum
MUSCLE_HZ, MUSCLE_S = (17.0, 23.0), 1.0  # present even at a sampling rate of 50 Hz
MUSCLE_UV = 6.0  # RMS of their difference; most muscle activity is above this band


def find(eyes: Eyes) -> sp.Spans:
    """Return the spans of the artefacts."""
    return eyes.horizontal.shared("artefacts", lambda: _find(eyes))


def _find(eyes: Eyes) -> sp.Spans:
    muscle = _rms(eyes.horizontal, MUSCLE_HZ, MUSCLE_S)
    excess = muscle - _limit(eyes, muscle, MUSCLE_UV)
    if eyes.common is not None:
        in_phase, opposed = (
            _rms(trace, SHARP_HZ, SHARP_S) for trace in (eyes.common, eyes.horizontal)
        )
        limit = np.maximum(_limit(eyes, in_phase, SHARP_UV), opposed)
        excess = np.maximum(excess, in_phase - limit)
    return sp.above(excess, 0.0, RATE)


def _rms(trace: Trace, band: Band, seconds: float) -> np.ndarray:
    """Return the RMS of a band, under a Hann window of this length."""
    power = trace.power(band_pass(trace.freqs, band), RATE, max(int(band[0]) - 2, 0))
    return np.sqrt(smooth(power, hann(seconds, RATE)))


def _limit(eyes: Eyes, rms: np.ndarray, minimum: float) -> np.ndarray:
    """Return the level above which an RMS is an artefact, at each time."""
    is_clean = eyes.horizontal.is_clean(RATE, len(rms))
    baseline = running_median(rms, is_clean, RATE, BASELINE_S)
    return np.maximum(OVER_BASELINE * baseline, minimum)
