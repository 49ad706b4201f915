"""The spectrogram of one channel through the night."""

import numpy as np
from matplotlib.axes import Axes
from scipy import fft

from ..dsp import spans as sp
from ..dsp.spectra import SEGMENT_S, STEP_HZ, periodograms
from ..dsp.trace import Trace
from ..recording.find_issues import USABLE_SHARE
from ..recording.signal import Signal
from . import style

_LOWEST_HZ, _HIGHEST_HZ = 0.5, 25.0
_MAX_COLUMNS = 1000  # about one per pixel
# A column averages enough segments to give a smooth picture. In a short recording, the
# columns are shorter, so that there are still enough of them.
_COLUMN_S, _MIN_COLUMNS = 30.0, 60
_SEGMENTS_AT_ONCE = 5000  # limits the memory that is used
_COLOUR_LIMIT_PERCENTILES = (2.5, 99.0)


def mean_spectra(
    trace: Trace, edges: np.ndarray, highest_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies, and Welch's power density between each pair of edges.

    The density has a row for each frequency and a column for each pair of edges, which
    are in seconds. A column without a clean segment is NaN.
    """
    size, hop_s = SEGMENT_S * trace.sfreq, SEGMENT_S // 2
    freqs = fft.rfftfreq(size, 1 / trace.sfreq)
    is_shown = (freqs >= _LOWEST_HZ) & (freqs <= highest_hz)
    starts = np.arange(0, int(trace.duration) - SEGMENT_S + 1, hop_s)
    starts = starts[sp.inside(sp.as_spans(starts, starts + SEGMENT_S), trace.clean)]
    columns = np.searchsorted(edges[1:-1], starts + SEGMENT_S / 2, side="right")
    sums = np.zeros((len(edges) - 1, is_shown.sum()))
    for first in range(0, len(starts), _SEGMENTS_AT_ONCE):
        batch = slice(first, first + _SEGMENTS_AT_ONCE)
        rows = periodograms(trace.data, trace.sfreq, starts[batch] * trace.sfreq)
        np.add.at(sums, columns[batch], rows[:, is_shown].astype(float))
    counts = np.bincount(columns, minlength=len(sums)).astype(float)
    counts[counts == 0] = np.nan
    return freqs[is_shown], sums.T / counts


def draw_spectrogram(
    ax: Axes, signal: Signal, duration: float, recorded_hz: float
) -> None:
    """Draw the spectrogram of a channel, in grey where it has no clean signal.

    ``recorded_hz`` is the sampling rate of the Raw, which limits the frequencies.
    """
    column_s = max(min(_COLUMN_S, duration / _MIN_COLUMNS), SEGMENT_S)
    n_columns = int(np.clip(duration // column_s, 1, _MAX_COLUMNS))
    edges = np.linspace(0, duration, n_columns + 1)
    highest_hz = min(_HIGHEST_HZ, USABLE_SHARE * recorded_hz)
    freqs, density = mean_spectra(signal.trace, edges, highest_hz)
    name = style.escape(signal.channel.name)
    if not np.any(density > 0):
        style.show_empty_reason(ax, f"No {SEGMENT_S} s of clean signal in {name}")
        return
    decibels = 10 * np.log10(np.where(density > 0, density, np.nan))
    low, high = np.nanpercentile(decibels, _COLOUR_LIMIT_PERCENTILES)
    half_bin = STEP_HZ / 2
    unit_s, _ = style.time_unit(duration)
    image = ax.imshow(
        decibels,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0, duration / unit_s, freqs[0] - half_bin, freqs[-1] + half_bin),
        cmap="magma",
        vmin=low,
        vmax=high,
    )
    ax.set_facecolor(style.BLANK)
    ax.set_ylabel(f"{name}\nFrequency (Hz)")
    unit = "gain unknown" if signal.scale is None else "re 1 µV²/Hz"
    style.add_colorbar(ax, image, label=f"Power (dB {unit})")
    style.set_time_axis(ax, 0, duration)
