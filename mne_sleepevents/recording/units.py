"""Checking that a channel really is in volts, as MNE assumes."""

import numpy as np

# The amplitude of a channel is the median standard deviation of its 1 s windows. In the
# sleep EEG and EOG of adults it is 10-20 uV.
USUAL_UV = (3.0, 70.0)
POSSIBLE_UV = (1.5, 300.0)
# A channel below POSSIBLE_UV is still assumed to be in volts if the largest 1% of its
# 1 s windows have an amplitude above this.
_EVENT_UV = 10.0
SCALE_LIMITS = (1e-15, 1e15)  # for a factor that the user passes as scale=
UNIT_ERRORS = {
    1e-6: "microvolts were read as volts",
    1e-3: "microvolts were read as millivolts",
    1e3: "millivolts were read as microvolts",
    1e6: "volts were read as microvolts",
}


def infer_scale(amplitudes_uv: np.ndarray) -> float | None:
    """Return the factor that gives volts; None if no mistaken unit explains the size.

    The corrected amplitude must lie in the usual range. That range is far narrower than
    the step between two units, so most arbitrary gains are not mistaken for a wrong
    unit.
    """
    if not len(amplitudes_uv):
        return 1.0
    typical, large = np.quantile(amplitudes_uv, [0.5, 0.99])
    if typical <= POSSIBLE_UV[1] and (typical >= POSSIBLE_UV[0] or large > _EVENT_UV):
        return 1.0
    for factor in UNIT_ERRORS:
        if USUAL_UV[0] <= typical * factor <= USUAL_UV[1]:
            return factor
    return None
