"""The EMD stager's frequencies over a scorer's hypnogram (Dong et al., figure 4)."""

from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..annotations.clock import spans_of
from ..hypnogram.forms import Hypnogram
from ..metrics.stages import FALLING, emd_epochs, reference_stages
from . import style

_SIZE_IN = (9.0, 3.2)
_MARGIN_LEVELS = 0.2  # above W and below N3


def plot_emd_frequencies(
    hypnogram: mne.Annotations,
    reference: Hypnogram | None = None,
    *,
    raw: mne.io.BaseRaw | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot each epoch's characteristic frequency on the scale of the stages.

    The frequencies are mapped linearly: the highest is at 0 (W), and the lowest is at 3
    (N3).

    Parameters
    ----------
    hypnogram : mne.Annotations
        The result of ``stage_sleep(raw, method="emd")``.
    reference : mne.Annotations | sequence of str | None
        The stages to draw as a line, which has gaps in REM sleep and unscored time.
        None draws the stages of ``hypnogram``.
    raw : mne.io.Raw | None
        The recording of both hypnograms, as for :func:`~mne_sleepevents.score_stages`.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    epochs, hertz = emd_epochs(hypnogram)
    stages = reference_stages(epochs, epochs if reference is None else reference, raw)
    levels = [FALLING.index(s) if s in FALLING else np.nan for s in stages]
    highest_hz, deepest_level = np.nanmax(hertz), len(FALLING) - 1
    # If all frequencies are equal, any scale will do.
    hertz_per_level = (highest_hz - np.nanmin(hertz)) / deepest_level or 1.0

    def to_level(frequency: Any) -> Any:
        return (highest_hz - frequency) / hertz_per_level

    def to_hertz(level: Any) -> Any:
        return highest_hz - level * hertz_per_level

    spans = spans_of(epochs, raw)
    start, stop = spans[0, 0], spans[-1, 1]
    unit_s, _ = style.time_unit(stop - start)
    times = spans / unit_s

    (ax,) = style.get_axes(axes, _SIZE_IN)
    ax.plot(
        times.mean(axis=1),
        to_level(hertz),
        "o",
        c=style.BLUE,
        markersize=3,
        markerfacecolor="none",
        markeredgewidth=0.6,
        label="Normalised frequency",
    )
    label = "EMD stages" if reference is None else "Scored stages"
    ax.plot(times.ravel(), np.repeat(levels, 2), c=style.INK, lw=1, label=label)
    ax.set_yticks(range(len(FALLING)), [f"{s} = {i}" for i, s in enumerate(FALLING)])
    ax.set_ylim(deepest_level + _MARGIN_LEVELS, -_MARGIN_LEVELS)
    frequency_axis = ax.secondary_yaxis("right", functions=(to_hertz, to_level))
    frequency_axis.set_ylabel("Frequency (Hz)")
    style.set_time_axis(ax, start, stop)
    style.add_legend_above_left(ax)
    return style.finish(ax, show)
