"""The window: what its keys and clicks do, and drawing no more than has changed."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from matplotlib.backend_bases import MouseButton
from matplotlib.figure import Figure

from ..._messages import time_of, warn
from ...analysis.quality import is_doubtful
from ...annotations.descriptions import is_bad
from ...annotations.marks import Mark
from ...annotations.records import EDITED, STAGE_BEFORE
from ...editing.editor import AnnotationEditor
from ...hypnogram.stage_names import UNSCORED, probabilities
from ...io.corrections import Corrections
from ...night.night import Night
from .. import style
from .lanes import SIGMA, Lane, Reader
from .page import Page
from .palette import BAD_SPAN, Palette
from .panels import DONE_COLOUR, DOUBT_COLOUR, Footer, Header, Overview

SIZE_IN = (13.5, 8.0)

_STAGE_KEYS = {"w": "W", "1": "N1", "2": "N2", "3": "N3", "r": "R", "?": UNSCORED}
_HELP = (
    "w 1 2 3 r ?: score    ← →: page    n / N: next / prev. doubtful    "
    "e / E: event    drag: add    k: its kind    right drag: bad span    "
    "click: delete    u / U: undo / redo    ↑ ↓: size    i: invert    q: close"
)
_LEFT, _WIDTH = 0.085, 0.865
# The bottom and the height of the header, page, hypnogram, spectrogram and footer.
_ROWS = ((0.935, 0.06), (0.355, 0.572), (0.225, 0.1), (0.14, 0.08), (0.005, 0.085))
_DRAG_PIXELS = 5  # a hand moves a little in a click
_SHORTEST_MARK_S = 0.1
_ZOOM = 2**0.5
_MOST_NOTES = 4


class Window:
    """Shows a draft one epoch at a time, and saves it after each edit."""

    def __init__(
        self,
        figure: Figure,
        editor: AnnotationEditor,
        night: Night,
        lanes: Sequence[Lane],
        file: Corrections | None,
    ) -> None:
        self._figure, self._editor, self._file = figure, editor, file
        self._reader, self._palette = Reader(night, lanes), Palette(night, lanes)
        top, middle, *overview_axes, bottom = (
            figure.add_axes((_LEFT, y, _WIDTH, h)) for y, h in _ROWS
        )
        self._header = Header(top)
        self._page = Page(middle, lanes, editor.epoch_s)
        central = next((lane for lane in lanes if lane.kind == SIGMA), lanes[0])
        signal = night.signal(central.channel)
        self._overview = Overview(
            overview_axes, signal, editor.duration, editor.raw.info["sfreq"]
        )
        kinds = [(kind, self._palette.colour(kind)) for kind in self._palette.kinds]
        self._footer = Footer(bottom, kinds, _HELP)
        parts = (self._header, self._page, self._overview, self._footer)
        self._changing = [artist for part in parts for artist in part.changing]
        self._background: Any = None
        self._press: tuple[float, float, int, str] | None = None
        self._epoch, self._kind, self._unsaved = 0, 0, ""
        self._is_edited = False
        self._status = (
            f"Every edit is saved in {file.path.name}."
            if file
            else "Edits go to raw.annotations, and to no file."
        )
        self._take_stock()
        self._go(self._epoch_at(file.time if file else 0.0))
        self._show()
        self._connect()

    def _connect(self) -> None:
        canvas: Any = self._figure.canvas
        # Matplotlib's own keys would save, zoom, go back and close.
        if (own := getattr(canvas.manager, "key_press_handler_id", None)) is not None:
            canvas.mpl_disconnect(own)
        for artist in self._changing:
            artist.set_animated(canvas.supports_blit)
        # A canvas holds methods weakly, and nothing else keeps this object alive.
        canvas.mpl_connect("draw_event", partial(self._on_draw))
        canvas.mpl_connect("resize_event", lambda _: setattr(self, "_background", None))
        canvas.mpl_connect("close_event", partial(self._on_close))
        canvas.mpl_connect("motion_notify_event", partial(self._on_move))
        for name, handler in (
            ("key_press_event", self._on_key),
            ("button_press_event", self._on_press),
            ("button_release_event", self._on_release),
        ):
            canvas.mpl_connect(name, partial(self._handle, handler))

    def _handle(self, handler: Callable[[Any], None], event: Any) -> None:
        if self._editor.refresh():
            self._take_stock()
        handler(event)
        self._show()
        self._paint()
        if self._is_edited:  # only now, so that the page does not wait for the disk
            before = self._unsaved
            self._save()
            if self._unsaved != before:
                self._show()
                self._paint()

    # Keys

    def _on_key(self, event: Any) -> None:
        key, self._press = str(event.key), None
        if len(letter := key.removeprefix("shift+")) == 1 and letter != key:
            key = letter.upper()
        if label := _STAGE_KEYS.get(key.lower()):
            self._score(label)
        elif action := self._actions().get(key):
            self._status = ""
            action()

    def _actions(self) -> dict[str, Callable[[], None]]:
        editor, n_kinds = self._editor, len(self._palette.kinds)
        undo = partial(self._retrace, editor.undo, "undo", "Undone.")
        redo = partial(self._retrace, editor.redo, "redo", "Redone.")
        steps = {"right": 1, "left": -1, "pagedown": 10, "pageup": -10}
        steps |= {"end": len(editor.epochs), "home": -len(editor.epochs)}
        return {key: partial(self._go, self._epoch + n) for key, n in steps.items()} | {
            "n": partial(self._to_doubtful, 1),
            "N": partial(self._to_doubtful, -1),
            "e": partial(self._to_event, 1),
            "E": partial(self._to_event, -1),
            "k": lambda: setattr(self, "_kind", (self._kind + 1) % n_kinds),
            "K": lambda: setattr(self, "_kind", (self._kind - 1) % n_kinds),
            "up": partial(self._rescale, _ZOOM),
            "down": partial(self._rescale, 1 / _ZOOM),
            "i": partial(self._rescale, 1.0, -1),
            "q": self._close,
            **dict.fromkeys(("u", "ctrl+z", "cmd+z"), undo),
            **dict.fromkeys(("U", "ctrl+y", "ctrl+Z", "cmd+Z"), redo),
        }

    def _score(self, label: str) -> None:
        self._editor.score(self._epoch, label)
        self._edited(f"Epoch {self._epoch + 1} is {label}.")
        self._go(self._epoch + 1)

    def _retrace(self, step: Callable[[], float | None], verb: str, done: str) -> None:
        if (time := step()) is None:
            self._status = f"There is nothing to {verb}."
        else:
            self._go(self._epoch_at(time))
            self._edited(done)

    def _to_doubtful(self, step: int) -> None:
        self._jump(np.flatnonzero(self._is_open), step, "doubtful or unscored epoch")

    def _to_event(self, step: int) -> None:
        editor, kind = self._editor, self._palette.kinds[self._kind]
        annotations = editor.raw.annotations
        rows = (
            is_bad(annotations) if kind == BAD_SPAN else annotations.description == kind
        )
        what = "bad span" if kind == BAD_SPAN else kind
        if not rows.any():
            rows, what = editor.labels == "", "mark"
        middles = editor.spans[rows].mean(axis=1)
        self._jump(np.searchsorted(editor.epochs[1:, 0], middles, "right"), step, what)

    def _jump(self, epochs: np.ndarray, step: int, what: str) -> None:
        away = step * (epochs - self._epoch)
        if np.any(away > 0):
            self._go(self._epoch + step * int(away[away > 0].min()))
        else:
            self._status = (
                f"There is no {what} {'after' if step > 0 else 'before'} this page."
            )

    def _rescale(self, factor: float, sign: int = 1) -> None:
        self._page.rescale(factor, sign)
        self._go(self._epoch)
        self._background = None

    def _close(self) -> None:
        import matplotlib.pyplot as plt

        self._background = None
        plt.close(self._figure)

    # The mouse

    def _on_press(self, event: Any) -> None:
        self._press = None
        if event.button not in (MouseButton.LEFT, MouseButton.RIGHT):
            return
        if event.inaxes is self._page.ax and not event.dblclick:
            kind = self._palette.kinds[
                self._kind if event.button == MouseButton.LEFT else -1
            ]
            self._press = (event.x, event.xdata, self._page.lane_at(event.ydata), kind)
        elif event.inaxes in self._overview.axes:
            self._go(self._epoch_at(self._overview.time_at(event.xdata)))
        elif event.inaxes is self._footer.ax:
            index = self._footer.kind_at(event.xdata, event.ydata)
            self._kind = self._kind if index is None else index

    def _dragged(self, event: Any) -> Mark | None:
        """Return the mark from the press to the pointer, which may be off the page."""
        if self._press is None or abs(event.x - self._press[0]) < _DRAG_PIXELS:
            return None
        _, start, lane, kind = self._press
        stop = self._page.ax.transData.inverted().transform((event.x, event.y))[0]
        first, last = np.clip(sorted((start, stop)), *self._editor.epochs[self._epoch])
        return self._palette.new(kind, lane, (float(first), float(last)))

    def _on_move(self, event: Any) -> None:
        if mark := self._dragged(event):
            self._page.show_drag(next(iter(self._palette.shades(mark)), None))
            self._paint()

    def _on_release(self, event: Any) -> None:
        mark, press, self._press = self._dragged(event), self._press, None
        if mark and np.ptp(mark.span) >= _SHORTEST_MARK_S:
            self._editor.add(mark)
            caveat = self._palette.caveat(mark, self._editor.timeline)
            self._edited(
                f"Added {mark.description} of {np.ptp(mark.span):.1f} s.{caveat}"
            )
        elif press and not mark:
            self._delete(*press[1:])

    def _delete(self, time: float, lane: int, kind: str) -> None:
        """Delete a mark under the pointer: of the chosen kind, else the shortest."""
        editor = self._editor
        marks = {row: editor.mark(row) for row in editor.rows_in((time, time + 1e-9))}
        hit = [
            (mark.description != kind, np.ptp(mark.span), row)
            for row, mark in marks.items()
            if editor.can_delete(row)
            and any(lane in s.lanes for s in self._palette.shades(mark))
        ]
        if hit:
            editor.delete(row := min(hit)[-1])
            self._edited(f"Deleted {marks[row].description}; u brings it back.")

    # State

    def _epoch_at(self, time: float) -> int:
        return int(np.searchsorted(self._editor.epochs[1:, 0], time, "right"))

    def _go(self, epoch: int) -> None:
        self._epoch = int(np.clip(epoch, 0, len(self._editor.epochs) - 1))
        start, stop = self._editor.epochs[self._epoch]
        self._page.show_traces(start, self._reader.page(start, stop))
        self._overview.show_cursor((start + stop) / 2)

    def _edited(self, status: str) -> None:
        self._status = status
        self._is_edited = True
        self._take_stock()

    def _save(self) -> None:
        self._is_edited = False
        try:
            if self._file:
                self._file.save(float(self._editor.epochs[self._epoch].mean()))
            self._unsaved = ""
        except OSError as error:  # the edit stands, and the next one tries again
            self._unsaved = str(error)

    def _on_close(self, event: Any) -> None:
        if self._unsaved:
            self._save()
        if self._unsaved:
            warn(
                f"The last edits are not saved. {self._unsaved} They are in "
                "raw.annotations: save these under another name."
            )

    def _take_stock(self) -> None:
        """Find each epoch's annotation, and which epochs are still to be looked at."""
        editor, middles = self._editor, self._editor.epochs.mean(axis=1)
        rows, extras = (
            np.flatnonzero(editor.labels != ""),
            editor.raw.annotations.extras,
        )
        self._extras: list[dict[str, Any]] = [{}] * len(middles)
        for row, (a, b) in zip(
            rows.tolist(),
            np.searchsorted(middles, editor.spans[rows]).tolist(),
            strict=True,
        ):
            self._extras[a:b] = [extras[row].data] * (b - a)
        is_done = np.array([EDITED in each for each in self._extras])
        doubts = np.array([is_doubtful(each) for each in self._extras])
        self._is_open = doubts | ((editor.timeline.at(middles) == UNSCORED) & ~is_done)
        self._overview.show_stages(
            editor.timeline, editor.epochs[self._is_open], editor.epochs[is_done]
        )

    # Drawing

    def _show(self) -> None:
        editor, extras = self._editor, self._extras[self._epoch]
        start, stop = editor.epochs[self._epoch].tolist()
        marks = [
            editor.mark(r)
            for r in editor.rows_in((start, stop))
            if not editor.labels[r]
        ]
        shades = [self._palette.shades(mark) for mark in marks]
        self._page.show_marks([shade for each in shades for shade in each])
        self._page.show_drag(None)
        place = f"Epoch {self._epoch + 1} of {len(editor.epochs)}    {time_of(start)}"
        if (date := editor.raw.info["meas_date"]) is not None:
            clock = date + timedelta(seconds=editor.raw.first_time + start)
            place += f"    clock {clock:%H:%M:%S}"
        stage = str(editor.timeline.epochs(start, 1, stop - start)[0])
        texts = dict.fromkeys(
            m.description for m, s in zip(marks, shades, strict=True) if s
        )
        notes = [text[:40] for text in texts if text not in self._palette.kinds]
        words, colour = _source_of(stage, extras)
        source = (f"{words}    {self._is_open.sum()} left to check", colour)
        self._header.show(
            stage, place, source, probabilities(extras), ", ".join(notes[:_MOST_NOTES])
        )
        status = f"NOT SAVED: {self._unsaved}" if self._unsaved else self._status
        self._footer.show(self._kind, status, bool(self._unsaved))

    def _on_draw(self, event: Any) -> None:
        canvas: Any = self._figure.canvas
        if canvas.is_saving():  # which draws everything, and at another size
            self._background = None
        elif canvas.supports_blit:
            self._background = canvas.copy_from_bbox(self._figure.bbox)
            for artist in self._changing:
                artist.draw(event.renderer)

    def _paint(self) -> None:
        """Draw what changes over a copy of what does not."""
        canvas: Any = self._figure.canvas
        if self._background is None:
            canvas.draw_idle()
            return
        canvas.restore_region(self._background)
        for artist in self._changing:
            self._figure.draw_artist(artist)
        canvas.blit(self._figure.bbox)


def _source_of(stage: str, extras: dict[str, Any]) -> tuple[str, str]:
    """Say whose an epoch's stage is, and in which colour."""
    if EDITED in extras:
        before = extras.get(STAGE_BEFORE, stage)
        return "Scored by you" + f", was {before}" * (before != stage), DONE_COLOUR
    if is_doubtful(extras):
        return "Automatic, doubtful", DOUBT_COLOUR
    if stage == UNSCORED:
        return "Unscored", style.GREY
    return "Automatic" if probabilities(extras) else "As given", style.INK
