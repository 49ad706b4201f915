"""Bringing events up to date with edited stages, bad spans and marks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import cast

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_raw
from .._messages import listed, warn
from ..alignment import find_lights, has_stages
from ..annotations.marks import Marks
from ..annotations.records import (
    EDITED,
    RECORD_KEY,
    STAGE_BEFORE,
    Carried,
    Record,
    encode,
    make_tag,
    unpack,
)
from ..channels.picks import NoChannelError
from ..channels.references import AUTO
from ..dsp import spans as sp
from ..events.runs import (
    RUN_RECORDS,
    UNFOUND,
    Searched,
    record_of_nothing,
    tags_for,
    with_unfound,
)
from ..hypnogram.forms import Hypnogram, as_scoring, stage_of_each
from ..hypnogram.interpretation import Scoring
from ..hypnogram.lights import remember
from ..hypnogram.stage_names import STAGES, describe, probabilities
from ..io.recordings.open_recording import open_recording
from ..night.night import Results, Run
from ..night.runs import is_event
from ..recording.requirements import UnfitSignalError
from .editor import AnnotationEditor
from .edits import ADDED, DELETED, MANUAL, SCORED, Mark, as_list, as_marks
from .measure import Measurer, marks_by_row
from .redetect import Updated, recording_for, search_again


@mne.verbose
def update_events(
    raw: mne.io.BaseRaw,
    *,
    hypnogram: Hypnogram | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Bring the events in ``raw.annotations`` up to date with what was edited.

    Call it after edits in :func:`review`, in :meth:`mne.io.Raw.plot` or in code. Each
    kind of event is treated with the settings that it was found with:

    - Time that was not searched, and now has a wanted stage and no bad span, is.
    - Detections that now lie in another stage or touch a bad span are dropped. They
      come back if that edit is reversed.
    - Marks that the user added stay, and get a channel and measures. A detection
      that such a mark lies on gives way to it.
    - What the user deleted stays deleted.
    - A stage that was drawn over others replaces them, in the epochs that it covers
      most of.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, with its stages and events. It is changed in place.
    hypnogram : mne.Annotations | sequence of str | None
        Stages to put in place of those on the Raw. None keeps these.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    raw : mne.io.Raw
        The same object.

    See Also
    --------
    review, measure_events

    Examples
    --------
    >>> from mne_sleepevents import add_annotations, detect_spindles
    >>> from mne_sleepevents.datasets import simulate_night
    >>> raw, _ = simulate_night(600)
    >>> raw = add_annotations(raw, detect_spindles(raw, verbose=False))
    >>> _ = raw.annotations.append(0.5, 1.0, "spindle")
    >>> update_events(raw, verbose=False).annotations.extras[0]["method"]
    'manual'
    """
    check_raw(raw)
    recording = open_recording(raw, n_jobs=n_jobs)
    AnnotationEditor(raw)  # settles stages that lie on one another
    results = Results(recording, None, hypnogram)
    runs = [run for run in results.runs if run.is_detected and run.event and run.site]
    for run in runs:
        run.check_is_one()
    by_row, others = _counted_marks(results)
    before = as_list(Marks.from_annotations(raw, raw.annotations))
    recording.load([channel for run in runs for channel in run.site])
    by_hand = _measure_new(results, by_row)
    _warn_of_forgetful(runs)
    updated = []
    for run in runs:
        own = [m for m in by_hand if run.has(m.description, m.extras["channel"])]
        old = _take_detections(run, by_row)
        updated.append(search_again(run, results, old, as_marks(own).spans))
    if hypnogram is None:
        others = _with_restaging_noted(others, results)
    else:
        others = _with_stages(others, results)
    rest = [*others, *by_row.values(), *by_hand]
    _store(
        raw, updated, rest, [c for m in before for c in m.carried if c.key == DELETED]
    )
    logger.info(
        f"Events updated: {sum(each.n_new for each in updated)} added, "
        f"{sum(each.n_dropped for each in updated)} dropped, "
        f"{len(by_hand)} marked by hand"
    )
    return raw


def remember_searches(
    results: Results,
    settings: Mapping[tuple[str, str], Record] | None = None,
    unfound: Sequence[Record] = (),
) -> None:
    """Give a record to the runs in ``raw.annotations`` that lack one, before any edit.

    They are taken to have searched the stages as they are now. ``settings`` are those
    of runs that have forgotten theirs, by description and channel; ``unfound`` are
    those of searches that have left no trace.
    """
    runs = [r for r in results.runs if r.is_detected and r.site]
    if all(run.searched for run in runs) and not unfound:
        return
    (by_row, others), updated = marks_by_row(results), []
    for run in runs:
        if run.searched and run.is_detection.any():
            continue
        known = run.settings or (settings or {}).get((run.description, run.channel))
        if known and not run.settings:
            run = replace(run, settings=known, polarity=known["polarity"])
            for channel in run.site:
                results.recording.recall(channel, known)
        if not (searched := next(iter(run.searched), None)):
            usable = recording_for(run, results).clean_stretches(list(run.site))
            searched = Searched(results.timeline, reduce(sp.intersection, usable))
        updated.append(Updated(run, _take_detections(run, by_row), searched))
    _store(results.raw, updated, [*others, *by_row.values()], [], unfound)


