"""What is measured on each spindle, whichever method found it."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.gains import Band
from ...dsp.trace import Trace
from ...dsp.windows import Segments, hann, mean_at, vertex
from . import sigma

# The filter is flat over the whole band, so an amplitude near its edge is not cut.
MARGIN_HZ = 1.0
WEIGHT_S = 0.6


def measure(trace: Trace, spans: sp.Spans, band: Band) -> dict[str, np.ndarray]:
    """Measure spindles on the analytic signal of the band."""
    band = (band[0] - MARGIN_HZ, band[1] + MARGIN_HZ)
    z = sigma.analytic(trace, band)
    each = Segments.of(spans, sigma.RATE, len(z) - 1)
    here = z[each.index].astype(complex)
    power = each.mean(np.abs(here) ** 2) / 2
    top, height = vertex(sigma.envelope(trace, band), each.argmax(np.abs(here)))
    peak_time = np.clip(top / sigma.RATE - spans[:, 0], 0, sp.lengths(spans))

    # A line through the instantaneous frequency, weighted towards the strong part. The
    # weights are smooth: if they followed the beats between spindle and background,
    # the background would pull the frequency towards its own.
    step = z[each.index + 1] * here.conj()
    nearby = mean_at(
        sigma.envelope(trace, band), each.index, hann(WEIGHT_S, sigma.RATE)
    )
    hertz = sigma.lowest_hz(band) + np.angle(step) / (2 * np.pi) % 1 * sigma.RATE
    weight = nearby.astype(float) ** 4 + 1e-60
    weight /= each.spread(each.mean(weight))
    time = each.index / sigma.RATE
    time -= each.spread(each.mean(weight * time))
    frequency = each.mean(weight * hertz)
    chirp = each.mean(weight * time * hertz) / (each.mean(weight * time**2) + 1e-9)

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
