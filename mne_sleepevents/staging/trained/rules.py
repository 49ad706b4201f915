"""Two scoring rules that the network could not learn: alpha means W, spindles not R.

The network was trained on a table of features from Fpz-Cz. That channel shows little
alpha, and the bands of the features are too wide to recognise a spindle. Both rules
only change the odds of a stage, by a limited factor, and do not depend on the gain.
"""

import numpy as np

from ...dsp.spectra import power_by_window
from ..series import local_mean
from .features import POWER_FLOOR_UV2, SFREQ
from .probabilities import EPSILON, N1, R, W, shift_odds, shift_odds_between

_THETA_HZ, _ALPHA_HZ, _SIGMA_HZ = (3, 6), (8, 11), (12, 15)
_BESIDE_SIGMA_HZ = ((7, 9), (18, 22))
_SPINDLE_WINDOWS = 3  # the strongest of an epoch's 59 half-overlapping windows of 1 s

# The thresholds are natural logarithms of power ratios. The effect of a rule grows
# linearly from nothing at its threshold to its maximum at the threshold plus 1.
_ALPHA_THRESHOLD, _MAX_ALPHA_LOG_ODDS = 0.3, 2.0
_SPINDLE_THRESHOLD, _MAX_SPINDLE_LOG_ODDS = 1.5, 3.0  # noise alone reaches about 1


def measure_rhythms(epochs: np.ndarray) -> np.ndarray:
    """Return two log power ratios for each epoch: continuous alpha, and sigma bursts.

    The first is the median alpha power over the median theta power. The second is the
    sigma power of the strongest windows over the mean power on both sides of sigma.
    """
    bands = _band_power(epochs, (_THETA_HZ, _ALPHA_HZ, _SIGMA_HZ, *_BESIDE_SIGMA_HZ))
    theta, alpha, sigma, below, above = np.sort(bands) + POWER_FLOOR_UV2
    middle = alpha.shape[1] // 2
    alpha_ratio = alpha[:, middle] / theta[:, middle]
    background = np.sqrt(below.mean(axis=1) * above.mean(axis=1))
    sigma_ratio = sigma[:, -_SPINDLE_WINDOWS:].mean(axis=1) / background
    return np.log(np.column_stack([alpha_ratio, sigma_ratio]))


def _band_power(epochs: np.ndarray, bands: tuple[tuple[int, int], ...]) -> np.ndarray:
    """Return the power per Hz, by band, epoch and half-overlapping window of 1 s."""
    hertz = np.arange(np.max(bands) + 1)
    inside = np.array([(low <= hertz) & (hertz <= high) for low, high in bands])
    return power_by_window(epochs, SFREQ, inside / inside.sum(axis=1, keepdims=True))


def correct_by_rhythms(p: np.ndarray, rhythms: np.ndarray) -> np.ndarray:
    """Apply both rules to a night, given the result of :func:`measure_rhythms`."""
    usable = np.isfinite(p[:, 0])
    if not usable.any():
        return p

    # An epoch that has more continuous alpha than this person's sleep is W and not N1.
    alpha = rhythms[:, 0]
    alpha_in_sleep = np.average(alpha[usable], weights=1 - p[usable, W] + EPSILON)
    strength = np.clip(alpha - alpha_in_sleep - _ALPHA_THRESHOLD, 0, 1)
    p = shift_odds_between(p, W, N1, _MAX_ALPHA_LOG_ODDS * strength)

    # An epoch with spindles in it and in its neighbours is not REM sleep.
    spindles = local_mean(rhythms[:, 1:], usable, 1)[:, 0]
    strength = np.clip(spindles - _SPINDLE_THRESHOLD, 0, 1)
    return shift_odds(p, R, -_MAX_SPINDLE_LOG_ODDS * strength)
