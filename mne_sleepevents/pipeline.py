"""A whole night in one call: stages, artefacts and every event."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import mne

from ._messages import check_choice, warn
from .dsp import spans as sp
from .events.bad_spans import mark_artefacts, mark_faults
from .events.search import Search, Site
from .events.table import EVENTS
from .hypnogram.names import describe
from .hypnogram.timeline import Hypnogram, Timeline, stage_of_each
from .recording.checks import UnfitSignalError
from .recording.clock import Marks
from .recording.picks import Channel, NoChannelError, Picks, joint_name
from .recording.recording import Recording, is_bad
from .recording.scoring import find_timeline
from .staging.api import stage_recording, staging_channels

if TYPE_CHECKING:
    import pandas as pd

    from .analysis.event_table import Coverage

STAGING = "staging"


@dataclass
class Night:
    """What :func:`analyze` found, with all that tables and the report need to know.

    Attributes
    ----------
    recording : Recording
        Holds the channels that were read, with the artefacts left out.
    annotations : mne.Annotations
        Stages, bad spans and events.
    timeline : Timeline | None
        The stages, in seconds from the first sample.
    staging : dict | None
        The stager's keywords and ``channels``; None if it did not run.
    searches : list of (Search, list of Site)
        The detectors that ran, with their full settings, and where.
    skipped : dict
        Why each event, or ``"staging"``, was left out.
    channels : list of Channel
        The channels that were read.
    polarity : int
        -1 if the EEG is upside down.
    """

    recording: Recording
    annotations: mne.Annotations
    timeline: Timeline | None = None
    staging: dict[str, Any] | None = None
    searches: list[tuple[Search, list[Site]]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)
    polarity: int = 1

    def events(self) -> "pd.DataFrame":
        """Return a row per event."""
        from .analysis.event_table import event_table

        return event_table(self.recording.raw, self.annotations, self.timeline)

    def coverage(self) -> "list[Coverage]":
        """Return where each detector searched."""
        from .analysis.event_table import Coverage

        return [
            Coverage(
                search.event.description,
                joint_name(site),
                search.stages if self.timeline else None,
                reduce(
                    sp.intersection, [s.trace.clean for s in self.recording.load(site)]
                ),
            )
            for search, sites in self.searches
            for site in sites
        ]

    def coupling(self, events: "pd.DataFrame") -> "tuple[pd.DataFrame, pd.DataFrame]":
        """Return each spindle channel's coupling, given the table of :meth:`events`."""
        from .analysis.coupling import couple

        ran = {s.event.description: (s, sites) for s, sites in self.searches}
        sites = ran["spindle"][1] if "spindle" in ran else []
        channels = {joint_name(site): site[0] for site in sites}
        return couple(self.recording, events, channels, polarity=self.polarity)


