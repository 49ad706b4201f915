"""Broadband noise, as from a poor electrode or amplifier.

Muscle is as broad and as loud, but a sleeper who is awake cannot hold it steady. So
noise is a floor at high frequencies that is far above the channel's own, and level.
"""

import numpy as np

from ...dsp import spans as sp
from .block_power import BlockPower, quantiles_nearby, stretches

# The shorter a stretch, the higher and the steadier its floor must be: (blocks, times
# the channel's quiet floor, log ratio of its 80th to its 20th percentile). White noise
# has a ratio of 0.2. Real wake had that too for 30 blocks, at 40 times the quiet floor,
# but no less than 0.4 for 60.
_RULES = ((30, 100.0, 0.24), (60, 5.0, 0.34))
_QUIET_SHARE = 0.1
_LEAST_OVER_THETA = 0.05  # a lower floor leaves stages and spindles much as they are
_THROUGHOUT_OVER_THETA = 0.15


def find_noise(survey: BlockPower) -> sp.Spans:
    """Return the stretches in which noise drowns the EEG."""
    if np.isnan(survey.floor).all():
        return sp.as_spans()
    quiet, found = np.nanquantile(survey.floor, _QUIET_SHARE), []
    for n_blocks, rise, spread in _RULES:
        is_high = survey.floor > np.maximum(
            rise * quiet, _LEAST_OVER_THETA * survey.theta
        )
        if is_high.sum() < n_blocks / 2:
            continue
        low, high = quantiles_nearby(survey.floor, n_blocks, 0.2, 0.8)
        (share,) = quantiles_nearby(survey.floor / survey.theta, n_blocks, 0.5)
        is_found = (low > rise * quiet) & (share > _LEAST_OVER_THETA)
        is_found &= high < np.exp(spread) * low
        if is_found.any():
            is_like = survey.floor > low[is_found].min() / 2
            found.append(stretches(is_found, n_blocks, is_like))
    return sp.union(*found)


def is_noisy_throughout(survey: BlockPower) -> bool:
    """Tell whether there is such a floor all the time, with no quiet to compare."""
    n_blocks, _, spread = _RULES[-1]
    is_known = ~np.isnan(survey.floor)
    if is_known.sum() < n_blocks:
        return False
    low, high = np.quantile(survey.floor[is_known], [_QUIET_SHARE, 0.6])
    share = np.median((survey.floor / survey.theta)[is_known])
    return bool(high < np.exp(spread) * low and share > _THROUGHOUT_OVER_THETA)
