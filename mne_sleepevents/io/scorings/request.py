"""The arguments that every reader of a scoring receives."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path


@dataclass(frozen=True)
class Request:
    """The user's keywords, and what is known of the recording.

    Attributes
    ----------
    recorded_s : tuple of float
        The length of the Raw before and after any crop; empty if there is no Raw.
    recording_start : datetime | None
        When the recording started, if the Raw has a true time of day.
    """

    path: Path
    column: str | int | None = None
    day_first: bool | None = None
    epoch_s: float | None = None
    recorded_s: tuple[float, ...] = ()
    sfreq: float | None = None
    recording_start: datetime | None = None
