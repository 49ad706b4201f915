"""What is measured on each spindle, whichever method found it."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import Band
from ...dsp.trace import Trace
from ...dsp.windows import Segments, hann, mean_at, vertex
from . import sigma

# The filter is flat over the whole band, so an amplitude near its edge is not cut.
MARGIN_HZ = 1.0
WIDTH_HZ = 3.0  # the bandwidth of a template of one second
WEIGHT_S = 0.6  # the Hann window that smooths the weights of the frequency


def frequency_of(trace: Trace, spans: sp.Spans, band: Band) -> np.ndarray:
    """Return the frequency that :func:`measure` gives."""
    band = _filter_band(band)
    segments = Segments.from_spans(
        spans, sigma.RATE, len(sigma.analytic(trace, band)) - 1
    )
    return _frequency_and_chirp(trace, segments, band)[0]


def _filter_band(band: Band) -> Band:
    """Return the edges of a filter that is flat over the whole band."""
    low, high = sigma.widened(band, WIDTH_HZ)
    return (low - MARGIN_HZ, high + MARGIN_HZ)


def _frequency_and_chirp(
    trace: Trace, segments: Segments, band: Band
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a line to the instantaneous frequency, and return its mean and its slope.

    The strong part of a spindle has the most weight. The weights are smoothed. If they
    followed the interference between spindle and background, they would pull the
    frequency towards that of the background.
    """
    z = sigma.analytic(trace, band)
    step = z[segments.index + 1] * z[segments.index].astype(complex).conj()
    nearby = mean_at(
        sigma.envelope(trace, band), segments.index, hann(WEIGHT_S, sigma.RATE)
    )
    hertz = sigma.lowest_hz(band) + np.angle(step) / (2 * np.pi) % 1 * sigma.RATE
    weight = nearby.astype(float) ** 4 + 1e-60
    weight /= segments.spread(segments.mean(weight))
    time = segments.index / sigma.RATE
    time -= segments.spread(segments.mean(weight * time))
    chirp = segments.mean(weight * time * hertz) / (
        segments.mean(weight * time**2) + 1e-9
    )
    return segments.mean(weight * hertz), chirp


def measure(trace: Trace, spans: sp.Spans, band: Band) -> dict[str, np.ndarray]:
    """Measure spindles on the analytic signal of the band."""
    band = _filter_band(band)
    z = sigma.analytic(trace, band)
    segments = Segments.from_spans(spans, sigma.RATE, len(z) - 1)
    here = z[segments.index].astype(complex)
    power = segments.mean(np.abs(here) ** 2) / 2
    top, height = vertex(sigma.envelope(trace, band), segments.argmax(np.abs(here)))
    peak_time = np.clip(top / sigma.RATE - spans[:, 0], 0, sp.lengths(spans))
    frequency, chirp = _frequency_and_chirp(trace, segments, band)
    total = segments.mean(sigma.total_power(trace)[segments.index])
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
