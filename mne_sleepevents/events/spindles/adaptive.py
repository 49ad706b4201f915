"""Spindles as sigma bursts that stand out from the spectrum around them.

The background under a burst is estimated from three sources: the slower EEG at that
moment, beta activity in the seconds around it, and sigma in the minute around it. The
estimate is their weighted geometric mean, so the gain cancels. All three are local, so
a spindle is judged the same in a short clip and in a night.
"""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import hann, local_maxima, mean_at, median_at, smooth, vertex
from ...recording.requirements import SignalRequirements
from ..base import Detections, Method, Options
from . import sigma, subbands
from .criteria import spindles_at
from .measures import measure

FLANK_RATE = 10  # Hz; enough for the power of a narrow band
FLOOR_RATE = 5  # Hz; enough for power that has been smoothed
SLOW_BAND_HZ = (2.0, 8.0)
ALPHA_WIDTH_HZ = 3.0  # "alpha" is whatever lies just below the band
BETA_BAND_HZ = (17.0, 20.5)  # low enough for a recording at 50 Hz

# Lengths of Hann windows, which are twice as long as what they resolve.
BURST_S = 1.6
MOMENT_S = 0.6
HELD_S = 1.2
# Lengths of median windows.
FLOOR_S = 15.0
SIGMA_FLOOR_S = 60.0

WEIGHTS = {"slow": 0.35, "beta": 0.10, "beta_floor": 0.40, "sigma_floor": 0.15}

OVER_HELD = 1.26  # the amplitude is clipped at this multiple of its mean over HELD_S
OVER_BETA = 10.0  # muscle and electrode pops are as strong in beta as in sigma
OVER_SIGMA_FLOOR = 2.5  # a continuous rhythm is not a spindle
WAKE_ALPHA_SHARE = 0.4  # of slow power; more alpha than this raises the threshold
CLEAR = 2.4  # times the envelope's median; scorers mark only the part above this level
ACROSS_HZ = 1.0  # keeps the filter flat up to the boundary of slow and fast

# A sleeper has few spindles in the band if it has under this share of a wider band's.
FEW_SHARE = 0.25
PEAK_SEARCH_HZ = 1.5  # how far below the band a sleeper's own peak may lie
PEAK_HALF_WIDTH_HZ = 2.5
PEAK_BLUR_HZ = 0.3
MIN_SPINDLES_FOR_PEAK = 10


def detect(
    trace: Trace,
    *,
    band: Band = (11.0, 16.0),
    duration: tuple[float, float] = (0.5, 3.0),
    threshold: float = 7.0,
    individual_band: bool = False,
) -> Detections:
    """Find bursts whose power is ``threshold`` times their background."""
    if individual_band:
        band = own_band(trace, band, duration, threshold)
    times, contrast = trace.shared(("bursts", band), lambda: _bursts(trace, band))
    return spindles_at(trace, times, contrast, band, duration, threshold, CLEAR)


def own_band(
    trace: Trace, band: Band, duration: tuple[float, float], threshold: float
) -> Band:
    """Centre a band on the commonest frequency of the sleeper's clear spindles.

    Alpha lies just below the band. So the peak is searched for there only if the
    sleeper has few spindles within the band.
    """
    wide = (band[0] - PEAK_SEARCH_HZ, band[1])
    within, with_slower = (
        detect(trace, band=b, duration=duration, threshold=threshold).spans
        for b in (band, wide)
    )
    spans = within if len(within) >= FEW_SHARE * len(with_slower) else with_slower
    spans = spans[sp.inside(spans, trace.clean)]
    if len(spans) < MIN_SPINDLES_FOR_PEAK:
        return band
    found = measure(trace, spans, wide)
    grid = np.arange(*wide, 0.1)
    nearness = np.exp(
        -0.5 * ((grid[:, None] - found["frequency_hz"]) / PEAK_BLUR_HZ) ** 2
    )
    peak = round(float(grid[np.argmax(nearness @ found["relative_power"])]), 1)
    return (peak - PEAK_HALF_WIDTH_HZ, peak + PEAK_HALF_WIDTH_HZ)


