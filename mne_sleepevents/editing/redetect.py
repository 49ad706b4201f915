"""Updating one run's detections after its stages or its bad spans have changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, cast

import numpy as np

from .._messages import length_of_time, warn
from ..annotations.clock import find_same
from ..annotations.marks import Mark, Marks
from ..annotations.provenance import SearchedTime
from ..annotations.records import SEARCHED
from ..channels.picks import sources_of
from ..dsp import spans as sp
from ..events.detector import (
    EVERYWHERE,
    Detector,
    Found,
    as_columns,
    as_rows,
    searched_time,
)
from ..events.measure_marks import measure_marks
from ..hypnogram.stage_names import UNSCORED
from ..night.coverage import new_time, unmarked_time, wanted_time
from ..night.night import Night
from ..night.runs import Run, coincide
from ..recording.faults.polarity import Polarity
from .measure import detector_of

_HALF_EVENT_S = 2.0  # assumed limit of the time from an event's middle to its edge
# The detector and the signal count as unchanged if this share of the old events is
# found again. The check is skipped if there are fewer than _MIN_TO_COMPARE events.
_MIN_REFOUND_SHARE, _MIN_TO_COMPARE = 0.5, 10
_SAME_MEASURE = 0.05  # a smaller change can come from rounded times in a FIF file
_STORED_TIME_TOLERANCE_S = 0.01  # the shift of a record is rounded to this


@dataclass(frozen=True)
class UpdatedRun:
    """A run's detections after an update, and the time that is now searched."""

    run: Run
    marks: list[Mark]
    searched: SearchedTime
    n_new: int = 0
    n_dropped: int = 0


def redetect(run: Run, night: Night, old: list[Mark], by_hand: sp.Spans) -> UpdatedRun:
    """Drop the detections that are no longer valid, and add those in new time.

    "New time" is time that is valid now and was not searched before. A method computes
    its baselines from the whole signal, so it is run on the whole signal, and only the
    events in new time are added. ``by_hand`` are the spans of the user's own marks in
    this run.
    """
    detector = detector_of(run)
    if detector.event.has_polarity:
        sign = cast(Polarity, night.polarity_at(run.site[0]))
        detector = replace(detector, polarity=sign)
    wanted, unmarked = wanted_time(run, night), unmarked_time(run, night)
    now, before = sp.intersection(unmarked, wanted), run.searched_clean_time

    def are_valid(spans: sp.Spans) -> np.ndarray:
        is_valid = _can_be_found(spans, sp.widen(unmarked, sp.FIF_TOLERANCE_S), wanted)
        if detector.event.is_episode:
            is_valid &= sp.inside(spans, sp.union(sp.widen(wanted, sp.FIF_TOLERANCE_S)))
        return is_valid

    spans = _spans(old)
    is_valid = are_valid(spans)
    kept = list(compress(old, is_valid & ~coincide(spans, by_hand)))
    dropped = np.concatenate([sp.as_spans(), *(s.dropped_events for s in run.searched)])
    is_valid_again = are_valid(dropped)
    # Episodes and trains are cut where the searched time ends. One that touches new
    # time may now be longer, so it is searched for again, together with the new time.
    is_cut = detector.event.is_episode or detector.merge_gap is not None
    around = sp.widen(spans, (detector.merge_gap or 0.0) + sp.FIF_TOLERANCE_S)
    may_grow = is_valid & sp.touches(around, new_time(now, before)) & is_cut
    is_final = is_valid & ~may_grow
    time_to_search = sp.difference(wanted, sp.difference(before, around[~is_final]))
    occupied = np.r_[spans[is_final], by_hand, _deleted_spans(run, night)]
    may_return = np.r_[dropped, spans[~is_final]]

    def search(view: Any) -> tuple[sp.Spans, list[Mark], list[Mark] | None]:
        """Return the clean time, the old marks and the new marks.

        The new marks are None if the detector no longer finds the old events.
        """
        refound = detector.find_and_measure(view, wanted)
        if not _finds_same_events(kept, refound):
            return refound.clean, kept, None
        found = detector.find_and_measure(view, time_to_search) if is_cut else refound
        is_new = _are_new(run, found.spans, is_cut, may_return)
        is_new &= ~coincide(found.spans, occupied)
        new_spans = found.spans[is_new]
        rows = as_rows(as_columns({k: v[is_new] for k, v in found.measures.items()}))
        # Dropped events are restored even if the detector no longer finds them.
        is_present = coincide(dropped, np.r_[occupied, spans, new_spans])
        restored = dropped[is_valid_again & ~is_present]
        options = detector.definition.resolve(view, detector.options)
        rows += measure_marks(detector.event, view, restored, options)
        new = _as_detections(run, detector, np.r_[new_spans, restored], rows)
        remaining = list(compress(kept, ~coincide(_spans(kept), new_spans)))
        if run.settings:
            remaining = _remeasure_moved(remaining, refound, detector, view)
        return refound.clean, remaining, new

    recording = night.recording_of(run)
    ((clean, kept, new),) = detector.map(search, recording, [run.site], night.timeline)
    if run.searched:
        new_s = sp.total(new_time(sp.intersection(clean, now), before))
        _warn_about_new_time(run, new_s, was_searched=new is not None)
        if new is None:
            clean, is_valid_again = sp.as_spans(), np.zeros(len(dropped), bool)
    marks = sorted(kept + (new or []), key=lambda mark: mark.span)
    if night.timeline is not None:
        stages = night.timeline.at(_spans(marks).mean(axis=1)).tolist()
        marks = [
            m.with_extras({"stage": s}) for m, s in zip(marks, stages, strict=True)
        ]
    searched = replace(
        searched_time(sp.union(clean, sp.intersection(before, now)), night.timeline),
        excluded_time=_excluded_time(run, now, unmarked),
        dropped_events=np.r_[dropped[~is_valid_again], spans[~is_valid]],
    )
    return UpdatedRun(run, marks, searched, len(new or ()), len(old) - len(kept))


