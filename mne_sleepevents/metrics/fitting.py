"""Recordings with a scorer's marks, on which a detector is tried again and again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_annotations, check_raw
from ..alignment import find_timeline
from ..annotations.clock import duration_of, spans_of
from ..dsp import spans as sp
from ..dsp.windows import smooth
from ..events.base import EventType
from ..events.detector import Detector
from ..events.registry import EVENTS
from ..hypnogram.forms import Hypnogram
from ..io.recordings.open_recording import open_recording
from ..recording.options import ReadOptions
from ..recording.recording import Recording
from . import matching
from .events import Span, check_span, select_events

_OF_THE_RECORDING = ("reject_by_annotation", "scale", "n_jobs", "ignore_faults")


Values = dict[str, Any]
Objective = Callable[[Values], float]

FACTORS = 2 ** np.linspace(-2, 2, 65)  # from a quarter of the start to four times it
_NEIGHBOURS = np.array([1, 2, 3, 4, 3, 2, 1]) / 16
_ERRORS = 0.5
_SIMPLEX_STEP = 0.7  # in log units: wide enough to see past the steps
_MOST_EVALUATIONS = 600


@dataclass
class ScoredRecording:
    """One recording's marks, and the counts of all options that were tried on it."""

    find: Callable[[Values], sp.Spans]
    marks: sp.Spans
    scored: sp.Spans
    tried: dict[tuple, matching.Counts] = field(default_factory=dict)

    @property
    def n_marks(self) -> int:
        """How many marks lie in the scored time."""
        return int(sp.contains(self.scored, self.marks.mean(axis=1)).sum())

    def count(self, by: str, options: Values) -> matching.Counts:
        """Count the agreement that the detector reaches with these options."""
        key = (by, *options.items())
        if key not in self.tried:
            found = self.find(options)
            self.tried[key] = matching.count(by, self.marks, found, self.scored)
        return self.tried[key]


def event_found_by(detector: object) -> EventType | None:
    """Return the event of one of our detectors; None for any other function."""
    is_ours = getattr(detector, "__module__", "").startswith("mne_sleepevents.")
    name = getattr(detector, "__name__", "") if is_ours else ""
    return next((event for event in EVENTS.values() if event.detector == name), None)


def search_for(event: EventType, keywords: Mapping[str, Any]) -> Detector:
    """Check those of a detector's keywords that are not about the recording."""
    others = ("picks", *_OF_THE_RECORDING)
    return Detector.of(event, **{k: v for k, v in keywords.items() if k not in others})


def lessons_for(
    search: Detector, keywords: Mapping[str, Any], cases: list[tuple]
) -> list[ScoredRecording]:
    """Read each of :func:`per_recording`'s cases once, for one of our detectors."""
    options, n_jobs = ReadOptions.from_settings(keywords), keywords.get("n_jobs")
    return _checked(
        [
            _prepare(
                search,
                open_recording(raw, options, n_jobs),
                keywords.get("picks"),
                *rest,
            )
            for raw, *rest in cases
        ]
    )


def lessons_for_any(
    detector: Callable[..., mne.Annotations],
    keywords: Mapping[str, Any],
    cases: list[tuple],
) -> list[ScoredRecording]:
    """Do the same for any function from a Raw to Annotations."""

    def prepare(
        raw: mne.io.BaseRaw,
        reference: mne.Annotations,
        span: Span | None,
        hypnogram: Hypnogram | None,
    ) -> ScoredRecording:
        def find(options: Values) -> sp.Spans:
            found = detector(raw, **{**keywords, **stages, **options})
            is_event = select_events("The detector's result", found, None)
            return spans_of(found, raw)[is_event]

        check_raw(raw)
        stages = {} if hypnogram is None else {"hypnogram": hypnogram}
        is_mark = select_events("reference", reference, None)
        marks = spans_of(reference, raw)[is_mark]
        recorded = sp.as_spans([0.0], [duration_of(raw)])
        return ScoredRecording(
            find, marks, sp.intersection(_scored(span, marks), recorded)
        )

    return _checked([prepare(*case) for case in cases])


def per_recording(raw: Any, reference: Any, span: Any, hypnogram: Any) -> list[tuple]:
    """Return (raw, reference, span, hypnogram) for each recording."""
    if not isinstance(raw, list | tuple):
        return [(raw, reference, span, hypnogram)]
    if span is None or (len(span) == 2 and np.isscalar(span[0])):
        span = [span] * len(raw)
    columns = {"reference": reference, "span": span}
    columns["hypnogram"] = [None] * len(raw) if hypnogram is None else hypnogram
    for name, values in columns.items():
        if not isinstance(values, list | tuple) or len(values) != len(raw) or not raw:
            raise ValueError(
                f"raw is a list of {len(raw)} recordings, so {name} must be a list "
                "with one entry for each, and at least one."
            )
    return list(zip(raw, *columns.values(), strict=True))


