"""Rapid eye movements: conjugate deflections with a sharp rise, as the AASM has it."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.eyes import Eyes
from ...dsp.windows import around
from ...recording.requirements import SignalRequirements
from ..base import Method

BAND_HZ = (0.2, 7.0)
WIDTH_HZ = (0.2, 8.0)  # a gentle roll-off, which does not ring after a sharp edge
RATE = 50

MOVING_UV_PER_S = 200.0  # the eyes are moving while the slope is above this
LEAST_SHARE_AWAY = 0.33  # the return to baseline after a deflection is not a new one
BESIDE_S = 0.3  # a piece of a slow roll has the roll going on beside it...
MOST_SPEED_BESIDE = 0.35  # ...at more than this share of its own speed
MOST_IN_PHASE = 0.6  # sum over difference: each eye shows a quarter of the other's
LONGEST_FALL_S = 1.0
BLINK_S = 0.25  # a blink is back where it began so long after its peak...
BLINK_REST = 0.15  # ...to within this share of its height


def detect(
    eyes: Eyes, *, amplitude: float = 100.0, rise_time: tuple[float, float] = (0.0, 0.5)
) -> sp.Spans:
    """Find deflections of the horizontal EOG; each lasts until it has half fallen."""
    x = eyes.horizontal.band(BAND_HZ, RATE, WIDTH_HZ)
    start, top = rises_of(eyes).T
    height = _change(x, start, top)
    rise = (top - start) / RATE
    keep = (
        (np.abs(height) >= amplitude) & (rise >= rise_time[0]) & (rise <= rise_time[1])
    )
    start, top, height, rise = start[keep], top[keep], height[keep], rise[keep]
    beside = BESIDE_S * RATE
    drift = _change(x, start - beside, start), _change(x, top, top + beside)
    keep = np.max(drift / height, axis=0) / BESIDE_S < MOST_SPEED_BESIDE / rise
    start, top, height = start[keep], top[keep], height[keep]

    n_fall = round(LONGEST_FALL_S * RATE)
    after = around(x, np.round(top).astype(int), n_fall)[:, n_fall:]
    remaining = 1 + (after - after[:, :1]) / height[:, None]
    keep = after[:, 0] / height >= LEAST_SHARE_AWAY
    if eyes.common is None:
        at_rest = remaining[:, round(BLINK_S * RATE) : round(2 * BLINK_S * RATE)]
        keep &= np.abs(at_rest).max(axis=1) > BLINK_REST
    else:
        common = eyes.common.band(BAND_HZ, RATE, WIDTH_HZ)
        keep &= np.abs(_change(common, start, top)) <= MOST_IN_PHASE * np.abs(height)

    remaining[:, -1] = 0
    start, stop = start[keep], (top + np.argmax(remaining < 0.5, axis=1))[keep]
    return sp.as_spans(start, np.minimum(stop, np.r_[start[1:], len(x) - 1])) / RATE


def measure(eyes: Eyes, spans: sp.Spans) -> dict[str, np.ndarray]:
    """Measure the rise with which each movement begins."""
    rises = rises_of(eyes)
    start, top = rises[np.searchsorted(rises[:, 0], spans[:, 0] * RATE - 1e-3)].T
    height = _change(eyes.horizontal.band(BAND_HZ, RATE, WIDTH_HZ), start, top)
    # The cornea is positive, so the electrode that the eyes turn to goes positive.
    names = ("positive", "negative") if eyes.common is None else ("right", "left")
    return {
        "amplitude_uv": np.abs(height),
        "rise_time_s": (top - start) / RATE,
        "slope_uv_per_s": np.abs(height) * RATE / (top - start),
        "direction": np.where(height > 0, *names),
    }


def rises_of(eyes: Eyes) -> sp.Spans:
    """Return the stretches of fast movement one way, in fractional samples."""

    def find() -> sp.Spans:
        step = np.diff(eyes.horizontal.band(BAND_HZ, RATE, WIDTH_HZ))
        one_way = sp.above(step, MOVING_UV_PER_S / RATE, 1)
        step *= -1
        both = np.concatenate([one_way, sp.above(step, MOVING_UV_PER_S / RATE, 1)])
        return both[np.argsort(both[:, 0])] + 0.5  # a slope lies between two samples

    return eyes.horizontal.shared("rises", find)


def _change(x: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    def at(position: np.ndarray) -> np.ndarray:
        position = np.clip(position, 0, len(x) - 1.001)
        i = position.astype(int)
        return x[i] + (position - i) * (x[i + 1] - x[i])

    return at(stop) - at(start)


METHOD = Method(
    detect,
    lambda options: SignalRequirements(
        "rapid-eye-movement detection", (0.5, 7.0), "criteria"
    ),
    fitted=("amplitude",),
)