def _spans(marks: Sequence[Mark]) -> sp.Spans:
    return Marks.from_rows(marks).spans


def _excluded_time(run: Run, now: sp.Spans, unmarked: sp.Spans) -> sp.Spans:
    """Return the time that was searched once, and is not valid now."""
    before = run.searched_clean_time
    newly_bad = sp.difference(before, sp.widen(unmarked, sp.FIF_TOLERANCE_S))
    # The user may have deleted an event that only touches a new bad span.
    around_bad = sp.intersection(sp.widen(newly_bad, _HALF_EVENT_S), before)
    invalid = sp.difference(before, sp.widen(now, sp.FIF_TOLERANCE_S))
    return sp.union(invalid, around_bad, *(s.excluded_time for s in run.searched))


def _can_be_found(spans: sp.Spans, clean: sp.Spans, wanted: sp.Spans) -> np.ndarray:
    """Tell which events are wholly clean and have their middle in a wanted stage."""
    clean, wanted = (
        sp.union(sp.widen(time, _STORED_TIME_TOLERANCE_S)) for time in (clean, wanted)
    )
    return sp.contains(wanted, spans.mean(axis=1)) & sp.inside(spans, clean)


def _deleted_spans(run: Run, night: Night) -> sp.Spans:
    spans = [
        deletion.span
        for deletion in night.provenance.deletions
        if deletion.has_known_time
        and (deletion.description, deletion.channel) == run.key
    ]
    return np.reshape(spans, (-1, 2))


def _are_new(
    run: Run, spans: sp.Spans, is_cut: bool, may_return: sp.Spans
) -> np.ndarray:
    """Tell which events could not be found before, or were dropped by an update.

    Any other event that is missing was removed by the user, and must stay removed.
    """
    is_new = np.full(len(spans), bool(run.searched))
    for searched in run.searched:
        was_excluded = sp.contains(searched.excluded_time, spans.mean(axis=1))
        is_new &= ~was_excluded | coincide(spans, may_return)
        if not is_cut:
            is_new &= ~_can_be_found(
                spans, searched.clean, searched.in_stages(run.stages)
            )
    return is_new


def _finds_same_events(kept: Sequence[Mark], refound: Found) -> bool:
    """Tell whether the detector still finds enough of the old events."""
    if len(kept) < _MIN_TO_COMPARE:
        return True
    return coincide(_spans(kept), refound.spans).mean() >= _MIN_REFOUND_SHARE


def _warn_about_new_time(run: Run, seconds: float, was_searched: bool) -> None:
    if seconds and not was_searched:
        warn(
            f"The detector no longer finds the {run.description} events on "
            f"{run.channel!r}, so {length_of_time(seconds)} of new time is left "
            "unsearched and uncounted. If the signal has been changed since, detect "
            "them again."
        )
    elif seconds and run.settings is None:
        warn(
            f"The {run.description} events do not store their options, so "
            f"{length_of_time(seconds)} of new time is searched with the defaults. If "
            "they were found with others, detect them again."
        )


def _as_detections(
    run: Run, detector: Detector, spans: sp.Spans, rows: Sequence[dict[str, Any]]
) -> list[Mark]:
    """Make marks like the detector's; spans that have no measures are left out."""
    shared = {
        "stage": UNSCORED,
        "channel": run.channel,
        "method": detector.method,
        SEARCHED: " ".join(run.stages or [EVERYWHERE]),
    }
    return [
        Mark((start, stop), run.description, sources_of(run.site), measures | shared)
        for (start, stop), measures in zip(spans.tolist(), rows, strict=True)
        if measures
    ]


def _remeasure_moved(
    kept: list[Mark], refound: Found, detector: Detector, view: Any
) -> list[Mark]:
    """Measure again the detections that the user has dragged to another time."""
    spans = _spans(kept)
    same = find_same(spans, [0] * len(spans), refound.spans, [0] * len(refound.spans))
    rows, marks = np.flatnonzero(same < 0), list(kept)
    options = detector.definition.resolve(view, detector.options)
    measured = measure_marks(detector.event, view, spans[rows], options)
    for row, new in zip(rows, measured, strict=True):
        old = marks[row].extras
        keys = [key for key in new if isinstance(old.get(key), float)]
        now, before = ([values[key] for key in keys] for values in (new, old))
        if not np.allclose(now, before, _SAME_MEASURE, _SAME_MEASURE):
            marks[row] = marks[row].with_extras(new)
    return marks