def _bursts(trace: Trace, band: Band) -> tuple[np.ndarray, np.ndarray]:
    """Return the time and contrast of each burst that could be a spindle."""

    def power_in(flank: Band, rate: int) -> np.ndarray:
        gain = band_pass(trace.freqs, flank)
        return trace.power(gain, rate, max(int(flank[0]) - 2, 0))

    def mean(power: np.ndarray, seconds: float, rate: int = FLANK_RATE) -> np.ndarray:
        return mean_at(power, times * rate, hann(seconds, rate))

    def floor(power: np.ndarray, seconds: float = FLOOR_S) -> np.ndarray:
        centres, half = np.round(times * FLOOR_RATE), round(seconds * FLOOR_RATE / 2)
        is_clean = trace.is_clean(FLOOR_RATE, len(power))
        return median_at(power, is_clean, centres.astype(int), half)

    def by_second(power: np.ndarray, rate: int = FLANK_RATE) -> np.ndarray:
        return smooth(power, hann(1.0, rate), step=rate // FLOOR_RATE)

    # Below the fast band lie slow spindles, not alpha. `subbands` separates the two.
    over_alpha = 0.0 if band == subbands.FAST_HZ else 1.0
    band = subbands.extend_over_boundary(band, ACROSS_HZ)
    slow = power_in(SLOW_BAND_HZ, sigma.RATE)
    alpha = power_in((max(band[0] - ALPHA_WIDTH_HZ, band[0] / 2), band[0]), FLANK_RATE)
    raised = max(band[1] + 1 - BETA_BAND_HZ[0], 0.0)
    beta = power_in((BETA_BAND_HZ[0] + raised, BETA_BAND_HZ[1] + raised), FLANK_RATE)

    # Averaging the amplitude, not the power, favours a lasting burst over a spike; and
    # a peak much briefer than a spindle counts only up to the level around it.
    envelope = sigma.envelope(trace, band)
    held = smooth(envelope, hann(HELD_S, sigma.RATE))
    window, step = hann(BURST_S, sigma.RATE), sigma.RATE // FLOOR_RATE
    curve = smooth(np.minimum(envelope, OVER_HELD * held), window, step) ** 2 / 2
    position, power = vertex(curve, local_maxima(curve))
    times = position / FLOOR_RATE
    keep = sp.contains(trace.clean, times) & (power > OVER_BETA * mean(beta, BURST_S))
    times, power = times[keep], power[keep]
    sigma_floor = floor(curve, SIGMA_FLOOR_S)
    keep = power > over_alpha * mean(alpha, BURST_S)
    keep &= power > OVER_SIGMA_FLOOR * sigma_floor
    times, power = times[keep], power[keep]

    sides = {
        "slow": mean(slow, MOMENT_S, sigma.RATE),
        "beta": mean(beta, BURST_S),
        "beta_floor": floor(by_second(beta)),
        "sigma_floor": sigma_floor[keep],
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        background = np.prod([sides[s] ** w for s, w in WEIGHTS.items()], axis=0)
        alpha_share = floor(by_second(alpha)) / floor(by_second(slow, sigma.RATE))
        wakefulness = np.maximum(alpha_share / WAKE_ALPHA_SHARE, 1)
        return times, power / (background * wakefulness)


def _requirements(options: Options) -> SignalRequirements:
    # The band is compared with those beside it.
    band = (SLOW_BAND_HZ[0], max(options["band"][1] + 4, 20.0))
    return SignalRequirements(sigma.TASK, band, "measures", seconds=25.0)


def _with_own_band(trace: Trace, options: Options) -> Options:
    if not options["individual_band"]:
        return options
    band = own_band(trace, options["band"], options["duration"], options["threshold"])
    return {**options, "band": band}


METHOD = Method(detect, _requirements, resolve=_with_own_band)
