"""How a measure of events, such as the frequency of spindles, is distributed."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._checks import check_choice
from ..events.registry import rank, style_of
from ..io.recordings.open_recording import open_recording
from ..night.night import Night
from . import style
from .average import check_description
from .columns import label_of

SIZE_IN = (5.6, 3.2)
_MOST_BINS = 32


@mne.verbose
def plot_histogram(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    *,
    description: str = "spindle",
    column: str = "frequency_hz",
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the histogram of a measure of events; by default, of spindle frequency.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The events, of which all channels are pooled. None takes ``raw.annotations``.
    description : str
        The kind of event. ``"spindle"`` also takes ``spindle/slow`` and
        ``spindle/fast``, each in its own colour.
    column : str
        ``"duration_s"``, or a measure such as ``"amplitude_uv"``.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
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
    table = night.table
    rows = table[(table["event"] + "/").str.startswith(f"{description}/")]
    if len(rows):
        measures = rows.select_dtypes("number").dropna(axis=1, how="all")
        check_choice("column", column, measures.columns)
    (ax,) = style.get_axes(axes, SIZE_IN)
    if len(rows):
        draw_histogram(ax, rows, column)
    else:
        style.say_empty(ax, f"{style.plain(style_of(description).name)}: none")
    return style.finish(ax, show)


def draw_histogram(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    """Draw each description's values over the same round bins."""
    rows = rows[np.isfinite(rows[column].to_numpy(float))]
    bins = MaxNLocator(_MOST_BINS, steps=[1, 2.5, 5, 10])
    edges = bins.tick_values(rows[column].min(), rows[column].max())
    colours = []
    for kind in sorted(set(rows["event"]), key=rank):
        values, look = rows.loc[rows["event"] == kind, column], style_of(kind)
        is_taken = look.colour in colours  # as that of fast spindles is by plain ones
        colours.append(look.colour)
        ax.stairs(
            np.histogram(values.clip(edges[0], edges[-1]), edges)[0],
            edges,
            fill=not is_taken,
            color=style.INK if is_taken else look.colour,
            alpha=0.7,
            label=f"{style.plain(look.name)}, n = {len(values)}",
        )
    ax.legend(
        frameon=False,
        fontsize="small",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
    )
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set(xlabel=label_of(column), ylabel="Events")
    style.open_frame(ax)
