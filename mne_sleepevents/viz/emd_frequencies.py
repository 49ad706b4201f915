"""The EMD stager's frequencies over a scorer's hypnogram (Dong et al., figure 4)."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..annotations.clock import spans_of
from ..hypnogram.forms import Hypnogram
from ..metrics.stages import FALLING, epochs_of, scored_as
from . import style

_COLOUR = "#0072b2"


def plot_emd_frequencies(
    hypnogram: mne.Annotations,
    reference: Hypnogram | None = None,
    *,
    raw: mne.io.BaseRaw | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot each epoch's characteristic frequency on the scale of the stages.

    The frequencies are mapped linearly, the highest to 0 (W) and the lowest to 3 (N3).

    Parameters
    ----------
    hypnogram : mne.Annotations
        The result of ``stage_sleep(raw, method="emd")``.
    reference : mne.Annotations | sequence of str | None
        The stages to draw as a line, which is broken at REM sleep and unscored time.
        None draws those of ``hypnogram``.
    raw : mne.io.Raw | None
        The recording of both, as for :func:`~mne_sleepevents.score_stages`.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    epochs, hertz = epochs_of(hypnogram)
    stages = scored_as(epochs, epochs if reference is None else reference, raw)
    levels = [FALLING.index(s) if s in FALLING else np.nan for s in stages]
    highest, deepest = np.nanmax(hertz), len(FALLING) - 1
    hertz_per_level = (highest - np.nanmin(hertz)) / deepest or 1.0
    spans = spans_of(epochs, raw)
    unit_s, _ = style.time_unit(spans[-1, 1] - spans[0, 0])

    (ax,) = style.get_axes(axes, (9.0, 3.2))
    ax.plot(
        spans.mean(axis=1) / unit_s,
        (highest - hertz) / hertz_per_level,
        "o",
        c=_COLOUR,
        markersize=3,
        markerfacecolor="none",
        markeredgewidth=0.6,
        label="Normalised frequency",
    )
    label = "EMD stages" if reference is None else "Scored stages"
    ax.plot(
        spans.ravel() / unit_s, np.repeat(levels, 2), c=style.INK, lw=1, label=label
    )
    ax.set_yticks(range(len(FALLING)), [f"{s} = {i}" for i, s in enumerate(FALLING)])
    ax.set_ylim(deepest + 0.2, -0.2)
    in_hertz = (
        lambda level: highest - level * hertz_per_level,
        lambda value: (highest - value) / hertz_per_level,
    )
    ax.secondary_yaxis("right", functions=in_hertz).set_ylabel("Frequency (Hz)")
    style.set_time_axis(ax, spans[0, 0], spans[-1, 1])
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return style.finish(ax, show)
