"""A few detections on the signal, so that a reader can judge them."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._messages import time_of
from ...dsp import spans as sp
from ...dsp.trace import Trace
from ...night.night import Night
from ...night.runs import Run
from ...recording.signal import Signal
from .. import clock, style
from ..traces import shown_at, style_of_run

_COLUMNS, _MOST_SAMPLES = 3, 6
_ROW_IN = (11.0, 1.8)
_MARGIN_IN = 0.5
_SECOND_EYE_COLOUR = "#a6611a"
_BAND_GAP = 1.1  # between the signal and its band, times the band's greatest height


def draw_samples(figure: Figure, night: Night, kind: str) -> None:
    """Draw events of one kind that are evenly spaced in their order, and not chosen."""
    runs = {run.channel: run for run in night.runs_of(kind)}
    rows = night.table[night.table["event"] == kind]
    count = min(len(rows), _MOST_SAMPLES)
    chosen = ((np.arange(count) + 0.5) * len(rows) / count).astype(int)
    n_rows = -(-count // _COLUMNS)
    height = _ROW_IN[1] * n_rows + _MARGIN_IN
    figure.set_size_inches(_ROW_IN[0], height)
    # The panels are all alike, and an automatic layout would double the time.
    figure.set_layout_engine("none")
    margins = {"top": 1 - _MARGIN_IN / height, "bottom": _MARGIN_IN / height}
    grid = {"left": 0.07, "right": 0.99, "wspace": 0.08, "hspace": 0.45, **margins}
    axes = figure.subplots(
        n_rows, _COLUMNS, sharey=True, squeeze=False, gridspec_kw=grid
    ).ravel()
    for ax in axes[count:]:
        ax.set_axis_off()
    filtered = []
    for position, (ax, index) in enumerate(zip(axes, chosen, strict=False)):
        event = rows.iloc[index]
        run = runs[event["channel"]]
        signals = shown_at(night, run).signals
        _draw_one(ax, signals, event, run, clock.start_of(night.raw))
        if run.event and run.event.coupling == "amplitude_event":
            filtered.append((ax, *_in_band(ax, signals[0], event, run)))
        if position % _COLUMNS == 0:
            ax.set_ylabel(style.unit_of(signals))
        if position >= count - _COLUMNS:
            ax.set_xlabel("Time from onset (s)")
        if position == 0 and len(signals) > 1:
            names = [style.plain(signal.channel.name) for signal in signals]
            figure.legend(
                ax.lines,
                names,
                loc="upper right",
                borderaxespad=0,
                ncols=2,
                frameon=False,
            )
    if filtered:
        _draw_beneath(filtered)


def _in_band(
    ax: Axes, signal: Signal, event: pd.Series, run: Run
) -> tuple[np.ndarray, str, str]:
    """Return the searched band of the signal that is drawn, its name and colour."""
    look, trace = style_of_run(run), signal.trace
    low, high = (run.settings or {}).get("options", {}).get("band", look.trough_band)
    times, samples = map(np.asarray, ax.lines[0].get_data())
    index = np.round((times + event["onset_s"]) * trace.sfreq).astype(int)
    first = max(index[0] - trace.sfreq, 0)
    piece = Trace(
        trace.data[first : index[-1] + trace.sfreq], trace.sfreq, sp.as_spans()
    )
    band = piece.band((low, high), trace.sfreq)[index - first]
    return (
        np.where(np.isnan(samples), np.nan, band),
        f"{low:g}-{high:g} Hz",
        look.colour,
    )


def _draw_beneath(filtered: list[tuple[Axes, np.ndarray, str, str]]) -> None:
    """Draw each band below its signal, on the scale that all panels share."""
    axes = [ax for ax, *_ in filtered]
    lowest, highest = axes[0].get_ylim()
    height = max(np.nanmax(np.abs(np.r_[band, 0.0])) for _, band, *_ in filtered)
    ticks = [tick for tick in axes[0].get_yticks() if lowest <= tick <= highest]
    for ax, band, name, colour in filtered:
        level = lowest - _BAND_GAP * height
        ax.plot(ax.lines[0].get_xdata(), level + band, color=colour, linewidth=0.7)
        ax.set_title(name, size="small", loc="right", color=colour, y=1)
    axes[0].set(yticks=ticks, ylim=(lowest - 2 * _BAND_GAP * height, highest))


def _draw_one(
    ax: Axes, signals: list[Signal], event: pd.Series, run: Run, zero: datetime | None
) -> None:
    onset, length = event["onset_s"], event["duration_s"]
    look, neighbours = style_of_run(run), run.spans
    window = look.sample_s
    # Of a long episode, the start is shown.
    first = onset - max((window - length) / 2, window / 6)
    for signal, colour in zip(signals, (style.INK, _SECOND_EYE_COLOUR), strict=False):
        trace = signal.trace
        edges = np.round(np.array([first, first + window]) * trace.sfreq).astype(int)
        index = np.arange(*np.clip(edges, 0, len(trace.data)))
        times = index / trace.sfreq
        # What the trace holds within a bad span is a bridge, and was never recorded.
        is_clean = sp.contains(trace.clean, times)
        samples = np.where(is_clean, trace.data[index], np.nan)
        level = np.median(samples[is_clean]) if is_clean.any() else 0.0
        ax.plot(times - onset, samples - level, color=colour, linewidth=0.7)
    near = (neighbours[:, 1] > first) & (neighbours[:, 0] < first + window)
    for start, stop in neighbours[near] - onset:
        alpha = 0.3 if start == 0 else 0.1
        ax.axvspan(start, stop, color=look.colour, alpha=alpha, lw=0)
    ax.set_xlim(first - onset, first + window - onset)
    where = [time_of(int(onset)), event["stage"]]
    if zero is not None:
        where[0] += f" (at {zero + timedelta(seconds=onset):%H:%M:%S})"
    where += [style.plain(signals[0].channel.name)] * (len(signals) == 1)
    ax.set_title(", ".join(w for w in where if w != "?"), size="small", loc="left", y=1)
    # Ticks, and finding a place for the title, take most of the time of drawing.
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize="small")
    style.open_frame(ax)
