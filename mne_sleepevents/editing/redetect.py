"""One run's detections, after its stages or its bad spans have changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, cast

import numpy as np

from .._messages import length_of_time, warn
from ..annotations.clock import find_same
from ..channels.picks import sources_of
from ..dsp import spans as sp
from ..events.detector import Detector, Found, as_columns
from ..events.measure_marks import measure_marks
from ..events.runs import EVERYWHERE, Searched
from ..hypnogram.stage_names import UNSCORED
from ..io.recordings.open_recording import open_recording
from ..night.coverage import NOTABLE_S, not_bad, wanted_by
from ..night.night import SLACK_S, Results, Run, coincide
from ..recording.faults.polarity import Polarity
from ..recording.options import ReadOptions
from ..recording.recording import Recording
from .edits import Mark, as_marks, deletions
from .measure import search_of

_REACH_S = 2.0  # how far from a bad span the middle of an event that touches it may be
_FEWEST_TO_COMPARE = 10
_SAME_MEASURE = 0.05  # times that FIF has rounded change a measure by less
_ROUNDING_S = 0.01


@dataclass(frozen=True)
class Updated:
    """A run's detections, and what they are to remember."""

    run: Run
    marks: list[Mark]
    searched: Searched
    n_new: int = 0
    n_dropped: int = 0


def recording_for(run: Run, results: Results) -> Recording:
    """Return the recording with or without its bad spans, as the run had it."""
    if run.settings is None or run.settings.get("reject_by_annotation", True):
        return results.recording
    recording = open_recording(results.raw, ReadOptions(reject_by_annotation=False))
    for channel in run.site:
        recording.recall(channel, run.settings)
    return recording


def search_again(
    run: Run, results: Results, old: list[Mark], by_hand: sp.Spans
) -> Updated:
    """Drop what no longer qualifies, and add what the time that is new holds.

    A method takes its baselines from all of the signal, so it is run on all of it, and
    only what it finds in new time is taken.
    """
    search = search_of(run)
    if search.event.has_polarity:
        sign = cast(Polarity, results.polarity_at(run.site[0]))
        search = replace(search, polarity=sign)
    wanted, allowed = wanted_by(run, results), not_bad(run, results)
    now = sp.intersection(allowed, wanted)
    then = sp.union(*(searched.time(run.stages) for searched in run.searched))

    def are_valid(spans: sp.Spans) -> np.ndarray:
        is_valid = _qualify(spans, sp.widen(allowed, SLACK_S), wanted)
        if search.event.is_episode:
            is_valid &= sp.inside(spans, sp.union(sp.widen(wanted, SLACK_S)))
        return is_valid

    spans = as_marks(old).spans
    is_valid = are_valid(spans)
    kept = list(compress(old, is_valid & ~coincide(spans, by_hand)))
    shelved = np.concatenate([sp.as_spans(), *(s.shelved for s in run.searched)])
    is_due = are_valid(shelved)
    # Episodes and trains end where the search does, so they are sought in the new time.
    is_cut = search.event.is_episode or search.merge_gap is not None
    reach = sp.widen(spans, (search.merge_gap or 0.0) + SLACK_S)
    new_time = sp.lasting(_without(now, then), (NOTABLE_S, np.inf))
    may_grow = is_valid & (sp.overlap(reach, new_time) > 0) & is_cut
    open_time = _without(wanted, _without(then, reach[~is_valid | may_grow]))
    taken = np.r_[spans[is_valid & ~may_grow], by_hand, _deleted(run, results)]
    aside = np.r_[shelved, spans[~is_valid | may_grow]]

    def work(view: Any) -> tuple[sp.Spans, list[Mark], list[Mark] | None]:
        again = search.describe(view, wanted)
        if not _is_alike(kept, again):
            return again.clean, kept, None
        found = search.describe(view, open_time) if is_cut else again
        is_new = _are_new(run, found.spans, is_cut, aside)
        is_new &= ~coincide(found.spans, taken)
        columns = as_columns(
            {k: values[is_new] for k, values in found.measures.items()}
        )
        rows = [
            dict(zip(columns, row, strict=True))
            for row in zip(*columns.values(), strict=True)
        ]
        # What was set aside comes back, even if the detector has changed since.
        back = shelved[
            is_due & ~coincide(shelved, np.r_[taken, spans, found.spans[is_new]])
        ]
        options = search.entry.resolve(view, search.options)
        rows += measure_marks(search.event, view, back, options)
        new = _as_detections(run, search, np.r_[found.spans[is_new], back], rows)
        own = list(compress(kept, ~coincide(as_marks(kept).spans, found.spans[is_new])))
        own = _remeasured(own, again, search, view) if run.settings else own
        return again.clean, own, new

    recording = recording_for(run, results)
    ((clean, kept, new),) = search.map(work, recording, [run.site], results.timeline)
    if run.searched:
        _warn_of_doubts(run, _without(sp.intersection(clean, now), then), new is None)
        if new is None:
            clean, is_due = sp.as_spans(), np.zeros(len(shelved), bool)
    marks = sorted(kept + (new or []), key=lambda mark: mark.span)
    if results.timeline is not None:
        stages = results.timeline.at(as_marks(marks).spans.mean(axis=1)).tolist()
        marks = [m.noting({"stage": s}) for m, s in zip(marks, stages, strict=True)]
    # Beside a new bad span too, an event may have been deleted that touches it.
    beside = sp.widen(_without(then, sp.widen(allowed, SLACK_S)), _REACH_S)
    left = _without(then, sp.widen(now, SLACK_S)), sp.intersection(beside, then)
    searched = Searched(
        results.timeline,
        sp.union(clean, sp.intersection(then, now)),
        sp.union(*left, *(s.barred for s in run.searched)),
        np.r_[shelved[~is_due], spans[~is_valid]],
    )
    return Updated(run, marks, searched, len(new or ()), len(old) - len(kept))


