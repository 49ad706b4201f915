"""Judging whether a channel is upside down, for ``polarity="auto"`` and the verdict."""

from collections.abc import Iterable

from mne.utils import logger

from .._messages import listed
from ..channels.picks import Channel
from ..hypnogram.timeline import Timeline
from ..recording.faults.polarity import (
    CLEAR_EVIDENCE,
    polarity_evidence,
    polarity_from_evidence,
)
from ..recording.issues import Issue
from ..recording.recording import Recording
from ..recording.signal import Signal

_STAGES_WITH_SLOW_WAVES = ("N2", "N3")


def evidence_for(
    recording: Recording, signal: Signal, timeline: Timeline | None
) -> float:
    """Return how upright a channel looks, in standard errors.

    It is judged in N2 and N3, or in all clean time if there are no stages.
    """
    known, trace = recording.polarity_evidence, signal.trace
    if signal.channel not in known:
        time = timeline.spans(_STAGES_WITH_SLOW_WAVES) if timeline else trace.clean
        known[signal.channel] = polarity_evidence(trace, time)
    return known[signal.channel]


def report_automatic(recording: Recording, channels: Iterable[Channel]) -> None:
    """Log the channels that ``polarity="auto"`` inverts, and warn if it is unsure."""
    evidence = {c.name: recording.polarity_evidence[c] for c in channels}
    if inverted := [
        name for name, z in evidence.items() if polarity_from_evidence(z) == -1
    ]:
        logger.info(f"Turning over {listed(inverted)}, by the shape of the slow waves")
    recording.warn_about(
        Issue("unclear_polarity", name)
        for name, z in evidence.items()
        if not abs(z) >= CLEAR_EVIDENCE  # it is NaN if there is too little sleep
    )
