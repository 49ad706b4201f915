"""The spectrum of a channel through the night."""

import numpy as np
from matplotlib.axes import Axes
from scipy import fft

from ..dsp import spans as sp
from ..dsp.spectra import SEGMENT_S, periodograms
from ..dsp.trace import Trace
from ..recording.find_issues import USABLE_SHARE
from ..recording.signal import Signal
from . import style

_BAND_HZ = (0.5, 25.0)
_MOST_COLUMNS = 1000  # about one per pixel
_COLUMN_S = 30.0  # enough segments to smooth the picture, where there is time for it
_FEWEST_COLUMNS = 60
_SEGMENTS_AT_ONCE = 5000
_COLOUR_LIMITS_PERCENT = (2.5, 99.0)


def mean_spectra(
    trace: Trace, edges: np.ndarray, highest_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and Welch's density between edges; NaN if none is clean."""
    size, hop_s = SEGMENT_S * trace.sfreq, SEGMENT_S // 2
    freqs = fft.rfftfreq(size, 1 / trace.sfreq)
    wanted = (freqs >= _BAND_HZ[0]) & (freqs <= highest_hz)
    starts = np.arange(0, int(trace.duration) - SEGMENT_S + 1, hop_s)
    starts = starts[sp.inside(sp.as_spans(starts, starts + SEGMENT_S), trace.clean)]
    column = np.searchsorted(edges[1:-1], starts + SEGMENT_S / 2, side="right")
    sums = np.zeros((len(edges) - 1, wanted.sum()))
    for first in range(0, len(starts), _SEGMENTS_AT_ONCE):
        part = slice(first, first + _SEGMENTS_AT_ONCE)
        rows = periodograms(trace.data, trace.sfreq, starts[part] * trace.sfreq)
        np.add.at(sums, column[part], rows[:, wanted].astype(float))
    counts = np.bincount(column, minlength=len(sums)).astype(float)
    counts[counts == 0] = np.nan
    return freqs[wanted], sums.T / counts


def draw_spectrogram(
    ax: Axes, signal: Signal, duration: float, recorded_hz: float
) -> None:
    """Draw a channel's spectrogram, grey where it has no clean signal."""
    column_s = max(min(_COLUMN_S, duration / _FEWEST_COLUMNS), SEGMENT_S)
    n_columns = int(np.clip(duration // column_s, 1, _MOST_COLUMNS))
    edges = np.linspace(0, duration, n_columns + 1)
    highest_hz = min(_BAND_HZ[1], USABLE_SHARE * recorded_hz)
    freqs, density = mean_spectra(signal.trace, edges, highest_hz)
    name = style.plain(signal.channel.name)
    if not np.any(density > 0):
        style.say_empty(ax, f"No {SEGMENT_S} s of clean signal in {name}")
        return
    decibels = 10 * np.log10(np.where(density > 0, density, np.nan))
    low, high = np.nanpercentile(decibels, _COLOUR_LIMITS_PERCENT)
    half_bin = 0.5 / SEGMENT_S
    end = duration / style.time_unit(duration)[0]
    image = ax.imshow(
        decibels,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0, end, freqs[0] - half_bin, freqs[-1] + half_bin),
        cmap="magma",
        vmin=low,
        vmax=high,
    )
    ax.set_facecolor(style.BLANK)
    ax.set_ylabel(f"{name}\nFrequency (Hz)")
    unit = "gain unknown" if signal.scale is None else "re 1 µV²/Hz"
    bar = ax.inset_axes((1.01, 0, 0.012, 1))
    ax.figure.colorbar(image, cax=bar, label=f"Power (dB {unit})")
    style.set_time_axis(ax, 0, duration)
