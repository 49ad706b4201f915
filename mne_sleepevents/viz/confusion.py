"""The confusion matrix of two hypnograms."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..hypnogram.forms import Hypnogram, is_unstaged
from ..hypnogram.stage_names import STAGES
from ..metrics.stages import score_stages
from . import style

_WHITE_TEXT_SHARE = 0.55  # a cell with a larger share is dark, and needs white text


def plot_confusion(
    reference: Hypnogram,
    predicted: Hypnogram,
    *,
    raw: mne.io.BaseRaw | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot the confusion matrix of two hypnograms.

    Each cell shows a number of epochs, and their share of the row: that is, of all
    epochs that have this stage in the reference.

    Parameters
    ----------
    reference : mne.Annotations | sequence of str
        The stages that are taken as true. They are the rows.
    predicted : mne.Annotations | sequence of str
        The stages to evaluate. They are the columns.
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
    is_empty = is_unstaged(reference) or is_unstaged(predicted)
    scores = {} if is_empty else score_stages(reference, predicted, raw=raw)
    (ax,) = style.get_axes(axes, style.SQUARE_SIZE_IN)
    if is_empty:
        style.show_empty_reason(ax, "No sleep stages to compare")
        return style.finish(ax, show)
    counts = scores["confusion"].to_numpy()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        share = shares[row, column]
        colour = "white" if share > _WHITE_TEXT_SHARE else style.INK
        text = f"{share:.0%}\n({count})" if count else ""
        ax.text(column, row, text, ha="center", va="center", c=colour, size="small")
    ax.set_xticks(range(len(STAGES)), STAGES)
    ax.set_yticks(range(len(STAGES)), STAGES)
    ax.set(xlabel="Predicted stage", ylabel="Reference stage")
    kappa = "undefined" if np.isnan(scores["kappa"]) else f"{scores['kappa']:.2f}"
    ax.set_title(
        f"{scores['n_epochs']} epochs: agreement {scores['accuracy']:.0%}, "
        f"kappa {kappa}\nShare of each row (epochs)",
        size="medium",
    )
    return style.finish(ax, show)
