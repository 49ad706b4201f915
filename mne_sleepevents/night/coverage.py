"""The time in which each kind of event was sought: what a density is divided by."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from mne.utils import logger

from .._checks import check_choice
from .._messages import length_of_time, warn
from ..annotations.records import EDITED
from ..channels.picks import Channel, Picks, joint_name
from ..channels.references import AUTO, Reference
from ..dsp import spans as sp
from ..events.detector import Detector
from ..events.registry import NAMES, rank
from ..hypnogram.stage_names import EPOCH_S
from ..io.recordings.open_recording import open_recording
from ..recording.options import ReadOptions
from ..recording.signal import clean_between
from .night import SLACK_S, Results, Run

NOTABLE_S = 1.0
_FEW_EPOCHS = 3


@dataclass(frozen=True)
class Coverage:
    """Where one run's events are counted.

    Attributes
    ----------
    run : Run
        The events.
    wanted : ndarray, shape (n, 2)
        The time that now lies in the stages that were searched.
    searched : ndarray, shape (n, 2)
        The part of it that really was searched, and has not been marked bad since.
    is_counted : ndarray of bool
        Which events lie there, and touch no bad span.
    """

    run: Run
    wanted: sp.Spans
    searched: sp.Spans
    is_counted: np.ndarray


def find_coverage(
    results: Results,
    runs: Sequence[Run] | None = None,
    reject_by_annotation: bool | None = None,
) -> list[Coverage]:
    """Work out where each run searched; the signal is read only if it forgot."""
    runs = results.runs if runs is None else runs
    usable = _usable_signal(results, runs, reject_by_annotation)
    duration, covered = results.recording.duration, []
    restaged: dict[str, list[tuple[float, int]]] = defaultdict(list)
    for run in runs:
        run.check_is_one()
        wanted, spans = wanted_by(run, results), run.spans
        clean = not_bad(run, results, reject_by_annotation)
        if run.is_detected and not run.searched:
            parts = [usable[c, _rejects(run, reject_by_annotation)] for c in run.site]
            clean = reduce(sp.intersection, parts, clean)
        searched = sp.intersection(clean, wanted)
        is_wanted = sp.contains(sp.union(sp.widen(wanted, SLACK_S)), spans.mean(axis=1))
        is_astray, new_s = ~is_wanted & run.is_detection, 0.0
        _check_stages(run, is_astray, results)
        if run.searched:
            then = [s.in_stages(run.stages) for s in run.searched]
            done = (s.time(run.stages) for s in run.searched)
            searched = sp.intersection(searched, sp.union(*done))
            new = sp.intersection(wanted, sp.complement(sp.union(*then), 0.0, duration))
            new_s = sp.total(sp.lasting(new, (NOTABLE_S, np.inf)))
        if new_s or is_astray.any():
            restaged[run.description].append((new_s, int(is_astray.sum())))
        if n_outside := np.sum(~is_wanted & ~run.is_detection):
            logger.info(f"{_sought(run)}: {n_outside} marked elsewhere are not counted")
        is_counted = is_wanted & sp.inside(spans, sp.widen(clean, SLACK_S))
        covered.append(Coverage(run, wanted, searched, is_counted))
    _report_restaging(restaged)
    return covered


def not_bad(run: Run, results: Results, rejects: bool | None = None) -> sp.Spans:
    """Return the time that the bad spans leave to a run."""
    duration, bad = results.recording.duration, sp.as_spans()
    if _rejects(run, rejects):
        bad = sp.union(*(results.bad.on(channel) for channel in run.site or [None]))
    if run.is_detected:
        return clean_between(bad, duration)
    return sp.complement(bad, 0.0, duration)


def with_expected(
    results: Results, expected: Mapping[str, Picks], reference: Reference = AUTO
) -> list[Run]:
    """Return the runs, and those that the user says have found nothing."""
    runs = {(run.description, run.channel): run for run in results.runs}
    for description, picks in expected.items():
        check_choice("Each key of expected", description, NAMES)
        search = Detector.named(description, reference=reference)
        stages = search.stages if results.timeline else None
        for site in search.sites(results.recording.layout, picks):
            key, rows = (description, joint_name(site)), results.table.iloc[:0]
            runs.setdefault(key, Run(*key, search.event, site, rows, stages, True))
    return sorted(runs.values(), key=lambda run: (rank(run.description), run.channel))


def _rejects(run: Run, stated: bool | None) -> bool:
    remembered = (run.settings or {}).get("reject_by_annotation", True)
    return remembered if stated is None else stated


def _usable_signal(
    results: Results, runs: Sequence[Run], stated: bool | None
) -> dict[tuple[Channel, bool], sp.Spans]:
    usable: dict[tuple[Channel, bool], sp.Spans] = {}
    for rejects in (True, False):
        forgetful = [r for r in runs if r.is_detected and not r.searched]
        sites = [run.site for run in forgetful if _rejects(run, stated) == rejects]
        if channels := list(dict.fromkeys(c for site in sites for c in site)):
            recording = results.recording
            if not rejects:
                recording = open_recording(
                    results.raw, ReadOptions(reject_by_annotation=False)
                )
            stretches = recording.clean_stretches(channels)
            usable |= {
                (c, rejects): s for c, s in zip(channels, stretches, strict=True)
            }
    return usable


def _sought(run: Run) -> str:
    stages = " and ".join(run.stages or ())
    return f"The {run.description} events were sought in {stages} only"


def wanted_by(run: Run, results: Results) -> sp.Spans:
    """Return the time that now lies in the stages that a run searched."""
    if run.stages is None:
        return sp.as_spans([0.0], [results.recording.duration])
    if results.timeline is None:
        raise ValueError(
            f"{_sought(run)}, so their density needs the hypnogram. Pass it as "
            "hypnogram=; raw.set_annotations erases stages, which add_annotations "
            "keeps."
        )
    return results.timeline.spans(run.stages)


def _check_stages(run: Run, is_astray: np.ndarray, results: Results) -> None:
    """Tell another night's hypnogram from a corrected one, where that is possible."""
    if not is_astray.any():
        return
    middles, scoring = run.spans.mean(axis=1), results.scoring
    if scoring and scoring.extras:
        by_user = sp.union(scoring.spans[[EDITED in each for each in scoring.extras]])
        is_astray = is_astray & ~sp.contains(by_user, middles)
    astray, all_ = (
        len({*middles[i] // EPOCH_S}) for i in (is_astray, run.is_detection)
    )
    # A corrected epoch or two may hold all the events that a short night has.
    few = np.clip(results.recording.duration / EPOCH_S / 10, 1, _FEW_EPOCHS)
    if astray > max(few, all_ * (0.5 if run.searched else 0.1)):
        raise ValueError(
            f"{_sought(run)}, but by this hypnogram {is_astray.sum()} lie in other "
            "stages. Pass the hypnogram that the detector was given; or, if this one "
            "is right, call update_events(raw)."
        )


def _report_restaging(restaged: Mapping[str, list[tuple[float, int]]]) -> None:
    parts = []
    for description, changes in restaged.items():
        new_s, n_astray = max(s for s, _ in changes), sum(n for _, n in changes)
        if new_s:
            parts.append(
                f"{length_of_time(new_s)} was never searched for {description}"
            )
        if n_astray:
            parts.append(f"{n_astray} {description} event(s) now lie in other stages")
    if parts:
        warn(
            f"The stages have changed since the events were found: {'; '.join(parts)}. "
            "That is left out of counts and minutes. Call update_events(raw) to bring "
            "them up to date."
        )
