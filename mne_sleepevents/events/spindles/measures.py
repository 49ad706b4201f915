"""What is measured on each spindle, whichever method found it."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band
from ...dsp.trace import Trace
from ...dsp.windows import Segments, hann, mean_at, vertex
from . import sigma

# The filter is flat over the whole band, so an amplitude near its edge is not cut.
MARGIN_HZ = 1.0
WIDTH_HZ = 3.0  # what a template of one second lets through
WEIGHT_S = 0.6


def frequency_of(trace: Trace, spans: sp.Spans, band: Band) -> np.ndarray:
    """Return the frequency that :func:`measure` gives."""
    band = _flat_over(band)
    each = Segments.of(spans, sigma.RATE, len(sigma.analytic(trace, band)) - 1)
    return _line(trace, each, band)[0]


def _flat_over(band: Band) -> Band:
    low, high = sigma.widened(band, WIDTH_HZ)
    return (low - MARGIN_HZ, high + MARGIN_HZ)


def _line(trace: Trace, each: Segments, band: Band) -> tuple[np.ndarray, np.ndarray]:
    """Fit a line to the instantaneous frequency, and return its level and slope.

    It is weighted towards the strong part. The weights are smooth: if they followed the
    beats between spindle and background, that would pull the frequency towards its own.
    """
    z = sigma.analytic(trace, band)
    step = z[each.index + 1] * z[each.index].astype(complex).conj()
    nearby = mean_at(
        sigma.envelope(trace, band), each.index, hann(WEIGHT_S, sigma.RATE)
    )
    hertz = sigma.lowest_hz(band) + np.angle(step) / (2 * np.pi) % 1 * sigma.RATE
    weight = nearby.astype(float) ** 4 + 1e-60
    weight /= each.spread(each.mean(weight))
    time = each.index / sigma.RATE
    time -= each.spread(each.mean(weight * time))
    chirp = each.mean(weight * time * hertz) / (each.mean(weight * time**2) + 1e-9)
    return each.mean(weight * hertz), chirp


def measure(trace: Trace, spans: sp.Spans, band: Band) -> dict[str, np.ndarray]:
    """Measure spindles on the analytic signal of the band."""
    band = _flat_over(band)
    z = sigma.analytic(trace, band)
    each = Segments.of(spans, sigma.RATE, len(z) - 1)
    here = z[each.index].astype(complex)
    power = each.mean(np.abs(here) ** 2) / 2
    top, height = vertex(sigma.envelope(trace, band), each.argmax(np.abs(here)))
    peak_time = np.clip(top / sigma.RATE - spans[:, 0], 0, sp.lengths(spans))
    frequency, chirp = _line(trace, each, band)
    total = each.mean(sigma.total_power(trace)[each.index])
    return {
        "peak_time_s": peak_time,
        "amplitude_uv": 2 * height,
        "rms_uv": np.sqrt(power),
        "frequency_hz": frequency,
        "n_cycles": frequency * sp.lengths(spans),
        "symmetry": peak_time / sp.lengths(spans),
        "chirp_hz_per_s": chirp,
        "relative_power": power / np.maximum(total, power + 1e-30),
    }
