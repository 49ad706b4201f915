"""How often each kind of event occurs through the night."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..dsp import spans as sp
from ..events.registry import rank
from ..hypnogram.timeline import Timeline
from ..night.coverage import Coverage
from . import style
from .traces import style_of_run

_BIN_CHOICES_S = (30.0, 60.0, 120.0, 300.0, 600.0, 1200.0, 1800.0, 3600.0)
_MOST_BINS = 100
_LEAST_SEARCHED = 0.15  # of a bin; one event in a sliver of time is no density
_LANE_HEIGHT = 0.8
_MOST_LANES = 8


def bin_edges(duration: float) -> np.ndarray:
    """Return bins of a round length that cover the recording."""
    fitting = (s for s in _BIN_CHOICES_S if duration / s <= _MOST_BINS)
    return np.r_[np.arange(0, duration, next(fitting, _BIN_CHOICES_S[-1])), duration]


def density_per_bin(covered: Sequence[Coverage], edges: np.ndarray) -> np.ndarray:
    """Return events per searched minute and channel; NaN where little was searched."""
    bins = sp.as_spans(edges[:-1], edges[1:])
    counts, seconds = np.zeros((2, len(bins)))
    for cover in covered:
        middles = cover.run.spans[cover.is_counted].mean(axis=1)
        counts += np.histogram(middles, edges)[0]
        seconds += sp.overlap(bins, cover.searched)
    is_enough = seconds >= _LEAST_SEARCHED * len(covered) * sp.lengths(bins)
    return 60 * counts / np.where(is_enough, seconds, np.nan)


def draw_densities(
    ax: Axes,
    covered: Sequence[Coverage],
    timeline: Timeline | None,
    duration: float,
) -> None:
    """Draw a lane per kind of event, each on its own scale."""
    kinds = sorted({cover.run.description for cover in covered}, key=rank)
    hidden, kinds = kinds[_MOST_LANES:], kinds[:_MOST_LANES]
    if not kinds:
        style.say_empty(ax, "No events")
        return
    edges = bin_edges(duration)
    # A bin is cut where the stage changes, so that no bar stands in a stage that was
    # not searched.
    cuts = edges if timeline is None else np.union1d(edges, timeline.edges)
    middles = (cuts[:-1] + cuts[1:]) / 2
    times = cuts / style.time_unit(duration)[0]
    names, ticks = [], dict[float, str]()
    for lane, kind in enumerate(reversed(kinds)):
        own = [cover for cover in covered if cover.run.description == kind]
        density = density_per_bin(own, edges)
        density = density[np.searchsorted(edges[1:-1], middles)]
        wanted = sp.union(*(cover.wanted for cover in own))
        density[~sp.contains(wanted, middles)] = np.nan
        look = style_of_run(own[0].run)
        top = max(np.ceil(np.nanmax(np.r_[density, 0])), 1)
        heights = lane + _LANE_HEIGHT * np.nan_to_num(density) / top
        blank = lane + _LANE_HEIGHT * np.isnan(density)
        ax.stairs(blank, times, baseline=lane, fill=True, color=style.BLANK, alpha=0.5)
        ax.stairs(heights, times, baseline=lane, fill=True, color=look.colour)
        ax.axhline(lane, color=style.GREY, linewidth=0.5)
        ticks |= {
            lane + _LANE_HEIGHT * share: f"{share * top:g}" for share in (0, 0.5, 1)
        }
        names.append(style.plain(look.name).replace("eye ", "eye\n"))
    ax.set_yticks(np.arange(len(kinds)) + _LANE_HEIGHT / 2, names)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(0, len(kinds))
    scales = ax.secondary_yaxis("right")
    scales.set_yticks(list(ticks), list(ticks.values()), size="x-small")
    scales.set_ylabel("Per minute")
    scales.spines["right"].set_visible(False)
    note = (
        f"Events per minute searched, in bins of {edges[1] / 60:.2g} min; "
        "grey was not searched"
    )
    more = f"; {len(hidden)} more kinds are not shown" if hidden else ""
    ax.set_title(note + more, loc="left", size="small", color=style.GREY, pad=2)
    style.open_frame(ax)
    style.set_time_axis(ax, 0, duration)
