"""Which marks are stages, among arousals, triggers and a technician's notes."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import compress
from typing import Literal, TypeAlias, cast

import numpy as np

from ..annotations.descriptions import BAD, starts_with, strip_prefix
from ..dsp import spans as sp
from .codings import (
    NO_STAGE,
    Coding,
    check_coding,
    is_code,
    key_of,
    translate,
    unknown_label,
)
from .lights import lights_of
from .rows import ScoringRows
from .stage_names import EPOCH_S, STAGES, UNSCORED, says_sleep_stage, says_stage

MARKER_S = 0.5  # programs give a marker no duration, or that of one sample

Verdict: TypeAlias = Literal["scoring", "doubtful", "notes"]

_SHORTEST_STAGE_S = 5.0
_SHORTEST_EPOCH_S = 20.0
_SLACK_S = 0.1
_MOSTLY = 0.75
_FEW = 6  # a technician may write so many notes that are names of stages...
_MANY = 20  # ...but not so many
_LONGEST_MEAN_RUN_S = 600.0  # sleepers change stage every few minutes
_LIKE_A_STAGE = re.compile(
    r"(?<![a-z])(sleep|stage|n?rem|wake|[ns][0-4])(?![a-z0-9])", re.IGNORECASE
)


def label_entries(entries: ScoringRows, coding: Coding) -> np.ndarray:
    """Return each entry's stage, or ``NO_STAGE``; a misspelt stage is an error."""
    meaning = translate(set(entries.texts), entries.coding, coding, entries.has_events)
    each = _by_text(entries.texts)
    is_unknown = each(lambda text: meaning[text] is None)
    labels = each(lambda text: meaning[text] or NO_STAGE, "U2")
    if entries.has_events and entries.onset is not None and len(labels):
        is_unknown &= ~each(lambda text: starts_with([text], BAD)[0])
        labels, is_unknown = _without_events(entries, labels, is_unknown, coding)
    elif entries.onset is not None or entries.epoch is not None:
        is_unknown &= ~each(lambda text: lights_of(text) is not None)
    if is_unknown.any():
        raise unknown_label(entries, int(np.argmax(is_unknown)))
    return labels


def _by_text(texts: list[str]) -> Callable[..., np.ndarray]:
    """Return what works something out once for each text; a night has few, often."""
    numbers = {text: number for number, text in enumerate(set(texts))}
    index = np.fromiter(map(numbers.get, texts), int, len(texts))
    return lambda of_text, dtype=bool: np.array([*map(of_text, numbers)], dtype)[index]


def _times(entries: ScoringRows) -> tuple[np.ndarray, np.ndarray]:
    onset = cast(np.ndarray, entries.onset)
    return onset, np.zeros(len(onset)) if entries.duration is None else entries.duration


def are_markers(onset: np.ndarray, duration: np.ndarray) -> bool:
    """Tell whether durations are tokens, such as 0 s, or 1 s for each 30 s epoch."""
    if np.mean(np.abs(duration) < MARKER_S) > _MOSTLY:
        return True
    steps = np.diff(np.unique(onset))
    return bool(
        len(steps)
        and np.mean(duration <= _SHORTEST_STAGE_S) > _MOSTLY
        and np.median(steps) >= _SHORTEST_EPOCH_S - _SLACK_S
    )


