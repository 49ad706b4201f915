"""Finding and removing the sweat artefact.

Sweat makes the baseline drift up and down at under 0.5 Hz, for minutes. The detectors
and stagers would mistake that for slow waves and for N3.
"""

import numpy as np

from ...dsp import spans as sp
from ...dsp.spectra import densities
from ...dsp.trace import Trace
from .block_power import BLOCK_S, BlockPower, affected_spans, moving_quantiles

_N_BLOCKS = 20
# The power per Hz near 0.3 Hz must be this many times that of the delta band, in four
# blocks out of five. N3 has a ratio under 10, and movements in wake do not last.
_OVER_DELTA = 28.0
# In this band there is no sweat, and the EEG's power is near its highest. Below the
# band, the EEG itself has at most this multiple of that power.
_EEG_BAND_HZ = (1.0, 1.5)
_MAX_OVER_EEG = 4.0
_SEGMENT_S = 20
_DRIFT_HZ = 0.1


def find_sweat(power: BlockPower) -> sp.Spans:
    """Return the stretches that have a sweat artefact."""
    ratio = power.sweat / power.delta
    if np.sum(ratio > _OVER_DELTA) < _N_BLOCKS / 2:
        return sp.as_spans()
    (low,) = moving_quantiles(ratio, _N_BLOCKS, 0.2)
    return affected_spans(low > _OVER_DELTA, _N_BLOCKS, ratio > _OVER_DELTA / 2)


def remove_sweat(trace: Trace, spans: sp.Spans) -> None:
    """Reduce each low frequency to the level that EEG can have, in place."""
    size = _SEGMENT_S * trace.sfreq
    freqs = np.fft.rfftfreq(size, 1 / trace.sfreq)
    is_eeg = (freqs >= _EEG_BAND_HZ[0]) & (freqs <= _EEG_BAND_HZ[1])
    for start, stop in sp.to_samples(
        sp.widen(spans, BLOCK_S), trace.sfreq, len(trace.data)
    ):
        x = trace.data[start:stop]
        power = np.median(
            densities(x[: len(x) // size * size].reshape(-1, size), trace.sfreq), axis=0
        )
        allowed = np.minimum(_MAX_OVER_EEG * power[is_eeg].mean() / (power + 1e-30), 1)
        allowed[freqs >= _EEG_BAND_HZ[0]] = 1
        # No frequency gets a higher gain than the frequencies above it.
        allowed = np.minimum.accumulate(allowed[::-1])[::-1]
        piece = Trace(x, trace.sfreq, sp.as_spans())
        gain = np.interp(piece.freqs, freqs, allowed).astype(np.float32)
        gain[piece.freqs < _DRIFT_HZ] = 0
        artefact = x - piece.filter(gain, trace.sfreq)
        # The ends of the stretch are not moved, so that they still meet the rest.
        artefact -= np.linspace(artefact[0], artefact[-1], len(x), dtype=np.float32)
        x -= artefact
