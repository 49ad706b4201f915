"""The papers' learning phase: fitting a detector to a scorer."""

from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._checks import check_choice, check_number
from .._messages import listed, warn
from ..dsp import spans as sp
from ..events.detector import Detector
from ..events.registry import EVENTS
from ..hypnogram.forms import Hypnogram
from . import fitting, matching
from .events import Span
from .fitting import (
    ScoredRecording,
    Values,
    event_found_by,
    lessons_for,
    lessons_for_any,
    per_recording,
    scaled,
    search_for,
)

_MEASURES = {"event": "f1", "sample": "f1", "epoch": "agreement", "train": "f1"}
_MOST_FOLDS = 5
_FEWEST_MARKS = 20


_FACTORS = 2 ** np.linspace(-6, 2, 25)  # the equal point lies far below a good default
_HALVINGS = 8
_EQUAL_WITHIN = 0.01  # whole events come and go, so the two need not meet exactly


@mne.verbose
def calibrate(
    detector: Callable[..., mne.Annotations],
    raw: mne.io.BaseRaw | Sequence[mne.io.BaseRaw],
    reference: mne.Annotations | Sequence[mne.Annotations],
    *,
    span: Span | Sequence[Span | None] | None = None,
    hypnogram: Hypnogram | Sequence[Hypnogram | None] | None = None,
    fit: str | Sequence[str] | None = None,
    by: str | None = None,
    verbose: bool | str | int | None = None,
    **keywords: Any,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Fit a detector's thresholds to a scorer's marks.

    Parameters
    ----------
    detector : callable
        One of the ``detect_*`` functions.
    raw : mne.io.Raw | list of mne.io.Raw
        The recordings; one per sleeper, if the cross-validation is to be honest.
    reference : mne.Annotations | list of mne.Annotations
        The scorer's marks on each, timed as for ``raw.set_annotations``. Where they
        hold several kinds of event, the detector's description chooses.
    span : (float, float) | list | None
        The part that was scored, in seconds from the first sample. With a list of
        recordings: one pair for all, or an entry for each. None takes the time from
        the first mark to the last, so a scorer may have stopped anywhere.
    hypnogram : mne.Annotations | sequence of str | list | None
        As for the detector; with a list of recordings, one for each.
    fit : str | sequence of str | None
        The options to fit. None is ``threshold``; for slow waves and rapid eye
        movements ``amplitude`` (and ``trough_depth`` for ``massimini``); for slow eye
        movements ``weights`` and ``threshold``, by Nelder-Mead as in their paper.
        Single numbers are sought from a quarter of their start to four times it.
    by : "event" | "sample" | "epoch" | "train" | None
        What is maximised, as :func:`score_events` counts it: F1 by event, sample or
        train, or agreement by 2 s epoch. None is by epoch for slow eye movements, and
        otherwise by event. Against marked trains of slow waves, use "train".
    verbose : bool | str | int | None
        The log level, as in MNE.
    **keywords
        For the detector, such as ``method`` or ``picks``. A fitted option given here
        is where the search starts.

    Returns
    -------
    keywords : dict
        Those given, with the fitted ones, ready for ``detector(raw, **keywords)``.
    agreement : dict
        The ``measure``'s name, and its value over all recordings ``before`` and
        ``after`` the fit. ``after`` is on the marks that were fitted, so it flatters.
        ``cross_validated`` scores each recording with a fit to the others (in at most
        five folds), and is None for a single recording.
    """
    if (event := event_found_by(detector)) is None:
        known = listed(one.detector for one in EVENTS.values())
        raise TypeError(
            f"detector must be one of the functions {known}; got {detector!r}."
        )
    search = search_for(event, keywords)
    by = by or event.scored_by
    check_choice("by", by, _MEASURES)
    names = _names_to_fit(search, fit)
    lessons = lessons_for(
        search, keywords, per_recording(raw, reference, span, hypnogram)
    )
    if (n_marks := sum(lesson.n_marks for lesson in lessons)) < _FEWEST_MARKS:
        warn(
            f"There are only {n_marks} marks to learn from, so the fit may be worse "
            f"than the defaults. Score at least {_FEWEST_MARKS} events."
        )

    def agreement(counts: list[matching.Counts]) -> float:
        value = matching.scores(by, matching.pooled(counts))[_MEASURES[by]]
        return float(np.nan_to_num(value))

    def learn(subset: list[ScoredRecording]) -> Values:
        def objective(options: Values) -> float:
            return agreement([lesson.count(by, options) for lesson in subset])

        shares = [n for n, limits in search.entry.limits.items() if limits == (0, 1)]
        if any(isinstance(search.options[name], tuple) for name in names):
            return fitting.fit_by_simplex(objective, search.options, names, shares)
        # Agreement by epoch rests on the epochs, which far outnumber the marks.
        n_cases = sum(
            round(sp.total(x.scored) / 2) if by == "epoch" else x.n_marks
            for x in subset
        )
        return fitting.fit_on_grid(objective, search.options, names, shares, n_cases)

    best = learn(lessons)
    n_folds = min(len(lessons), _MOST_FOLDS)
    held_out = []
    for fold in range(n_folds if n_folds > 1 else 0):
        options = learn([x for i, x in enumerate(lessons) if i % n_folds != fold])
        held_out += [lesson.count(by, options) for lesson in lessons[fold::n_folds]]
    return keywords | {name: best[name] for name in names}, {
        "measure": f"{_MEASURES[by]} by {by}",
        "before": agreement([lesson.count(by, search.options) for lesson in lessons]),
        "after": agreement([lesson.count(by, best) for lesson in lessons]),
        "cross_validated": agreement(held_out) if held_out else None,
    }


def _names_to_fit(search: Detector, fit: str | Sequence[str] | None) -> list[str]:
    if fit is None:
        fit = search.entry.fitted
    names = [fit] if isinstance(fit, str) else list(fit)
    allowed = [
        name
        for name, value in search.options.items()
        if name.endswith(("threshold", "amplitude", "depth", "weights"))
        and np.any(value)
    ]
    for name in names or [""]:
        check_choice(f"For method {search.method!r}, fit", name, allowed)
    return names


@mne.verbose
def threshold_curve(
    detector: Callable[..., mne.Annotations],
    raw: mne.io.BaseRaw | Sequence[mne.io.BaseRaw],
    reference: mne.Annotations | Sequence[mne.Annotations],
    *,
    option: str | None = None,
    values: Sequence[float] | np.ndarray | None = None,
    span: Span | Sequence[Span | None] | None = None,
    hypnogram: Hypnogram | Sequence[Hypnogram | None] | None = None,
    verbose: bool | str | int | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Trace a detector's sensitivity and specificity, and find where they are equal.

    Both are counted by sample, as in [1]_. Events fill little of the time, so the
    equal point gives many false ones: to choose a threshold, use :func:`calibrate`.

    Parameters
    ----------
    detector : callable
        One of the ``detect_*`` functions, or any function that takes a Raw and
        ``option`` as a keyword, and returns Annotations.
    raw, reference : mne.io.Raw, mne.Annotations | lists of them
        The recordings and the scorer's marks, as for :func:`calibrate`. Several
        recordings are pooled.
    option : str | None
        The keyword to vary. None is ``threshold``, or ``amplitude`` for slow waves
        and rapid eye movements.
    values : sequence of float | None
        What to try. None, for our detectors, goes from a sixty-fourth of the option's
        value to four times it.
    span : (float, float) | list | None
        The part that was scored, as for :func:`calibrate`.
    hypnogram : mne.Annotations | sequence of str | list | None
        As for the detector; with a list of recordings, one for each.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **keywords
        For the detector. For the curves of [1]_, pass ``criteria=False`` and
        ``duration=(0, 1800)``, since marks run together at low thresholds.

    Returns
    -------
    curve : pandas.DataFrame
        A row per value, rising: the option under its own name, ``sensitivity``,
        ``specificity``, ``accuracy``, ``f1`` and ``is_equal_point``. That is True in
        one row, which is sought between the values, or in none if the two never come
        within 0.01 of each other.

    References
    ----------
    .. [1] Costa J, Ortigueira M, Batista A, Paiva T. An automatic sleep spindle
           detector based on WT, STFT and WMSD. World Academy of Science, Engineering
           and Technology. doi:10.5281/zenodo.1056589
    """
    cases = per_recording(raw, reference, span, hypnogram)
    if values is not None:
        values = [check_number("Each of values", v) for v in np.ravel(values).tolist()]
    if event := event_found_by(detector):
        search = search_for(event, keywords)
        numbers = [name for name, v in search.options.items() if isinstance(v, float)]
        option = option or next(n for n in search.entry.fitted if n in numbers)
        check_choice(f"For method {search.method!r}, option", option, numbers)
        is_share = search.entry.limits.get(option) == (0, 1)
        if values is None:
            values = [scaled(search.options[option], f, is_share) for f in _FACTORS]
        for value in values:
            search_for(event, keywords | {option: value})
        lessons = lessons_for(search, keywords, cases)
    elif callable(detector) and values is not None:
        option, lessons = (
            option or "threshold",
            lessons_for_any(detector, keywords, cases),
        )
    else:
        raise TypeError(
            "detector must be one of the detect_* functions, or another function "
            f"together with the values= to try; got {detector!r}."
        )
    if not len(values):
        raise ValueError("values is empty. Give the numbers to try, or None.")

    def scores_at(value: float) -> dict[str, float]:
        counts = [lesson.count("sample", {option: value}) for lesson in lessons]
        return matching.scores("sample", matching.pooled(counts))

    def gap(value: float) -> float:
        scores = scores_at(value)
        return scores["sensitivity"] - scores["specificity"]

    equal = _equal_point(gap, sorted(set(values)))
    if equal is None:
        logger.info(f"No {option} that was tried makes sensitivity equal specificity")
    tried = sorted({*values} if equal is None else {*values, equal})
    rows = [{option: v, **scores_at(v), "is_equal_point": v == equal} for v in tried]
    return pd.DataFrame(rows).drop(columns=["tp", "fp", "fn", "tn"])


def _equal_point(gap: Callable[[float], float], values: list[float]) -> float | None:
    """Halve the last interval in which the gap changes sign.

    At the lowest values marks can grow too long to be kept, and the curve turns back.
    """
    changes = np.flatnonzero(np.diff([gap(value) > 0 for value in values]))
    if len(changes):
        low, high = values[changes[-1]], values[changes[-1] + 1]
        for _ in range(_HALVINGS):
            middle = float(f"{(low + high) / 2:.5g}")
            is_as_low = (gap(middle) > 0) == (gap(low) > 0)
            low, high = (middle, high) if is_as_low else (low, middle)
        values = [low, high]
    best = min(values, key=lambda value: abs(gap(value)))
    return best if abs(gap(best)) <= _EQUAL_WITHIN else None
