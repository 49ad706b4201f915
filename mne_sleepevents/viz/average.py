"""The mean waveform of each kind of event."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._messages import listed
from ..dsp import spans as sp
from ..dsp.trace import Trace
from ..events.registry import EVENTS, rank, style_of
from ..io.recordings.open_recording import open_recording
from ..night.night import Night
from ..night.runs import Run
from . import style
from .traces import shown_at, style_of_run

PANEL_IN = (3.6, 3.0)
_OTHER_WINDOW_S = (-1.0, 2.0)
_BASELINE_S = 0.25
_MOST_NAMED_CHANNELS = 4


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

    The unfiltered signal is averaged, with positive upward, and turned over if the
    events were found with ``polarity=-1``. Spindles are aligned on the deepest trough
    of the sigma band, waves on their trough, and other events on their onset; eye
    movements to the left are turned over. With one channel, a band shows the standard
    deviation across events.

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
    night = Night.from_annotations(open_recording(raw), events)
    check_description(description, night)
    kinds = kinds_to_average(night) if description is None else [description]
    n_panels = max(len(kinds), 1)
    size = (1 + PANEL_IN[0] * n_panels, PANEL_IN[1])
    given = style.get_axes(axes, size, (1, n_panels))
    if not kinds:
        style.say_empty(given[0], "No events to average")
    for ax, kind in zip(given, kinds, strict=False):
        draw_average(ax, night, kind)
    return style.finish(given[0], show)


def check_description(description: str | None, night: Night) -> None:
    """Tell a misspelt kind of event from one of which none was found."""
    known = sorted({*EVENTS, *(run.description for run in night.runs)}, key=rank)
    if description is not None and description not in known:
        raise ValueError(
            f"description must be one of {listed(known)}; got {description!r}."
        )


def kinds_to_average(night: Night) -> list[str]:
    """Return the descriptions of those events that have a typical waveform."""
    runs = [run for run in night.runs if len(run.rows)]
    return list(dict.fromkeys(r.description for r in runs if style_of_run(r).average_s))


def draw_average(ax: Axes, night: Night, kind: str) -> None:
    """Draw one kind's panel."""
    groups = night.runs_of(kind)
    look = style_of_run(groups[0]) if groups else style_of(kind)
    name, colour = style.plain(look.name), look.colour
    lines, labels, signals = [], [], []
    for run in groups:
        run.check_not_mixed()
        shown = shown_at(night, run)
        times, waves = aligned_waveforms(shown.trace, run)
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
    ax.set_xlabel(f"Time from {'trough' if look.trough_band else 'onset'} (s)")
    ax.set_ylabel(f"Mean{' ± SD' * (len(groups) == 1)} ({style.unit_of(signals)})")
    style.open_frame(ax)


def aligned_waveforms(trace: Trace, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Return times, and a row of samples for each event whose window is clean."""
    look = style_of_run(run)
    window = np.array(look.average_s or _OTHER_WINDOW_S)
    offsets = np.arange(*np.round(window * trace.sfreq).astype(int) + np.array([0, 1]))
    centres = _centres(trace, run)
    fits = sp.inside(centres[:, None] / trace.sfreq + window, trace.clean)
    fits &= centres + offsets[-1] < len(trace.data)
    waves = trace.data[centres[fits, None] + offsets].astype(float)
    level = slice(None if look.trough_band else int(_BASELINE_S * trace.sfreq))
    waves -= waves[:, level].mean(axis=1, keepdims=True)
    if look.turned and look.turned[0] in run.rows:
        waves[run.rows[look.turned[0]].isin(look.turned[1]).to_numpy()[fits]] *= -1
    return offsets / trace.sfreq, waves


def _centres(trace: Trace, run: Run) -> np.ndarray:
    """Return the sample on which each event is aligned."""
    spans, key = run.spans, run.event and run.event.anchors.get("trough")
    if key in run.rows and run.rows[key].notna().all():
        troughs = spans[:, 0] + run.rows[key].to_numpy(float)
        return np.round(troughs * trace.sfreq).astype(int)
    samples = np.clip(np.round(spans * trace.sfreq), 0, len(trace.data) - 1).astype(int)
    if (band := style_of_run(run).trough_band) is None:
        return samples[:, 0]
    # On the envelope's peak, the waves of different spindles would cancel.
    filtered = trace.band(band, trace.sfreq)
    return np.array([a + np.argmin(filtered[a : b + 1]) for a, b in samples])
