"""The ongoing activity of each stage, as noise with a slowly changing spectrum."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...hypnogram.stage_names import EPOCH_S
from .montage import EEG, EOG, HIGH_PASS_HZ, LOW_PASS_HZ, SFREQ_HZ


class _Spectrum(NamedTuple):
    """The exponent of a stage's 1/f activity, then each part's RMS at C3-A2."""

    exponent: float
    aperiodic_uv: float
    delta_uv: float
    theta_uv: float
    alpha_uv: float
    beta_uv: float
    muscle_uv: float


# Chosen so that, with the events added, each stage's median spectrum is close to those
# of the Prerau Lab, UCD and DREAMS recordings. Wake has a clearer alpha peak here.
_SPECTRA = {
    "W": _Spectrum(1.6, 10.0, 3.0, 1.0, 7.5, 3.0, 4.5),
    "N1": _Spectrum(1.8, 11.0, 4.0, 3.0, 2.0, 2.0, 1.5),
    "N2": _Spectrum(2.2, 13.0, 5.0, 3.0, 2.2, 0.0, 0.5),
    "N3": _Spectrum(2.5, 17.0, 9.0, 3.5, 2.8, 0.0, 0.4),
    "R": _Spectrum(1.9, 9.0, 0.0, 3.5, 2.0, 1.6, 0.2),
}
_KNEE_HZ = 1.7  # the aperiodic spectrum is flat below this
_PEAKS_HZ = ((1.0, 0.6), (5.5, 2.0), (9.8, 0.7), (20.0, 5.0))  # centre and SD
_MUSCLE_EDGE_HZ = 22.0

# One value for each part: aperiodic, delta, theta, alpha, beta, muscle.
_FRONTAL_GAINS = (1.05, 1.25, 1.0, 0.65, 1.0, 1.1)
_EOG_GAINS = (0.6, 0.4, 0.2, 0.15, 0.3, 1.0)
_MODULATION_LOG_SD = (0.12, 0.2, 0.25, 0.4, 0.2, 0.35)
_MODULATION_S = 16.0  # how slowly the amplitude of each part varies

_FRONTAL_CENTRAL_CORRELATION = 0.75
_TRANSITION_S = 28.0  # the time in which one stage blends into the next
_HOP_S = 4  # frames are twice as long


def draw_background(
    labels: np.ndarray, n_samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Return each channel's signal in microvolts, without events."""
    n_frames = n_samples // (_HOP_S * SFREQ_HZ) + 2
    freqs = fft.rfftfreq(2 * _HOP_S * SFREQ_HZ, 1 / SFREQ_HZ)
    power = _power_of_parts(labels, n_frames, rng)
    shapes = np.concatenate([_shapes(freqs, s.exponent) for s in _SPECTRA.values()])

    def shape_noise(noise: np.ndarray, gains: tuple[float, ...] | float) -> np.ndarray:
        weights = (power * np.square(gains)).reshape(n_frames, -1)
        spectra = noise * np.sqrt((weights @ shapes).astype(np.float32))
        return _overlap_add(spectra)[:n_samples]

    def white_noise() -> np.ndarray:
        pairs = rng.standard_normal((n_frames, 2 * len(freqs)), np.float32)
        return pairs.view(np.complex64)

    signals = np.empty((len(EEG + EOG), n_samples), np.float32)
    central, correlation = white_noise(), _FRONTAL_CENTRAL_CORRELATION
    frontal = correlation * central + (1 - correlation**2) ** 0.5 * white_noise()
    signals[0] = shape_noise(frontal, _FRONTAL_GAINS)
    signals[1] = shape_noise(central, 1.0)
    for eye in signals[len(EEG) :]:
        eye[:] = shape_noise(white_noise(), _EOG_GAINS)
    return signals


def _shapes(freqs: np.ndarray, exponent: float) -> np.ndarray:
    """Return the share of each part's power at each frequency."""
    shapes = np.array(
        [
            1 / (1 + (freqs / _KNEE_HZ) ** exponent),
            *(np.exp(-0.5 * ((freqs - centre) / sd) ** 2) for centre, sd in _PEAKS_HZ),
            freqs**4 / (freqs**4 + _MUSCLE_EDGE_HZ**4),
        ]
    )
    shapes *= freqs**2 / (freqs**2 + HIGH_PASS_HZ**2) / (1 + (freqs / LOW_PASS_HZ) ** 2)
    return shapes / shapes.sum(axis=1, keepdims=True)


def _power_of_parts(
    labels: np.ndarray, n_frames: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the power, with the shape (frames, stages, parts)."""
    epochs = (np.arange(n_frames) * _HOP_S / EPOCH_S).astype(int)
    is_stage = labels.take(epochs, mode="clip")[:, None] == list(_SPECTRA)
    shares = _smooth(is_stage, _TRANSITION_S, norm=1)
    noise = rng.standard_normal((n_frames, len(_MODULATION_LOG_SD)))
    modulation = np.exp(_smooth(noise, _MODULATION_S, norm=2) * _MODULATION_LOG_SD)
    rms_uv = np.array([spectrum[1:] for spectrum in _SPECTRA.values()])
    return shares[:, :, None] * (rms_uv * modulation[:, None, :]) ** 2


def _smooth(frames: np.ndarray, length_s: float, norm: int) -> np.ndarray:
    """Smooth each column, keeping its mean (``norm=1``) or its variance (2)."""
    half_width = round(length_s / _HOP_S) // 2
    kernel = np.hanning(2 * half_width + 3)[1:-1]
    kernel /= np.linalg.norm(kernel, norm)
    padded = np.pad(frames, ((half_width, half_width), (0, 0)), mode="edge")
    return np.column_stack([np.convolve(part, kernel, "valid") for part in padded.T])


def _overlap_add(spectra: np.ndarray) -> np.ndarray:
    """Join frames, the first of which is centred on the first sample."""
    frames = fft.irfft(spectra, norm="forward")
    hop = frames.shape[1] // 2
    # The squares of overlapping sine windows sum to one, so the power does not ripple.
    # Complex noise has two parts and the spectrum two sides, which 0.5 corrects for.
    frames *= 0.5 * np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    return (frames[:-1, hop:] + frames[1:, :hop]).ravel()
