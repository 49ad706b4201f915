"""Spindles as sigma bursts that stand out from the spectrum around them.

The background under a burst is estimated from three sides: the slower EEG at that
moment, beta activity in the seconds around it, and sigma in the minute around it. The
estimate is their weighted geometric mean, so the gain cancels. All three are local, so
a spindle is judged the same in a short clip and in a night.
"""

import numpy as np

from ...dsp import spans as sp
from ...dsp.gains import Band, band_pass
from ...dsp.trace import Trace
from ...dsp.windows import around, hann, local_maxima, mean_at, median_at, smooth
from . import sigma
from .measures import measure

RATE = sigma.RATE // 2  # Hz; enough for the smoothed power of a narrow band
SLOW_BAND_HZ = (2.0, 8.0)
ALPHA_WIDTH_HZ = 3.0  # "alpha" is whatever lies just below the band
BETA_BAND_HZ = (17.0, 20.5)  # low enough for a recording at 50 Hz

# Lengths of Hann windows, which are twice as long as what they resolve.
BURST_S = 1.6
MOMENT_S = 0.6
# Lengths of median windows, and the step between their values.
FLOOR_S = 15.0
SIGMA_FLOOR_S = 60.0
FLOOR_STEP_S = 0.5

WEIGHTS = {"slow": 0.35, "beta": 0.10, "beta_floor": 0.45, "sigma_floor": 0.10}

OVER_BETA = 4.0  # muscle and electrode pops are as strong in beta as in sigma
OVER_SIGMA_FLOOR = 2.5  # a rhythm that goes on and on is no spindle
WAKE_ALPHA_SHARE = 0.4  # of slow power; more alpha than this raises the threshold
EDGE_SHARE = 0.3  # of the burst's power

FEW_SHARE = 0.25
PEAK_SEARCH_HZ = 1.5  # how far below the band a sleeper's own peak may lie
PEAK_HALF_WIDTH_HZ = 2.5
PEAK_BLUR_HZ = 0.3
FEWEST_FOR_PEAK = 10


def detect(
    trace: Trace,
    *,
    band: Band = (11.0, 16.0),
    duration: tuple[float, float] = (0.5, 3.0),
    threshold: float = 6.8,
    individual_band: bool = False,
) -> sp.Spans:
    """Find bursts whose power is ``threshold`` times their background."""
    if individual_band:
        band = own_band(trace, band, duration, threshold)
    peaks, power, contrast = trace.shared(
        ("bursts", band), lambda: _bursts(trace, band)
    )
    chosen = contrast > threshold
    spans = _extent(trace, band, peaks[chosen], power[chosen], duration[1])
    return sp.lasting(sp.union(spans), duration)


def own_band(
    trace: Trace, band: Band, duration: tuple[float, float], threshold: float
) -> Band:
    """Centre a band on the commonest frequency of the sleeper's clear spindles.

    Alpha lies just below the band, so the peak is sought there only in a sleeper who
    has few spindles within it.
    """
    wide = (band[0] - PEAK_SEARCH_HZ, band[1])
    within, with_slower = (
        detect(trace, band=b, duration=duration, threshold=threshold)
        for b in (band, wide)
    )
    spans = within if len(within) >= FEW_SHARE * len(with_slower) else with_slower
    spans = spans[sp.inside(spans, trace.clean)]
    if len(spans) < FEWEST_FOR_PEAK:
        return band
    found = measure(trace, spans, wide)
    grid = np.arange(*wide, 0.1)
    nearness = np.exp(
        -0.5 * ((grid[:, None] - found["frequency_hz"]) / PEAK_BLUR_HZ) ** 2
    )
    peak = round(float(grid[np.argmax(nearness @ found["relative_power"])]), 1)
    return (peak - PEAK_HALF_WIDTH_HZ, peak + PEAK_HALF_WIDTH_HZ)


def _bursts(trace: Trace, band: Band) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sample, power and contrast of each burst that could be a spindle."""

    def power_in(flank: Band) -> np.ndarray:
        gain = band_pass(trace.freqs, flank)
        return trace.power(gain, RATE, max(int(flank[0]) - 2, 0))

    def floor(power: np.ndarray, seconds: float = FLOOR_S) -> np.ndarray:
        n_steps = round(seconds / 2 / FLOOR_STEP_S)
        return median_at(power, is_clean, peaks, n_steps, round(FLOOR_STEP_S * RATE))

    slow = power_in(SLOW_BAND_HZ)
    alpha = power_in((max(band[0] - ALPHA_WIDTH_HZ, band[0] / 2), band[0]))
    raised = max(band[1] + 1 - BETA_BAND_HZ[0], 0.0)
    beta = power_in((BETA_BAND_HZ[0] + raised, BETA_BAND_HZ[1] + raised))

    # Averaging the amplitude, not the power, favours a lasting burst over a spike.
    window, second = hann(BURST_S, RATE), hann(1.0, RATE)
    burst = smooth(sigma.envelope(trace, band)[::2], window) ** 2 / 2
    is_clean = trace.is_clean(RATE, len(burst))
    peaks = local_maxima(burst)
    peaks = peaks[is_clean[peaks]]
    peaks = peaks[burst[peaks] > OVER_BETA * mean_at(beta, peaks, window)]
    peaks = peaks[burst[peaks] > mean_at(alpha, peaks, window)]
    sigma_floor = floor(burst, SIGMA_FLOOR_S)
    is_burst = burst[peaks] > OVER_SIGMA_FLOOR * sigma_floor
    peaks, sigma_floor = peaks[is_burst], sigma_floor[is_burst]

    sides = {
        "slow": mean_at(slow, peaks, hann(MOMENT_S, RATE)),
        "beta": mean_at(beta, peaks, window),
        "beta_floor": floor(smooth(beta, second)),
        "sigma_floor": sigma_floor,
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        background = np.prod([sides[s] ** w for s, w in WEIGHTS.items()], axis=0)
        alpha_share = floor(smooth(alpha, second)) / floor(smooth(slow, second))
        wakefulness = np.maximum(alpha_share / WAKE_ALPHA_SHARE, 1)
        return peaks, burst[peaks], burst[peaks] / (background * wakefulness)


def _extent(
    trace: Trace, band: Band, peaks: np.ndarray, power: np.ndarray, longest: float
) -> sp.Spans:
    """Follow each burst both ways until its power has fallen to ``EDGE_SHARE``."""
    weights = hann(MOMENT_S, sigma.RATE)
    reach = round(min(longest, SIGMA_FLOOR_S) * sigma.RATE) + 1
    half = reach + len(weights)
    centres = peaks * (sigma.RATE // RATE)
    rows = around(sigma.envelope(trace, band), centres, half) ** 2 / 2
    if not len(rows):
        return sp.as_spans()
    excess = smooth(rows.ravel(), weights).reshape(rows.shape)
    excess -= EDGE_SHARE * power[:, None]
    excess[:, [half - reach, half + reach]] = -1  # too long by now, and so dropped
    middles = np.arange(len(rows)) * rows.shape[1] + half
    before = middles - np.argmax(excess[:, half::-1] <= 0, axis=1) + 1
    after = middles + np.argmax(excess[:, half:] <= 0, axis=1)
    start, stop = (sp.crossing(excess.ravel(), edge) for edge in (before, after))
    spans = sp.as_spans(start, stop) + (centres - middles)[:, None]
    return spans[excess[:, half] > 0] / sigma.RATE
