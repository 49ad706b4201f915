"""A hypnogram as runs of stages in time, whatever form it was given in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import mne
import numpy as np

from .._messages import listed
from ..dsp import spans as sp
from .names import EPOCH_S, LABELS, UNSCORED, describe, parse_stage, says_stage

Hypnogram: TypeAlias = mne.Annotations | Sequence[str] | np.ndarray

_SLACK_S = 0.1  # FIF stores times in single precision: 0.03 s off after three days
_SHORTEST_EPOCH_S = 20.0


@dataclass(frozen=True)
class Timeline:
    """Contiguous runs of stages; gaps in the scoring are runs of ``?``.

    Attributes
    ----------
    edges : ndarray, shape (n + 1,)
        When each run starts, and when the last one ends, in seconds.
    labels : ndarray, shape (n,)
        The stage of each run. Neighbours differ.
    """

    edges: np.ndarray
    labels: np.ndarray

    @classmethod
    def from_spans(cls, spans: sp.Spans, labels: Iterable[str]) -> "Timeline":
        """Sort and join scored spans; a scored stage wins over an overlapping ``?``."""
        names = np.array(list(labels), "U2")
        edges = np.unique(spans)
        edges = edges[np.diff(edges, prepend=-np.inf) > _SLACK_S]
        middles = (edges[:-1] + edges[1:]) / 2
        found = np.full(len(middles), UNSCORED, "U2")
        for label in LABELS[:-1]:
            here = sp.contains(sp.union(spans[names == label]), middles)
            clash = np.flatnonzero(here & (found != UNSCORED))
            if len(clash):
                raise ValueError(
                    f"The hypnogram gives both {found[clash[0]]} and {label} at "
                    f"{edges[clash[0]]:.1f} s, so it seems to hold two scorings. Pass "
                    "just one as hypnogram=."
                )
            found[here] = label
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
        return int(np.ceil((self.stop - self.start - _SLACK_S) / EPOCH_S))

    @property
    def runs(self) -> sp.Spans:
        """The span of each run."""
        return sp.as_spans(self.edges[:-1], self.edges[1:])

    def shifted(self, seconds: float) -> "Timeline":
        """Return the same stages, later by so many seconds."""
        return Timeline(self.edges + seconds, self.labels)

    def between(self, start: float, stop: float) -> "Timeline":
        """Cut or pad with ``?``, so as to cover exactly start to stop."""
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
        """Return the stage that fills most of each epoch of a grid."""
        edges = start + length * np.arange(n_epochs + 1)
        grid = sp.as_spans(edges[:-1], edges[1:])
        filled = np.array([sp.overlap(grid, self.spans([s])) for s in LABELS])
        labels = np.array(LABELS)[np.argmax(np.round(filled, 3), axis=0)]
        return np.where(filled.sum(axis=0) > _SLACK_S, labels, UNSCORED)


def stage_of_each(annotations: mne.Annotations) -> np.ndarray:
    """Return the label of each annotation; an empty string where it is no stage."""
    texts = [str(text) for text in annotations.description]
    known = {text: parse_stage(text) or "" for text in set(texts)}
    labels = np.array([known[text] for text in texts], "U2")
    spelled_out = {label for text, label in known.items() if label and says_stage(text)}
    if not spelled_out:
        return labels
    for text, label in known.items():
        if says_stage(text) and not label and text.lower().startswith("sleep"):
            raise ValueError(
                f"The annotation {text!r} names no known stage. Rename it to one "
                f"of {listed(map(describe, LABELS))} with Annotations.rename."
            )
    # Beside "Sleep stage 2", a bare "R" or "movement" is some other kind of marker,
    # but epochs of "Wake" and "REM" beside "Stage 2" are stages.
    bare = [t for t in known if not says_stage(t) and t.lower() != "movement time"]
    is_epoch = (annotations.duration >= _SHORTEST_EPOCH_S) & ~np.isin(
        labels, [*spelled_out, UNSCORED]
    )
    labels[np.isin(texts, bare) & ~is_epoch] = ""
    return labels


def as_annotations(hypnogram: Hypnogram) -> mne.Annotations:
    """Return the stage annotations of a hypnogram, or make them from plain labels."""
    if isinstance(hypnogram, mne.Annotations):
        is_stage = stage_of_each(hypnogram) != ""
        if not is_stage.any():
            raise ValueError(
                "The hypnogram holds no sleep stage, such as 'Sleep stage N2'; its "
                f"descriptions are [{listed(sorted(set(hypnogram.description)))}]. "
                "Read a scoring with read_hypnogram, or make one with stage_sleep."
            )
        return hypnogram if is_stage.all() else hypnogram[is_stage]
    texts = [describe(label) for label in _plain_labels(hypnogram)]
    return mne.Annotations(EPOCH_S * np.arange(len(texts)), EPOCH_S, texts)


def _plain_labels(hypnogram: object) -> list[str]:
    if isinstance(hypnogram, str | bytes) or not isinstance(hypnogram, Iterable):
        raise TypeError(
            "hypnogram must be mne.Annotations or one stage label per 30 s; got "
            f"{type(hypnogram).__name__}. Read a file with read_hypnogram(path, raw)."
        )
    parse = cache(parse_stage)
    labels = []
    for index, value in enumerate(hypnogram):
        label = parse(value) if isinstance(value, str) else None
        if label is None:
            raise ValueError(
                f"hypnogram[{index}] is {value!r}; use the labels {listed(LABELS)}. "
                "Numbers mean different stages in different programs: map them, or "
                "read the file with read_hypnogram(path, coding=...)."
            )
        labels.append(label)
    if not labels:
        raise ValueError("The hypnogram is empty; give one stage label per 30 s.")
    return labels


def as_timeline(hypnogram: Hypnogram) -> Timeline:
    """Return a hypnogram's timeline, on the clock of its own onsets.

    A stage with no duration lasts until the next one; the last lasts one epoch.
    """
    if not isinstance(hypnogram, mne.Annotations):  # making them would take longest
        labels = _plain_labels(hypnogram)
        edges = EPOCH_S * np.arange(len(labels) + 1)
        return Timeline.from_spans(sp.as_spans(edges[:-1], edges[1:]), labels)
    stages = as_annotations(hypnogram)
    start = np.asarray(stages.onset, float)
    following = np.r_[start[1:], start[-1] + EPOCH_S]
    stop = start + np.nan_to_num(stages.duration)
    if np.all(stop - start <= _SLACK_S):
        stop = following
    return Timeline.from_spans(sp.as_spans(start, stop), stage_of_each(stages))


def stage_labels(hypnogram: Hypnogram) -> np.ndarray:
    """Return one plain stage label for each 30 s epoch of a hypnogram.

    Parameters
    ----------
    hypnogram : mne.Annotations | sequence of str
        The stages. Annotations that are not stages are passed over, so
        ``raw.annotations`` will do.

    Returns
    -------
    labels : ndarray of str
        One of ``"W"``, ``"N1"``, ``"N2"``, ``"N3"``, ``"R"`` or ``"?"`` per epoch,
        counted from the onset of the first stage. An epoch that holds several stages
        gets the one that fills most of it; a gap in the scoring is ``"?"``.

    Examples
    --------
    >>> import mne
    >>> stages = mne.Annotations([0, 60], [60, 30], ["Sleep stage W", "Sleep stage 4"])
    >>> stage_labels(stages).tolist()
    ['W', 'W', 'N3']
    """
    timeline = as_timeline(hypnogram)
    return timeline.epochs(timeline.start, timeline.n_epochs)
