"""Any column of a table over the scalp."""

from collections.abc import Sequence
from typing import TypeAlias

import matplotlib
import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from .._checks import check_choice, check_number, check_raw
from .._messages import listed, warn
from ..analysis.summary import summarize
from ..channels.picks import Picks
from ..channels.positions import positions_of
from ..channels.references import Reference
from ..events.registry import style_of
from ..hypnogram.forms import Hypnogram
from ..hypnogram.stage_names import check_stages
from ..io.recordings.open_recording import open_recording
from ..night.coverage import find_coverage, with_expected
from ..night.grouping import GROUPINGS
from ..night.night import Night
from . import scalp, style
from .average import check_description
from .columns import label_of

Limits: TypeAlias = tuple[float | None, float | None]

SIZE_IN = (4.2, 3.6)
DENSITY = "density_per_min"
_SUMS = ("count", "minutes")
_OF_TIME = (DENSITY, "power_uv2", "relative_power")


@mne.verbose
def plot_topomap(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | pd.DataFrame | None = None,
    picks: Picks = None,
    *,
    description: str = "spindle",
    hypnogram: Hypnogram | None = None,
    stages: str | Sequence[str] | None = None,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    column: str | None = None,
    band: str | None = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
) -> Figure:
    """Plot events' density or a measure, or any column of a table, over the scalp.

    The map is interpolated if there are 8 electrodes or more, on both sides and about
    as close as those of the 10-20 system, and only near them. Otherwise, and for a
    phase, each electrode is a coloured disc.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. Positions come from its montage, or else from names such as
        ``C3-A1``. A derivation is drawn at its first electrode.
    events : mne.Annotations | pandas.DataFrame | None
        The events; None takes ``raw.annotations``. Or a table with the column
        ``channel``, such as that of :func:`~mne_sleepevents.band_power`. A channel's
        stages and cycles are pooled: densities and power by their minutes, and the
        measures of events by their count. Other tables must have one row per channel.
    picks : str | sequence | slice | None
        Channels to draw as zero if they have no events. Our detectors' results know
        these themselves, so it is for other marks.
    description : str
        The kind of event. It is not needed for a table that has only one.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    stages : sequence of str | None
        The stages whose events and time are counted. None takes all that were searched.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference : str | sequence of str | None
        Of ``picks``, as for :func:`~mne_sleepevents.detect_spindles`.
    column : str | None
        Of the table, or of :func:`~mne_sleepevents.summarize_events`, such as
        ``"amplitude_uv"``. None is ``"density_per_min"``, or ``"power_uv2"``.
    band : str | None
        Which band of a table of power, if it has several.
    vlim : (float | None, float | None)
        The ends of the colour scale. None is the least or the greatest value, but a
        density starts at 0.
    cmap : str | matplotlib.colors.Colormap | None
        The colours. None is viridis, or a cyclic map for a phase.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    check_raw(raw)
    wanted, vlim = check_stages(stages), _check_limits(vlim)
    if isinstance(events, pd.DataFrame):
        if picks is not None or hypnogram is not None:
            raise ValueError(
                "picks and hypnogram would have no effect on a table. Select its rows."
            )
        table = events
    else:
        night = Night.from_annotations(
            open_recording(raw), events, hypnogram, needs_stages=wanted is not None
        )
        check_description(description, night)
        if wanted is not None and night.timeline is None:
            raise ValueError("stages needs the sleep stages. Pass them as hypnogram=.")
        expected = {} if picks is None else {description: picks}
        runs = with_expected(night, expected, reference)
        own = [run for run in runs if run.description == description]
        kinds = {
            r.description for r in runs if r.description.startswith(f"{description}/")
        }
        if kinds and not own:
            check_choice("description", description, sorted(kinds))
        table = summarize(night, find_coverage(night, own))
    column = column or ("power_uv2" if "power_uv2" in table else DENSITY)
    rows, title = _select(table, description, band, wanted)
    values = by_channel(rows, column) if len(rows) else pd.Series()
    placed = positions_of(raw.info, values.index)
    if len(values) and not placed:
        raise ValueError(
            f"A topomap needs positions, but none of {listed(values.index)} has one. "
            "Set a montage with raw.set_montage, or give the channels 10-20 names."
        )
    if unplaced := [name for name in values.index if name not in placed]:
        warn(f"The topomap leaves out {listed(unplaced)}: no position of their own.")
    (ax,) = style.get_axes(axes, SIZE_IN)
    if len(values):
        draw_topomap(ax, raw.info, values, title, vlim, cmap)
    else:
        style.say_empty(ax, f"{style.plain(title or label_of(column))}: none")
    return style.finish(ax, show)


def _check_limits(vlim: Limits) -> Limits:
    if np.array(vlim, object).shape != (2,):
        raise TypeError(
            f"vlim must be (lowest, highest), either may be None; got {vlim!r}."
        )
    low, high = (v if v is None else check_number("vlim", v, -np.inf) for v in vlim)
    if low is not None and high is not None and low >= high:
        raise ValueError(
            f"vlim must be (lowest, highest), in that order; got {vlim!r}."
        )
    return low, high


def _select(
    table: pd.DataFrame,
    description: str,
    band: str | None,
    stages: Sequence[str] | None,
) -> tuple[pd.DataFrame, str]:
    """Return the rows that are asked for, and what to call them."""
    needed = {
        "channel": "A topomap",
        "band": band and "band",
        "stage": stages and "stages",
    }
    for name, user in needed.items():
        if user and name not in table:
            raise ValueError(
                f"{user} needs a table with the column {name!r}, such as "
                "band_power(raw, 'eeg') gives."
            )
    words = []
    if "event" in table:
        kinds = table["event"].unique().tolist()
        description = (
            kinds[0] if len(kinds) == 1 and description == "spindle" else description
        )
        check_choice("description", description, kinds or [description])
        table = table[table["event"] == description]
        words.append(style_of(description).name)
    if "band" in table and len(names := table["band"].unique().tolist()):
        band = names[0] if band is None and len(names) == 1 else band
        check_choice("band", band, names)
        table = table[table["band"] == band]
        words.append(str(band))
    if stages is not None:
        table = table[table["stage"].isin(stages)]
        words.append(" and ".join(stages))
    return table, ", ".join(words)


def by_channel(rows: pd.DataFrame, column: str) -> pd.Series:
    """Pool each channel's rows; a channel with no time or no value is left out."""
    if column == "power_uv2" and column not in rows:
        raise ValueError(
            "Power is no column of the events. In their place, pass the table of "
            "band_power(raw, 'eeg'), and name a band with band=."
        )
    check_choice("column", column, rows.select_dtypes("number").columns)
    rows = rows[np.isfinite(rows[column].astype(float))]
    values, channels = rows[column].astype(float), rows["channel"]
    weight = "minutes" if column in (*_OF_TIME, *_SUMS) else "count"
    keys = [name for name in ("channel", *GROUPINGS) if name in rows]
    if not channels.is_unique and (weight not in rows or rows.duplicated(keys).any()):
        raise ValueError(
            f"The table has several rows for a channel, whose {column!r} cannot be "
            "pooled here. Select or average them first, to one row per channel."
        )
    if channels.is_unique or column in _SUMS:
        return values.groupby(channels).sum()
    totals = rows[weight].groupby(channels).sum()
    pooled = (values * rows[weight]).groupby(channels).sum() / totals
    return pooled[totals > 0].rename(column)