def _without_events(
    entries: ScoringRows, labels: np.ndarray, is_unknown: np.ndarray, coding: Coding
) -> tuple[np.ndarray, np.ndarray]:
    """Pass over arousals and markers, but not over a stage that is misspelt."""
    stated, each = check_coding(coding), _by_text(entries.texts)
    is_claimed = each(lambda t: says_stage(t[:60]) or key_of(t) in stated)
    is_misspelt = is_unknown & each(lambda t: says_sleep_stage(t[:60]))
    is_stage = np.isin(labels, STAGES)
    is_sure = is_claimed & (labels != NO_STAGE)
    if not is_stage.any():
        return labels, is_misspelt
    onset, duration = _times(entries)
    typical = is_sure if is_sure.any() else is_stage
    usual_s = np.median(duration[typical])
    if are_markers(onset[typical], duration[typical]):
        # Beside "Sleep stage 2", a bare "R" is some other kind of marker.
        is_word = each(lambda text: len(strip_prefix(text)) > 1)
        is_bare = is_word & ~np.isin(labels, labels[is_sure]) if is_sure.any() else True
        is_kept = is_sure | (is_stage & is_bare)
        is_epoch = _is_on_grid(onset, is_kept) & ~np.isin(onset, onset[is_kept])
        is_like = is_unknown & is_epoch & (np.abs(duration - usual_s) < _SLACK_S / 10)
        is_unknown = _stand_in_for_stages(entries, is_like, is_kept)
    else:
        # Stages tile the night, so what lies on top of one is an event.
        spans = sp.as_spans(onset, onset + np.maximum(duration, 0))
        middle = spans.mean(axis=1)
        is_long = duration >= min(usual_s, _SHORTEST_STAGE_S)
        if not is_sure.any():  # a crop may have left little of the first and the last
            ends = spans[is_stage & is_long][[0, -1], [0, 1]] if is_long.any() else ()
            is_long |= is_stage & np.isin(spans.round(3), np.round(ends, 3)).any(axis=1)
        is_free = is_long & ~sp.contains(sp.union(spans[is_sure]), middle)
        is_kept = is_sure | (is_stage & is_free)
        is_free &= ~sp.contains(sp.union(spans[is_kept]), middle)
        is_epoch = is_free & _is_on_grid(onset, is_kept) & _is_multiple(duration, 10.0)
        is_unknown = is_unknown & is_epoch
    is_kept |= is_epoch & (labels == UNSCORED)
    is_unknown &= ~each(lambda text: lights_of(text) is not None)
    # Beside a few notes, nothing is a gap in a scoring.
    is_unknown &= judge(entries, np.where(is_kept, labels, NO_STAGE)) != "notes"
    return np.where(is_kept, labels, NO_STAGE), is_unknown | is_misspelt


def _stand_in_for_stages(
    entries: ScoringRows, is_like: np.ndarray, is_kept: np.ndarray
) -> np.ndarray:
    """Tell which of the unknown markers that lie where a stage's could are stages."""
    onset = _times(entries)[0]
    steps = np.diff(np.unique(onset[is_kept]))
    if len(steps) > 1 and np.median(steps) < EPOCH_S + _SLACK_S:  # one for each epoch
        between = (onset > onset[is_kept].min()) & (onset < onset[is_kept].max())
    else:
        between = False
    in_all, alike = Counter(entries.texts), Counter(compress(entries.texts, is_like))
    is_telling = _by_text(entries.texts)(
        lambda text: (
            bool(_LIKE_A_STAGE.search(text[:60]))
            or (is_code(strip_prefix(text)) and 1 < alike[text] == in_all[text])
        ),
    )
    return is_like & (between | is_telling)


def _is_multiple(seconds: np.ndarray, step: float) -> np.ndarray:
    return np.abs((seconds + step / 2) % step - step / 2) < _SLACK_S


def _is_on_grid(onset: np.ndarray, is_stage: np.ndarray) -> np.ndarray:
    if not is_stage.any():
        return np.zeros(len(onset), bool)
    since = onset - onset[is_stage][-1]
    # 10 s divides both usual epoch lengths. A crop moves the first onset.
    step = 30 if _is_multiple(since[is_stage][1:], 30).all() else 10
    return _is_multiple(since, step)


def judge(
    entries: ScoringRows,
    labels: np.ndarray,
    recorded: tuple[float, float] | None = None,
) -> Verdict:
    """Tell a scoring from a few notes that happen to be names of stages.

    A scoring accounts for the time, epoch by epoch. ``recorded`` is when the recording
    starts and ends on the clock of the entries, if that is known.
    """
    texts = set(compress(entries.texts, labels != NO_STAGE))
    if not entries.has_events or entries.onset is None:
        return "scoring"
    if any(says_sleep_stage(text[:60]) for text in texts):
        return "scoring"
    onset, duration = (times[np.isin(labels, STAGES)] for times in _times(entries))
    if not (count := len(onset)):
        return "notes"
    start, stop = recorded or (onset.min(), (onset + duration).max())
    is_on_grid = any(
        np.mean(_is_multiple(onset - onset[-1], step)) > _MOSTLY
        for step in (EPOCH_S, _SHORTEST_EPOCH_S)
    )
    if are_markers(onset, duration):
        if count < (2 if is_on_grid else _FEW):
            return "notes"
        is_whole = onset.min() < start + EPOCH_S
        is_whole &= stop - start <= count * _LONGEST_MEAN_RUN_S
        is_scoring = is_on_grid and (count >= _FEW or is_whole)
    else:
        covered = sp.total(sp.as_spans(onset, onset + duration))
        is_scoring = 2 * covered >= stop - start or (
            count >= _FEW and (is_on_grid or 2 * covered >= np.ptp(onset))
        )
        is_epochs = is_on_grid and np.median(duration) >= _SHORTEST_EPOCH_S
        if not is_scoring and not is_epochs and count < _FEW:
            return "notes"
    return "scoring" if is_scoring or count >= _MANY else "doubtful"
