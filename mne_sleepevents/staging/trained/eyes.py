"""Small networks that correct the pretrained stager's probabilities by the EOG.

Eye movements make the EOG larger than it is in the same person's N2, and more peaked.
Its finer texture depends on the leads and the filters. So the texture is used only to
measure how similar an epoch is to the same recording's epochs of each stage. The
networks turn these measures into a change of each stage's log odds. Nothing depends on
the gain or the polarity.

Here ``eog`` and ``eeg`` hold the result of ``eye_shapes.shapes`` for every epoch.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ...io.stager_archive import read_arrays
from ..series import local_mean
from . import eye_shapes as es
from .network import (
    PRIOR_EPOCHS,
    Weights,
    convolve,
    linear,
    split_ensemble,
    two_layers,
)
from .probabilities import N2, PROBABILITY_FLOOR, R, W, softmax

PRETRAINED_FILE = Path(__file__).with_name("pretrained_eyes.npz")

# The output of a network that changes each stage. N2 and N3 share one, because the EOG
# shows the depth of sleep only through the EEG that leaks into it.
OUTPUT_OF_STAGE = (0, 1, 2, 2, 3)

# The windows of moving averages, in epochs on each side.
_SIMILARITY_RADII = (1, 4)
_EYE_ACTIVITY_RADII = (4, 20)
_REM_PERIOD_RADII = (12, 40)

# The weight of all sleep in the baseline, for a recording that has no N2.
_ALL_SLEEP_WEIGHT = 0.01
_CLIP_LIMIT = 3.0  # natural log units; a larger measure gives no more information
# These factors make the two fractal dimensions vary about as much as the logarithms.
_HIGUCHI_SCALE, _PETROSIAN_SCALE = 4.0, 100.0
_SHRINKAGE, _VARIANCE_FLOOR = 0.1, 0.01  # regularise the discriminant's covariance
_EPSILON = 1e-6

# The stages explain 0.3-0.9 of the variance of an EOG's amplitude in a night, and
# almost none for a loose lead. This test needs an hour that is not mostly one stage.
_MIN_EXPLAINED_VARIANCE = 0.1
_MIN_EPOCHS_TO_TEST, _MAX_SHARE_OF_ONE_STAGE = 120, 0.7


@cache
def pretrained_weights() -> Weights:
    """Return the weights of the networks; the first axis of each is the network."""
    arrays = read_arrays(PRETRAINED_FILE)
    return {name: array.astype(np.float32) for name, array in arrays.items()}


def correct_by_eyes(
    p: np.ndarray, eog: np.ndarray, eeg: np.ndarray, ensemble: Weights
) -> np.ndarray:
    """Correct a night's probabilities, except where the EOG is missing or noise."""
    usable = usable_epochs(p, eog, eeg)
    if not usable.any() or is_unrelated(p, eog):
        return p
    x, mask = network_inputs(p, eog, eeg, usable), usable[:, None].astype(np.float32)
    shifts = [run_network(x, mask, weights) for weights in split_ensemble(ensemble)]
    corrected = softmax(np.log(p + _EPSILON) + np.mean(shifts, axis=0))
    return np.where(usable[:, None], corrected, p)


def run_network(x: np.ndarray, mask: np.ndarray, weights: Weights) -> np.ndarray:
    """Return one network's change of the log odds, for each epoch and stage."""
    h = convolve(weights, "near", two_layers(weights, "own", x), mask)
    return linear(weights, "output", h)[:, OUTPUT_OF_STAGE]


def usable_epochs(p: np.ndarray, eog: np.ndarray, eeg: np.ndarray) -> np.ndarray:
    """Return a mask of the epochs that have an EEG, and an EOG that is not noise."""
    has_all = np.isfinite(p[:, 0]) & es.has_shape(eog) & es.has_shape(eeg)
    return has_all & ~es.is_noise(eog)


def is_unrelated(p: np.ndarray, eog: np.ndarray) -> bool:
    """Return whether the EOG's amplitude is clearly independent of the EEG's stages."""
    usable = np.isfinite(p[:, 0]) & es.has_shape(eog) & ~es.is_noise(eog)
    p, amplitudes = p[usable], _log_amplitudes(eog[usable])
    if len(p) < _MIN_EPOCHS_TO_TEST or p.mean(axis=0).max() > _MAX_SHARE_OF_ONE_STAGE:
        return False
    residuals = amplitudes - p @ np.linalg.lstsq(p, amplitudes, rcond=None)[0]
    limit = (1 - _MIN_EXPLAINED_VARIANCE) * amplitudes.var(axis=0)
    return bool(np.all(residuals.var(axis=0) > limit))


