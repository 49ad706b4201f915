"""Which way up a channel is taken to be."""

from collections.abc import Iterable

from mne.utils import logger

from .._messages import listed
from ..channels.picks import Channel
from ..dsp import spans as sp
from ..hypnogram.timeline import Timeline
from ..recording.faults.polarity import CLEAR_EVIDENCE, polarity_by, polarity_evidence
from ..recording.recording import Recording
from ..recording.signal import Signal

_WITH_WAVES = ("N2", "N3")


def with_waves(signal: Signal, timeline: Timeline | None) -> sp.Spans:
    """Return the time in N2 and N3, or without stages, all clean time."""
    return signal.trace.clean if timeline is None else timeline.spans(_WITH_WAVES)


def evidence_for(
    recording: Recording, signal: Signal, timeline: Timeline | None
) -> float:
    """Return how upright a channel looks, in standard errors."""
    if signal.channel not in recording.polarity_evidence:
        evidence = polarity_evidence(signal.trace, with_waves(signal, timeline))
        recording.polarity_evidence[signal.channel] = evidence
    return recording.polarity_evidence[signal.channel]


def report_automatic(recording: Recording, channels: Iterable[Channel]) -> None:
    """Say what ``polarity="auto"`` has made of some channels."""
    evidence = {c.name: recording.polarity_evidence[c] for c in channels}
    if turned := [name for name, z in evidence.items() if polarity_by(z) == -1]:
        logger.info(f"Turning over {listed(turned)}, by the shape of the slow waves")
    unclear = (
        "The polarity of {} is not clear from its slow waves, which takes 10 min of N2 "
        "or N3 sleep, so it is taken as it is. Look at a K-complex, which goes "
        "negative first, and pass polarity=1 or polarity=-1."
    )
    recording.say(
        (name, unclear) for name, z in evidence.items() if not abs(z) >= CLEAR_EVIDENCE
    )
