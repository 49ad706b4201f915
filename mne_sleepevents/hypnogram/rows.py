"""What a scoring says, before its labels are understood and its times are checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

import mne
import numpy as np

from .lights import IN_SCORING, Switch


class HypnogramError(ValueError):
    """Something cannot be read as a hypnogram. The message does not name it."""


@dataclass(frozen=True)
class Clock:
    """When the onset 0 is.

    Attributes
    ----------
    kind : str
        ``"elapsed"`` if onsets count from the start of the recording. Otherwise they
        count from the first row, which has a ``"date"`` or only a ``"time_of_day"``.
    readings : tuple of datetime
        The moments that the file may mean, the likeliest first.
    doubt : str
        If there is no likeliest, the error to give unless a Raw decides.
    """

    kind: Literal["elapsed", "date", "time_of_day"] = "elapsed"
    readings: tuple[datetime, ...] = ()
    doubt: str = ""


class LightsMark(NamedTuple):
    """A switch of the lights, so many seconds after an entry's onset or after 0."""

    switch: Switch
    seconds: float
    entry: int | None = None
    source: str = IN_SCORING


@dataclass
class ScoringRows:
    """The rows of a file, or annotations, in their own words.

    Attributes
    ----------
    texts : list of str
        The label of each entry.
    numbers : list of int
        Where each is in the file, counted in ``place``: lines, rows or annotations.
    onset, duration : ndarray | None
        In seconds, if the file gives them.
    epoch : ndarray | None
        Each entry's epoch, from 0, if the file numbers them instead.
    has_events : bool
        Whether arousals and the like may be among the entries.
    coding, epoch_s
        What the file states about its numbers and its epoch length.
    extras : list of dict | None
        What else each entry holds, such as probabilities.
    notes : list of LightsMark
        What it states of the lights, other than by entries.
    doubts : list of str
        Warnings, each to follow the words "The hypnogram" and the file's name.
    implied_start : float | None
        The time of day of the onset 0, in seconds, by a column that was not used.
    is_open : bool
        Whether the last duration stands in for "until the end".
    is_aligned : bool
        Whether it is known to belong to its recording, though it may end earlier.
    is_ours : bool
        Whether this package or MNE wrote it, so that its entries are kept as they are.
    takes_coding : bool
        Whether the user can say with ``coding=`` what its labels mean.
    """

    texts: list[str]
    numbers: Sequence[int]
    place: str = "line"
    onset: np.ndarray | None = None
    duration: np.ndarray | None = None
    epoch: np.ndarray | None = None
    clock: Clock = field(default_factory=Clock)
    has_events: bool = False
    coding: dict[str, str] = field(default_factory=dict)
    epoch_s: float | None = None
    extras: Sequence[Mapping[str, Any]] | None = None
    notes: list[LightsMark] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    implied_start: float | None = None
    is_open: bool = False
    is_aligned: bool = False
    is_ours: bool = False
    takes_coding: bool = True

    @classmethod
    def from_annotations(cls, annotations: mne.Annotations) -> "ScoringRows":
        """List annotations, on the clock of their own onsets."""
        origin = annotations.orig_time
        return cls(
            texts=annotations.description.tolist(),
            numbers=range(1, len(annotations) + 1),
            place="annotation",
            onset=np.asarray(annotations.onset, float),
            duration=np.nan_to_num(np.asarray(annotations.duration, float)),
            clock=Clock("elapsed", (origin,) if origin else ()),
            has_events=True,
            extras=annotations.extras,
            is_ours=True,
        )

    def where(self, index: int) -> str:
        """Name an entry's place in the file."""
        return f"{self.place} {self.numbers[index]}"


def shown(text: str) -> str:
    """Quote a cell for a message, however long it is."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
