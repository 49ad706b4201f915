"""Finding heartbeats, in an ECG lead or in the EEG that they leak into."""

from dataclasses import dataclass

import numpy as np

from ...dsp import spans as sp
from ...dsp.filters import band_pass, correlator
from ...dsp.spectra import densities
from ...dsp.trace import Trace
from ...dsp.windows import around, hann, local_maxima, smooth, vertex
from . import pulse
from .pulse import INTERVAL_S, follow, periodicity

_BAND_HZ = (4.0, 42.0)  # of the QRS complex, above the large waves of sleep
_HALF_QRS_S = 0.1
_BROAD_S = 0.08  # a QRS complex is sharp, or broad after a low-pass filter
_LEVEL_S = 2
_LEAST_Z = 2.6  # times the background; at 1 beat a second, noise alone has few
_FEWEST_TAUGHT, _MOST_TAUGHT = 10, 600  # beats
_FEWEST_SEEDS_HZ = 0.45
_N_TURNS = 2
_LOUD_SHARE = 0.5
_PLAIN_Z = 5.0
_CLEAR_Z, _FEWEST_CLEAR_HZ = 3.0, 0.4  # a few pops, a second apart, are no pulse
_FEWEST_BLOCKS = 4
# Correlations with the next beat: in the best quarter of a sample's blocks, in all of
# them (times the root of their number; EEG alone has about 0.1), and in a stretch.
_PERIODIC, _THROUGHOUT, _BEATING = 0.25, 0.48, 0.02
_HOPEFUL = 0.8  # the evidence from which the shape is refined


@dataclass(frozen=True)
class BeatFinder:
    """A matched filter for one channel's beats, after whitening its background.

    Attributes
    ----------
    gain, shape : ndarray
        The whitening filter, and a beat after it.
    are_plain : bool
        Whether single beats are beyond doubt, so that the pulse need not be even.
    """

    gain: np.ndarray
    shape: np.ndarray
    are_plain: bool

    @classmethod
    def learn(cls, sample: Trace) -> "BeatFinder | None":
        """Learn the shape of a sample's sharp peaks; None if they form no pulse."""
        if not len(sample.data):
            return None
        gain, sfreq = _whitening(sample), sample.sfreq
        z, half = _whitened(sample, gain), round(_HALF_QRS_S * sfreq)
        tried = []
        broad = _standardized(smooth(z.data, hann(_BROAD_S, sfreq)), sfreq)
        for seed in (z.data, -z.data, broad, -broad):
            peaks = _peaks(seed, sfreq)
            if len(peaks) >= max(_FEWEST_TAUGHT, _FEWEST_SEEDS_HZ * sample.duration):
                output = _matched(z, shape := _shape(z.data, peaks, half))
                tried.append((_evidence(output, sfreq), output, shape))
        evidence, output, shape = max(
            tried, key=lambda t: t[0], default=(0, z.data, gain)
        )
        if evidence < _HOPEFUL:
            return None
        for _ in range(_N_TURNS):
            are_plain = _are_plain(output, sfreq)
            if len(beats := _beats(output, sfreq, are_plain)) < _FEWEST_TAUGHT:
                return None
            output = _matched(z, shape := _shape(z.data, beats, half))
        return (
            cls(gain, shape, _are_plain(output, sfreq))
            if _evidence(output, sfreq) >= 1
            else None
        )

    def find(self, trace: Trace) -> np.ndarray:
        """Return the time of each beat in clean signal, in seconds."""
        output = _matched(_whitened(trace, self.gain), self.shape)
        times = _beats(output, trace.sfreq, self.are_plain) / trace.sfreq
        return times[sp.contains(trace.clean, times)]


