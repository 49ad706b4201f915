"""Giving any marks a channel, and the measures that the detectors give."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import mne

from .._checks import check_choice
from .._messages import listed, warn
from ..annotations.marks import Marks
from ..annotations.records import EDITED, make_tag
from ..channels.defaults import pick_eeg, pick_eyes
from ..channels.picks import (
    MASTOIDS,
    Channel,
    NoChannelError,
    Picks,
    Site,
    joint_name,
    resolve,
    sources_of,
)
from ..channels.references import AUTO, Reference, check_reference, is_auto
from ..events.base import EventType
from ..events.detector import Detector
from ..events.measure_marks import measure_marks
from ..events.registry import EVENTS, NAMES
from ..hypnogram.forms import Hypnogram
from ..hypnogram.stage_names import UNSCORED
from ..io.recordings.open_recording import open_recording
from ..night.night import Results, Run
from ..night.runs import is_event
from ..recording.bad_spans import BadSpans
from ..recording.faults.polarity import Polarity
from ..recording.options import ReadOptions
from ..recording.recording import Recording
from .edits import Mark, as_list, as_marks

GIVEN = "given"  # the method of marks that do not say how they were made


def search_of(run: Run) -> Detector:
    """Return the search that found a run's events, as far as they remember it."""
    event = cast(EventType, run.event)
    keywords: dict[str, Any] = {}
    if run.settings is not None:
        keywords = {**run.settings["options"], "method": run.settings["method"]}
    elif run.is_detected and "method" in run.rows:
        keywords = {"method": next(iter(run.rows["method"][run.is_detection]), None)}
    if len(event.methods) == 1 or keywords.get("method") not in event.methods:
        keywords.pop("method", None)
    if run.settings is None and NAMES.get(run.description, (None,))[0] is event:
        search = Detector.named(run.description, **keywords)
    else:
        search = Detector.of(event, **keywords)
    return replace(search, stages=run.stages, description=run.description)


class Measurer:
    """Measures the marks among some results as the detections beside them were.

    Parameters
    ----------
    results : Results
        Of the marks.
    context : Results | None
        Of the Raw's own annotations, if the marks are not among them.
    """

    def __init__(self, results: Results, context: Results | None = None) -> None:
        self.results, self._wiring = results, results.recording.layout
        known = results.runs + (context.runs if context else [])
        self._detected = [run for run in known if run.is_detected and run.event]
        is_told = context is None or any(run.polarity for run in results.runs)
        self._orientation = results if is_told else cast(Results, context)
        self._unmeasured: Counter[str] = Counter()

    def sites(self, run: Run, picks: Picks, reference: Reference) -> list[Site]:
        """Return where a run's marks are measured."""
        event, layout = cast(EventType, run.event), self._wiring
        search = replace(search_of(run), reference=reference)
        if picks is not None:
            return search.sites(layout, picks)
        site = run.site
        if not site and run.channel:  # named by another tool, in the extras alone
            with suppress(ValueError):
                site = tuple(resolve(layout.info, run.channel))
        homes = [r.site for r in self._detected if r.description == run.description]
        if not site and homes and is_auto(reference):
            with suppress(NoChannelError):
                usual = search.sites(layout, None) if homes[1:] else []
                homes.sort(key=lambda home: home not in usual)
            if len({*homes}) > 1:
                warn(
                    f"{len(run.rows)} {run.description} mark(s) name no channel, and "
                    f"are taken to lie on {joint_name(homes[0])!r}. If not, give them "
                    "their ch_names, or draw them with review(raw)."
                )
            return homes[:1]
        if not site:
            return search.sites(layout, None)
        if event.is_of_eyes:
            with suppress(NoChannelError):
                both = tuple(pick_eyes(layout, None, reference))
                is_part = {*sources_of(site)} <= {*sources_of(both)}
                if is_part and "method" not in run.rows.dropna(axis=1):
                    return [both]
            return [site[:2]]
        if site[1:] and all(layout.labels[c.name].site in MASTOIDS for c in site[1:]):
            site = (Channel(sources_of(site)),)
        if is_auto(reference):
            return [(channel,) for channel in site]
        electrodes = [channel.sources[0] for channel in site]
        return [(c,) for c in pick_eeg(layout, electrodes, event.region, reference)]

    def measure(
        self, run: Run, site: Site, marks: Sequence[Mark], method: str
    ) -> list[Mark]:
        """Return marks of a run, measured at a site."""
        event, results = cast(EventType, run.event), self.results
        alike = [r for r in self._detected if r.description == run.description]
        home = next((r for r in alike if r.site == site), None)
        search = search_of(home or next(iter(alike), run))
        sign = None if event.is_of_eyes else self._orientation.polarity_at(site[0])
        spans = as_marks(marks).spans

        def work(view: Any) -> list[dict[str, Any]]:
            options = search.entry.resolve(view, search.options)
            return measure_marks(event, view, spans, options)

        search = replace(search, polarity=cast(Polarity, sign))
        (found,) = search.map(work, results.recording, [site], results.timeline)
        stages = [UNSCORED] * len(spans)
        if results.timeline is not None:
            stages = results.timeline.at(spans.mean(axis=1)).tolist()
        channel = home.channel if home else joint_name(site)
        # An upright channel is only the default, unless the measures depend on it.
        tag = make_tag(method, sign if event.has_polarity or sign == -1 else None)
        measured = []
        for mark, measures, stage in zip(marks, found, stages, strict=True):
            extras = dict(mark.extras)
            if "searched" in extras or (
                "stage" in extras and extras.get("channel") != channel
            ):
                extras = {key: extras[key] for key in extras.keys() & {EDITED}}
            if not measures and "stage" not in extras:
                self._unmeasured[run.description] += 1
            extras = measures | extras | measures | {"stage": stage, "channel": channel}
            extras["method"] = extras.get("method") or method
            new = Mark(mark.span, mark.description, sources_of(site), extras)
            carried = [] if "searched" in mark.extras else mark.carried
            measured.append(new.carrying(carried, tag))
        return measured

    def report(self) -> None:
        """Warn of the marks that could not be measured."""
        if counts := [f"{n} {kind}" for kind, n in self._unmeasured.items()]:
            warn(
                f"{' and '.join(counts)} mark(s) have no measures: they touch a bad "
                "span or unusable signal, have no duration, or hold no such wave. They "
                "are kept; look at them with review(raw)."
            )


