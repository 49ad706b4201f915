"""The default classifier of ``train_stager``: a linear correction to the network."""

from dataclasses import dataclass

import numpy as np

from ...hypnogram.stage_names import STAGES
from .probabilities import softmax

# The L2 penalty keeps the result close to the network's. It is much larger than is
# usual for a logistic regression, because the epochs of a night are not independent.
_PENALTY = 500.0
# The inputs are logarithms. The floor keeps the standardisation from amplifying a band
# that holds no signal and so hardly varies.
_MIN_SD = 0.05
_ABSENT_STAGE_SCORE = -1e4  # a stage that was not in the training nights is never given


@dataclass(frozen=True)
class Linear:
    """A linear classifier with scikit-learn's interface, made of plain arrays."""

    weight: np.ndarray
    bias: np.ndarray
    classes_ = np.arange(len(STAGES))

    def predict_proba(self, rows: np.ndarray) -> np.ndarray:
        """Return the probability of each stage."""
        return softmax(rows @ self.weight + self.bias)


def fit_linear(rows: np.ndarray, stages: np.ndarray) -> Linear:
    """Fit a multinomial logistic regression that corrects the network's result.

    The first five columns of ``rows`` are the network's log probabilities. The fitted
    scores are added to them, so with all weights at zero the result is the network's.
    """
    from scipy.optimize import minimize

    mean, sd = rows.mean(axis=0), np.maximum(rows.std(axis=0), _MIN_SD)
    z = np.c_[(rows - mean) / sd, np.ones(len(rows))]
    one_hot = np.eye(len(STAGES))[stages]
    absent = np.where(one_hot.any(axis=0), 0.0, _ABSENT_STAGE_SCORE)
    network_scores = rows[:, : len(STAGES)] + absent

    def loss_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weight = flat.reshape(z.shape[1], -1)
        predicted = softmax(network_scores + z @ weight)
        of_true_stage = np.maximum(predicted[one_hot > 0], np.finfo(float).tiny)
        loss = _PENALTY / 2 * flat @ flat - np.log(of_true_stage).sum()
        gradient = _PENALTY * weight + z.T @ (predicted - one_hot)
        return loss / len(z), gradient.ravel() / len(z)

    start = np.zeros(z.shape[1] * len(STAGES))
    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x
    fitted = best.reshape(z.shape[1], -1)
    # Include the standardisation, and the network's own scores, in the weights.
    weight = fitted[:-1] / sd[:, None]
    bias = fitted[-1] - mean @ weight + absent
    return Linear(weight + np.eye(*weight.shape), bias)
