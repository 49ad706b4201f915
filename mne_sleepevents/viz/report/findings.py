"""All that is known about an analysed night, worked out once for every output."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import mne
import pandas as pd

from ...analysis.coupling import couple
from ...analysis.event_table import Coverage, event_table, events_and_timeline, site_of
from ...analysis.sleep_statistics import sleep_statistics
from ...analysis.summary import find_coverage, summarize
from ...dsp import spans as sp
from ...hypnogram.names import STAGES, describe
from ...hypnogram.timeline import Hypnogram
from ...pipeline import Night
from ...recording.picks import NoChannelError, pick_eeg
from ...recording.recording import Recording, bad_spans
from ...recording.signal import Signal

# These are about the libraries' futures, and not about the night.
_FOR_DEVELOPERS = (
    DeprecationWarning,
    FutureWarning,
    PendingDeprecationWarning,
    ResourceWarning,
)


@dataclass(frozen=True)
class Findings:
    """A night and its tables.

    Attributes
    ----------
    night : Night
        Without ``searches`` if the events were found elsewhere.
    events : pandas.DataFrame
        A row per event.
    covered : list of Coverage
        Where each kind of event was sought.
    summary : pandas.DataFrame
        A row per event, channel and stage.
    coupling, phases : pandas.DataFrame
        As from ``compute_coupling``.
    signals : list of Signal
        The channels that were searched or staged.
    """

    night: Night
    events: pd.DataFrame
    covered: list[Coverage]
    summary: pd.DataFrame
    coupling: pd.DataFrame
    phases: pd.DataFrame
    signals: list[Signal]

    @classmethod
    def of_night(cls, night: Night) -> "Findings":
        """Tabulate what ``Plan.run`` found."""
        events, covered = night.events(), night.coverage()
        summary = summarize(events, covered, night.timeline, night.recording.duration)
        signals = night.recording.load(night.channels)
        return cls(night, events, covered, summary, *night.coupling(events), signals)

    @classmethod
    def of_annotations(
        cls,
        recording: Recording,
        annotations: mne.Annotations,
        hypnogram: Hypnogram | None,
        polarity: int,
    ) -> "Findings":
        """Tabulate events from anywhere."""
        raw = recording.raw
        _, timeline = events_and_timeline(raw, annotations, hypnogram)
        night = Night(recording, annotations, timeline, polarity=polarity)
        events = event_table(raw, annotations, timeline)
        sites = {
            key: site_of(rows, raw.info)
            for key, rows in events.groupby(["event", "channel"])
        }
        night.channels += dict.fromkeys(c for site in sites.values() for c in site)
        with suppress(NoChannelError):
            night.channels = night.channels or pick_eeg(raw.info, None, "central")
        recording.load(night.channels)
        covered = find_coverage(recording, annotations, events, timeline, {})
        summary = summarize(events, covered, timeline, recording.duration)
        for channel in night.channels:
            recording.exclude(channel, bad_spans(annotations, raw, channel))
        channels = {
            name: site[0]
            for (kind, name), site in sites.items()
            if kind == "spindle" and len(site) == 1
        }
        coupling = couple(recording, events, channels, polarity=polarity)
        signals = recording.load(night.channels)
        return cls(night, events, covered, summary, *coupling, signals)

    @property
    def statistics(self) -> dict[str, float]:
        """The sleep statistics; empty if no time has a stage."""
        timeline = self.night.timeline
        if timeline is None or sp.total(timeline.spans(STAGES)) < 1.0:
            return {}
        texts = [describe(label) for label in timeline.labels]
        runs = timeline.runs
        return sleep_statistics(mne.Annotations(runs[:, 0], sp.lengths(runs), texts))


def describe_scoring(findings: Findings, source: str = "given") -> str:
    """Say where a night's stages come from."""
    night = findings.night
    if night.staging is not None:
        channels = ", ".join(night.staging["channels"])
        return f"automatic ({night.staging['method']}, from {channels})"
    return "none" if night.timeline is None else source


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Hold back the block's warnings; once it ends, the list has each text once."""
    texts: list[str] = []
    # Above this level, MNE would not raise them at all.
    with (
        mne.use_log_level("warning"),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        try:
            yield texts
        finally:
            texts += dict.fromkeys(
                str(warning.message)
                for warning in caught
                if not issubclass(warning.category, _FOR_DEVELOPERS)
            )
