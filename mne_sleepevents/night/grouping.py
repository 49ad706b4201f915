"""Splitting a night by stage, cycle, hour and epoch, the same way for every table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import mne
import numpy as np

from .._messages import listed
from ..alignment import find_lights, find_scoring, timeline_of
from ..annotations.clock import duration_of
from ..dsp import spans as sp
from ..events.runs import EVERYWHERE
from ..hypnogram.cycles import find_cycles
from ..hypnogram.forms import Hypnogram
from ..hypnogram.lights import Lights, time_in_bed
from ..hypnogram.stage_names import EPOCH_S, LABELS
from ..hypnogram.timeline import Timeline
from .night import Results

By: TypeAlias = str | Sequence[str] | None

GROUPINGS = ("stage", "cycle", "hour", "epoch")
_HOUR_S = 3600.0
_SLACK_S = 0.1  # FIF stores times in single precision
_ON_GRID = 0.8  # the share of the changes of stage that shows the scorer's grid


def check_by(
    by: object, allowed: Sequence[str] = GROUPINGS, also: str = ""
) -> tuple[str, ...]:
    """Turn a ``by`` argument into names; ``also`` is what else the caller takes."""
    is_several = isinstance(by, Iterable) and not isinstance(by, str)
    names: list[Any] = [] if by is None else list(by) if is_several else [by]  # type: ignore[call-overload]
    if not all(isinstance(name, str) and name in allowed for name in names):
        raise ValueError(
            f"by must be {also}None, or some of {listed(allowed)}; got {by!r}."
        )
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class Split:
    """A recording cut into pieces, each of which belongs to one cell of a table.

    Attributes
    ----------
    edges : ndarray, shape (n + 1,)
        When each piece starts, and when the last ends, in seconds.
    cells : ndarray of int, shape (n,)
        The cell of each piece.
    labels : list of tuple
        Each cell's stage, cycle and so on, in the order of a table's rows.
    """

    edges: np.ndarray
    cells: np.ndarray
    labels: list[tuple]

    @property
    def pieces(self) -> sp.Spans:
        """The span of each piece."""
        return sp.as_spans(self.edges[:-1], self.edges[1:])

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the cell of each time."""
        return self.cells[np.searchsorted(self.edges[1:-1], times, side="right")]

    def sums(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add up values, or rows of them, for each cell."""
        totals = np.zeros((len(self.labels), *values.shape[1:]))
        np.add.at(totals, cells, values.astype(float))
        return totals

    def seconds(self, spans: sp.Spans) -> np.ndarray:
        """Return how much of each cell some spans cover."""
        return self.sums(self.cells, sp.overlap(self.pieces, spans))

    def within(self, spans: sp.Spans) -> np.ndarray:
        """Return the cells that have time in some spans."""
        return np.flatnonzero(self.seconds(spans) >= 1e-6)

    def cut(self, stretches: sp.Spans) -> sp.Spans:
        """Cut sorted, disjoint stretches wherever they pass into another cell."""
        changes = self.edges[1:-1][np.diff(self.cells) != 0]
        edges = np.union1d(stretches.ravel(), changes)
        parts = sp.as_spans(edges[:-1], edges[1:])
        return parts[sp.contains(stretches, parts.mean(axis=1))]


@dataclass(frozen=True)
class Divisions:
    """What a recording can be split by, in seconds from its first sample."""

    duration: float
    timeline: Timeline | None
    find_lights: Callable[[], Lights] = dict

    @classmethod
    def of(cls, results: Results) -> "Divisions":
        """Take the stages and the lights that go with some events."""
        return cls(
            results.recording.duration,
            results.timeline,
            lambda: find_lights(results.raw, results.scoring, results.annotations),
        )

    @classmethod
    def of_raw(cls, raw: mne.io.BaseRaw, hypnogram: Hypnogram | None) -> "Divisions":
        """Take those of a hypnogram, or else the Raw's own."""
        scoring = find_scoring(raw, hypnogram)
        timeline = timeline_of(raw, scoring) if scoring else None
        return cls(duration_of(raw), timeline, lambda: find_lights(raw, scoring))

    @cached_property
    def in_bed(self) -> Timeline | None:
        """The stages between the lights."""
        return self.timeline and time_in_bed(self.timeline, self.find_lights())

    @cached_property
    def cycles(self) -> sp.Spans:
        """The completed cycles, which are those of the sleep statistics."""
        return find_cycles(self.in_bed) if self.in_bed else sp.as_spans()

    def cycle_at(self, times: np.ndarray) -> np.ndarray:
        """Return the cycle of each time: 0 outside them, and NaN without stages."""
        if self.timeline is None:
            return np.full(len(times), np.nan)
        return self._cycle_at(times)

    def _cycle_at(self, times: np.ndarray) -> np.ndarray:
        place = np.searchsorted(self.cycles.ravel(), times, side="right")
        return place % 2 * (place + 1) // 2

    def check(self, by: Sequence[str]) -> None:
        """Refuse cycles where there are no stages."""
        if "cycle" in by and self.timeline is None:
            raise ValueError(
                "by='cycle' needs the sleep stages. Pass them as hypnogram=."
            )

    def split(self, by: Sequence[str]) -> Split:
        """Return the cells that hold any time."""
        ways = [self._way(name) for name in by]
        edges = np.concatenate([[0.0, self.duration], *(cuts for cuts, _ in ways)])
        edges = np.unique(np.clip(edges, 0.0, self.duration))
        middles = (edges[:-1] + edges[1:]) / 2
        numbers = [number_at(middles) for _, number_at in ways]
        keys, cells = np.unique(
            np.column_stack([np.zeros(len(middles), int), *numbers]),
            axis=0,
            return_inverse=True,
        )
        stages = LABELS if self.timeline else (EVERYWHERE,)
        labels = [
            tuple(
                stages[n] if w == "stage" else n for w, n in zip(by, key, strict=True)
            )
            for key in keys[:, 1:].tolist()
        ]
        return Split(edges, cells.ravel(), labels)

    def _way(self, name: str) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return where one grouping cuts, and what numbers the times between."""
        timeline = self.timeline
        if name == "cycle":
            return self.cycles.ravel(), self._cycle_at
        if name == "stage" and timeline is not None:
            return timeline.edges, lambda times: np.argmax(
                timeline.at(times)[:, None] == np.array(LABELS), axis=1
            )
        if name == "stage":
            return np.zeros(0), lambda times: np.zeros(len(times), int)
        is_hour = name == "hour"
        starts = np.arange(0.0, self.duration, _HOUR_S) if is_hour else self.epochs
        return starts, lambda times: np.searchsorted(starts, times, side="right")

    @cached_property
    def epochs(self) -> np.ndarray:
        """When each epoch starts: on the scorer's grid, if the stages show one."""
        changes = self.timeline.edges[1:-1] if self.timeline else np.zeros(0)
        phases = (changes + _SLACK_S) % EPOCH_S - _SLACK_S
        first = round(float(np.median(phases)), 6) if len(phases) else 0.0
        is_shared = np.sum(np.abs(phases - first) < _SLACK_S) >= _ON_GRID * len(phases)
        first = first if is_shared and first > _SLACK_S else 0.0
        starts = np.arange(first, max(self.duration - _SLACK_S, first + 1e-9), EPOCH_S)
        # A change of stage a hair off the grid would leave a sliver of an epoch.
        index = np.round((changes - first) / EPOCH_S).astype(int)
        index = np.clip(index, 0, len(starts) - 1)
        is_near = np.abs(starts[index] - changes) < _SLACK_S
        starts[index[is_near]] = changes[is_near]
        return starts