@dataclass(frozen=True)
class Plan:
    """The checked settings of an analysis, which fit any recording.

    Attributes
    ----------
    searches : list of (Search, picks)
        The detectors to run.
    staging : dict
        The stager's keywords, ``picks`` among them.
    artefacts : bool
        Whether movement and muscle are marked.
    polarity : int
        -1 if the EEG is upside down, which also turns the phase of coupling.
    """

    searches: list[tuple[Search, Picks]]
    staging: dict[str, Any]
    artefacts: bool
    polarity: int = 1

    @classmethod
    def of(
        cls,
        picks: Picks = None,
        *,
        eog: Picks = None,
        events: str | Sequence[str] | None = None,
        options: Mapping[str, Mapping[str, Any]] | None = None,
        artefacts: bool = True,
        polarity: int = 1,
    ) -> "Plan":
        """Check the arguments of :func:`analyze` that are not about one recording."""
        names = list(EVENTS) if events is None else events
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        options = options or {}
        for name in names:
            check_choice("Each of events", name, EVENTS)
        for name, keywords in options.items():
            check_choice("Each key of options", name, [*names, STAGING])
            if not isinstance(keywords, Mapping):
                raise TypeError(
                    f"options[{name!r}] must be a dict of keywords, such as "
                    f"{{'method': ...}}; got {keywords!r}."
                )
        check_choice("artefacts", artefacts, (True, False))
        check_choice("polarity", polarity, (1, -1))
        searches = []
        for event in (EVENTS[name] for name in names):
            keywords = {"polarity": polarity} if event.region == "frontal" else {}
            keywords |= options.get(event.description, {})
            where = keywords.pop("picks", eog if event.region == "eyes" else picks)
            searches.append((Search.of(event, **keywords), where))
        staging = {"picks": picks, **options.get(STAGING, {})}
        polarity = options.get("slow_wave", {}).get("polarity", polarity)
        return cls(searches, staging, artefacts, polarity)

    def run(self, recording: Recording, hypnogram: Hypnogram | None = None) -> Night:
        """Analyse one recording, reading each channel once."""
        raw = recording.raw
        timeline = find_timeline(raw, hypnogram)
        night = Night(recording, raw.annotations, timeline, polarity=self.polarity)
        wanted, for_staging = [], []
        for search, picks in self.searches:
            with _or_skip(night, search.event.description):
                wanted.append((search, search.sites(raw.info, picks, "eog")))
        if night.timeline is None:
            with _or_skip(night, STAGING):
                choice = {"picks", "method", "model"} & self.staging.keys()
                for_staging = staging_channels(
                    raw.info, **{name: self.staging[name] for name in choice}
                )
        searched = [c for _, sites in wanted for site in sites for c in site]
        eeg = [
            site[0] for s, sites in wanted if s.event.region != "eyes" for site in sites
        ]
        night.channels = list(dict.fromkeys(searched + for_staging))
        recording.load(night.channels)

        # Stages come first, since muscle and movement are what tells wake from sleep.
        parts = [Marks.of(raw, raw.annotations, is_bad(raw.annotations))]
        parts += self._stages(night, hypnogram, for_staging)
        parts += mark_faults(recording, night.channels)
        if self.artefacts:
            with _or_skip(night, "artefacts"):
                parts += mark_artefacts(recording, list(dict.fromkeys(eeg)), searched)
        for search, sites in wanted:
            with _or_skip(night, search.event.description):
                if not len(search.searched(night.timeline)):
                    stages = " or ".join(search.stages or ())
                    raise UnfitSignalError(f"The night has no {stages} to search.")
                parts.append(search.run(recording, sites, night.timeline))
                night.searches.append((search, sites))
        _report_skipped(night, has_channels=bool(night.channels))
        night.annotations = Marks.joined(parts).on(raw)
        return night

    def _stages(
        self, night: Night, hypnogram: Hypnogram | None, channels: list[Channel]
    ) -> list[Marks]:
        raw, timeline = night.recording.raw, night.timeline
        if timeline is not None and hypnogram is None:
            return [
                Marks.of(raw, raw.annotations, stage_of_each(raw.annotations) != "")
            ]
        if timeline is not None:
            texts = [describe(label) for label in timeline.labels]
            return [Marks.new(timeline.runs, texts)]
        if channels:
            with _or_skip(night, STAGING):
                stages = stage_recording(night.recording, **self.staging)
                night.timeline = find_timeline(raw, stages.on(raw))
                night.staging = {"method": "pretrained"} | self.staging
                night.staging["channels"] = [channel.name for channel in channels]
                # These stages serve all channels, and must outlive raw.pick.
                return [replace(stages, ch_names=[()] * len(stages.spans))]
        return []


@contextmanager
def _or_skip(night: Night, step: str) -> Iterator[None]:
    """Note why a step is beyond this recording; wrong arguments still raise."""
    try:
        yield
    except (NoChannelError, UnfitSignalError) as error:
        night.skipped[step] = str(error)


def _report_skipped(night: Night, has_channels: bool) -> None:
    steps: dict[str, list[str]] = {}
    for step, reason in night.skipped.items():
        steps.setdefault(reason, []).append(step)
    if steps and not has_channels:
        raise NoChannelError(f"Nothing can be analysed. {next(iter(steps))}")
    for reason, names in steps.items():
        warn(f"Skipped {' and '.join(names)}. {reason}")


@mne.verbose
def analyze(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    eog: Picks = None,
    hypnogram: Hypnogram | None = None,
    events: str | Sequence[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    artefacts: bool = True,
    polarity: int = 1,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.Annotations:
    """Stage a night, mark its artefacts and detect every event that it allows.

    Each channel is read once, and the detectors share its filtered bands. A step
    that the recording does not allow, for want of a channel, a known gain or a stage,
    is skipped with a warning that says why.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | slice | None
        The EEG channels. None lets each detector, and the stager, choose its own.
    eog : str | int | sequence | None
        The left and the right EOG, or one horizontal EOG. None finds them by name.
    hypnogram : mne.Annotations | sequence of str | None
        The scoring. None uses the stages in ``raw.annotations``; if there are none,
        the night is staged with :func:`stage_sleep`.
    events : sequence of str | None
        Some of ``"spindle"``, ``"k_complex"``, ``"slow_wave"``,
        ``"slow_eye_movement"`` and ``"rapid_eye_movement"``. None is all.
    options : dict | None
        Keywords for each detector, by event, and for the stager under ``"staging"``:
        ``{"spindle": {"method": "wavelet", "picks": "C4-A1", "stages": ["N2"]}}``.
    artefacts : bool
        Whether to mark and leave out ``BAD_movement`` and ``BAD_muscle``. Unusable
        signal (``BAD_flat``, ``BAD_clipped``, ``BAD_nan``, ``BAD_loose``) always is.
    polarity : 1 | -1
        -1 if the EEG was recorded upside down.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a slip of units, with a warning.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    annotations : mne.Annotations
        The stages, the bad spans (the Raw's own among them) and the events. A bad span
        names its channel, except a movement of the whole body; a stage names none.
    """
    plan = Plan.of(
        picks,
        eog=eog,
        events=events,
        options=options,
        artefacts=artefacts,
        polarity=polarity,
    )
    return plan.run(Recording(raw, scale=scale, n_jobs=n_jobs), hypnogram).annotations
