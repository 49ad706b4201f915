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
_BIN_EDGES_RAD = np.linspace(-np.pi, np.pi, _N_BINS + 1)
_MAX_CHANNELS_IN_TITLE = 4
_RADIUS_PER_LONGEST_BAR = 1.25  # this leaves room for the arrows
_ARROW_LENGTH = 0.17  # as a share of the radius
_PHASE_LABELS = {  # by the angle in degrees
    0: "0°\npeak",
    90: "90°\nfalling",
    180: "±180°\ntrough",
    270: "\N{MINUS SIGN}90°\nrising",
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
    """Plot a circular histogram (rose plot) of the slow-wave phase at spindle peaks.

    The positive peak of the wave is at the top, and time runs clockwise. Each bar is a
    share of the spindles of all channels. Without coupling, all bars would end at the
    dashed circle. Slow and fast spindles have different colours and the same scale. An
    arrow at the edge points to the preferred phase of each channel, and the title gives
    the vector length.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The spindles, and any slow waves. None takes ``raw.annotations``.
    picks : str | int | None
        The one channel whose phase is used. None uses the channel of each spindle.
    axes : matplotlib.projections.polar.PolarAxes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    reference : str | sequence of str | None
        The reference of ``picks``, as for :func:`~mne_sleepevents.detect_spindles`.
    **options
        Keywords of :func:`~mne_sleepevents.compute_coupling`, such as ``stages``.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    if options.get("by") is not None:
        raise ValueError(
            "A rose plot cannot be split with by=. To compare stages, draw one plot "
            "for each stage with stages=."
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
        style.show_empty_reason(ax, "No spindles")
        return
    longest_bars = _draw_histograms(ax, phases)
    circle = np.linspace(-np.pi, np.pi, 100)
    uniform = np.full(len(circle), 1 / _N_BINS)
    ax.plot(circle, uniform, "--", color=style.INK, lw=style.GUIDE_LINE_PT)
    radius = _RADIUS_PER_LONGEST_BAR * longest_bars.max()
    ax.set_ylim(0, radius)
    _label_axes(cast(PolarAxes, ax), longest_bars)
    _draw_preferred_phases(ax, summary, radius)
    _set_title(ax, summary, len(phases))


def _draw_histograms(ax: Axes, phases: pd.DataFrame) -> np.ndarray:
    """Draw the bars of each kind of spindle; return the longest bar of each bin."""
    descriptions = sorted(set(phases["event"]), key=rank)
    longest_bars = np.zeros(_N_BINS)
    for description in descriptions:
        radians = phases.loc[phases["event"] == description, "phase_rad"].astype(float)
        counts, _ = np.histogram(radians.clip(-np.pi, np.pi), _BIN_EDGES_RAD)
        shares = counts / len(radians)
        longest_bars = np.maximum(longest_bars, shares)
        event_style = style_of(description)
        ax.bar(
            _BIN_EDGES_RAD[:-1],
            shares,
            np.diff(_BIN_EDGES_RAD),
            align="edge",
            facecolor=event_style.colour,
            edgecolor="white",
            alpha=0.55,
            label=f"{style.escape(event_style.name)}, n = {len(radians)}",
        )
    if len(descriptions) > 1:
        style.add_legend(
            ax,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=2,
            fontsize="small",
        )
    return longest_bars


def _label_axes(ax: PolarAxes, longest_bars: np.ndarray) -> None:
    """Label the phases around the circle, and the percentages along one radius."""
    ax.set_theta_zero_location("N")
    ax.set_theta_direction("clockwise")
    ax.set_xticks(np.deg2rad(list(_PHASE_LABELS)), list(_PHASE_LABELS.values()))
    ax.tick_params(axis="x", pad=12)
    ax.set_axisbelow(False)
    ax.grid(alpha=0.4)
    ax.tick_params(axis="y", labelsize="small", labelcolor=style.INK)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    # The percentages go in the middle of the emptiest bin, where they cover the least.
    emptiest_deg = np.rad2deg(_BIN_EDGES_RAD[np.argmin(longest_bars)])
    ax.set_rlabel_position(emptiest_deg + 180 / _N_BINS)


def _draw_preferred_phases(ax: Axes, summary: pd.DataFrame, radius: float) -> None:
    """Draw an arrow at the edge for each row of the summary that has a result."""
    for row in summary.dropna(subset="vector_length").itertuples():
        ax.annotate(
            "",
            (row.preferred_phase_rad, radius),
            (row.preferred_phase_rad, (1 - _ARROW_LENGTH) * radius),
            arrowprops={
                "arrowstyle": "-|>",
                "color": style_of(row.event).colour,
                "lw": 1.5,
                "shrinkA": 0,
                "shrinkB": 0,
            },
            annotation_clip=False,
        )


def _set_title(ax: Axes, summary: pd.DataFrame, n_spindles: int) -> None:
    """Write the preferred phase and the vector length of each channel, if they fit."""
    has_several_kinds = summary["event"].nunique() > 1
    lines = []
    for row in summary.dropna(subset="vector_length").itertuples():
        name = f"{row.event}, {row.channel}" if has_several_kinds else row.channel
        lines.append(
            f"{style.escape(name)}: {np.rad2deg(row.preferred_phase_rad):.0f}°, "
            f"vector length {row.vector_length:.2f} "
            f"(chance {row.vector_length_chance:.2f})"
        )
    if len(lines) > _MAX_CHANNELS_IN_TITLE:
        lines = [f"{summary['channel'].nunique()} channels, with an arrow each"]
    heading = f"Slow-wave phase at the peaks of spindles (n = {n_spindles})"
    size = "small" if has_several_kinds else "medium"
    ax.set_title("\n".join([heading, *lines]), size=size, pad=18)
