"""What surrounds the page: the epoch's stage above, and the whole night below."""

from collections.abc import Sequence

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

DOUBT_COLOUR, DONE_COLOUR, ALARM_COLOUR = "#e69f00", "#009e73", "#c1272d"

_ROWS = ("W", "R", "N1", "N2", "N3")  # from the top, as sleep labs draw them
_TICK_ROW = 5


def _boxes(spans: sp.Spans, top: float, bottom: float) -> list:
    return [[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b in spans.tolist()]


class Header:
    """The stage, who gave it, the stager's probabilities, and where the epoch is."""

    def __init__(self, ax: Axes) -> None:
        ax.set(xlim=(0, 1), ylim=(0, 1), autoscale_on=False)
        ax.set_axis_off()
        self._stage = ax.text(0, 0.45, "", size=28, weight="bold", va="center")
        self._place = ax.text(0.06, 0.68, "", va="center")
        self._source = ax.text(0.06, 0.25, "", va="center")
        self._notes = ax.text(0.68, 0.68, "", va="center", size="small", clip_on=True)
        self._lefts = 0.42 + 0.048 * np.arange(len(STAGES))
        self._bars = PolyCollection([], facecolor="#6baed6")
        ax.add_collection(self._bars, autolim=False)
        self._shares = [
            ax.text(x, 0, "", size="small", va="bottom") for x in self._lefts
        ]

    @property
    def changing(self) -> list[Artist]:
        """What differs from page to page."""
        texts = [self._stage, self._place, self._source, self._notes, *self._shares]
        return [self._bars, *texts]

    def show(
        self,
        stage: str,
        place: str,
        source: tuple[str, str],
        chances: Sequence[float],
        notes: str,
    ) -> None:
        """Describe an epoch; ``source`` is a text and its colour."""
        self._stage.set(text=stage, color=source[1])
        self._source.set(text=source[0], color=source[1])
        self._place.set_text(place)
        self._notes.set_text(style.plain(notes))
        boxes = []
        for index, (text, x) in enumerate(zip(self._shares, self._lefts, strict=True)):
            text.set_text(f"{STAGES[index]} {chances[index]:.0%}" if chances else "")
            if chances:
                boxes += _boxes(
                    sp.as_spans([x], [x + 0.04]), 0.3, 0.32 + 0.68 * chances[index]
                )
        self._bars.set_verts(boxes)


class Overview:
    """The hypnogram and the spectrogram, with a cursor."""

    def __init__(
        self, axes: Sequence[Axes], signal: Signal, duration: float, sfreq: float
    ) -> None:
        self.axes, (stages, spectra) = axes, axes
        self._unit_s = style.time_unit(duration)[0]
        draw_spectrogram(spectra, signal, duration, sfreq)
        spectra.set_ylabel(f"{style.plain(signal.channel.name)}\n(Hz)", size="small")
        for bar in spectra.child_axes:
            bar.set_visible(False)
        stages.set_yticks(range(_TICK_ROW + 1), [*_ROWS, "Check"])
        stages.set(xticks=[], ylim=(_TICK_ROW + 0.6, -0.6))
        for ax in axes:
            ax.set(xlim=(0, duration / self._unit_s), autoscale_on=False)
            ax.tick_params(labelsize="small")
        spectra.xaxis.label.set_fontsize("small")
        (self._stairs,) = stages.plot([], [], c=style.INK, lw=0.9)
        self._bars = [
            PolyCollection([], color=c, lw=0.3)
            for c in (ALARM_COLOUR, DOUBT_COLOUR, DONE_COLOUR)
        ]
        for bars in self._bars:
            stages.add_collection(bars, autolim=False)
        self._cursors = [
            ax.axvline(0, c=c, lw=1.5)
            for ax, c in zip(axes, ("#0072b2", "#7fe0ff"), strict=True)
        ]

    @property
    def changing(self) -> list[Artist]:
        """What an edit or another page changes."""
        return [self._stairs, *self._bars, *self._cursors]

    def show_stages(
        self, timeline: Timeline, doubtful: sp.Spans, scored: sp.Spans
    ) -> None:
        """Draw the stages, over a row of the doubtful epochs and the user's."""
        rows = [_ROWS.index(s) if s in _ROWS else np.nan for s in timeline.labels]
        self._stairs.set_data(timeline.runs.ravel() / self._unit_s, np.repeat(rows, 2))
        parts = (
            (timeline.spans(["R"]), 1, 0.2),
            (doubtful, _TICK_ROW, 0.35),
            (scored, _TICK_ROW, 0.35),
        )
        for bars, (spans, row, half) in zip(self._bars, parts, strict=True):
            bars.set_verts(
                _boxes(sp.union(spans) / self._unit_s, row - half, row + half)
            )

    def show_cursor(self, time: float) -> None:
        """Mark where the page is."""
        for cursor in self._cursors:
            cursor.set_xdata([time / self._unit_s] * 2)

    def time_at(self, x: float) -> float:
        """Return the seconds that a place on the time axis stands for."""
        return x * self._unit_s


class Footer:
    """The kinds of mark to choose from, what was last done, and the keys."""

    def __init__(self, ax: Axes, kinds: Sequence[tuple[str, str]], keys: str) -> None:
        self.ax = ax
        ax.set(xlim=(0, 1), ylim=(0, 1), autoscale_on=False)
        ax.set_axis_off()
        ax.text(0, 0.82, "Drag adds:", size="small", va="center")
        widths = np.array([len(name) + 5 for name, _ in kinds]) * 0.0058
        self._edges = 0.065 + np.r_[0, np.cumsum(widths)] * min(1, 0.93 / widths.sum())
        for (name, colour), x in zip(kinds, self._edges, strict=False):
            box = {"facecolor": colour, "alpha": 0.3, "linewidth": 0, "pad": 3}
            ax.text(x, 0.82, style.plain(name), size="small", va="center", bbox=box)
        self._names = [style.plain(name) for name, _ in kinds]
        frame = {"facecolor": "none", "linewidth": 1.5, "pad": 3}
        self._chosen = ax.text(
            0, 0.82, "", size="small", va="center", bbox=frame, c="none"
        )
        self._status = ax.text(0, 0.45, "", size="small", va="center")
        ax.text(0, 0.12, keys, size="small", va="center", c="#555555")

    @property
    def changing(self) -> list[Artist]:
        """What a key or a click changes."""
        return [self._chosen, self._status]

    def show(self, kind: int, status: str, is_alarm: bool) -> None:
        """Frame the chosen kind, and say what has happened."""
        self._chosen.set(text=self._names[kind], x=self._edges[kind])
        self._status.set(
            text=style.plain(status), c=ALARM_COLOUR if is_alarm else style.INK
        )

    def kind_at(self, x: float, y: float) -> int | None:
        """Return the kind that is named at a place, if any is."""
        index = int(np.searchsorted(self._edges, x + 0.005)) - 1
        return index if y > 0.64 and 0 <= index < len(self._names) else None
