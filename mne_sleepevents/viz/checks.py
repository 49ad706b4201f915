"""Checks of the arguments that several plots have."""

from collections.abc import Sequence

from .._checks import check_choice
from .._messages import listed
from ..channels.picks import Channel
from ..events.registry import EVENTS, rank
from ..night.night import Night


def check_description(description: str, night: Night) -> None:
    """Raise if a description is neither one of our events nor among the annotations.

    One of our events is accepted even if none was found: its plot is then empty.
    """
    known = {*EVENTS, *(run.description for run in night.runs)}
    check_choice("description", description, sorted(known, key=rank))


def check_one_channel(channels: Sequence[Channel], rule: str) -> None:
    """Raise if ``picks`` gave several channels; the message starts with ``rule``."""
    if len(channels) > 1:
        raise ValueError(
            f"{rule}, but picks gives {listed(c.name for c in channels)}. Name one of "
            "them."
        )