def network_inputs(
    p: np.ndarray, eog: np.ndarray, eeg: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """Return the networks' input for each epoch; zeros if it is not usable.

    The trained weights depend on the order of the columns and on every number here.
    """
    p = np.where(usable[:, None], p, 0.0)
    eog, eeg = (np.where(usable[:, None], rows, 1.0) for rows in (eog, eeg))
    asleep = (1 - p[:, [W]]) * usable[:, None]
    in_baseline = p[:, N2] ** 2 + _ALL_SLEEP_WEIGHT * asleep[:, 0] + _EPSILON * usable

    def relative_to_n2(values: np.ndarray) -> np.ndarray:
        baseline = _weighted_median(values, in_baseline)
        return np.clip(values - baseline, -_CLIP_LIMIT, _CLIP_LIMIT)

    def averaged(values: np.ndarray, radii: tuple[int, ...]) -> np.ndarray:
        return np.hstack([local_mean(values, usable, radius) for radius in radii])

    of_eog = np.c_[relative_to_n2(_log_amplitudes(eog)), _peakedness(eog)]
    # The EEG leaks into the EOG, so a large EOG means movement only with a small EEG.
    coarse = np.c_[of_eog, relative_to_n2(_log_amplitudes(eeg)), _peakedness(eeg)[:, 0]]
    fine = np.c_[coarse, relative_to_n2(np.c_[_texture(eog), _texture(eeg)[:, :2]])]
    n_clear_epochs = (p[:, [N2, R]] ** 2).sum(axis=0)
    columns = [
        np.log(p + PROBABILITY_FLOOR) / 3 + 1,
        coarse,
        # Only sleep is averaged: eye movements in nearby wake are no sign of REM sleep.
        averaged(np.c_[coarse * asleep, asleep], _EYE_ACTIVITY_RADII),
        averaged(np.c_[p, of_eog * p[:, [R]]], _REM_PERIOD_RADII),
        _similarity_to_stages(fine, p),
        _similarity_to_stages(np.c_[fine, averaged(fine, _SIMILARITY_RADII)], p),
        # How reliable the recording's own N2 and R are as a basis for comparison.
        np.tile(n_clear_epochs / (n_clear_epochs + 4 * PRIOR_EPOCHS), (len(p), 1)),
    ]
    return np.hstack(columns, dtype=np.float32) * usable[:, None]


def _log_amplitudes(rows: np.ndarray) -> np.ndarray:
    """Return the log of the SD, the interquartile range and the derivative's SD."""
    sd = rows[:, es.SD]
    return np.log(np.c_[sd, rows[:, es.IQR], sd * rows[:, es.MOBILITY]])


def _peakedness(rows: np.ndarray) -> np.ndarray:
    """Return three measures that respond to short, large deflections."""
    columns = [
        np.arcsinh(rows[:, es.KURTOSIS]) / 2,
        np.log(rows[:, es.SD] / rows[:, es.IQR]),
        np.log(rows[:, es.MOBILITY]) + 1,
    ]
    return np.clip(np.column_stack(columns), -_CLIP_LIMIT, _CLIP_LIMIT)


def _texture(rows: np.ndarray) -> np.ndarray:
    """Return five measures of the fine structure, which depends on the filters."""
    columns = [
        _HIGUCHI_SCALE * rows[:, es.HIGUCHI],
        _PETROSIAN_SCALE * rows[:, es.PETROSIAN],
        # This product is the SD of the second derivative.
        np.log(rows[:, es.SD] * rows[:, es.MOBILITY] ** 2 * rows[:, es.COMPLEXITY]),
        np.log1p(rows[:, es.CROSSINGS]),
        np.abs(rows[:, es.SKEWNESS]),
    ]
    return np.column_stack(columns)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each column's weighted median."""
    order = np.argsort(values, axis=0)
    running = np.cumsum(weights[order], axis=0)
    middle = np.argmax(running >= running[-1] / 2, axis=0)
    return np.take_along_axis(values, order, axis=0)[middle, np.arange(len(middle))]


def _similarity_to_stages(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Score each stage by a linear discriminant that is fitted to this recording."""
    weights = p**2  # so that a stage's mean comes mostly from its clear epochs
    epoch_weight = weights.sum(axis=1, keepdims=True)
    x = x - (epoch_weight * x).sum(axis=0) / epoch_weight.sum()
    means = weights.T @ x / (weights.sum(axis=0)[:, None] + PRIOR_EPOCHS)
    residuals = x - weights @ means / (epoch_weight + _EPSILON)
    covariance = (epoch_weight * residuals).T @ residuals / epoch_weight.sum()
    covariance += np.diag(_SHRINKAGE * np.diag(covariance) + _VARIANCE_FLOOR)
    directions = np.linalg.solve(covariance, means.T)
    scores = x @ directions - np.einsum("ij,ji->i", means, directions) / 2
    return (1 + np.arcsinh(scores - scores.max(axis=1, keepdims=True))) / 2
