"""Arrays that have one row per epoch, where some epochs have no usable signal."""

import numpy as np


def on_grid(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Expand the rows of the usable epochs to all epochs, with NaN for the others."""
    expanded = np.full((len(usable), *values.shape[1:]), np.nan)
    expanded[usable] = values
    return expanded


def mean_over_channels(channels: list[np.ndarray]) -> np.ndarray:
    """Average each value over the channels that have it; NaN if no channel has it."""
    counts = np.isfinite(channels).sum(axis=0)
    return np.nansum(channels, axis=0) / np.where(counts > 0, counts, np.nan)


def local_mean(values: np.ndarray, usable: np.ndarray, radius: int) -> np.ndarray:
    """Return the moving average of the usable rows; 0 where there is none.

    The window has ``radius`` rows on each side of the middle one.
    """
    # The added column of ones counts the usable rows in each window.
    counted = np.where(usable[:, None], np.c_[values, np.ones(len(values))], 0.0)
    running = np.cumsum(np.pad(counted, ((radius + 1, radius), (0, 0))), axis=0)
    sums = running[2 * radius + 1 :] - running[: len(values)]
    return sums[:, :-1] / np.maximum(sums[:, -1:], 1)