def _without(spans: sp.Spans, holes: sp.Spans) -> sp.Spans:
    return sp.intersection(spans, sp.complement(holes, -np.inf, np.inf))


def _qualify(spans: sp.Spans, clean: sp.Spans, wanted: sp.Spans) -> np.ndarray:
    """Tell which events are wholly clean and have their middle in a wanted stage."""
    clean, wanted = (sp.union(sp.widen(time, _ROUNDING_S)) for time in (clean, wanted))
    return sp.contains(wanted, spans.mean(axis=1)) & sp.inside(spans, clean)


def _deleted(run: Run, results: Results) -> sp.Spans:
    gone = deletions(results.annotations, results.raw)
    spans = np.reshape([d.span for d in gone if run.has(*d[:2])], (-1, 2))
    return spans[np.isfinite(spans[:, 0])]


def _are_new(run: Run, spans: sp.Spans, is_cut: bool, aside: sp.Spans) -> np.ndarray:
    """Tell which events could not be found before, or were only set aside."""
    is_new = np.full(len(spans), bool(run.searched))
    for searched in run.searched:
        is_new &= ~sp.contains(searched.barred, spans.mean(axis=1)) | coincide(
            spans, aside
        )
        if not is_cut:
            is_new &= ~_qualify(spans, searched.clean, searched.in_stages(run.stages))
    return is_new


def _is_alike(kept: Sequence[Mark], again: Found) -> bool:
    """Tell whether the detector and the signal are still those that gave the events."""
    spans = as_marks(kept).spans
    return len(kept) < _FEWEST_TO_COMPARE or coincide(spans, again.spans).mean() >= 0.5


def _warn_of_doubts(run: Run, new_time: sp.Spans, is_refused: bool) -> None:
    if not (seconds := sp.total(sp.lasting(new_time, (NOTABLE_S, np.inf)))):
        return
    if is_refused:
        warn(
            f"The detector no longer finds the {run.description} events on "
            f"{run.channel!r}, so {length_of_time(seconds)} of new time is left "
            "unsearched and uncounted. If the signal has been changed since, detect "
            "them again."
        )
    elif run.settings is None:
        warn(
            f"The {run.description} events do not remember their options, so "
            f"{length_of_time(seconds)} of new time is searched with the defaults. If "
            "they were found with others, detect them again."
        )


def _as_detections(
    run: Run, search: Detector, spans: sp.Spans, rows: Sequence[dict[str, Any]]
) -> list[Mark]:
    same = {
        "stage": UNSCORED,
        "channel": run.channel,
        "method": search.method,
        "searched": " ".join(run.stages or [EVERYWHERE]),
    }
    return [
        Mark((start, stop), run.description, sources_of(run.site), measures | same)
        for (start, stop), measures in zip(spans.tolist(), rows, strict=True)
        if measures
    ]


def _remeasured(
    kept: list[Mark], again: Found, search: Detector, view: Any
) -> list[Mark]:
    """Measure anew the detections that were dragged, and so kept their old measures."""
    spans = as_marks(kept).spans
    same = find_same(spans, [0] * len(spans), again.spans, [0] * len(again.spans))
    rows, marks = np.flatnonzero(same < 0), list(kept)
    options = search.entry.resolve(view, search.options)
    measured = measure_marks(search.event, view, spans[rows], options)
    for row, new in zip(rows, measured, strict=True):
        old = marks[row].extras
        keys = [key for key in new if isinstance(old.get(key), float)]
        now, before = ([values[key] for key in keys] for values in (new, old))
        if not np.allclose(now, before, _SAME_MEASURE, _SAME_MEASURE):
            marks[row] = marks[row].noting(new)
    return marks
