"""What a file says, before its labels are understood and its times are checked."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from .names import STAGES

FORMAT_VERSION = 1
FORMAT_NAME = "mne-sleepevents-hypnogram"
PROBABILITY_KEYS = tuple(f"p_{stage}" for stage in STAGES)
MOST_ROWS = 500_000  # five days at one value per second


class HypnogramError(ValueError):
    """A file cannot be read as a hypnogram. The message does not name it."""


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


@dataclass
class Entries:
    """The rows or annotations of a file, in its own words.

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
    is_ours : bool
        Whether this package or MNE wrote it, so that its entries are kept as they are.
    """

    texts: list[str]
    numbers: list[int]
    place: str = "line"
    onset: np.ndarray | None = None
    duration: np.ndarray | None = None
    epoch: np.ndarray | None = None
    clock: Clock = field(default_factory=Clock)
    has_events: bool = False
    coding: dict[str, str] = field(default_factory=dict)
    epoch_s: float | None = None
    extras: list[dict] | None = None
    is_ours: bool = False

    def where(self, index: int) -> str:
        """Name an entry's place in the file."""
        return f"{self.place} {self.numbers[index]}"


def check_version(stamp: str) -> None:
    """Raise unless a file of ours has a version that this release knows."""
    if stamp.lower() not in (f"{FORMAT_NAME}-{v + 1}" for v in range(FORMAT_VERSION)):
        raise HypnogramError(
            f"Its format is {shown(stamp)}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade mne-sleepevents."
        )


def shown(text: str) -> str:
    """Quote a cell for a message, however long it is."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