def _counted_marks(results: Results) -> tuple[dict[int, Mark], list[Mark]]:
    """Do as ``marks_by_row``, without the marks that others have taken the place of."""
    by_row, others = marks_by_row(results)
    return {row: by_row[row] for run in results.runs for row in run.rows.index}, others


def _take_detections(run: Run, by_row: dict[int, Mark]) -> list[Mark]:
    return [by_row.pop(row) for row in run.rows.index[run.is_detection]]


def _measure_new(results: Results, by_row: dict[int, Mark]) -> list[Mark]:
    """Take the hand marks out of the events, and return them measured."""
    measurer, measured = Measurer(results), []
    for run in results.runs:
        # A mark without a duration is a note, such as "first spindle".
        rows = run.rows.index[~run.is_detection & (sp.lengths(run.spans) > 0)]
        if not run.event or not len(rows):
            continue
        try:
            sites = measurer.sites(run, None, AUTO)
            marks = [by_row[row] for row in rows]
            marks = [
                m if "method" in m.extras else m.noting({EDITED: ADDED}) for m in marks
            ]
            measured += [
                m for s in sites for m in measurer.measure(run, s, marks, MANUAL)
            ]
        except (NoChannelError, UnfitSignalError) as error:
            warn(f"The {run.description} marks are kept without measures. {error}")
            continue
        for row in rows:
            del by_row[row]
    measurer.report()
    return measured


def _warn_of_forgetful(runs: Sequence[Run]) -> None:
    if kinds := dict.fromkeys(run.description for run in runs if not run.searched):
        warn(
            f"The {listed(kinds)} events do not remember where they were sought, so no "
            "time is taken to be new. If epochs have got a stage in which they are "
            "sought, detect them again."
        )


def _with_restaging_noted(marks: list[Mark], results: Results) -> list[Mark]:
    """Record as the user's those of a stager's epochs that were renamed in code."""
    known = (s.timeline for run in results.runs for s in run.searched if s.timeline)
    then, now = next(known, None), results.timeline
    if then is None or now is None:
        return marks
    middles, noted = as_marks(marks).spans.mean(axis=1), []
    for mark, old, new in zip(marks, then.at(middles), now.at(middles), strict=True):
        chances = probabilities(mark.extras) if old != new else []
        if chances and STAGES[np.argmax(chances)] != new and EDITED not in mark.extras:
            mark = mark.noting({EDITED: SCORED, STAGE_BEFORE: str(old)})
        noted.append(mark)
    return noted


def _with_stages(marks: list[Mark], results: Results) -> list[Mark]:
    """Put the stages of the results in place of those among some marks."""
    raw, scoring = results.raw, cast(Scoring, results.scoring)
    lights = scoring.lights
    if has_stages(raw):
        is_stage = stage_of_each(raw.annotations)[~is_event(raw.annotations)] != ""
        marks = [mark for mark, drop in zip(marks, is_stage, strict=True) if not drop]
        lights = as_scoring(raw.annotations).shifted(-raw.first_time).lights | lights
    spans = np.clip(scoring.spans, 0.0, results.recording.duration)
    rows = np.flatnonzero(sp.lengths(spans) > 0)
    held = scoring.extras and [scoring.extras[row] for row in rows]
    extras = remember(
        find_lights(raw, replace(scoring, lights=lights)), spans[rows], held or None
    )
    texts = [describe(label) for label in scoring.labels[rows]]
    return marks + as_list(Marks.new(spans[rows], texts, extras=extras))


def _store(
    raw: mne.io.BaseRaw,
    updated: Sequence[Updated],
    rest: Sequence[Mark],
    deleted: Sequence[Carried],
    unfound: Sequence[Record] = (),
) -> None:
    """Set the annotations, with new records of the runs and none that is lost."""
    marks, unfound = [mark.without([UNFOUND]) for mark in rest], list(unfound)
    for each in updated:
        run, settings = each.run, each.run.settings
        if settings is not None:  # either may have been renamed
            site = [channel.sources for channel in run.site]
            settings = settings | {"description": run.description, "site": site}
        if not each.marks and settings is not None:
            unfound.append(record_of_nothing(settings, each.searched))
        spans = as_marks(each.marks).spans
        values = tags_for(spans, _tag_of(each), settings, each.searched)
        for mark, value in zip(each.marks, values, strict=True):
            carried = [c for c in mark.carried if c.key not in RUN_RECORDS]
            marks.append(mark.noting({RECORD_KEY: value}).inheriting(carried))
    held = {encode(c.record) for m in marks for c in m.carried if c.key == DELETED}
    if marks and (lost := [c for c in deleted if encode(c.record) not in held]):
        marks[0] = marks[0].inheriting(lost)
    with mne.use_log_level("error"):  # an end may be a microsecond late
        with_unfound(as_marks(marks), unfound).set_on(raw)


def _tag_of(updated: Updated) -> str:
    """Return the tag that the run's detector gives its events."""
    run = updated.run
    for mark in updated.marks:
        if tag := unpack(mark.extras.get(RECORD_KEY), mark.span)[0]:
            return tag
    if run.settings is None or run.event is None:
        return ""
    decisive = [run.settings[key] for key in ("event", "method", "options", "stages")]
    return make_tag([*decisive, run.event.has_polarity and run.polarity], run.polarity)
