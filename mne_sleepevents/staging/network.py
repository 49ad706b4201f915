"""The sequence network of the pretrained stager, run in NumPy.

It reads a night twice. The first pass stages each epoch from its own spectrum and its
neighbours'. That gives the recording's own typical epoch of each stage, and the second
pass also sees how far each epoch is from those. Unlike scaling by percentiles, this
holds for a nap or a day, because a stage's share of the time does not move its mean.
"""

from collections.abc import Mapping

import numpy as np

from .inputs import describe_epochs, has_signal, local_mean

FIRST_DILATIONS = (1, 2, 4)
SECOND_DILATIONS = (1, 2, 4, 8, 16)
HALF_TRUST_EPOCHS = 5  # a stage's mean counts half when it rests on so many epochs
LEAST_VARIANCE = 0.05
TINY_COUNT = 1e-3

_LEVEL_REACH = 10  # epochs
_NORM_EPSILON = 1e-5

Weights = Mapping[str, np.ndarray]


def standardize(
    table: np.ndarray, usable: np.ndarray, mean: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Return the network's input: 19 measures, the level, and its local rise."""
    z = (describe_epochs(table) - mean) / spread
    z[~usable] = 0
    z[usable, -1] -= z[usable, -1].sum() / max(usable.sum(), 1)
    rise = z[:, -1:] - local_mean(z[:, -1:], usable, _LEVEL_REACH)
    return np.c_[z, rise * usable[:, None]].astype(np.float32)


def stage_probabilities(table: np.ndarray, network: Weights) -> np.ndarray:
    """Return five probabilities for each row of a night's feature table.

    Rows without signal get NaN, and have no part in the others' result. Apart from
    ``mean`` and ``spread``, each array of ``network`` has an entry per ensemble member.
    """
    usable = has_signal(table)
    x = standardize(table, usable, network["mean"], network["spread"])
    mask = usable[:, None].astype(np.float32)
    layers = {k: v for k, v in network.items() if k not in ("mean", "spread")}
    votes = [
        _run(x, mask, {name: stack[member] for name, stack in layers.items()})
        for member in range(len(layers["output.bias"]))
    ]
    return np.where(usable[:, None], np.mean(votes, axis=0, dtype=float), np.nan)


def _run(x: np.ndarray, mask: np.ndarray, weights: Weights) -> np.ndarray:
    def linear(name: str, h: np.ndarray) -> np.ndarray:
        return h @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]

    def two_layers(name: str, h: np.ndarray) -> np.ndarray:
        return linear(f"{name}.2", np.maximum(linear(f"{name}.0", h), 0))

    def convolve(name: str, h: np.ndarray, dilations: tuple[int, ...]) -> np.ndarray:
        for index, step in enumerate(dilations):
            h = h + two_layers(f"{name}.{index}", _with_neighbours(h, mask, step))
        return h

    h = two_layers("own", np.delete(x, -2, axis=1))  # the level alone means nothing
    h = convolve("first", h, FIRST_DILATIONS)
    guess = softmax(linear("guess", h)) * mask
    h = h + two_layers("relative", _distances(x[:, :-1], guess))
    return softmax(linear("output", convolve("second", h, SECOND_DILATIONS)))


def _with_neighbours(h: np.ndarray, mask: np.ndarray, step: int) -> np.ndarray:
    """Normalise each epoch's state, and put those ``step`` epochs away beside it."""
    h = h - h.mean(axis=1, keepdims=True)
    variance = np.einsum("ij,ij->i", h, h)[:, None] / h.shape[1]
    h *= mask / np.sqrt(variance + _NORM_EPSILON)
    taps = np.zeros((len(h), 3, h.shape[1]), h.dtype)
    taps[step:, 0], taps[:, 1], taps[:-step, 2] = h[:-step], h, h[step:]
    return taps.reshape(len(h), -1)


def _distances(z: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Compare each epoch with the mean of each stage, and with that of all sleep."""
    # Squaring leaves a stage's mean to the epochs that are plainly of that stage.
    weights = np.c_[guess**2, guess[:, 1:].sum(axis=1)]
    counts = weights.sum(axis=0)[:, None]
    distances = z[:, None] - weights.T @ z / (counts + TINY_COUNT)
    variance = weights[:, -1] @ distances[:, -1] ** 2 / (counts[-1] + TINY_COUNT)
    distances *= counts / (counts + HALF_TRUST_EPOCHS)
    scaled = distances[:, -1] / (2 * np.sqrt(variance + LEAST_VARIANCE))
    return np.c_[distances.reshape(len(z), -1), scaled]


def softmax(scores: np.ndarray) -> np.ndarray:
    """Turn each row of scores into probabilities."""
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