def _whitening(sample: Trace) -> np.ndarray:
    size = sample.sfreq // 2
    rows = sample.data[: len(sample.data) // size * size].reshape(-1, size)
    # A high quantile, so that spindles and alpha, which come and go, are turned down.
    power = np.quantile(densities(rows, sample.sfreq), _LOUD_SHARE, axis=0)
    freqs = np.fft.rfftfreq(size, 1 / sample.sfreq)
    # What a filter has emptied is not to be turned up.
    power += 0.2 * np.interp(20.0, freqs, power) + 1e-30
    gain = np.interp(sample.freqs, freqs, np.sqrt(power.min() / power))
    return (gain * band_pass(sample.freqs, _BAND_HZ)).astype(np.float32)


def _standardized(x: np.ndarray, sfreq: int) -> np.ndarray:
    """Divide by the size of the background nearby, which muscle and spindles raise."""
    size = _LEVEL_S * sfreq
    rows = np.pad(x, (0, -len(x) % size), "wrap").reshape(-1, size)
    level = np.sort(np.abs(rows[:, ::2]), axis=1)[:, size // 4] / 0.6745
    level = np.maximum(level, np.median(level) / 2) + 1e-30
    return (rows / level[:, None]).ravel()[: len(x)]


def _matched(z: Trace, shape: np.ndarray) -> np.ndarray:
    return _standardized(
        z.filter(correlator(z.freqs, shape, z.sfreq), z.sfreq), z.sfreq
    )


def _whitened(trace: Trace, gain: np.ndarray) -> Trace:
    z = _standardized(trace.filter(gain, trace.sfreq), trace.sfreq)
    return Trace(z, trace.sfreq, trace.clean)


def _shape(z: np.ndarray, positions: np.ndarray, half: int) -> np.ndarray:
    some = positions[:: len(positions) // _MOST_TAUGHT + 1]
    shape = np.median(around(z, np.round(some).astype(int), half), axis=0)
    return (shape * np.hanning(2 * half + 3)[1:-1] ** 0.5).astype(np.float32)


def _peaks(output: np.ndarray, sfreq: int) -> np.ndarray:
    """Return the clear maxima that have no higher one within the shortest interval."""
    index = local_maxima(output)
    index = index[output[index] > _LEAST_Z]
    tops = around(output, index, round(INTERVAL_S[0] * sfreq)).max(axis=1)
    return vertex(output, index[output[index] >= tops])[0]


def _are_plain(output: np.ndarray, sfreq: int) -> bool:
    heights = output[_peaks(output, sfreq).round().astype(int)]
    n_tall = np.sum(heights > _PLAIN_Z)
    return bool(2 * n_tall > max(len(heights), len(output) / sfreq))


def _evidence(output: np.ndarray, sfreq: int) -> float:
    """Return how much a filter's output is like a pulse; from 1 on, it is one."""
    heights = output[_peaks(output, sfreq).round().astype(int)]
    if np.sum(heights > _CLEAR_Z) < _FEWEST_CLEAR_HZ * len(output) / sfreq:
        return 0.0
    alike = np.sort(periodicity(output, sfreq)[1])
    # It may show in one posture only.
    best = alike[-max(len(alike) // 4, _FEWEST_BLOCKS) :].mean()
    overall = alike.mean() * np.sqrt(len(alike))
    return float(
        max(best / _PERIODIC, overall / _THROUGHOUT) + _are_plain(output, sfreq)
    )


def _beats(output: np.ndarray, sfreq: int, are_plain: bool) -> np.ndarray:
    """Return the beats in samples: the clear peaks, or those of an even pulse."""
    clear = _peaks(output, sfreq)
    heights = output[clear.round().astype(int)]
    if are_plain:
        return clear[heights > np.median(heights) / 3]
    intervals, alike = periodicity(output, sfreq)
    beats = follow(output, sfreq, intervals)
    nearby = np.ones(2 * _FEWEST_BLOCKS + 1)
    is_beating = smooth(alike, nearby) > _BEATING * smooth(np.ones(len(alike)), nearby)
    beats = beats[is_beating[beats // (pulse.BLOCK_S * sfreq)] & (output[beats] > 0)]
    # A beat out of turn stands in for the one that the path has put near it.
    early = clear[
        (heights > _PLAIN_Z) & is_beating[clear.astype(int) // (pulse.BLOCK_S * sfreq)]
    ]
    reach = INTERVAL_S[0] * sfreq
    is_near = sp.contains(sp.union(sp.as_spans(early - reach, early + reach)), beats)
    return np.sort(np.r_[vertex(output, beats[~is_near])[0], early])
