"""The inputs of a classifier that ``train_stager`` fits to a lab's own nights."""

from collections.abc import Mapping

import numpy as np

from ...dsp.trace import Trace
from ...hypnogram.stage_names import STAGES
from ..epochs import cut_epochs
from ..series import local_mean, on_grid
from . import features as ft
from .network_inputs import gain_free_measures, has_signal
from .probabilities import PROBABILITY_FLOOR, W

ChannelTypes = tuple[str, ...]  # "eeg", and then any of "eog" and "emg"
Inputs = Mapping[str, np.ndarray]  # for each channel type, a row per epoch

_BANDS_HZ = {
    "eeg": ((0.5, 2.0), (8.0, 11.0), (11.0, 16.0), (16.0, 22.0)),
    "eog": ((0.3, 1.0), (1.0, 5.0), (5.0, 20.0)),  # slow and rapid movements, the rest
    "emg": ((0.3, 10.0), (10.0, 45.0)),  # the first for an EMG stored as an envelope
}
_WINDOWS_PER_EPOCH = 15
_QUANTILES = (0.1, 0.5, 0.9)  # of the windows: from the steady level to the bursts
_CONTEXT_EPOCHS = 3  # on each side


def band_powers(trace: Trace, grid: np.ndarray, ch_type: str) -> np.ndarray:
    """Return quantiles of the log power within each epoch, in a channel type's bands.

    The columns are all bands at the lowest quantile, then all at the next, and so on.
    """
    epochs, usable = cut_epochs(trace, grid, ft.SFREQ)
    size = epochs.shape[1] // _WINDOWS_PER_EPOCH
    freqs = np.fft.rfftfreq(size, 1 / ft.SFREQ)
    in_band = np.array([(lo <= freqs) & (freqs < hi) for lo, hi in _BANDS_HZ[ch_type]])
    windows = epochs.reshape(len(epochs), _WINDOWS_PER_EPOCH, size)
    spectra = np.fft.rfft(windows * np.hanning(size).astype(np.float32), norm="forward")
    power = np.log(np.abs(spectra) ** 2 @ in_band.T + ft.POWER_FLOOR_UV2)
    ranks = np.round(np.multiply(_QUANTILES, _WINDOWS_PER_EPOCH - 1)).astype(int)
    quantiles = np.sort(power, axis=1)[:, ranks]
    return on_grid(quantiles.reshape(len(epochs), len(ranks) * len(in_band)), usable)


def eeg_inputs(table: np.ndarray, p: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return the network's five log probabilities, followed by measures of the EEG.

    ``table`` holds the epochs' features, and ``powers`` their :func:`band_powers`.
    """
    measures = np.c_[gain_free_measures(table), powers]
    measures[~has_signal(table)] = np.nan
    return np.c_[np.log(p + PROBABILITY_FLOOR), relative_to_sleep(measures, p)]


def relative_to_sleep(measures: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Subtract each measure's mean in sleep, and append the moving averages of those.

    The subtraction removes the gain. Unlike the mean of the whole recording, the mean
    in sleep does not depend on how long the person was awake.
    """
    usable = np.isfinite(measures).all(axis=1)
    asleep = np.nan_to_num(1 - p[:, W])[usable] + PROBABILITY_FLOOR**2
    if usable.any():
        measures = measures - np.average(measures[usable], axis=0, weights=asleep)
    return np.c_[measures, local_mean(measures, usable, _CONTEXT_EPOCHS)]


def join_inputs(inputs: Inputs, ch_types: ChannelTypes) -> np.ndarray:
    """Put the columns of some channel types side by side."""
    return np.hstack([inputs[ch_type] for ch_type in ch_types])


def count_inputs(ch_types: ChannelTypes) -> int:
    """Return the number of columns that :func:`join_inputs` gives."""
    n_bands = sum(len(_BANDS_HZ[ch_type]) for ch_type in ch_types)
    n_measures = len(ft.NAMES) + 1 + len(_QUANTILES) * n_bands  # the 1 is the level
    return len(STAGES) + 2 * n_measures
