"""What makes a method's find a spindle: its length, its frequency, its setting."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import Segments, hann, local_maxima, median_at, smooth
from ..base import Detections
from . import sigma, subbands
from .measures import frequency_of
from .outline import OVER_FLOOR, outline

LEVEL_RATE = 100  # Hz; at which an output is read within its marks
BOUNDARY_SLACK_HZ = 0.5  # subbands.time_of has the say there, so that no burst is lost

# Below this a burst can be alpha, which has the shape of a spindle but not its setting:
# from REM sleep or wake to NREM sleep, delta and sigma rise and beta falls.
ALPHA_BELOW_HZ = 11.0
SETTING_HZ = ((1.0, 4.0), (12.0, 15.0), (17.0, 20.5))
SETTING_S = 30.0
NREM_SETTING = 70.0  # delta times sigma over beta squared; REM sleep has some 20
_SETTING_RATE = 5


@dataclass(frozen=True)
class Marked:
    """Where a method's output is over its threshold, and that output at any time."""

    spans: sp.Spans
    level: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of(cls, output: np.ndarray, threshold: float) -> "Marked":
        """Threshold an output that has the rate of the envelopes."""
        return cls(
            sp.above(output, threshold, sigma.RATE),
            lambda times: np.interp(times * sigma.RATE, np.arange(len(output)), output),
        )


def from_marks(
    trace: Trace,
    marked: Marked,
    band: Band,
    duration: tuple[float, float],
    threshold: float,
    criteria: bool,
) -> Detections:
    """Return the spindles in a published method's marks, or else the bare marks.

    A score is the level that the output holds for the shortest duration, and so the
    highest threshold at which the method would still mark the spindle.
    """
    from scipy.ndimage import minimum_filter1d

    spans = sp.lasting(marked.spans, (duration[0], np.inf if criteria else duration[1]))
    if not len(spans):
        return Detections(spans, np.empty(0))
    each = Segments.of(spans, LEVEL_RATE, int(trace.duration * LEVEL_RATE) + 1)
    times = each.index / LEVEL_RATE
    level = marked.level(times)
    level[np.cumsum(each.counts) - 1] = 0  # keeps one mark from the next
    n_held = max(round(duration[0] * LEVEL_RATE) - 1, 1)
    held = minimum_filter1d(level, n_held, mode="constant")
    held = np.maximum(held, np.where(held > 0, threshold, 0))
    if criteria:
        tops = local_maxima(np.pad(held, 1)) - 1
        return spindles_at(trace, times[tops], held[tops], band, duration, threshold)
    spans = _within(spans, spans.mean(axis=1), subbands.time_of(trace, band))
    is_kept = sp.lengths(spans) >= max(duration[0], 1e-9)
    return Detections(spans, np.maximum(each.max(held), threshold)).where(is_kept)


def spindles_at(
    trace: Trace,
    times: np.ndarray,
    score: np.ndarray,
    band: Band,
    duration: tuple[float, float],
    threshold: float,
    over_floor: float = OVER_FLOOR,
) -> Detections:
    """Return the spindles at those moments whose score reaches the threshold."""
    times, score = times[score >= threshold], score[score >= threshold]
    if band[0] < ALPHA_BELOW_HZ and len(times):
        score = score * np.minimum(_setting(trace, times) / NREM_SETTING, 1)
    spans = outline(trace, times, band, duration, over_floor)
    spans = _within(spans, times, subbands.time_of(trace, band))
    is_kept = (sp.lengths(spans) >= max(duration[0], 1e-9)) & (score >= threshold)
    found = _strongest(Detections(spans, score).where(is_kept))
    if not len(found.spans):
        return found
    low, high = subbands.across(band, BOUNDARY_SLACK_HZ)
    frequency = frequency_of(trace, found.spans, band)
    return found.where((frequency >= low) & (frequency <= high))


def _setting(trace: Trace, times: np.ndarray) -> np.ndarray:
    """Return how much the EEG around each time is like that of NREM sleep."""

    def power_in(band: Band) -> np.ndarray:
        power = trace.power(band_pass(trace.freqs, band), 10, max(int(band[0]) - 2, 0))
        return smooth(power, hann(1.0, 10), step=10 // _SETTING_RATE)

    powers = trace.shared("setting", lambda: [power_in(band) for band in SETTING_HZ])
    is_clean = trace.is_clean(_SETTING_RATE, len(powers[0]))
    centres = np.round(times * _SETTING_RATE).astype(int)
    half = round(SETTING_S * _SETTING_RATE / 2)
    delta, spindling, beta = (median_at(p, is_clean, centres, half) for p in powers)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (delta / beta) * (spindling / beta)


def _within(spans: sp.Spans, times: np.ndarray, stretches: sp.Spans) -> sp.Spans:
    """Cut each span to the stretch that holds its time, or else to nothing."""
    edges = np.r_[-np.inf, stretches.ravel(), np.inf]
    after = np.searchsorted(stretches.ravel(), times, side="right")
    cut = np.clip(spans, edges[after, None], edges[after + 1, None])
    return cut * (after % 2)[:, None]


def _strongest(found: Detections) -> Detections:
    """Keep those that no stronger one overlaps, in time order."""
    found = found.where(np.argsort(found.spans[:, 0], kind="stable"))
    is_kept = np.ones(len(found.spans), bool)
    for lag in range(1, len(is_kept)):
        overlaps = found.spans[lag:, 0] < found.spans[:-lag, 1]
        if not overlaps.any():
            break
        is_first_stronger = found.score[:-lag] >= found.score[lag:]
        is_kept[lag:] &= ~(overlaps & is_first_stronger)
        is_kept[:-lag] &= ~(overlaps & ~is_first_stronger)
    return found.where(is_kept)
