"""Finding broadband noise, such as that of a poor electrode or amplifier.

Muscle activity is just as broad and as strong, but a person who is awake cannot keep it
steady. So noise is defined as a floor at high frequencies that is both steady and far
above the channel's quiet level.
"""

import numpy as np

from ...dsp import spans as sp
from .block_power import BlockPower, affected_spans, moving_quantiles

# The shorter a stretch is, the higher and the steadier its floor must be. Each rule
# has: the number of blocks; the lowest multiple of the channel's quiet floor; and the
# largest log ratio of the floor's 80th to its 20th percentile. White noise has a ratio
# of 0.2. Real wake was as steady for 30 blocks, at 40 times the quiet floor, but its
# ratio over 60 blocks was never below 0.4.
_RULES = ((30, 100.0, 0.24), (60, 5.0, 0.34))
_QUIET_QUANTILE = 0.1
# The floor relative to theta power. A lower floor hardly changes stages or spindles.
_MIN_OVER_THETA = 0.05
_THROUGHOUT_OVER_THETA = 0.15


def find_noise(power: BlockPower) -> sp.Spans:
    """Return the stretches in which noise hides the EEG."""
    if np.isnan(power.floor).all():
        return sp.as_spans()
    quiet, found = np.nanquantile(power.floor, _QUIET_QUANTILE), []
    for n_blocks, rise, spread in _RULES:
        is_high = power.floor > np.maximum(rise * quiet, _MIN_OVER_THETA * power.theta)
        if is_high.sum() < n_blocks / 2:
            continue
        low, high = moving_quantiles(power.floor, n_blocks, 0.2, 0.8)
        (over_theta,) = moving_quantiles(power.floor / power.theta, n_blocks, 0.5)
        is_found = (low > rise * quiet) & (over_theta > _MIN_OVER_THETA)
        is_found &= high < np.exp(spread) * low
        if is_found.any():
            is_affected = power.floor > low[is_found].min() / 2
            found.append(affected_spans(is_found, n_blocks, is_affected))
    return sp.union(*found)


def is_noisy_throughout(power: BlockPower) -> bool:
    """Return whether the noise never stops, so that there is no quiet level."""
    n_blocks, _, spread = _RULES[-1]
    is_known = ~np.isnan(power.floor)
    if is_known.sum() < n_blocks:
        return False
    low, high = np.quantile(power.floor[is_known], [_QUIET_QUANTILE, 0.6])
    over_theta = np.median((power.floor / power.theta)[is_known])
    return bool(high < np.exp(spread) * low and over_theta > _THROUGHOUT_OVER_THETA)
