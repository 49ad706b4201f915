"""The mean waveform of each kind of event."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._messages import listed
from ..analysis.event_table import event_table, events_and_timeline, rank, spans_in
from ..dsp import spans as sp
from ..dsp.trace import Trace
from ..events.waves import DELTA_BAND_HZ
from ..recording.recording import Recording
from . import style
from .names import event_name
from .traces import shown_at

PANEL_IN = (3.6, 3.0)
# Episodes of slow eye movements have no moment on which they could be aligned.
_WINDOWS_S = {
    "spindle": (-1.0, 1.0),
    "k_complex": (-1.5, 2.0),
    "slow_wave": (-1.5, 2.0),
    "rapid_eye_movement": (-0.5, 1.0),
}
_OTHER_WINDOW_S = (-1.0, 2.0)
_TROUGH_BANDS_HZ = {
    "spindle": (10.0, 17.0),
    "k_complex": DELTA_BAND_HZ,
    "slow_wave": DELTA_BAND_HZ,
}
_BASELINE_S = 0.25
_MOST_NAMED_CHANNELS = 4
_FALLING = ("left", "negative")


@mne.verbose
def plot_average(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    *,
    description: str | None = None,
    axes: Axes | Sequence[Axes] | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the mean waveform of events, with a line for each of their channels.

    The unfiltered signal is averaged, with positive upward. Spindles are aligned on the
    deepest trough of the sigma band, waves on their trough, and other events on their
    onset; eye movements to the left are turned over. With one channel, a band shows
    the standard deviation across events.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The events. None takes ``raw.annotations``.
    description : str | None
        The kind of event. None gives a panel each to the spindles, K-complexes, slow
        waves and rapid eye movements that there are.
    axes : matplotlib.axes.Axes | sequence of Axes | None
        One axes per panel. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    events, _ = events_and_timeline(raw, events, None)
    table = event_table(raw, events, None)
    check_description(description, table)
    kinds = kinds_to_average(table) if description is None else [description]
    n_panels = max(len(kinds), 1)
    size = (1 + PANEL_IN[0] * n_panels, PANEL_IN[1])
    given = style.get_axes(axes, size, (1, n_panels))
    if not kinds:
        style.say_empty(given[0], "No events to average")
    recording = Recording(raw)
    for ax, kind in zip(given, kinds, strict=False):
        draw_average(ax, recording, table, kind)
    return style.finish(given[0], show)


def check_description(description: str | None, table: pd.DataFrame) -> None:
    """Tell a misspelt kind of event from one of which none was found."""
    known = sorted({*style.EVENT_COLOURS, *table["event"]}, key=rank)
    if description is not None and description not in known:
        raise ValueError(
            f"description must be one of {listed(known)}; got {description!r}."
        )


def kinds_to_average(table: pd.DataFrame) -> list[str]:
    """Return the kinds of event in a table that have a typical waveform."""
    return [kind for kind in _WINDOWS_S if kind in set(table["event"])]


def draw_average(
    ax: Axes, recording: Recording, table: pd.DataFrame, kind: str, polarity: int = 1
) -> None:
    """Draw one kind's panel."""
    groups = [rows for _, rows in table[table["event"] == kind].groupby("channel")]
    name, colour = style.plain(event_name(kind)), style.event_colour(kind)
    lines, labels, signals = [], [], []
    for rows in groups:
        shown = shown_at(recording, rows, polarity)
        times, waves = aligned_waveforms(shown.trace, rows)
        shown.trace.forget()
        if not len(waves):
            continue
        mean, spread = waves.mean(axis=0), waves.std(axis=0)
        if len(groups) == 1:
            ax.fill_between(
                times, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0
            )
        if 1 < len(groups) <= _MOST_NAMED_CHANNELS:
            lines += ax.plot(times, mean, linewidth=1.2)
        else:
            lines += ax.plot(times, mean, color=colour, lw=1.4 / len(groups) ** 0.3)
        labels.append(f"{style.plain(shown.name)}, n = {len(waves)}")
        signals += shown.signals
    if not lines:
        style.say_empty(ax, f"{name}: none to average")
        return
    if 1 < len(groups) <= _MOST_NAMED_CHANNELS:
        ax.legend(lines, labels, frameon=False, fontsize="x-small")
    detail = labels[0] if len(labels) == 1 else f"{len(labels)} channels"
    ax.set_title(f"{name}\n{detail}", size="medium")
    ax.axhline(0, color=style.GREY, linewidth=0.5, zorder=0)
    ax.margins(x=0)
    ax.set_xlabel(f"Time from {'trough' if kind in _TROUGH_BANDS_HZ else 'onset'} (s)")
    ax.set_ylabel(f"Mean{' ± SD' * (len(groups) == 1)} ({style.unit_of(signals)})")
    style.open_frame(ax)


def aligned_waveforms(
    trace: Trace, rows: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Return times, and a row of samples for each event whose window is clean."""
    kind = rows["event"].iloc[0]
    window = np.array(_WINDOWS_S.get(kind, _OTHER_WINDOW_S))
    offsets = np.arange(*np.round(window * trace.sfreq).astype(int) + np.array([0, 1]))
    centres = _centres(trace, rows)
    fits = sp.inside(centres[:, None] / trace.sfreq + window, trace.clean)
    fits &= centres + offsets[-1] < len(trace.data)
    waves = trace.data[centres[fits, None] + offsets].astype(float)
    level = slice(None if kind in _TROUGH_BANDS_HZ else int(_BASELINE_S * trace.sfreq))
    waves -= waves[:, level].mean(axis=1, keepdims=True)
    if "direction" in rows:
        waves[rows["direction"].isin(_FALLING).to_numpy()[fits]] *= -1
    return offsets / trace.sfreq, waves


def _centres(trace: Trace, rows: pd.DataFrame) -> np.ndarray:
    """Return the sample on which each event is aligned."""
    spans = spans_in(rows)
    if "trough_time_s" in rows and rows["trough_time_s"].notna().all():
        troughs = spans[:, 0] + rows["trough_time_s"].to_numpy(float)
        return np.round(troughs * trace.sfreq).astype(int)
    samples = np.clip(np.round(spans * trace.sfreq), 0, len(trace.data) - 1).astype(int)
    if (band := _TROUGH_BANDS_HZ.get(rows["event"].iloc[0])) is None:
        return samples[:, 0]
    # On the envelope's peak, the waves of different spindles would cancel.
    filtered = trace.band(band, trace.sfreq)
    return np.array([a + np.argmin(filtered[a : b + 1]) for a, b in samples])
