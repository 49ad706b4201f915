"""The panels around the page: the header, the overview of the night and the footer.

Positions in the header and the footer are fractions of their axes.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ...dsp import spans as sp
from ...hypnogram.stage_names import STAGES
from ...hypnogram.timeline import Timeline
from ...recording.signal import Signal
from .. import style
from ..spectrogram import draw_spectrogram

DOUBTFUL_COLOUR, SCORED_COLOUR = "#e69f00", "#009e73"
_REM_COLOUR = _ERROR_COLOUR = "#c1272d"

# The header's bars of the stager's probabilities. One of 0% is a thin line.
_BAR_LEFTS = 0.42 + 0.048 * np.arange(len(STAGES))
_BAR_WIDTH, _BAR_BOTTOM, _EMPTY_BAR_TOP = 0.04, 0.3, 0.32

_STAGE_ROWS = ("W", "R", "N1", "N2", "N3")  # from the top, as sleep labs draw them
_CHECK_ROW = len(_STAGE_ROWS)  # marks the epochs to check, and those the user scored

# The footer's three lines, and the buttons for the kinds of mark in the first.
_KINDS_Y, _STATUS_Y, _HELP_Y = 0.82, 0.45, 0.12
_BUTTONS_LEFT, _BUTTONS_MAX_WIDTH, _BUTTONS_BOTTOM = 0.065, 0.93, 0.64
_LETTER_WIDTH, _LETTERS_BETWEEN_BUTTONS = 0.0058, 5
_BUTTON_PAD_POINTS = 3
_BUTTON_PAD = 0.005  # about the same distance, as a fraction of the footer


def _boxes(spans: sp.Spans, y0: float, y1: float) -> list:
    """Return the corners of a rectangle for each span, between two heights."""
    return [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, x1 in spans.tolist()]


class Header:
    """Shows the epoch's stage, who gave it, its probabilities and its position."""

    def __init__(self, ax: Axes) -> None:
        ax.set_axis_off()
        self._stage = ax.text(0, 0.45, "", size=28, weight="bold", va="center")
        self._position = ax.text(0.06, 0.68, "", va="center")
        self._source = ax.text(0.06, 0.25, "", va="center")
        self._notes = ax.text(0.68, 0.68, "", va="center", size="small", clip_on=True)
        self._bars = PolyCollection([], facecolor="#6baed6")
        ax.add_collection(self._bars, autolim=False)
        self._bar_labels = [
            ax.text(left, 0, "", size="small", va="bottom") for left in _BAR_LEFTS
        ]

    @property
    def changing_artists(self) -> list[Artist]:
        """The artists that differ from page to page."""
        texts = [self._stage, self._position, self._source, self._notes]
        return [self._bars, *texts, *self._bar_labels]

    def show(
        self,
        *,
        stage: str,
        position: str,
        source: str,
        colour: str,
        probabilities: Sequence[float],
        notes: str,
    ) -> None:
        """Describe an epoch. ``probabilities`` is empty if no stager has scored it."""
        self._stage.set(text=stage, color=colour)
        self._source.set(text=source, color=colour)
        self._position.set_text(position)
        self._notes.set_text(style.escape(notes))
        for label in self._bar_labels:
            label.set_text("")
        boxes = []
        for index, probability in enumerate(probabilities):
            self._bar_labels[index].set_text(f"{STAGES[index]} {probability:.0%}")
            left = _BAR_LEFTS[index]
            top = _EMPTY_BAR_TOP + (1 - _EMPTY_BAR_TOP) * probability
            boxes += _boxes(sp.as_spans([left], [left + _BAR_WIDTH]), _BAR_BOTTOM, top)
        self._bars.set_verts(boxes)


