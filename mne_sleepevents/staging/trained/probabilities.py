"""Arrays of stage probabilities, and the ways in which rules change them.

Such an array is called ``p`` throughout this folder. It has a row for each epoch and a
column for each stage. The row of an epoch without usable signal is NaN, and stays NaN.
"""

import numpy as np

from ...hypnogram.stage_names import STAGES

W, N1, N2, N3, R = (STAGES.index(name) for name in ("W", "N1", "N2", "N3", "R"))

EPSILON = 1e-12  # added to a value that may be 0, before a division or a logarithm
PROBABILITY_FLOOR = 1e-3  # added before the logarithm, when a model gets p as input


def softmax(scores: np.ndarray) -> np.ndarray:
    """Turn each row of scores into probabilities."""
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def shift_odds(p: np.ndarray, stage: int, log_odds: np.ndarray) -> np.ndarray:
    """Add to each epoch's log odds of one stage against all other stages."""
    p = p.copy()
    p[:, stage] *= np.exp(log_odds)
    return p / p.sum(axis=1, keepdims=True)


def shift_odds_between(
    p: np.ndarray, stage: int, other: int, log_odds: np.ndarray
) -> np.ndarray:
    """Add to each epoch's log odds of one stage against one other stage.

    The probabilities of the three remaining stages do not change.
    """
    p = p.copy()
    total = p[:, stage] + p[:, other]
    p[:, stage] *= np.exp(log_odds)
    p[:, [stage, other]] *= (total / (p[:, stage] + p[:, other] + EPSILON))[:, None]
    return p
