"""Simulated body movements: muscle activity and slow electrode artefacts."""

import numpy as np

from ...dsp import spans as sp
from .montage import SFREQ_HZ, add_waveform, times_within

_PER_NIGHT = (2, 3)  # one of these counts
_DURATION_S = (4.0, 10.0)
_MUSCLE_RMS_UV = 35.0
_SWING_RMS_UV = 110.0
_SWING_S = 0.8


def draw_movements(wake: sp.Spans, rng: np.random.Generator) -> sp.Spans:
    """Return the spans of the movements, each at the start of an awakening."""
    awakenings = sp.lasting(wake[1:], (_DURATION_S[1], np.inf))
    onsets = np.sort(rng.permutation(awakenings[:, 0])[: rng.choice(_PER_NIGHT)])
    return sp.as_spans(onsets, onsets + rng.uniform(*_DURATION_S, len(onsets)))


def add_movements(
    signals_uv: np.ndarray, movements: sp.Spans, rng: np.random.Generator
) -> None:
    """Add an artefact in place over each span, different on each channel."""
    kernel = np.hanning(round(_SWING_S * SFREQ_HZ))
    kernel *= _SWING_RMS_UV / np.linalg.norm(kernel)
    for start, stop in movements.tolist():
        n_samples = len(times_within(start, stop - start))
        noise = rng.standard_normal((2, len(signals_uv), n_samples + 1))
        swings = np.array([np.convolve(row[1:], kernel, "same") for row in noise[0]])
        # Differencing tilts the noise towards the high frequencies of muscle.
        muscle = _MUSCLE_RMS_UV / np.sqrt(2) * np.diff(noise[1])
        add_waveform(signals_uv, start, (swings + muscle) * np.hanning(n_samples))