class Overview:
    """Shows the hypnogram and the spectrogram of the whole night, with a cursor."""

    def __init__(
        self,
        hypnogram: Axes,
        spectrogram: Axes,
        signal: Signal,
        duration: float,
        sfreq: float,
    ) -> None:
        self.axes = (hypnogram, spectrogram)
        self._unit_s = style.time_unit(duration)[0]  # the seconds in one unit of x
        draw_spectrogram(spectrogram, signal, duration, sfreq)
        name = style.escape(signal.channel.name)
        spectrogram.set_ylabel(f"{name}\n(Hz)", size="small")
        spectrogram.xaxis.label.set_fontsize("small")
        for colour_bar in spectrogram.child_axes:
            colour_bar.set_visible(False)
        hypnogram.set_yticks(range(_CHECK_ROW + 1), [*_STAGE_ROWS, "Check"])
        hypnogram.set(xticks=[], ylim=(_CHECK_ROW + 0.6, -0.6))
        for ax in self.axes:
            ax.set(xlim=(0, duration / self._unit_s), autoscale_on=False)
            ax.tick_params(labelsize="small")
        (self._stairs,) = hypnogram.plot([], [], c=style.INK, lw=0.9)
        self._bars = [
            PolyCollection([], color=colour, lw=0.3)
            for colour in (_REM_COLOUR, DOUBTFUL_COLOUR, SCORED_COLOUR)
        ]
        for bars in self._bars:
            hypnogram.add_collection(bars, autolim=False)
        self._cursors = [
            ax.axvline(0, c=colour, lw=1.5)
            for ax, colour in ((hypnogram, "#0072b2"), (spectrogram, "#7fe0ff"))
        ]

    @property
    def changing_artists(self) -> list[Artist]:
        """The artists that change with an edit, or from page to page."""
        return [self._stairs, *self._bars, *self._cursors]

    def show_stages(
        self, timeline: Timeline, to_check: sp.Spans, scored: sp.Spans
    ) -> None:
        """Draw the stages, and below them the epochs to check and those scored."""
        rows = [
            _STAGE_ROWS.index(label) if label in _STAGE_ROWS else np.nan
            for label in timeline.labels
        ]
        self._stairs.set_data(timeline.runs.ravel() / self._unit_s, np.repeat(rows, 2))
        contents = (
            (timeline.spans(["R"]), _STAGE_ROWS.index("R"), 0.2),
            (to_check, _CHECK_ROW, 0.35),
            (scored, _CHECK_ROW, 0.35),
        )
        for bars, (spans, row, half_height) in zip(self._bars, contents, strict=True):
            joined = sp.union(spans) / self._unit_s
            bars.set_verts(_boxes(joined, row - half_height, row + half_height))

    def show_cursor(self, time: float) -> None:
        """Move the cursor to a time in seconds."""
        for cursor in self._cursors:
            cursor.set_xdata([time / self._unit_s] * 2)

    def time_at(self, x: float) -> float:
        """Convert a position on the time axis to seconds."""
        return x * self._unit_s


class Footer:
    """Shows a button for each kind of mark, the status line and the help line."""

    def __init__(self, ax: Axes, colours: Mapping[str, str], help_line: str) -> None:
        """Draw the footer; ``colours`` has the colour of each kind, in their order."""
        self.ax = ax
        ax.set_axis_off()
        write = partial(ax.text, size="small", va="center")
        write(0, _KINDS_Y, "Drag adds:")
        n_letters = np.array([len(kind) + _LETTERS_BETWEEN_BUTTONS for kind in colours])
        widths = n_letters * _LETTER_WIDTH
        shrink = min(1, _BUTTONS_MAX_WIDTH / widths.sum())
        self._edges = _BUTTONS_LEFT + np.r_[0, np.cumsum(widths)] * shrink
        self._names = [style.escape(kind) for kind in colours]
        box = {"alpha": 0.3, "linewidth": 0, "pad": _BUTTON_PAD_POINTS}
        for index, colour in enumerate(colours.values()):
            left, name = self._edges[index], self._names[index]
            write(left, _KINDS_Y, name, bbox={"facecolor": colour, **box})
        # The frame is the box of an invisible copy of the chosen button's text.
        frame = {"facecolor": "none", "linewidth": 1.5, "pad": _BUTTON_PAD_POINTS}
        self._frame = write(0, _KINDS_Y, "", bbox=frame, c="none")
        self._status = write(0, _STATUS_Y, "")
        write(0, _HELP_Y, help_line, c="#555555")

    @property
    def changing_artists(self) -> list[Artist]:
        """The artists that a key or a click changes."""
        return [self._frame, self._status]

    def show(self, kind_index: int, status: str, is_error: bool) -> None:
        """Put a frame around the chosen kind, and write the status line."""
        self._frame.set(text=self._names[kind_index], x=self._edges[kind_index])
        colour = _ERROR_COLOUR if is_error else style.INK
        self._status.set(text=style.escape(status), c=colour)

    def kind_at(self, x: float, y: float) -> int | None:
        """Return the index of the kind whose button is at a point; None if none is."""
        index = int(np.searchsorted(self._edges, x + _BUTTON_PAD)) - 1
        return index if y > _BUTTONS_BOTTOM and 0 <= index < len(self._names) else None
