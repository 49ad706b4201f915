"""The curve of sensitivity against specificity, for one or more detectors."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import style

_COLUMNS = {"sensitivity", "specificity", "is_equal_point"}
_AXIS_LIMITS = (0, 1.02)  # with room for a marker at 1


def plot_threshold_curve(
    curves: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot sensitivity against specificity, with the point at which they are equal.

    Parameters
    ----------
    curves : pandas.DataFrame | dict
        A result of :func:`~mne_sleepevents.threshold_curve`, or a dict of several
        results by name.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    by_name = dict(curves) if isinstance(curves, Mapping) else {"": curves}
    are_curves = (set(getattr(c, "columns", ())) >= _COLUMNS for c in by_name.values())
    if not by_name or not all(are_curves):
        raise TypeError(
            "curves must be the table that threshold_curve returns, or a dict of such "
            f"tables by name; got {type(curves).__name__}."
        )
    (ax,) = style.get_axes(axes, style.SQUARE_SIZE_IN)
    ax.plot([0, 1], [0, 1], c=style.GREY, lw=style.GUIDE_LINE_PT, ls=":")
    for name, curve in by_name.items():
        equal = curve[curve["is_equal_point"]]
        note = "no equal point"
        if len(equal):
            level = equal[["sensitivity", "specificity"]].to_numpy().mean()
            # The first column has the option that was varied, such as the threshold.
            note = f"{level:.1%} at {curve.columns[0]} {equal.iloc[0, 0]:.3g}"
        label = style.escape(f"{name}: {note}" if name else note)
        (line,) = ax.plot(curve["specificity"], curve["sensitivity"], ".-", label=label)
        ax.plot(
            equal["specificity"], equal["sensitivity"], "o", c=line.get_color(), ms=9
        )
    ax.set(xlabel="Specificity", ylabel="Sensitivity", aspect="equal")
    ax.set(xlim=_AXIS_LIMITS, ylim=_AXIS_LIMITS)
    ax.legend(loc="lower left", fontsize="small")
    style.hide_top_and_right(ax)
    return style.finish(ax, show)
