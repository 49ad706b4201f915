"""A whole night in one call: stages, artefacts and every event."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from ._checks import check_choice
from ._messages import warn
from .alignment import find_scoring, find_timeline, timeline_of, with_lights
from .annotations.descriptions import is_bad
from .annotations.marks import Marks
from .annotations.records import Record
from .channels.picks import Channel, NoChannelError, Picks
from .channels.references import AUTO, Reference, check_reference, is_auto
from .dsp import spans as sp
from .events.detector import Detector
from .events.registry import EVENTS, NAMES
from .events.runs import with_unfound
from .hypnogram.forms import Hypnogram, stage_of_each
from .hypnogram.interpretation import Scoring
from .hypnogram.stage_names import describe
from .hypnogram.timeline import Timeline
from .io.recordings.open_recording import open_recording
from .recording.faults.artefacts import MUSCLE_BAND_HZ, SWING_BAND_HZ, find_artefacts
from .recording.faults.polarity import POLARITIES, Polarity
from .recording.issues import about_eeg
from .recording.options import ReadOptions
from .recording.recording import Recording
from .recording.requirements import SignalRequirements, UnfitSignalError
from .staging.api import STAGING, stage_recording, staging_channels

_REQUIREMENTS = SignalRequirements(
    "artefact marking", (SWING_BAND_HZ[0], MUSCLE_BAND_HZ[1]), "unused", highpass=2.0
)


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
    is_searched : bool
        Whether any detector ran.
    unfound : list of dict
        The records of the searches that found nothing.
    skipped : dict
        Why each event, or ``"staging"``, was left out.
    channels : list of Channel
        The channels that were read.
    """

    recording: Recording
    annotations: mne.Annotations
    timeline: Timeline | None = None
    is_searched: bool = False
    unfound: list[Record] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)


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
    """

    searches: list[tuple[Detector, Picks]]
    staging: dict[str, Any]
    artefacts: bool

    @classmethod
    def of(
        cls,
        picks: Picks = None,
        *,
        eog: Picks = None,
        events: str | Sequence[str] | None = None,
        options: Mapping[str, Mapping[str, Any]] | None = None,
        artefacts: bool = True,
        polarity: Polarity = 1,
        reference: Reference = AUTO,
    ) -> "Plan":
        """Check the arguments of :func:`analyze` that are not about one recording."""
        names = list(EVENTS) if events is None else events
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        options = options or {}
        for name in names:
            check_choice("Each of events", name, NAMES)
        # The options of an event also serve its kinds, such as "spindle/slow".
        keys = dict.fromkeys([*names, *(NAMES[name][0].description for name in names)])
        for name, given in options.items():
            check_choice("Each key of options", name, [*keys, STAGING])
            if not isinstance(given, Mapping):
                raise TypeError(
                    f"options[{name!r}] must be a dict of keywords, such as "
                    f"{{'method': ...}}; got {given!r}."
                )
        check_choice("artefacts", artefacts, (True, False))
        check_choice("polarity", polarity, POLARITIES)
        check_reference(reference)
        # Events that do not depend on it remember it for their coupling and plots.
        of_signal = polarity
        for name in options.keys() & EVENTS.keys():
            if EVENTS[name].coupling == "phase_event":
                of_signal = options[name].get("polarity", polarity)
        searches: list[tuple[Detector, Picks]] = []
        for name in names:
            event = NAMES[name][0]
            keywords: dict[str, Any] = (
                {"polarity": polarity} if event.has_polarity else {}
            )
            keywords["reference"] = AUTO if event.is_of_eyes else reference
            keywords |= {**options.get(event.description, {}), **options.get(name, {})}
            where = keywords.pop("picks", eog if event.is_of_eyes else picks)
            search = Detector.named(name, **keywords)
            if not event.has_polarity and not event.is_of_eyes:
                search = replace(search, polarity=of_signal)
            if any(other.description == search.description for other, _ in searches):
                raise ValueError(
                    f"Two of events would be described as {search.description!r}, and "
                    "be counted together. Give each its own description in options."
                )
            searches.append((search, where))
        staging = {"picks": picks, "reference": reference, **options.get(STAGING, {})}
        if eog is not None and is_auto(staging.get("eog")):
            staging["eog"] = eog
        return cls(searches, staging, artefacts)

    def run(self, recording: Recording, hypnogram: Hypnogram | None = None) -> Night:
        """Analyse one recording, reading each channel once."""
        raw = recording.raw
        scoring = find_scoring(raw, hypnogram)
        night = Night(
            recording, raw.annotations, timeline_of(raw, scoring) if scoring else None
        )
        wanted, for_staging = [], []
        for search, picks in self.searches:
            with _or_skip(night, search.event.description):
                wanted.append((search, search.sites(recording.layout, picks, "eog")))
        if night.timeline is None:
            with _or_skip(night, STAGING):
                for_staging = staging_channels(recording.layout, **self.staging)
        searched = [c for _, sites in wanted for site in sites for c in site]
        eeg = [
            site[0] for s, sites in wanted if not s.event.is_of_eyes for site in sites
        ]
        night.channels = list(dict.fromkeys(searched + for_staging))
        recording.load(night.channels)

        # Stages come first, since muscle and movement are what tells wake from sleep.
        parts = [Marks.from_annotations(raw, raw.annotations, is_bad(raw.annotations))]
        staged = self._stages(
            night, None if hypnogram is None else scoring, for_staging
        )
        parts += [with_lights(raw, each, scoring) for each in staged]
        recording.say(
            (signal.channel.name, message)
            for signal in recording.load(night.channels)
            for message in about_eeg(signal, is_strict=True)
        )
        parts += mark_faults(recording, night.channels)
        if self.artefacts:
            with _or_skip(night, "artefacts"):
                parts += mark_artefacts(recording, list(dict.fromkeys(eeg)), searched)
        for search, sites in wanted:
            with _or_skip(night, search.event.description):
                if not len(search.searched(night.timeline)):
                    stages = " or ".join(search.stages or ())
                    raise UnfitSignalError(f"The night has no {stages} to search.")
                marks, unfound = search.run(recording, sites, night.timeline)
                parts.append(marks)
                night.unfound += unfound
                night.is_searched = True
        _report_skipped(night, has_channels=bool(night.channels))
        night.annotations = with_unfound(
            Marks.joined(parts), night.unfound
        ).to_annotations(raw)
        return night

    def _stages(
        self, night: Night, given: Scoring | None, channels: list[Channel]
    ) -> list[Marks]:
        raw, timeline = night.recording.raw, night.timeline
        if timeline is not None and given is None:
            return [
                Marks.from_annotations(
                    raw, raw.annotations, stage_of_each(raw.annotations) != ""
                )
            ]
        if timeline is not None and given is not None:
            return [_as_marks(given, timeline)]
        if channels:
            with _or_skip(night, STAGING):
                stages = stage_recording(night.recording, **self.staging)
                night.timeline = find_timeline(raw, stages.to_annotations(raw))
                # These stages serve all channels, and must outlive raw.pick.
                return [replace(stages, ch_names=[()] * len(stages.spans))]
        return []


def _as_marks(given: Scoring, timeline: Timeline) -> Marks:
    """Return a scoring as runs, or as epochs if these hold probabilities."""
    if not any(given.extras or ()):
        return Marks.new(timeline.runs, [describe(label) for label in timeline.labels])
    spans = np.clip(given.spans, 0.0, timeline.stop)
    inside = np.flatnonzero(sp.lengths(spans) > 0)
    texts = [describe(label) for label in given.labels[inside]]
    extras = [dict((given.extras or [])[index]) for index in inside]
    return Marks.new(spans[inside], texts, extras=extras)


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
    polarity: Polarity = 1,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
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
        ``"slow_eye_movement"`` and ``"rapid_eye_movement"``; None is these five.
        ``"spindle/slow"`` and ``"spindle/fast"`` give those two kinds apart.
    options : dict | None
        Keywords for each detector, by event, and for the stager under ``"staging"``:
        ``{"spindle": {"method": "wavelet", "picks": "C4-A1", "stages": ["N2"]}}``.
    artefacts : bool
        Whether to mark and leave out ``BAD_movement`` and ``BAD_muscle``. Unusable
        signal (``BAD_flat``, ``BAD_clipped``, ``BAD_nan``, ``BAD_loose``,
        ``BAD_noise``) always is.
    polarity : 1 | -1 | "auto"
        -1 if the EEG was recorded upside down. ``"auto"`` judges each channel.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a wrong unit, such as uV taken for V, with a warning.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference : str | sequence of str | None
        What to subtract from the EEG: ``"contralateral"`` or ``"linked"`` mastoids,
        the ``"average"``, or the mean of named channels. ``"auto"`` takes picks as they
        are, and a mastoid for the default choice. None never derives.
    ignore_faults : str | sequence of str
        Any of ``"heartbeat"``, ``"noise"``, ``"sweat"`` and ``"not_eeg"``, to take what
        looks like it as it is. See :doc:`/quality`.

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
        reference=reference,
    )
    recording = open_recording(
        raw, ReadOptions(scale=scale, ignore_faults=ignore_faults), n_jobs
    )
    return plan.run(recording, hypnogram).annotations


def _bad(kind: str, spans: sp.Spans, channel: Channel | None) -> Marks:
    # Naming a derivation's reference would make every channel that shares it bad.
    names = [channel.sources[:1] if channel else ()] * len(spans)
    return Marks.new(spans, f"BAD_{kind}", names)


def mark_faults(recording: Recording, channels: list[Channel]) -> list[Marks]:
    """Mark the stretches that hold no usable signal."""
    return [
        _bad(kind, spans, signal.channel)
        for signal in recording.load(channels)
        for kind, spans in signal.faults.items()
    ]


def mark_artefacts(
    recording: Recording, eeg: list[Channel], channels: list[Channel]
) -> list[Marks]:
    """Mark and leave out muscle in each EEG channel, and movement in all channels."""
    found = recording.map(
        lambda signal: find_artefacts(signal.trace), eeg, _REQUIREMENTS
    )
    # What half of the channels show is the body's movement; the rest is one electrode.
    edges = np.unique(np.concatenate([[], *(f["movement"].ravel() for f in found)]))
    pieces = sp.as_spans(edges[:-1], edges[1:])
    votes = sum(sp.contains(f["movement"], pieces.mean(axis=1)) for f in found)
    movement = sp.union(pieces[2 * votes >= len(found)]) if found else sp.as_spans()
    still = sp.complement(movement, 0.0, recording.duration)
    parts = [_bad("movement", movement, None)]
    own = dict(zip(eeg, found, strict=True))
    for channel in dict.fromkeys(channels):
        local = {k: sp.intersection(s, still) for k, s in own.get(channel, {}).items()}
        parts += [_bad(kind, spans, channel) for kind, spans in local.items()]
        recording.exclude(channel, sp.union(movement, *local.values()))
    return parts
