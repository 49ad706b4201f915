"""Slow eye movements: the energy ratio, held to the scorers' criteria."""

import numpy as np

from ...citations import MAGOSSO
from ...dsp import spans as sp
from ...dsp.eyes import Eyes
from ...dsp.filters import band_pass
from ...dsp.windows import Segments
from ...recording.requirements import Gain, SignalRequirements
from ..base import Method, Options
from . import artefacts, wavelet_energies

BAND_HZ = (0.1, 1.2)  # around the scorers' 0.2-0.6 Hz
RATE = 10
MOST_IN_PHASE = 0.7  # power of the channels' sum over that of their difference
EDGE_SHARE = 0.3  # of the fastest movement near that edge
EDGE_S = 10.0
SWING_BAND_HZ = (0.03, 1.2)  # BAND_HZ rings before a large wave, like a small one
FAST_HZ = (2.0, 10.0)
OVER_FAST = 12.0  # times its RMS; the background's own swings stay under this
SLOWEST_HZ = 0.2  # of the scorers' waves


def detect(
    eyes: Eyes,
    *,
    threshold: float = 0.85,
    weights: tuple[float, ...] = wavelet_energies.WEIGHTS,
    duration: tuple[float, float] = (1.0, 3600.0),
    criteria: bool = True,
    amplitude: float = 20.0,
) -> sp.Spans:
    """Find where the ratio stays over the threshold.

    The ratio knows neither amplitude nor phase, and the long wavelets of its last
    levels raise it seconds before a large movement begins. With ``criteria``, each
    episode is therefore cut to when the eyes move, and must pass what the paper asks of
    its human scorers: more than 20 uV, opposite phase if there are two channels, and no
    artefacts.
    """
    score = wavelet_energies.ratio(wavelet_energies.energies(eyes.horizontal), weights)
    spans = sp.intersection(
        sp.above(score, threshold, wavelet_energies.RATE), eyes.clean
    )
    spans = sp.lasting(spans, (duration[0], np.inf))
    if criteria:
        usable = sp.complement(artefacts.find(eyes), 0.0, np.inf)
        spans = sp.lasting(sp.intersection(spans, usable), (duration[0], np.inf))
        x = eyes.horizontal.band(BAND_HZ, RATE)
        least = amplitude * (1 if eyes.common is None else 2)
        spans = _while_moving(x, spans, _in_wave(eyes, least))
        each = Segments.of(spans, RATE, len(x))
        keep = _excursion(x, each) > least
        if eyes.common is not None:
            common = eyes.common.band(BAND_HZ, RATE)
            keep &= _variance(common, each) <= MOST_IN_PHASE * _variance(x, each)
        spans = spans[keep]
    return sp.lasting(spans, duration)


def measure(
    eyes: Eyes, spans: sp.Spans, weights: tuple[float, ...]
) -> dict[str, np.ndarray]:
    """Measure each episode on the horizontal EOG."""
    x = eyes.horizontal.band(BAND_HZ, RATE)
    each = Segments.of(spans, RATE, len(x) - 1)
    step = x[each.index + 1] - x[each.index]
    # A sine's RMS step over its RMS is 2 sin(pi f / rate).
    half_step = np.sqrt(each.mean(step**2) / (_variance(x, each) + 1e-12)) / 2
    score = wavelet_energies.ratio(wavelet_energies.energies(eyes.horizontal), weights)
    bins = Segments.of(spans, wavelet_energies.RATE, len(score))
    return {
        "amplitude_uv": _excursion(x, each),
        "frequency_hz": np.arcsin(np.minimum(half_step, 1)) * RATE / np.pi,
        "score": bins.mean(score[bins.index]),
    }


def _in_wave(eyes: Eyes, least: float) -> np.ndarray:
    """Mark the movement within each swing that would count without its neighbours."""
    x = eyes.horizontal.band(SWING_BAND_HZ, RATE)
    step = np.diff(x, append=x[-1:])
    turns = np.r_[0, np.flatnonzero(np.diff(step > 0)) + 1, len(x)]
    swings, speed = Segments.ranges(turns[:-1], turns[1:]), np.abs(step)
    fastest = swings.max(speed)
    gain = band_pass(eyes.horizontal.freqs, FAST_HZ)
    fast = np.sqrt(swings.mean(eyes.horizontal.power(gain, RATE, 1)))
    size = swings.mean(speed) * swings.counts
    is_wave = (size > np.maximum(least, OVER_FAST * fast)) & (least > 0)
    is_wave &= fastest * RATE > np.pi * SLOWEST_HZ * least
    return swings.spread(is_wave) & (speed >= EDGE_SHARE * swings.spread(fastest))


def _while_moving(x: np.ndarray, spans: sp.Spans, in_wave: np.ndarray) -> sp.Spans:
    speed = np.abs(np.diff(x, append=x[-1:]))
    head = Segments.of(np.minimum(spans, spans[:, :1] + EDGE_S), RATE, len(speed))
    tail = Segments.of(np.maximum(spans, spans[:, 1:] - EDGE_S), RATE, len(speed))
    edges = []
    for each, sign in ((head, -1), (tail, 1)):
        here = speed[each.index]
        is_moving = here >= EDGE_SHARE * each.spread(each.max(here))
        is_moving |= in_wave[each.index]
        edges.append(sign * each.max(np.where(is_moving, sign * each.index, -np.inf)))
    return np.clip(
        sp.as_spans(edges[0], edges[1] + 1) / RATE, spans[:, :1], spans[:, 1:]
    )


def _excursion(x: np.ndarray, each: Segments) -> np.ndarray:
    return each.max(x[each.index]) + each.max(-x[each.index])


def _variance(x: np.ndarray, each: Segments) -> np.ndarray:
    here = x[each.index].astype(float)
    return each.mean((here - each.spread(each.mean(here))) ** 2)


def _needs(options: Options) -> SignalRequirements:
    gain: Gain = (
        "criteria" if options["criteria"] and options["amplitude"] else "measures"
    )
    return SignalRequirements(
        "slow-eye-movement detection", (0.2, 16.0), gain, 25.0, highpass=0.5
    )


METHOD = Method(
    detect,
    _needs,
    MAGOSSO,
    limits={"threshold": (0.0, 1.0)},
    fitted=("weights", "threshold"),
)