def draw_topomap(
    ax: Axes,
    info: mne.Info,
    values: pd.Series,
    title: str,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
) -> None:
    """Draw the channels that have a position, from the result of ``by_channel``."""
    positions, column = positions_of(info, values.index), str(values.name)
    places, numbers = scalp.flatten(info, positions), values[list(positions)].to_numpy()
    is_phase = column.endswith("_rad")  # between -pi and pi lies no phase of 0
    low, high = (-np.pi, np.pi) if is_phase else (numbers.min(), numbers.max())
    low = (0.0 if column == DENSITY else low) if vlim[0] is None else vlim[0]
    high = high if vlim[1] is None else vlim[1]
    if high <= low:  # all are equal, or beyond the one limit that is given
        low, high = (low, low + 1) if vlim[1] is None else (high - 1, high)
    colours = matplotlib.colormaps.get_cmap(
        cmap or ("twilight" if is_phase else "viridis")
    )
    norm = Normalize(low, high)
    if scalp.can_interpolate(places) and not is_phase:
        drawn = scalp.draw_map(ax, places, numbers, colours, norm)
    else:
        drawn = scalp.draw_discs(ax, places, numbers, list(positions), colours, norm)
    bar = ax.inset_axes((1.03, 0.15, 0.04, 0.7))
    ax.figure.colorbar(drawn, cax=bar, label=label_of(column))
    bar.ticklabel_format(axis="y", useOffset=False)
    ax.set_title(style.plain(title), size="medium")
