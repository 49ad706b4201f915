"""Finding body movements and bursts of muscle activity in the EEG."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import band_pass
from ...dsp.trace import Trace
from ...dsp.windows import hann, running_median, smooth

RATE = 10
MUSCLE_BAND_HZ = (18.0, 21.5)  # above spindles, and present at a rate of 50 Hz
SWING_BAND_HZ = (0.5, 7.0)
SMOOTHING_S = 1.5
BASELINE_S = 600.0

# Thresholds on the power of each band, as multiples of its running median. A "swing" is
# a large slow deflection. K-complexes reach a swing of about 100, but they come without
# muscle activity.
MUSCLE = 12.0
SWING_WITH_MUSCLE = 25.0
SWING_ALONE = 400.0
MARGIN_S = 0.5  # added on both sides of an artefact
GAP_S = 2.0  # artefacts that are closer than this are joined


def find_artefacts(trace: Trace) -> dict[str, sp.Spans]:
    """Find the spans of ``movement`` and of ``muscle``, which never overlap.

    A movement is a large swing together with muscle activity, or a huge swing alone.
    """

    def over_baseline(band: tuple[float, float], lowest: int) -> np.ndarray:
        power = trace.power(band_pass(trace.freqs, band), RATE, lowest)
        power = smooth(power, hann(SMOOTHING_S, RATE))
        is_clean = trace.is_clean(RATE, len(power))
        return is_clean * power / running_median(power, is_clean, RATE, BASELINE_S)

    def episodes(*spans: sp.Spans) -> sp.Spans:
        joined = sp.union(sp.widen(sp.union(*spans), MARGIN_S), gap=GAP_S)
        return np.clip(joined, 0, trace.duration)

    muscle, swing = over_baseline(MUSCLE_BAND_HZ, 15), over_baseline(SWING_BAND_HZ, 0)
    movement = episodes(
        sp.above(np.minimum(muscle / MUSCLE, swing / SWING_WITH_MUSCLE), 1.0, RATE),
        sp.above(swing, SWING_ALONE, RATE),
    )
    tense = sp.difference(episodes(sp.above(muscle, MUSCLE, RATE)), movement)
    return {"movement": movement, "muscle": tense}
