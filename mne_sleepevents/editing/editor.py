"""A Raw's annotations while a person edits them: scoring, adding, deleting, undoing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from .._messages import collect_warnings
from ..alignment import find_scoring, has_stages, timeline_of
from ..annotations.clock import duration_of, find_same, origin_of, spans_of
from ..annotations.descriptions import JOINS, starts_with
from ..annotations.records import EDITED, STAGE_BEFORE, Carried
from ..dsp import spans as sp
from ..events.runs import SEARCHED, SETTINGS
from ..hypnogram.forms import stage_of_each
from ..hypnogram.stage_marks import are_markers
from ..hypnogram.stage_names import EPOCH_S, UNSCORED, describe, says_sleep_stage
from ..hypnogram.timeline import Timeline
from ..night.night import coincide
from .edits import ADDED, SCORED, Mark, as_marks, as_unfound, epitaph

_EPOCHS_S = (EPOCH_S, 20.0)
_ON_GRID = (0.9, 0.6)  # the share of stages that start on it: to be sure, to be likely
_SLACK_S = 0.1
_SHORTEST_EPOCH_S = 1.0
_MOST_OVERLAID = 0.5  # of the scored time; more is a second scoring


class _Change(NamedTuple):
    removed: list[Mark]
    added: list[Mark]
    time: float


def epochs_of(onsets: np.ndarray, duration: float) -> tuple[sp.Spans, float]:
    """Cut a recording into epochs on the grid of its stages, which a crop may shift."""
    onsets = onsets[onsets > _SLACK_S]
    length, start = EPOCH_S, 0.0
    for least, each in ((s, e) for s in _ON_GRID for e in _EPOCHS_S if len(onsets)):
        phases = np.unique(np.round(onsets % each, 1))
        away = np.abs((onsets - phases[:, None] + each / 2) % each - each / 2)
        is_on = (away <= _SLACK_S)[np.argmax((away <= _SLACK_S).sum(axis=1))]
        if is_on.mean() >= least:
            length, start = each, onsets[is_on][0] % each
            break
    inner = np.arange(start, duration - _SHORTEST_EPOCH_S, length)
    edges = np.r_[0.0, inner[inner >= _SHORTEST_EPOCH_S], duration]
    return sp.as_spans(edges[:-1], edges[1:]), length


class AnnotationEditor:
    """Edits ``raw.annotations`` in place, which is far faster than setting them.

    Attributes
    ----------
    spans : ndarray, shape (n, 2)
        Of each annotation, in seconds from the first sample.
    labels : ndarray of str
        The stage of each; empty for those that are none.
    epochs : ndarray, shape (n, 2)
        What is scored at a time.
    epoch_s : float
        Their length, but for the first and the last.
    """

    def __init__(self, raw: mne.io.BaseRaw) -> None:
        self.raw, self.duration = raw, duration_of(raw)
        self._done: list[_Change] = []
        self._undone: list[_Change] = []
        self._read()
        self.epochs, self.epoch_s = epochs_of(
            self.spans[self.labels != "", 0], self.duration
        )
        self._settle_stages()

    def _state(self) -> list[Any]:
        marks = self.raw.annotations
        return [
            marks.onset.tobytes(),
            marks.duration.tobytes(),
            marks.description.tolist(),
        ]

    def _read(self) -> None:
        annotations = self.raw.annotations
        self._annotations, self._seen = annotations, self._state()
        self.spans = spans_of(annotations, self.raw)
        self.labels = stage_of_each(annotations)
        texts = set(annotations.description[self.labels != ""].tolist())
        if not any(map(says_sleep_stage, texts)) and not has_stages(self.raw):
            self.labels[:] = ""
        self._timeline: Timeline | None = None

    def catch_up(self) -> bool:
        """Take note of what other code has done to the annotations, if anything."""
        if self.raw.annotations is self._annotations and self._state() == self._seen:
            return False
        self._read()
        self._settle_stages()
        return True

    @property
    def timeline(self) -> Timeline:
        """The stages over all of the recording, which may all be ``?``."""
        if self._timeline is None:
            marks = self._stage_spans()
            whole = np.r_[marks[0], [[0.0, self.duration]]]
            timeline = Timeline.from_spans(whole, [*marks[1], UNSCORED])
            self._timeline = timeline.between(0.0, self.duration)
        return self._timeline

    def _are_markers(self) -> bool:
        spans = self.spans[self.labels != ""]
        return bool(len(spans)) and are_markers(spans[:, 0], sp.lengths(spans))

    def _stage_spans(self) -> tuple[sp.Spans, np.ndarray]:
        if not self._are_markers():
            return self.spans[self.labels != ""], self.labels[self.labels != ""]
        with collect_warnings():  # a scoring that is under way does not cover the night
            scoring = find_scoring(self.raw, self.raw.annotations)
        assert scoring is not None
        timeline = timeline_of(self.raw, scoring)
        return timeline.runs, timeline.labels

    def mark(self, row: int) -> Mark:
        """Return one annotation."""
        marks, (start, stop) = self.raw.annotations, self.spans[row].tolist()
        text, extras = str(marks.description[row]), marks.extras[row].data
        return Mark((start, stop), text, marks.ch_names[row], extras)

    def rows_in(self, span: Sequence[float], slack: float = 0.0) -> np.ndarray:
        """Return the annotations that reach into a span by more than ``slack``."""
        starts, stops = self.spans.T
        return np.flatnonzero((stops >= span[0] + slack) & (starts < span[1] - slack))

    def score(self, epoch: int, label: str) -> None:
        """Give an epoch the user's stage. It keeps the stager's probabilities."""
        span = tuple(self.epochs[epoch].tolist())
        rows = [r for r in self.rows_in(span, _SLACK_S) if self.labels[r]]
        old = [self.mark(row) for row in rows]
        if self._are_markers():  # they last until the next, which an edit would move
            rows = np.flatnonzero(self.labels != "").tolist()
            runs = zip(self.timeline.runs.tolist(), self.timeline.labels, strict=True)
            old = [Mark(tuple(run), describe(stage)) for run, stage in runs]
            old[0] = old[0].inheriting([c for r in rows for c in self.mark(r).carried])
        before = str(self.timeline.epochs(span[0], 1, span[1] - span[0])[0])
        new = Mark(
            span,
            describe(label),
            (),
            {} if before == UNSCORED else {STAGE_BEFORE: before},
        )
        rests = []
        for mark in old:
            parts = sp.intersection(
                sp.as_spans(*np.c_[list(mark.span)]),
                sp.complement(np.array([span]), -np.inf, np.inf),
            )
            parts = parts[np.argsort(-sp.lengths(parts))]
            pieces = [
                mark._replace(span=(start, stop)).carrying([])
                for start, stop in parts.tolist()
                if stop - start > _SLACK_S
            ]
            if pieces:
                rests += [pieces[0].inheriting(mark.carried), *pieces[1:]]
                continue
            if np.allclose(mark.span, span, rtol=0, atol=_SHORTEST_EPOCH_S):
                earlier = {} if EDITED in mark.extras else new.extras
                new = new._replace(
                    extras={**earlier, **mark.carrying([]).extras}
                ).carrying(new.carried)
            new = new.inheriting(mark.carried)
        self._change(rows, [*rests, new.noting({EDITED: SCORED})], np.mean(span))

    def add(self, mark: Mark) -> None:
        """Add the user's mark; an event replaces one of its kind that it lies on."""
        mark = mark.noting({EDITED: ADDED})
        rows = np.array(self._of_run(mark) if "channel" in mark.extras else [], int)
        rows = rows[coincide(self.spans[rows], np.array([mark.span]))]
        self._remove(rows.tolist(), [mark], [], np.mean(mark.span))

    def can_delete(self, row: int) -> bool:
        """Tell whether a mark may go; a join of files is a fact, and no judgement."""
        return not self.labels[row] and not starts_with([self.mark(row)[1]], JOINS)[0]

    def delete(self, row: int) -> None:
        """Delete a mark, and record that, unless it was the user's own."""
        mark = self.mark(row)
        records = [] if EDITED in mark.extras else [epitaph(mark)]
        self._remove([row], [], records, np.mean(mark.span))

    def _of_run(self, mark: Mark) -> list[int]:
        marks, channel = self.raw.annotations, mark.extras.get("channel")
        alike = np.flatnonzero(marks.description == mark.description).tolist()
        return [r for r in alike if marks.extras[r].data.get("channel") == channel]

    def _remove(
        self, rows: list[int], added: list[Mark], loose: list[Carried], time: Any
    ) -> None:
        """Take out marks of one run, and hand what they carry to marks that stay."""
        heirs: dict[int, Mark] = {}

        def bequeath(carried: list[Carried], candidates: list[int]) -> bool:
            if candidates := sorted({*candidates} - {*rows}):
                away = np.abs(self.spans[candidates].mean(axis=1) - time)
                row = candidates[int(away.argmin())]
                heirs[row] = heirs.get(row, self.mark(row)).inheriting(carried)
            return bool(candidates)

        carried = [each for row in rows for each in self.mark(row).carried]
        loose = loose + [c for c in carried if c.key not in (SETTINGS, SEARCHED)]
        if own := [c for c in carried if c.key in (SETTINGS, SEARCHED)]:
            first = self.mark(rows[0])
            found = [r for r in self._of_run(first) if SEARCHED in self.mark(r).extras]
            if not bequeath(own, found):
                loose += as_unfound(own, first.description)
        # Stages are never deleted, so they are the safest.
        stages = np.flatnonzero(self.labels != "").tolist()
        if loose and not bequeath(loose, stages or list(range(len(self.spans)))):
            added = [mark.inheriting(loose) for mark in added]
        self._change([*rows, *heirs], [*added, *heirs.values()], time)

    def _change(self, rows: list[int], added: list[Mark], time: Any) -> None:
        self._done.append(_Change([self.mark(row) for row in rows], added, float(time)))
        self._undone.clear()
        self._replace(rows, added)

    def _replace(self, rows: Sequence[int], added: Sequence[Mark]) -> None:
        annotations = self.raw.annotations
        annotations.delete(np.array(rows, int))
        if added:
            new = as_marks(added)
            annotations.append(
                new.spans[:, 0] + origin_of(self.raw, annotations),
                sp.lengths(new.spans),
                list(new.descriptions),
                list(new.ch_names),
                extras=[dict(extras) for extras in new.extras],
            )
        self._read()

    def undo(self) -> float | None:
        """Take back the last edit and return its time; None if there is none."""
        return self._reverse(self._done, self._undone)

    def redo(self) -> float | None:
        """Take back the last undoing."""
        return self._reverse(self._undone, self._done)

    def _reverse(self, history: list[_Change], future: list[_Change]) -> float | None:
        if not history:
            return None
        removed, added, time = history.pop()
        rows = []
        for mark in added:
            near = self.rows_in(mark.span, -_SLACK_S).tolist()
            same = [r for r in near if self.mark(r)[1:] == mark[1:] and r not in rows]
            at = find_same(
                np.array([mark.span]), [0], self.spans[same], [0] * len(same)
            )
            if at[0] < 0:  # other code has changed it since
                history.clear()
                return None
            rows.append(same[at[0]])
        self._replace(rows, removed)
        future.append(_Change(added, removed, time))
        return time

    def _settle_stages(self) -> None:
        """Take a stage that was drawn over others, as in MNE's browser, for a score."""
        drawn = self._drawn_over()
        if not drawn:
            return
        marks = [(self.mark(row), str(self.labels[row])) for row in drawn]
        self._replace(drawn, [])
        for mark, label in marks:
            shares = sp.overlap(self.epochs, np.array([mark.span])) / sp.lengths(
                self.epochs
            )
            for epoch in np.flatnonzero(shares >= min(0.5, shares.max())).tolist():
                self.score(epoch, label)
        self._done.clear()

    def _drawn_over(self) -> list[int]:
        rows = np.flatnonzero(self.labels != "")
        spans = self.spans[rows]
        overlaid = sp.lengths(spans).sum() - sp.total(spans)
        if (
            not _SHORTEST_EPOCH_S
            < overlaid
            <= max(_MOST_OVERLAID * sp.total(spans), EPOCH_S)
        ):
            return []
        edges = np.unique(self.epochs)

        def novelty(row: int) -> tuple:
            is_off = (
                np.abs(edges - self.spans[row, :, None]).min(axis=1).max() > _SLACK_S
            )
            length = np.ptp(self.spans[row]).round(1)
            return not self.mark(row).extras, is_off, -length, row

        drawn = set()
        for row in rows.tolist():
            for other in np.intersect1d(
                self.rows_in(self.spans[row], _SHORTEST_EPOCH_S), rows[rows > row]
            ):
                old, new = sorted((row, int(other)), key=novelty)
                # Scorings lay "?" over or under their stages, and repeat a stage.
                pair = {self.labels[old], self.labels[new]}
                is_clash = len(pair) == 2 and UNSCORED not in pair
                if not self.mark(new).extras and (is_clash or self.mark(old).extras):
                    drawn.add(new)
        return sorted(drawn)
