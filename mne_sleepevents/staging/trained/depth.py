"""A rule that separates N3 from N2 when the recording has little N2 to compare with.

The network finds N3 mostly by comparing an epoch with the lighter sleep of the same
recording. If there is none, it relies on what is usual at Fpz-Cz. Slow waves are about
twice as prominent there as at a central electrode, so it mistakes central N3 for N2.
Scorers check whether slow waves continue throughout the epoch. This rule does the same,
and does not depend on the gain.
"""

import numpy as np

from ...dsp.spectra import power_by_window
from ..series import local_mean
from .features import POWER_FLOOR_UV2, SFREQ
from .probabilities import N2, N3, R, W, shift_odds_between

_SLOW_HZ, _THETA_ALPHA_HZ = (0.5, 2.0), (4.0, 13.0)
_WINDOW_S = 2

# The effect of the rule grows linearly from nothing at this slow-wave ratio to its
# maximum at the threshold plus 1.
_THRESHOLD = 0.9  # central N2 has 0-0.8, and N3 mostly 1.3-2.3
_MAX_LOG_ODDS = 4.0
_ENOUGH_LIGHT_EPOCHS = 60  # with 30 min of lighter sleep, the network needs no help


def slow_wave_ratio(epochs: np.ndarray) -> np.ndarray:
    """Return each epoch's log ratio of slow-wave power to theta and alpha power.

    Both powers are medians over windows of 2 s, so a few K-complexes do not raise them.
    """
    size = _WINDOW_S * SFREQ
    freqs = np.fft.rfftfreq(size, 1 / SFREQ)
    bands = [(lo <= freqs) & (freqs <= hi) for lo, hi in (_SLOW_HZ, _THETA_ALPHA_HZ)]
    power = power_by_window(epochs, size, np.array(bands))
    slow, faster = np.median(power, axis=2).astype(float) + POWER_FLOOR_UV2
    return np.log(slow / faster)


def correct_by_depth(p: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Move probability from N2 to N3 where the :func:`slow_wave_ratio` is high."""
    asleep = p[:, W] < 0.5
    excess = local_mean(ratio[:, None], asleep, 1)[:, 0] - _THRESHOLD
    n_light = p[asleep & (excess < 0)][:, [N2, N3, R]].sum()
    weight = max(1 - n_light / _ENOUGH_LIGHT_EPOCHS, 0)
    log_odds = _MAX_LOG_ODDS * weight * np.clip(excess, 0, 1)
    return shift_odds_between(p, N3, N2, np.where(asleep, log_odds, 0))
