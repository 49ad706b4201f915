"""Traces with known content, for the tests that call a method or a check directly."""

import numpy as np
from scipy.optimize import brentq

from mne_sleepevents.dsp.trace import Trace


def trace_of(x, clean=None, sfreq=100):
    clean = [[0, len(x) / sfreq]] if clean is None else clean
    return Trace(np.array(x, np.float32), sfreq, np.array(clean, float).reshape(-1, 2))


def clock(seconds, sfreq=100):
    return np.arange(round(seconds * sfreq)) / sfreq


def sine(hertz, seconds, sfreq=100):
    return np.sin(2 * np.pi * hertz * clock(seconds, sfreq))


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def during(start, stop, seconds, inside=1.0, outside=0.0, sfreq=100):
    """A curve that has one value from start to stop, and another elsewhere."""
    t = clock(seconds, sfreq)
    return np.where((t >= start) & (t < stop), inside, outside)


def beat_times(seconds, interval=0.9, jitter=0.02, seed=0):
    times = np.cumsum(interval + jitter * white(round(1.2 * seconds / interval), seed))
    return times[times < seconds - 1]


def heartbeat(t):
    """A beat of height 1 around time 0: the P wave, R, S, and the T wave."""
    parts = [
        (0.1, -0.14, 0.02),
        (0.75, 0, 0.014),
        (-0.4, 0.03, 0.014),
        (0.2, 0.25, 0.04),
    ]
    return sum(size * np.exp(-(((t - at) / sd) ** 2) / 2) for size, at, sd in parts)


def ecg(beats, seconds, sizes=1.0, shape=heartbeat):
    """A simulated ECG at 100 Hz, with beats at times that lie between samples."""
    index = np.round(100 * beats).astype(int)[:, None] + np.arange(-70, 71)
    rows = np.reshape(sizes, (-1, 1)) * shape(index / 100 - beats[:, None])
    n_samples = round(100 * seconds)
    exists = (index >= 0) & (index < n_samples)
    return np.bincount(index[exists], rows[exists], n_samples)


def hann_mean(x, seconds, sfreq):
    """A moving average under a Hann window of this full length."""
    t = np.arange(-round(seconds * sfreq), round(seconds * sfreq) + 1) / sfreq
    window = np.cos(np.pi * t / seconds) ** 2 * (np.abs(t) < seconds / 2)
    return np.convolve(x, window / window.sum(), "same")


def filtered(x, band, widths=None, analytic=False):
    """Band-pass filter a signal at 100 Hz, with cosine edges, in one plain FFT."""
    widths = widths or (min(band[0], 2), min(band[1] / 2, 2))
    freqs = np.fft.fftfreq(len(x), 0.01)
    rise, fall = (
        np.sin(np.pi * np.clip((freqs - edge) / width, -0.5, 0.5))
        for edge, width in zip(band, widths, strict=True)
    )
    z = np.fft.ifft(np.fft.fft(x) * (1 + rise) * (1 - fall) / 2)
    return z if analytic else z.real


def tuned(make, statistic, target):
    """Return ``make(factor)``, with the factor at which a statistic has this value."""
    return make(np.exp(brentq(lambda x: statistic(make(np.exp(x))) - target, -14, 14)))
