"""The phases of the slow wave at which spindles peak."""

from typing import Any, cast

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..analysis.coupling import compute_coupling
from ..channels.picks import Picks
from ..channels.references import Reference
from ..events.registry import rank, style_of
from . import style

SIZE_IN = (5.4, 4.8)
_N_BINS = 18
_MOST_NAMED_CHANNELS = 4
_RIM = 1.25  # times the longest bar, which leaves room for the arrows
_ARROW = 0.17  # of the radius
_PHASE_NAMES = {0: "0°\npeak", 90: "90°\nfalling", 180: "±180°\ntrough"} | {
    270: "\N{MINUS SIGN}90°\nrising"
}


def plot_coupling(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    picks: Picks = None,
    *,
    axes: Axes | None = None,
    show: bool = True,
    reference: Reference = "auto",
    **options: Any,
) -> Figure:
    """Plot the phase of the slow wave at the peaks of spindles, as a rose.

    The wave's positive peak is at the top, and time runs clockwise. The bars are
    shares of the spindles of all channels, and the dashed circle is what no coupling
    would give. Slow and fast spindles have a colour each, on the same scale. An arrow
    at the rim points to each preferred phase; the title has the vector length.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The spindles, and any slow waves. None takes ``raw.annotations``.
    picks : str | int | None
        The one channel whose phase is taken. None takes each spindle's own.
    axes : matplotlib.projections.polar.PolarAxes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    reference : str | sequence of str | None
        Of ``picks``, as for :func:`~mne_sleepevents.detect_spindles`.
    **options
        Keywords of :func:`~mne_sleepevents.compute_coupling`, such as ``stages``.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    if options.get("by") is not None:
        raise ValueError(
            "A rose cannot be split with by. Draw one for each of stages=."
        )
    summary, phases = compute_coupling(
        raw, events, picks, reference=reference, **options
    )
    if options.get("within_slow_waves"):
        phases = phases[phases["in_slow_wave"].astype(bool)]
    (ax,) = style.get_axes(axes, SIZE_IN, subplot_kw={"projection": "polar"})
    if not isinstance(ax, PolarAxes):
        raise TypeError(
            "axes must be polar. Make it with plt.subplots(subplot_kw={'projection': "
            "'polar'})."
        )
    draw_coupling(ax, summary, phases)
    return style.finish(ax, show)


def draw_coupling(ax: Axes, summary: pd.DataFrame, phases: pd.DataFrame) -> None:
    """Draw the result of ``compute_coupling`` on polar axes."""
    if not len(phases):
        style.say_empty(ax, "No spindles")
        return
    polar = cast(PolarAxes, ax)
    polar.set_theta_zero_location("N")
    polar.set_theta_direction(-1)
    edges = np.linspace(-np.pi, np.pi, _N_BINS + 1)
    kinds, highest = sorted(set(phases["event"]), key=rank), np.zeros(_N_BINS)
    for kind in kinds:
        own, look = phases.loc[phases["event"] == kind, "phase_rad"], style_of(kind)
        shares = np.histogram(own.astype(float).clip(-np.pi, np.pi), edges)[0] / len(
            own
        )
        highest = np.maximum(highest, shares)
        label = f"{style.plain(look.name)}, n = {len(own)}"
        looks: dict[str, Any] = {
            "fc": look.colour,
            "ec": "w",
            "alpha": 0.55,
            "label": label,
        }
        ax.bar(edges[:-1], shares, np.diff(edges), align="edge", **looks)
    if len(kinds) > 1:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=2,
            frameon=False,
            fontsize="small",
        )
    circle = np.linspace(-np.pi, np.pi, 100)
    ax.plot(circle, np.full(len(circle), 1 / _N_BINS), "--", color=style.INK, lw=0.8)
    rim = _RIM * highest.max()
    ax.set_ylim(0, rim)
    ax.set_xticks(np.deg2rad(list(_PHASE_NAMES)), list(_PHASE_NAMES.values()))
    ax.tick_params(axis="x", pad=12)
    ax.set_axisbelow(False)
    ax.grid(alpha=0.4)
    ax.tick_params(axis="y", labelsize="small", labelcolor=style.INK)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    polar.set_rlabel_position(np.rad2deg(edges[np.argmin(highest)]) + 180 / _N_BINS)
    lines, is_mixed = [], summary["event"].nunique() > 1
    for row in summary.dropna(subset="vector_length").itertuples():
        ax.annotate(
            "",
            (row.preferred_phase_rad, rim),
            (row.preferred_phase_rad, (1 - _ARROW) * rim),
            arrowprops={
                "arrowstyle": "-|>",
                "color": style_of(row.event).colour,
                "lw": 1.5,
                "shrinkA": 0,
                "shrinkB": 0,
            },
            annotation_clip=False,
        )
        name = f"{row.event}, {row.channel}" if is_mixed else row.channel
        lines.append(
            f"{style.plain(name)}: {np.rad2deg(row.preferred_phase_rad):.0f}°, "
            f"vector length {row.vector_length:.2f} "
            f"(chance {row.vector_length_chance:.2f})"
        )
    if len(lines) > _MOST_NAMED_CHANNELS:
        lines = [f"{summary['channel'].nunique()} channels, with an arrow each"]
    heading = f"Slow-wave phase at the peaks of spindles (n = {len(phases)})"
    ax.set_title(
        "\n".join([heading, *lines]), size="small" if is_mixed else "medium", pad=18
    )
