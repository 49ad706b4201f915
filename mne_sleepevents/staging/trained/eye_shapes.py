"""Nine measures of the shape of an epoch's signal: the features of the EOG's networks.

They are defined as in the published table of Sleep-EDF's EOG, on which those networks
were trained: the standard deviation, interquartile range, skewness, excess kurtosis and
number of zero crossings, Hjorth's mobility and complexity, and the fractal dimensions
of Higuchi and Petrosian.
"""

import numpy as np

from ..series import local_mean

N_SHAPES = 9
SD, IQR, SKEWNESS, KURTOSIS, CROSSINGS, MOBILITY, COMPLEXITY, HIGUCHI, PETROSIAN = (
    range(N_SHAPES)
)

_HIGUCHI_LAGS = np.arange(1, 11)  # samples

# Noise from a lead or an amplifier is Gaussian, so its excess kurtosis is 0. That of
# hum is negative. A real EOG has about 1 in N2 and 2 in REM sleep.
_NOISE_KURTOSIS = 0.1
_KURTOSIS_CLIP = 3.0  # so that one artefact does not dominate the moving average
_NOISE_MOBILITY = 1.0  # 0.2-0.4 in an EOG, and 1.4 in white noise
_NOISE_RADIUS_EPOCHS = 8  # on each side

_EPOCHS_AT_ONCE = 32  # so many fit in the processor's cache


def shapes(epochs: np.ndarray) -> np.ndarray:
    """Return the measures of each row of 30 s at 100 Hz; some are NaN if it is flat."""
    found = np.empty((len(epochs), N_SHAPES))
    with np.errstate(divide="ignore", invalid="ignore"):
        for first in range(0, len(epochs), _EPOCHS_AT_ONCE):
            batch = slice(first, first + _EPOCHS_AT_ONCE)
            found[batch] = _shapes(epochs[batch])
    return found


def _shapes(x: np.ndarray) -> np.ndarray:
    size, steps, sd = x.shape[1], np.diff(x), x.std(axis=1)
    z = (x - x.mean(axis=1, keepdims=True)) / sd[:, None]
    ordered, mobility = np.sort(x), steps.std(axis=1) / sd
    curve_lengths = [
        np.abs(x[:, k:] - x[:, :-k]).mean(axis=1) / k for k in _HIGUCHI_LAGS
    ]
    centred_lags = np.log(_HIGUCHI_LAGS).mean() - np.log(_HIGUCHI_LAGS)
    n_turns = np.diff(steps > 0).sum(axis=1)
    columns = [
        sd,
        ordered[:, -1 - size // 4] - ordered[:, size // 4],
        (z * z * z).mean(axis=1),
        ((z * z) ** 2).mean(axis=1) - 3,
        np.diff(x > 0).sum(axis=1),
        mobility,
        np.diff(steps).std(axis=1) / steps.std(axis=1) / mobility,
        centred_lags @ np.log(curve_lengths) / (centred_lags @ centred_lags),
        np.log10(size) / np.log10(size * (1 + 0.4 * n_turns)),
    ]
    return np.column_stack(columns)


def has_shape(rows: np.ndarray) -> np.ndarray:
    """Return a mask of the rows whose epoch was neither flat nor missing."""
    amplitudes = rows[:, [SD, IQR, MOBILITY, COMPLEXITY]]
    return np.isfinite(rows).all(axis=1) & (amplitudes > 0).all(axis=1)


def is_noise(eog: np.ndarray) -> np.ndarray:
    """Return a mask of the epochs that lie in several minutes of pure noise or hum."""
    present, radius = has_shape(eog), _NOISE_RADIUS_EPOCHS
    measures = np.c_[np.minimum(eog[:, KURTOSIS], _KURTOSIS_CLIP), eog[:, MOBILITY]]
    kurtosis, mobility = local_mean(measures, present, radius).T
    is_noisy_window = (kurtosis < _NOISE_KURTOSIS) | (mobility > _NOISE_MOBILITY)
    # Every epoch of such a window is noise, and not only the one in its middle.
    return present & (local_mean(is_noisy_window[:, None], present, radius)[:, 0] > 0)
