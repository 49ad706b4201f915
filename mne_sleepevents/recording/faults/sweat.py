"""Sweat: a lasting sway under 0.5 Hz, which passes for slow waves and for N3."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.spectra import densities
from ...dsp.trace import Trace
from .block_power import BLOCK_S, BlockPower, quantiles_nearby, stretches

_N_BLOCKS = 20
# Power per Hz near 0.3 Hz over that of the delta band, in four blocks out of five. N3
# has under 10, and the movements of wake come and go.
_OVER_DELTA = 28.0
_OWN_BAND_HZ = (1.0, 1.5)  # where sweat has ended, and the EEG is near its top
_MOST_OVER_OWN = 4.0  # what the EEG itself may have below that band
_SEGMENT_S = 20
_DRIFT_HZ = 0.1


def find_sweat(survey: BlockPower) -> sp.Spans:
    """Return the stretches in which the channel sways."""
    ratio = survey.sweat / survey.delta
    if np.sum(ratio > _OVER_DELTA) < _N_BLOCKS / 2:
        return sp.as_spans()
    (low,) = quantiles_nearby(ratio, _N_BLOCKS, 0.2)
    return stretches(low > _OVER_DELTA, _N_BLOCKS, ratio > _OVER_DELTA / 2)


def remove_sweat(trace: Trace, spans: sp.Spans) -> None:
    """Turn down each slow frequency by as much as it exceeds what EEG has, in place."""
    size = _SEGMENT_S * trace.sfreq
    freqs = np.fft.rfftfreq(size, 1 / trace.sfreq)
    is_own = (freqs >= _OWN_BAND_HZ[0]) & (freqs <= _OWN_BAND_HZ[1])
    for start, stop in sp.to_samples(
        sp.widen(spans, BLOCK_S), trace.sfreq, len(trace.data)
    ):
        x = trace.data[start:stop]
        power = np.median(
            densities(x[: len(x) // size * size].reshape(-1, size), trace.sfreq), axis=0
        )
        allowed = np.minimum(_MOST_OVER_OWN * power[is_own].mean() / (power + 1e-30), 1)
        allowed[freqs >= _OWN_BAND_HZ[0]] = 1
        # Slower sway than the worst is taken out with it.
        allowed = np.minimum.accumulate(allowed[::-1])[::-1]
        piece = Trace(x, trace.sfreq, sp.as_spans())
        gain = np.interp(piece.freqs, freqs, allowed).astype(np.float32)
        gain[piece.freqs < _DRIFT_HZ] = 0
        sway = x - piece.filter(gain, trace.sfreq)
        # The line between its ends stays, so that the rest needs no moving.
        sway -= np.linspace(sway[0], sway[-1], len(x), dtype=np.float32)
        x -= sway