def marks_by_row(results: Results) -> tuple[dict[int, Mark], list[Mark]]:
    """Return the events by their row of the table, and all other annotations."""
    marks = as_list(Marks.from_annotations(results.raw, results.annotations))
    is_in_table = is_event(results.annotations).tolist()
    pairs = list(zip(marks, is_in_table, strict=True))
    return dict(enumerate(m for m, i in pairs if i)), [m for m, i in pairs if not i]


def _fits(event: EventType, picks: Picks, recording: Recording) -> bool:
    """Tell whether picks are of the kind in which an event lies."""
    labels = recording.layout.labels
    kinds = {labels[c.sources[0]].kind for c in resolve(recording.raw.info, picks)}
    return (kinds == {"eog"}) == event.is_of_eyes


@mne.verbose
def measure_events(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    picks: Picks = None,
    *,
    kind: str | None = None,
    hypnogram: Hypnogram | None = None,
    polarity: Polarity | None = None,
    reference: Reference = AUTO,
    reject_by_annotation: bool = True,
    scale: float | None = None,
    ignore_faults: str | Sequence[str] = (),
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.Annotations:
    """Give marks a channel and the measures that the detectors give their events.

    The marks may be drawn by hand, a scorer's or another tool's. They keep their times
    and descriptions. A K-complex or slow wave is measured on the largest wave whose
    trough the mark holds, and a rapid eye movement on its first large deflection.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    events : mne.Annotations | None
        The marks. Their description tells their kind, as ``"spindle"``,
        ``"Spindles (expert 2)"`` and ``"K-complex"`` do. None takes
        ``raw.annotations``.
    picks : str | int | sequence | slice | None
        The channels; with several, each mark is returned once for each. None takes the
        channel that a mark names, else that of the detections with its description,
        else the detector's default.
    kind : str | None
        The event, such as ``"spindle"``, of marks whose description names none.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    polarity : 1 | -1 | "auto" | None
        -1 if the EEG was recorded upside down. None takes what the detections were
        found with, and else 1.
    reference : str | sequence of str | None
        As for :func:`detect_spindles`.
    reject_by_annotation : bool
        Whether marks that touch a bad span are left without measures.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes what the
        detections were found with, and else infers it.
    ignore_faults : str | sequence of str
        As for :func:`detect_spindles`.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    events : mne.Annotations
        The same marks, with ``ch_names`` and the detector's ``extras``; ``method`` is
        ``"given"`` unless they had one. A mark that cannot be measured is kept, with a
        warning. Stages, bad spans and other kinds of mark are returned as they are. So
        are our own detections, unless both ``events`` and ``picks`` are given.

    See Also
    --------
    update_events

    Examples
    --------
    >>> from mne_sleepevents.datasets import simulate_night
    >>> raw, _ = simulate_night(600)
    >>> drawn = mne.Annotations(300.0, 1.0, "spindle")
    >>> measure_events(raw, drawn, verbose=False).extras[0]["channel"]
    'C3-A2'
    """
    check_choice("kind", kind, (None, *EVENTS))
    check_reference(reference)
    recording = open_recording(
        raw,
        ReadOptions(
            reject_by_annotation=reject_by_annotation,
            scale=scale,
            ignore_faults=ignore_faults,
        ),
        n_jobs,
    )
    results, context = Results(recording, events, hypnogram, polarity), None
    if results.annotations is not raw.annotations:
        context = Results(recording, None, hypnogram, polarity)
    if not reject_by_annotation:
        recording.leave_out(BadSpans.among(raw, mne.Annotations([], [], [])))
    runs = [replace(r, event=r.event or EVENTS.get(kind or "")) for r in results.runs]
    runs = [run for run in runs if run.event and len(run.rows)]
    if len(results.table) and not runs:
        raise ValueError(
            f"The descriptions {listed(sorted({*results.table['event']}))} name none "
            f"of {listed(EVENTS)}. Say which the marks are with kind=."
        )
    by_row, others = marks_by_row(results)
    measurer, is_moved = (
        Measurer(results, context),
        events is not None and picks is not None,
    )
    is_mixed = len({cast(EventType, run.event).is_of_eyes for run in runs}) > 1
    jobs = []
    for run in runs:
        is_picked = picks is not None and (
            not is_mixed or _fits(cast(EventType, run.event), picks, recording)
        )
        rows = run.rows.index[~run.is_detection | (is_moved and is_picked)]
        if len(rows):
            marks = [by_row.pop(row) for row in rows]
            sites = measurer.sites(run, picks if is_picked else None, reference)
            jobs += [(run, site, marks) for site in sites]
    recording.load([channel for _, site, _ in jobs for channel in site])
    measured = [mark for job in jobs for mark in measurer.measure(*job, GIVEN)]
    measurer.report()
    return as_marks([*others, *by_row.values(), *measured]).to_annotations(raw)
