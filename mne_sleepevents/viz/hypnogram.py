"""The stages of a night as a staircase."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from .._checks import check_raw
from ..alignment import place, timeline_of
from ..dsp import spans as sp
from ..hypnogram.forms import Hypnogram, as_scoring, is_unstaged
from ..hypnogram.interpretation import Scoring
from ..hypnogram.stage_names import UNSCORED
from ..hypnogram.timeline import Timeline
from ..metrics.stages import on_one_clock
from . import clock, style

_ROWS = ("W", "R", "N1", "N2", "N3")  # from the top, as sleep labs draw them
_REM_COLOUR = "#c1272d"
_OTHER_COLOUR = "#e69f00"
_OTHER_OFFSET = 0.15  # of a row, so that the second line is seen where both agree
_DISAGREEMENT_ROW = 5.0
_PROBABILITY_COLOURS = LinearSegmentedColormap.from_list("p", ["white", "#6baed6"])


def plot_hypnogram(
    hypnogram: Hypnogram,
    other: Hypnogram | None = None,
    *,
    raw: mne.io.BaseRaw | None = None,
    labels: Sequence[str] = ("First scoring", "Second scoring"),
    axes: Axes | None = None,
    show: bool = True,
    clock_time: bool = True,
) -> Figure:
    """Plot the sleep stages, with their probabilities or against a second scoring.

    Parameters
    ----------
    hypnogram : mne.Annotations | sequence of str
        The stages, or one label per 30 s. ``raw.annotations`` will do. If they carry
        ``p_W`` to ``p_R``, as those of :func:`~mne_sleepevents.stage_sleep` do, each
        stage's row is shaded by its probability. Unscored time is grey.
    other : mne.Annotations | sequence of str | None
        A second scoring. It is aligned as in :func:`~mne_sleepevents.score_stages`,
        and a strip marks where the two differ. No probabilities are drawn then.
    raw : mne.io.Raw | None
        The recording. If given, time runs from its first sample to its last; otherwise
        it is that of the hypnogram's onsets.
    labels : (str, str)
        What the legend calls the two scorings.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    clock_time : bool
        Whether the axis is labelled with the time of day, if there is a date.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    if raw is not None:
        check_raw(raw)
    if isinstance(labels, str) or len(labels) != 2:
        raise ValueError(f"labels must be two names; got {labels!r}.")
    first = second = scored = None
    if not is_unstaged(hypnogram) and other is not None and not is_unstaged(other):
        first, second = on_one_clock(hypnogram, other, raw)
    elif not is_unstaged(hypnogram):
        scored = as_scoring(hypnogram) if raw is None else place(raw, hypnogram)
        first = scored.timeline if raw is None else timeline_of(raw, scored)
    (ax,) = style.get_axes(axes, (10, 2.8))
    if first is None:
        style.say_empty(ax, "No sleep stages")
    elif second is None:
        draw_hypnogram(ax, first, scored)
    else:
        _draw_both(ax, first, second, labels)
    if first is not None and clock_time:
        zero = (
            clock.start_of(raw)
            if raw is not None
            else getattr(hypnogram, "orig_time", None)
        )
        drawn = [first, second or first]
        length = max(t.stop for t in drawn) - min(t.start for t in drawn)
        clock.set_clock(ax, zero, length)
    return style.finish(ax, show)


def draw_hypnogram(ax: Axes, timeline: Timeline, scored: Scoring | None = None) -> None:
    """Draw one scoring, over the probabilities in ``scored`` if it has any."""
    unit_s, _ = style.time_unit(timeline.stop - timeline.start)
    if scored is not None and any("p_W" in extra for extra in scored.extras or ()):
        _draw_probabilities(ax, scored, unit_s)
    _draw_bars(ax, timeline.spans([UNSCORED]) / unit_s, (-0.5, 5), style.BLANK)
    _draw_stairs(ax, timeline, unit_s, style.INK)
    rem = timeline.spans(["R"]) / unit_s
    _draw_bars(ax, rem, (_ROWS.index("R") - 0.13, 0.26), _REM_COLOUR, zorder=3)
    _set_rows(ax, _ROWS)
    style.set_time_axis(ax, timeline.start, timeline.stop)


def _draw_both(
    ax: Axes, first: Timeline, second: Timeline, labels: Sequence[str]
) -> None:
    start, stop = min(first.start, second.start), max(first.stop, second.stop)
    unit_s, _ = style.time_unit(stop - start)
    _draw_stairs(ax, second, unit_s, _OTHER_COLOUR, _OTHER_OFFSET)
    _draw_stairs(ax, first, unit_s, style.INK)
    edges = np.union1d(first.edges, second.edges)
    pieces = sp.as_spans(edges[:-1], edges[1:])
    a, b = (timeline.at(pieces.mean(axis=1)) for timeline in (first, second))
    differ = sp.union(pieces[(a != b) & (a != UNSCORED) & (b != UNSCORED)])
    _draw_bars(ax, differ / unit_s, (_DISAGREEMENT_ROW - 0.25, 0.5), _REM_COLOUR)
    ax.legend(
        [ax.lines[-1], ax.lines[-2]],
        [style.plain(label) for label in labels],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        frameon=False,
        borderaxespad=0,
    )
    _set_rows(ax, (*_ROWS, "Differ"))
    style.set_time_axis(ax, start, stop)


def _draw_stairs(
    ax: Axes, timeline: Timeline, unit_s: float, colour: str, offset: float = 0.0
) -> None:
    rows = [_ROWS.index(s) if s in _ROWS else np.nan for s in timeline.labels]
    times = timeline.runs.ravel() / unit_s
    ax.plot(times, np.repeat(rows, 2) + offset, color=colour, linewidth=0.9)


def _draw_bars(
    ax: Axes, spans: sp.Spans, rows: tuple[float, float], colour: str, zorder: int = 1
) -> None:
    bars = list(zip(spans[:, 0], sp.lengths(spans), strict=True))
    ax.broken_barh(bars, rows, facecolor=colour, linewidth=0, zorder=zorder)


def _draw_probabilities(ax: Axes, scored: Scoring, unit_s: float) -> None:
    spans = scored.spans
    # Every second column is the gap between two epochs, which usually has no width.
    shades = np.full((len(_ROWS), 2 * len(spans) - 1), np.nan)
    shades[:, ::2] = [
        [extra.get(f"p_{stage}", np.nan) for extra in scored.extras or ()]
        for stage in _ROWS
    ]
    mesh = ax.pcolormesh(
        np.maximum.accumulate(spans.ravel()) / unit_s,
        np.arange(len(_ROWS) + 1) - 0.5,
        shades,
        cmap=_PROBABILITY_COLOURS,
        vmin=0,
        vmax=1,
        rasterized=True,
    )
    bar = ax.inset_axes((1.01, 0, 0.012, 1))
    ax.figure.colorbar(mesh, cax=bar, ticks=[0, 0.5, 1], label="Probability")


def _set_rows(ax: Axes, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_ylabel("Stage")
    style.open_frame(ax)
