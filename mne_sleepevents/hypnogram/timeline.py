"""A hypnogram as runs of stages in time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..dsp import spans as sp
from .stage_names import EPOCH_S, LABELS, UNSCORED


@dataclass(frozen=True)
class Timeline:
    """Contiguous runs of stages; gaps in the scoring are runs of ``?``.

    Attributes
    ----------
    edges : ndarray, shape (n + 1,)
        When each run starts, and when the last one ends, in seconds.
    labels : ndarray, shape (n,)
        The stage of each run. Two neighbouring runs never have the same stage.
    """

    edges: np.ndarray
    labels: np.ndarray

    @classmethod
    def from_spans(cls, spans: sp.Spans, labels: Iterable[str]) -> "Timeline":
        """Sort spans and join them into runs; a stage replaces a ``?`` under it."""
        names = np.array(list(labels), "U2")
        edges = np.unique(spans)
        edges = edges[np.diff(edges, prepend=-np.inf) > sp.EPOCH_TOLERANCE_S]
        middles = (edges[:-1] + edges[1:]) / 2
        found = np.full(len(middles), UNSCORED, "U2")
        for label in LABELS[:-1]:
            found[sp.contains(sp.union(spans[names == label]), middles)] = label
        changes = np.flatnonzero(np.r_[True, found[1:] != found[:-1]][: len(found)])
        return cls(np.r_[edges[changes], edges[-1:]], found[changes])

    @property
    def start(self) -> float:
        """When the scoring starts."""
        return float(self.edges[0])

    @property
    def stop(self) -> float:
        """When the scoring ends."""
        return float(self.edges[-1])

    @property
    def n_epochs(self) -> int:
        """How many 30 s epochs it takes to cover the scoring."""
        return int(np.ceil((self.stop - self.start - sp.EPOCH_TOLERANCE_S) / EPOCH_S))

    @property
    def runs(self) -> sp.Spans:
        """The span of each run."""
        return sp.as_spans(self.edges[:-1], self.edges[1:])

    def shifted(self, seconds: float) -> "Timeline":
        """Return the same stages, moved later by ``seconds``."""
        return Timeline(self.edges + seconds, self.labels)

    def between(self, start: float, stop: float) -> "Timeline":
        """Return the stages from start to stop, padded with ``?`` where needed."""
        spans = np.clip(np.r_[self.runs, [[start, stop]]], start, stop)
        cut = Timeline.from_spans(spans, [*self.labels, UNSCORED])
        return Timeline(np.r_[cut.edges[:-1], stop], cut.labels)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the stage at each time; ``?`` outside the scoring."""
        padded = np.r_[[UNSCORED], self.labels, [UNSCORED]]
        return padded[np.searchsorted(self.edges, times, side="right")]

    def spans(self, stages: Iterable[str]) -> sp.Spans:
        """Return when the sleeper is in any of the stages."""
        return sp.union(self.runs[np.isin(self.labels, list(stages))])

    def epochs(
        self, start: float, n_epochs: int, length: float = EPOCH_S
    ) -> np.ndarray:
        """Return the stage that fills most of each epoch, from ``start`` on."""
        edges = start + length * np.arange(n_epochs + 1)
        grid = sp.as_spans(edges[:-1], edges[1:])
        filled = np.array([sp.overlap(grid, self.spans([s])) for s in LABELS])
        labels = np.array(LABELS)[np.argmax(np.round(filled, 3), axis=0)]
        return np.where(filled.sum(axis=0) > sp.EPOCH_TOLERANCE_S, labels, UNSCORED)
