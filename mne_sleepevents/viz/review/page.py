"""The page: the traces of one epoch, with the marks on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle

from .. import style
from .lanes import EEG, EMG, EOG, OTHER, SIGMA, Lane

# Heights are in units of the y-axis, in which an EEG lane has a height of 1.
_LANE_HEIGHTS = {EEG: 1.0, EOG: 0.8, SIGMA: 0.5, EMG: 0.6, OTHER: 0.6}
_UV_PER_UNIT = {EEG: 225.0, EOG: 300.0, SIGMA: 100.0, EMG: 80.0, OTHER: 250.0}
_MIN_PAGE_HEIGHT = 2.2  # so that a single channel is not drawn too large
_MIN_MARGIN = 0.1  # above and below the lanes together
_STRIP_HEIGHT = 0.035  # of the solid strip at the bottom of a mark

_SCALE_BARS_UV = {EEG: 75.0, EOG: 100.0, SIGMA: 25.0, EMG: 25.0}
_MAX_ZOOM = 8  # both in and out
_LABEL_STEP_S = 5  # the grid has a line each second, and a darker one at each label
# A mark that is shorter than this share of the page is visible only by its outline.
_THIN_MARK_SHARE = 0.001

_TRACE_COLOURS = {EOG: "#1b4f72", SIGMA: "#0072b2", EMG: "#555555"}
_GUIDE_COLOUR = "#d98c8c"
_SHADE_ALPHA, _STRIP_ALPHA, _DRAG_ALPHA = 0.16, 0.9, 0.3


class Shade(NamedTuple):
    """How a mark is drawn: as a pale box over some lanes, with a solid strip.

    Attributes
    ----------
    span : (float, float)
        The start and the stop in seconds.
    lanes : sequence of int
        The indices of the lanes that the box covers.
    colour : str
    strip_row : int
        The row of the strip, counted from the bottom of the box. Each kind of event
        has its own row, so that events that overlap are all visible.
    is_edited : bool
        Whether the user has added the mark. It then has an outline.
    """

    span: tuple[float, float]
    lanes: Sequence[int]
    colour: str
    strip_row: int
    is_edited: bool


class Page:
    """Draws the lanes one below the other. x is in seconds from the first sample."""

    def __init__(self, ax: Axes, lanes: Sequence[Lane], length_s: float) -> None:
        self.ax, self._lanes, self._length_s = ax, lanes, length_s
        heights = [_LANE_HEIGHTS[lane.kind] for lane in lanes]
        self._edges = np.r_[0.0, np.cumsum(heights)]
        self._middles = (self._edges[:-1] + self._edges[1:]) / 2
        self._zoom, self._sign = 1.0, 1
        margin = max(_MIN_PAGE_HEIGHT - self._edges[-1], _MIN_MARGIN) / 2
        # The y-axis points down, so that negative is up, as scorers expect.
        ax.set(xticks=[], ylim=(self._edges[-1] + margin, -margin), autoscale_on=False)
        names = [style.escape(lane.name.replace(" (", "\n(")) for lane in lanes]
        ax.set_yticks(self._middles, names, size="small")
        ax.tick_params(length=0)
        self._add_grid()
        self._add_scales()
        self._shades = PolyCollection([])
        ax.add_collection(self._shades, autolim=False)
        self._lines = []
        for lane in lanes:
            colour = _TRACE_COLOURS.get(lane.kind, style.INK)
            self._lines += ax.plot([], [], lw=0.6, c=colour, label=lane.name)
        self._drag = Rectangle((0, 0), 0, 0, alpha=_DRAG_ALPHA, visible=False)
        ax.add_artist(self._drag)

    @property
    def changing_artists(self) -> list[Artist]:
        """The artists that differ from page to page."""
        return [self._shades, *self._lines, self._drag]

    def _add_grid(self) -> None:
        """Draw the time grid. It counts from the page's start, so it never changes."""
        ax, seconds = self.ax, np.arange(self._length_s + 1)
        lines = [[(x, 0), (x, 1)] for x in seconds / self._length_s]
        colours = ["#eeeeee" if s % _LABEL_STEP_S else "#d0d0d0" for s in seconds]
        grid = LineCollection(
            lines, colors=colours, lw=0.6, transform=ax.transAxes, zorder=0
        )
        ax.add_collection(grid, autolim=False)
        for second in seconds[::_LABEL_STEP_S]:
            label = (second / self._length_s, -0.006, f"{second:g} s")
            ax.text(*label, transform=ax.transAxes, ha="center", va="top", size="small")

    def _add_scales(self) -> None:
        """Draw the EEG's dashed guides, the scale bars, and which sign is up."""
        ax = self.ax
        transform = ax.get_yaxis_transform()  # x is a fraction of the page's width
        self._guides = LineCollection([], colors=_GUIDE_COLOUR, lw=0.6, ls="--")
        self._scale_bars = LineCollection([], colors=style.INK, lw=1.5, clip_on=False)
        for collection in (self._guides, self._scale_bars):
            ax.add_collection(collection, autolim=False).set_transform(transform)
        for lane, y in zip(self._lanes, self._middles, strict=True):
            label = "gain\nunknown"
            if lane.is_gain_known:
                label = f"{_SCALE_BARS_UV[lane.kind]:g} µV"
            ax.text(1.009, y, label, transform=transform, va="center", size="small")
        self._sign_label = ax.text(
            1, 1.005, "", transform=ax.transAxes, ha="right", va="bottom"
        )
        self._sign_label.set(size="small", color=style.GREY)
        self._update_scales()

    def _units_per_uv(self, lane: Lane) -> float:
        return self._sign * self._zoom / _UV_PER_UNIT[lane.kind]

    def zoom(self, factor: float) -> None:
        """Multiply the size of the traces. Call :meth:`show_traces` afterwards."""
        self._zoom = float(np.clip(self._zoom * factor, 1 / _MAX_ZOOM, _MAX_ZOOM))
        self._update_scales()

    def invert(self) -> None:
        """Turn the traces upside down. Call :meth:`show_traces` afterwards."""
        self._sign = -self._sign
        self._update_scales()

    def _update_scales(self) -> None:
        guides, bars = [], []
        for lane, middle in zip(self._lanes, self._middles, strict=True):
            if lane.is_gain_known:
                half = self._units_per_uv(lane) * _SCALE_BARS_UV[lane.kind] / 2
                ends = (middle - half, middle + half)
                bars.append([(1.005, y) for y in ends])
                if lane.kind == EEG:
                    guides += [[(0, y), (1, y)] for y in ends]
        self._guides.set_segments(guides)
        self._scale_bars.set_segments(bars)
        up = "Negative" if self._sign == 1 else "Positive"
        self._sign_label.set_text(f"{up} is up")

    def show_traces(
        self, start: float, traces: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> None:
        """Show the page that begins at ``start``, with each lane's times and µV."""
        self.ax.set_xlim(start, start + self._length_s)
        for line, lane, middle, (times, microvolts) in zip(
            self._lines, self._lanes, self._middles, traces, strict=True
        ):
            line.set_data(times, middle + self._units_per_uv(lane) * microvolts)

    def _top_and_bottom(self, shade: Shade) -> tuple[float, float]:
        return self._edges[min(shade.lanes)], self._edges[max(shade.lanes) + 1]

    def show_marks(self, shades: Sequence[Shade]) -> None:
        """Draw a box and a strip for each mark."""
        boxes, faces, outlines = [], [], []
        for shade in shades:
            (start, stop), colour = shade.span, shade.colour
            top, bottom = self._top_and_bottom(shade)
            strip_bottom = bottom - _STRIP_HEIGHT * shade.strip_row
            for y0, y1 in ((top, bottom), (strip_bottom - _STRIP_HEIGHT, strip_bottom)):
                boxes.append([(start, y0), (stop, y0), (stop, y1), (start, y1)])
            faces += [to_rgba(colour, _SHADE_ALPHA), to_rgba(colour, _STRIP_ALPHA)]
            is_thin = stop - start < _THIN_MARK_SHARE * self._length_s
            outline_alpha = 1.0 if shade.is_edited or is_thin else 0.0
            outlines += [to_rgba(colour, outline_alpha), to_rgba("white")]
        # The two line widths alternate, as the boxes and the strips do.
        self._shades.set(
            verts=boxes, facecolor=faces, edgecolor=outlines, lw=[1.2, 0.4]
        )

    def show_drag(self, shade: Shade | None) -> None:
        """Show the mark that the user is drawing; None hides it."""
        self._drag.set_visible(shade is not None)
        if shade is not None:
            (start, stop), (top, bottom) = shade.span, self._top_and_bottom(shade)
            self._drag.set_bounds(start, top, stop - start, bottom - top)
            self._drag.set_color(shade.colour)

    def lane_at(self, y: float) -> int:
        """Return the index of the lane that is nearest to a position on the y-axis."""
        return int(np.searchsorted(self._edges[1:-1], y))
