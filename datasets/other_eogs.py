"""Simulating the shape measures of a night's EOG from other leads, or with faults.

The table holds no signal. But the variances and the fourth cumulants of independent
signals add up, so the shape of a sum follows from the shapes of its parts.
"""

import numpy as np

from mne_sleepevents.staging.trained import eye_shapes as es

LEAKY_SHARE = 0.4  # one lead against a mastoid holds about as much EEG as eye movement
NOISY_SHARE = 0.3
SMOOTHED_SHARE = 0.3
_GAUSSIAN_IQR = 1.349  # of the SD
_AMPLITUDES = [es.SD, es.IQR]
_FINEST = [es.COMPLEXITY, es.PETROSIAN]


def added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the shapes of the sum of two signals.

    Measures without a formula for sums are averaged, weighted by each signal's power.
    """
    amplitudes = np.hypot(first[:, _AMPLITUDES], second[:, _AMPLITUDES])
    share = (first[:, es.SD] / amplitudes[:, 0]) ** 2

    def summed(column: int, power: float, of_share: float) -> np.ndarray:
        parts = (first, share), (second, 1 - share)
        return sum(x[:, column] ** power * s**of_share for x, s in parts) ** (1 / power)

    total = first * share[:, None] + second * (1 - share[:, None])
    total[:, _AMPLITUDES] = amplitudes
    total[:, es.KURTOSIS] = summed(es.KURTOSIS, 1, 2)
    total[:, es.MOBILITY] = summed(es.MOBILITY, 2, 1)
    return total


def scaled(rows: np.ndarray, size: float | np.ndarray) -> np.ndarray:
    """Return the shapes of a signal whose median SD is ``size``, or one per epoch."""
    result = rows.copy()
    result[:, _AMPLITUDES] *= np.reshape(size, (-1, 1)) / np.median(rows[:, es.SD])
    return result


def noise(n_epochs: int, rng: np.random.Generator) -> np.ndarray:
    """Return the shapes of white noise, of slow drift, or of pulses like an ECG's."""
    kurtosis = rng.choice([0, 0, rng.uniform(0, 8)])
    mobility = np.exp(rng.uniform(np.log(0.05), np.log(1.4)))
    row = np.ones(es.N_SHAPES)
    row[[es.IQR, es.KURTOSIS]] = _GAUSSIAN_IQR / (1 + kurtosis / 8), kurtosis
    row[[es.SKEWNESS, es.CROSSINGS, es.MOBILITY]] = 0, 1000 * mobility, mobility
    row[[es.COMPLEXITY, es.HIGUCHI, es.PETROSIAN]] = 1.5 / mobility, 0.6, 0.55
    rows = row * rng.lognormal(0, 0.02, (n_epochs, es.N_SHAPES))
    return scaled(rows, rng.lognormal(0, rng.uniform(0.02, 0.3), n_epochs))


def record_differently(
    eog: np.ndarray, eeg: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return an EOG's shapes as random other leads and filters would give them."""
    eog = scaled(eog, 1.0)
    if rng.random() < LEAKY_SHARE:
        eog = added(eog, scaled(eeg, rng.uniform(0.3, 2.0)))
    if rng.random() < NOISY_SHARE:
        eog = added(eog, scaled(noise(len(eog), rng), rng.uniform(0.1, 1.0)))
    if rng.random() < SMOOTHED_SHARE:  # a low-pass filter removes muscle activity
        kept, sd = rng.uniform(0, 0.7), eog[:, es.SD]
        slow = (sd * eeg[:, es.SD]) ** 0.25 / sd
        mobility = eog[:, es.MOBILITY] ** kept * slow ** (1 - kept)
        eog[:, es.MOBILITY] = 0.3 * mobility / np.median(mobility)
        eog[:, _FINEST] = rng.permutation(eog[:, _FINEST])
    return eog


def with_fault(
    eog: np.ndarray, other_night: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Replace all or part of an EOG by noise or by another night's EOG.

    Return the new shapes, and a mask of the epochs that were replaced.
    """
    n_epochs = len(eog)
    start, stop = np.sort(rng.integers(-n_epochs, 2 * n_epochs, 2))
    is_faulty = (np.arange(n_epochs) >= start) & (np.arange(n_epochs) < stop)
    is_faulty |= not is_faulty.any()
    if rng.random() < 0.6:
        fault = noise(n_epochs, rng)
    else:
        fault = other_night[rng.integers(len(other_night), size=n_epochs)]
    fault = scaled(fault, np.median(eog[:, es.SD]) * rng.lognormal(0, 1.2))
    return np.where(is_faulty[:, None], fault, eog), is_faulty
