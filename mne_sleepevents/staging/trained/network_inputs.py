"""Converting the features of epochs into measures that do not depend on the gain."""

import numpy as np

from . import features as ft

# Theta and alpha, among the wavelet levels (3-12.5 Hz) and among the bands (4-13 Hz).
_MIDDLE_LEVELS, _MIDDLE_BANDS = slice(2, 4), slice(1, 3)
# Added to each ratio to theta and alpha. A weaker band has been removed by a filter.
_RATIO_FLOOR = 1e-3
_MIN_ENTROPY_DEFICIT = 0.1  # nats; Gaussian noise has 0.73


def has_signal(table: np.ndarray) -> np.ndarray:
    """Return a mask of the rows whose epoch was neither flat nor missing."""
    middle = table[:, ft.VARIANCES][:, _MIDDLE_LEVELS]
    return np.isfinite(table).all(axis=1) & (middle > 0).all(axis=1)


def gain_free_measures(table: np.ndarray) -> np.ndarray:
    """Return each epoch's 19 gain-free measures, and then its level.

    Each power becomes the logarithm of its ratio to the power of theta and alpha, which
    no amplifier filters out. The level is the logarithm of that power itself. Only the
    level depends on the gain, so callers may use only differences between levels. Rows
    without signal give NaN.
    """
    variances, shares = table[..., ft.VARIANCES], table[..., ft.SHARES]
    level = variances[..., _MIDDLE_LEVELS].sum(axis=-1, keepdims=True)
    middle = shares[..., _MIDDLE_BANDS].sum(axis=-1, keepdims=True)
    # Bursts, such as spindles and K-complexes, lower the entropy below its maximum.
    entropy_deficit = np.log(ft.N_COEFFICIENTS) - table[..., ft.ENTROPIES]
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [
            np.log(variances / level + _RATIO_FLOOR / 10),
            np.log(shares / middle + _RATIO_FLOOR),
            np.log(np.maximum(entropy_deficit, _MIN_ENTROPY_DEFICIT)),
            table[..., [ft.SPECTRAL_ENTROPY]],
            np.log1p(table[..., [ft.EDGE]]),
            np.log(level),
        ]
    return np.concatenate(parts, axis=-1, dtype=np.float32)