def _prepare(
    search: Detector,
    recording: Recording,
    picks: Any,
    reference: mne.Annotations,
    span: Span | None,
    hypnogram: Hypnogram | None,
) -> ScoredRecording:
    raw = recording.raw
    sites = search.sites(recording.layout, picks)
    if len(sites) != 1:
        raise ValueError(
            f"picks gives {len(sites)} channels; pick the one that the scorer marked."
        )
    check_annotations("reference", reference)
    marked = {name for names in reference.ch_names for name in names}
    channel = sites[0][0].sources[0]  # of marks on several channels, its own count
    is_named = search.description in reference.description
    is_mark = select_events(
        "reference",
        reference,
        search.description if is_named else search.event.description,
        channel if channel in marked else None,
    )
    marks = spans_of(reference, raw)[is_mark]
    scored = _scored(span, marks, search.event.description)
    timeline = find_timeline(raw, hypnogram)
    (view,) = search.map(lambda view: view, recording, sites, timeline)
    searched = search.searched(timeline)

    def find(options: Values) -> sp.Spans:
        tried = replace(search, options=search.options | options)
        if tried.merge_gap is None:
            return tried.find(view, searched)[0]
        return tried.describe(view, searched).spans

    return ScoredRecording(find, marks, sp.intersection(scored, view.clean))


def _scored(span: Span | None, marks: sp.Spans, name: str = "event") -> sp.Spans:
    if span is None and not len(marks):
        raise ValueError(
            f"A reference holds no {name}, so what was scored is "
            "unknown. Pass span=(start, stop), or leave that recording out."
        )
    if span is None:
        span = (float(marks.min()), float(marks.max()))
        logger.info(f"Taking {span[0]:.0f} to {span[1]:.0f} s as scored")
    return check_span(span)


def _checked(lessons: list[ScoredRecording]) -> list[ScoredRecording]:
    if not any(lesson.n_marks for lesson in lessons):
        raise ValueError(
            "No mark of the reference lies in clean signal within the scored span. "
            "Check span, which is in seconds from the Raw's first sample."
        )
    return lessons


def scaled(value: Any, factor: Any, is_share: bool) -> Any:
    """Multiply a value by a factor; of a share from 0 to 1, multiply the odds."""
    moved = np.multiply(value, factor)
    if is_share:
        moved = moved / (moved + 1 - value)
    rounded = [float(f"{number:.4g}") for number in np.ravel(moved)]
    return tuple(rounded) if isinstance(value, tuple) else rounded[0]


def fit_on_grid(
    objective: Objective,
    start: Values,
    names: Sequence[str],
    shares: Sequence[str],
    n_cases: int,
) -> Values:
    """Fit single numbers in turn, moving no further than the marks give reason to.

    A broad optimum wins over a lucky spike. Of the values that are within half a
    standard error of it, the one nearest the start is taken.
    """
    best = dict(start)
    for name in [*names] * min(len(names), 2):
        tried = [best | {name: scaled(start[name], f, name in shares)} for f in FACTORS]
        curve = np.array([objective(options) for options in tried])
        broad = smooth(curve, _NEIGHBOURS) / smooth(np.ones(len(curve)), _NEIGHBOURS)
        error = np.sqrt(curve.max() * (1 - curve.max()) / max(n_cases, 1))
        is_good = broad >= broad.max() - _ERRORS * error - 1e-9
        choice = np.argmin(np.where(is_good, np.abs(np.log(FACTORS)), np.inf))
        if curve[choice] > objective(best):
            best = tried[choice]
    return best


def fit_by_simplex(
    objective: Objective, start: Values, names: Sequence[str], shares: Sequence[str]
) -> Values:
    """Fit all numbers at once by Nelder-Mead, on a log scale that keeps them valid."""
    from scipy.optimize import minimize

    sizes = [np.size(start[name]) for name in names]

    def options_at(point: np.ndarray) -> Values:
        factors = np.split(np.exp(np.clip(point, -5, 5)), np.cumsum(sizes)[:-1])
        return start | {
            name: scaled(start[name], factor, name in shares)
            for name, factor in zip(names, factors, strict=True)
        }

    simplex = _SIMPLEX_STEP * np.eye(sum(sizes) + 1, sum(sizes), -1)
    result = minimize(
        lambda point: -objective(options_at(point)),
        simplex[0],
        method="Nelder-Mead",
        options={
            "initial_simplex": simplex,
            "xatol": 0.02,
            "maxfev": _MOST_EVALUATIONS,
        },
    )
    return options_at(result.x)
