"""Whether a channel really is in volts, as MNE takes it to be."""

import numpy as np

# Amplitude is the median, over seconds, of the standard deviation. In adults' sleep
# EEG and EOG it is 10-20 uV.
USUAL_UV = (3.0, 70.0)
POSSIBLE_UV = (1.5, 300.0)
_EVENT_UV = 10.0
SCALE_LIMITS = (1e-15, 1e15)  # of a factor that the user states
UNIT_ERRORS = {
    1e-6: "microvolts were read as volts",
    1e-3: "microvolts were read as millivolts",
    1e3: "millivolts were read as microvolts",
    1e6: "volts were read as microvolts",
}


def infer_scale(amplitudes_uv: np.ndarray) -> float | None:
    """Return the factor that gives volts, or None if no slip of units explains it.

    A correction must land in the usual range, which is far narrower than the step
    between units, so that most arbitrary gains are not taken for a slip.
    """
    if not len(amplitudes_uv):
        return 1.0
    typical, large = np.quantile(amplitudes_uv, [0.5, 0.99])
    if typical <= POSSIBLE_UV[1] and (typical >= POSSIBLE_UV[0] or large > _EVENT_UV):
        return 1.0
    return next(
        (f for f in UNIT_ERRORS if USUAL_UV[0] <= typical * f <= USUAL_UV[1]), None
    )
