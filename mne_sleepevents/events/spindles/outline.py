"""Where a burst begins and ends, read from the signal and not from a method's output.

An output is smeared by its filter, and stays over a threshold the longer the larger the
burst is. The envelope of a wide band, cut at a share of its own peak, does neither.
"""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import around, hann, median_at, smooth
from . import sigma, subbands

RATE = 40  # Hz; at the envelopes' usual rate, the samples would decide narrow dips
WIDTH_HZ = 5.0  # a band so wide resolves 0.2 s
ACROSS_HZ = 1.5  # slow and fast bands are widened towards each other, not into alpha
CLIMB_S = 0.25  # how far from a method's moment the burst's peak is sought
FLOOR_S = 60.0
LONGEST_S = 60.0
EDGE_SHARE = 0.25  # of the burst's peak amplitude

# A burst goes on through the beats within it, until it is lost in the background. Its
# ends are then found under a shorter window. Both are Hann windows.
WHOLE_S, ENDS_S = 0.45, 0.3
OVER_FLOOR = 1.5  # times the envelope's median, which is the background...
WHOLE_SHARE, ENDS_SHARE = 0.6, 0.7  # ...but no more than this of the peak

# A burst's energy over its peak power is its length if it is even, and half of that if
# it waxes and wanes. Background beside a brief burst adds length, but hardly energy.
FULL_SHARE = 0.57  # of the shortest duration...
FULL_UP_TO_S = 0.5  # ...as far as the filter's smear matters

_SAMPLES_AT_ONCE = 2**18  # bounds the memory


def outline(
    trace: Trace,
    times: np.ndarray,
    band: Band,
    duration: tuple[float, float],
    over_floor: float,
) -> sp.Spans:
    """Return the burst at each time; it is empty if it is too brief or too long.

    Its ends are trimmed to ``over_floor`` times the envelope's median.
    """
    band = sigma.widened(subbands.across(band, ACROSS_HZ), WIDTH_HZ)
    half = round((min(duration[1], LONGEST_S) + CLIMB_S) * RATE) + 1
    centres = np.round(times * RATE).astype(int)
    parts = np.array_split(centres, len(centres) * half // _SAMPLES_AT_ONCE + 1)
    found = (
        _outline(trace, c, half, band, duration, over_floor) for c in parts if len(c)
    )
    return np.concatenate([sp.as_spans(), *found])


def _outline(
    trace: Trace,
    centres: np.ndarray,
    half: int,
    band: Band,
    duration: tuple[float, float],
    over_floor: float,
) -> sp.Spans:
    curves = trace.shared(("outline", band), lambda: _curves(trace, band))
    envelope, coarse, fine, is_clean = curves
    climb = round(CLIMB_S * RATE)
    centres = centres + around(coarse, centres, climb, fill=-1).argmax(axis=1) - climb
    floor = median_at(envelope, is_clean, centres, round(FLOOR_S * RATE / 8), step=4)
    columns = np.arange(2 * half + 1)

    peak = coarse[centres]
    level = np.clip(OVER_FLOOR * floor, EDGE_SHARE * peak, WHOLE_SHARE * peak)
    excess = around(coarse, centres, half) - level[:, None]
    excess[:, [0, -1]] = -1  # too long by now
    first = half + 1 - np.argmax(excess[:, half::-1] <= 0, axis=1)
    stop = half + np.argmax(excess[:, half:] <= 0, axis=1)
    whole = _crossings(excess, first, stop)
    is_inside = (columns >= first[:, None]) & (columns < stop[:, None])

    rows = around(fine, centres, half) * is_inside
    peak = rows.max(axis=1)
    level = np.clip(over_floor * floor, EDGE_SHARE * peak, ENDS_SHARE * peak)
    is_clear = rows >= level[:, None]
    clear = _crossings(
        around(fine, centres, half) - level[:, None],
        is_clear.argmax(axis=1),
        len(columns) - is_clear[:, ::-1].argmax(axis=1),
    )
    clear = np.minimum(np.maximum(clear, whole[:, :1]), whole[:, 1:])
    # Trimming stops at the shortest duration, which the whole burst must have.
    missing = duration[0] + 1e-6 - sp.lengths(clear)
    spare = np.maximum(sp.lengths(whole) - sp.lengths(clear), 1e-9)
    clear += np.clip(missing / spare, 0, 1)[:, None] * (whole - clear)

    power = (around(envelope, centres, half) * is_inside).astype(float) ** 2
    least_s = FULL_SHARE * min(duration[0], FULL_UP_TO_S)
    is_kept = (
        (excess[:, half] > 0)
        & (power.sum(axis=1) / RATE >= least_s * power.max(axis=1))
        & (sp.lengths(whole) >= duration[0])
        & (sp.lengths(clear) <= duration[1])
        & (first > 1)
        & (stop < 2 * half)
    )
    return (clear * is_kept[:, None]) + (centres[:, None] - half) / RATE


def _curves(trace: Trace, band: Band) -> tuple[np.ndarray, ...]:
    gain = band_pass(trace.freqs, band)
    envelope = np.abs(trace.analytic(gain, RATE, sigma.lowest_hz(band)))
    return (
        envelope,
        smooth(envelope, hann(WHOLE_S, RATE)),
        smooth(envelope, hann(ENDS_S, RATE)),
        trace.is_clean(RATE, len(envelope)),
    )


def _crossings(excess: np.ndarray, first: np.ndarray, stop: np.ndarray) -> sp.Spans:
    """Time each row's zero crossings before two of its columns, from its start."""
    starts = np.arange(len(excess)) * excess.shape[1]
    edges = (sp.crossing(excess.ravel(), starts + at) - starts for at in (first, stop))
    return sp.as_spans(*edges) / RATE
