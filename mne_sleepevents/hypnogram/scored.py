"""From a file's entries to stages that follow one another in time."""

from dataclasses import dataclass

import numpy as np
from mne.utils import logger

from .._messages import length_of_time, listed, warn
from ..dsp import spans as sp
from .codings import NO_STAGE, Coding, check_coding, key_of, translate, unknown_label
from .entries import Entries, HypnogramError
from .names import EPOCH_S, STAGES, UNSCORED, says_stage

LONGEST_S = 31 * 86_400.0

_USUAL_EPOCHS_S = (EPOCH_S, 20.0, 5.0, 1.0)
_FEWEST_CHANGES = 6  # with fewer, equal runs can be chance
_LONGEST_GUESS_S = 4 * 86_400.0
_MARKER_S = 0.5  # programs give a marker no duration, or that of one sample
_SHORTEST_STAGE_EVENT_S = 5.0
_SLOPPY_S = 1.0  # an epoch that "ends" at 22:30:29 reaches the next one
_SLACK_S = 0.1
_MOSTLY = 0.75


@dataclass(frozen=True)
class Scored:
    """Sorted stages that do not overlap, in seconds on the file's clock.

    ``is_open`` tells that the file does not say when the last stage ends.
    """

    spans: sp.Spans
    labels: np.ndarray
    extras: list[dict] | None
    is_open: bool = False


def interpret(
    entries: Entries, coding: Coding, epoch_s: float | None, recorded_s: list[float]
) -> Scored:
    """Name and time the stages; ``recorded_s`` are the lengths that the Raw has had."""
    meaning = translate(set(entries.texts), entries.coding, coding, entries.has_events)
    is_unknown = np.array([meaning[text] is None for text in entries.texts], bool)
    labels = np.array([meaning[text] or NO_STAGE for text in entries.texts], "U2")
    if entries.has_events:
        labels, is_unknown = _without_events(entries, labels, is_unknown, coding)
    if is_unknown.any():
        first = int(np.argmax(is_unknown))
        raise unknown_label(entries.texts[first], entries.where(first))
    kept = np.flatnonzero(labels != NO_STAGE)
    if not len(kept):
        raise HypnogramError(
            "It holds no sleep stages, such as 'Sleep stage N2'; its labels are "
            f"[{listed(sorted(text[:40] for text in meaning)[:20])}]. Name the file "
            "with the scoring, or say what the labels mean with coding=."
        )
    is_open = False
    if entries.onset is None:
        epoch = np.arange(len(kept)) if entries.epoch is None else entries.epoch[kept]
        epoch_s = epoch_s or _guess_epoch(epoch, labels[kept], recorded_s)
        onset, duration = epoch_s * epoch, np.full(len(kept), epoch_s)
        if entries.epoch is not None and np.any(np.diff(epoch) > 1):
            duration, is_open = _until_next(entries, kept, onset, epoch_s)
    elif entries.duration is None or _are_markers(
        entries.onset[kept], entries.duration[kept]
    ):
        onset = entries.onset[kept]
        duration, is_open = _until_next(entries, kept, onset, epoch_s or EPOCH_S)
    else:
        onset, duration = entries.onset[kept], entries.duration[kept]
    spans = sp.as_spans(onset, onset + duration)
    _check_extent(entries, kept, spans)
    spans, kept = _in_order(entries, labels, kept, spans)
    extras = entries.extras and [entries.extras[index] for index in kept]
    return Scored(spans, labels[kept], extras, is_open)


def _are_markers(onset: np.ndarray, duration: np.ndarray) -> bool:
    """Tell whether durations are tokens, such as 0 s, or 1 s for each 30 s epoch."""
    if np.mean(np.abs(duration) < _MARKER_S) > _MOSTLY:
        return True
    steps = np.diff(onset)
    return bool(len(steps) and np.all(duration <= 1) and np.median(steps) >= 20)


def _without_events(
    entries: Entries, labels: np.ndarray, is_unknown: np.ndarray, coding: Coding
) -> tuple[np.ndarray, np.ndarray]:
    """Pass over arousals and markers, but not over a stage that is misspelt."""
    if entries.onset is None or not len(labels):
        return labels, is_unknown
    onset, texts = entries.onset, entries.texts
    duration = np.zeros(len(onset)) if entries.duration is None else entries.duration
    stated = check_coding(coding)
    claims = {t: says_stage(t[:60]) or key_of(t) in stated for t in set(texts)}
    is_claimed = np.array([claims[text] for text in texts])
    is_stage = np.isin(labels, STAGES)
    is_sure = is_claimed & (labels != NO_STAGE)
    if not is_stage.any():
        return labels, is_unknown & is_claimed
    typical = is_sure if is_sure.any() else is_stage
    if not _are_markers(onset[typical], duration[typical]):
        # Stages tile the night, so what lies on top of one is an event.
        spans = sp.as_spans(onset, onset + np.maximum(duration, 0))
        middle = spans.mean(axis=1)
        is_long = duration >= min(np.median(duration[typical]), _SHORTEST_STAGE_EVENT_S)
        is_free = is_long & ~sp.contains(sp.union(spans[is_sure]), middle)
        is_kept = is_sure | (is_stage & is_free)
        is_free &= ~sp.contains(sp.union(spans[is_kept]), middle)
        is_epoch = is_free & _is_on_grid(onset, is_kept) & _is_multiple(duration)
    else:
        # Beside "Sleep stage 2", a bare "R" is some other kind of marker.
        is_word = np.array([len(text) > 1 for text in texts])
        is_bare = is_word & ~np.isin(labels, labels[is_sure]) if is_sure.any() else True
        is_kept = is_sure | (is_stage & is_bare)
        is_epoch = _is_on_grid(onset, is_kept) & ~np.isin(onset, onset[is_kept])
        is_epoch &= np.array(["light" not in text.lower() for text in texts])
        is_epoch &= ~(is_unknown & is_sure.any())
    is_kept |= is_epoch & (labels == UNSCORED)
    return np.where(is_kept, labels, NO_STAGE), is_unknown & (is_claimed | is_epoch)


def _is_multiple(seconds: np.ndarray, step: float = 10.0) -> np.ndarray:
    """Tell multiples of a step; 10 s divides both usual epoch lengths."""
    return np.abs((seconds + step / 2) % step - step / 2) < _SLACK_S


def _is_on_grid(onset: np.ndarray, is_stage: np.ndarray) -> np.ndarray:
    if not is_stage.any():
        return np.zeros(len(onset), bool)
    since = onset - onset[is_stage][-1]
    return _is_multiple(since, 30 if _is_multiple(since[is_stage], 30).all() else 10)


def _guess_epoch(
    epoch: np.ndarray, labels: np.ndarray, recorded_s: list[float]
) -> float:
    """Return 30 s, unless the recording or the values show that it is wrong."""
    count = epoch.max() + 1

    def fits(length: float) -> bool:
        return any(abs(count * length - s) <= max(length, 0.02 * s) for s in recorded_s)

    length = next(filter(fits, _USUAL_EPOCHS_S), None)
    if length not in (None, EPOCH_S):
        warn(
            f"The hypnogram does not state its epoch length. Its {count:.0f} values "
            f"are taken to last {length:g} s each, as that matches the recording. "
            "Confirm or correct it with epoch_length=."
        )
    if length:
        return length
    # Scoring that is written once a second repeats each value many times.
    repeats = np.gcd.reduce(np.diff(np.flatnonzero(labels[1:] != labels[:-1])))
    if count * EPOCH_S > (86_400 if repeats >= 4 else _LONGEST_GUESS_S):
        raise HypnogramError(
            f"Its {count:.0f} values would last {length_of_time(count * EPOCH_S)} at "
            "30 s each. State the seconds per value with epoch_length=."
        )
    if repeats >= 4 and np.sum(labels[1:] != labels[:-1]) >= _FEWEST_CHANGES:
        warn(
            "The hypnogram does not state its epoch length, and changes only every "
            f"{repeats} values. Each is taken to last 30 s, which is probably too "
            "long. State the seconds per value with epoch_length=."
        )
    logger.info("Taking each value of the hypnogram to last 30 s")
    return EPOCH_S


def _until_next(
    entries: Entries, kept: np.ndarray, onset: np.ndarray, epoch_s: float
) -> tuple[np.ndarray, bool]:
    """Return the durations of entries that have none, and if the last is unknown."""
    steps = np.round(np.diff(onset), 6)
    if np.any(steps < 0):
        raise HypnogramError(
            f"The time in {entries.where(kept[np.argmax(steps < 0) + 1])} lies before "
            "the one above it. Sort the rows by time; if the clocks went back that "
            "night, export seconds from the start."
        )
    if not np.any(steps > 0):
        return np.full(len(onset), epoch_s), True
    texts = np.array([key_of(entries.texts[index])[:60] for index in kept])
    repeats = texts[1:] == texts[:-1]
    usual = float(np.median(steps[steps > 0]))
    is_regular = np.abs(steps - usual) < _SLACK_S
    if usual <= 2 * EPOCH_S and (
        is_regular.all() or (is_regular.mean() >= 0.5 and repeats[:-1].any())
    ):
        # One row for each epoch: where rows are missing, nothing was scored.
        return np.r_[np.where(steps > 0, np.minimum(steps, usual), usual), usual], False
    # Changes only. A last row that repeats its stage marks the end.
    steps[steps == 0] = _SLOPPY_S + _MARKER_S
    return np.r_[steps, 0.0 if repeats[-1] else epoch_s], not repeats[-1]


def _check_extent(entries: Entries, kept: np.ndarray, spans: sp.Spans) -> None:
    is_wrong = ~(np.abs(spans) <= LONGEST_S).all(axis=1) | (sp.lengths(spans) < 0)
    if is_wrong.any():
        start, stop = spans[np.argmax(is_wrong)]
        raise HypnogramError(
            f"The stage in {entries.where(kept[np.argmax(is_wrong)])} runs from "
            f"{start:g} to {stop:g} s; a hypnogram runs forward, for 31 days at most. "
            "Correct it, and give times in seconds."
        )
    if np.median(sp.lengths(spans)[sp.lengths(spans) > 0].tolist() or [0]) <= _MARKER_S:
        raise HypnogramError(
            "Its stages last half a second or less, so its times are not in seconds. "
            "Convert them, or name the unit in the header, as in 'onset (min)'."
        )


def _in_order(
    entries: Entries, labels: np.ndarray, kept: np.ndarray, spans: sp.Spans
) -> tuple[sp.Spans, np.ndarray]:
    """Sort, drop repeated rows, and refuse two stages at one time."""
    order = np.lexsort((spans[:, 1], spans[:, 0]))
    order = order[sp.lengths(spans)[order] > 0]
    spans, kept = spans[order], kept[order]
    is_new = np.any(np.diff(spans, axis=0) != 0, axis=1)
    is_new = np.r_[True, is_new | (labels[kept][1:] != labels[kept][:-1])]
    spans, kept = spans[is_new], kept[is_new]
    gaps = spans[1:, 0] - spans[:-1, 1]
    tolerance = np.clip(sp.lengths(spans)[:-1] / 10, _SLACK_S, _SLOPPY_S)
    if np.any(gaps < -tolerance):
        index = int(np.argmax(gaps < -tolerance))
        first, second = kept[index : index + 2]
        raise HypnogramError(
            f"{labels[first]} in {entries.where(first)} and {labels[second]} in "
            f"{entries.where(second)} overlap at {spans[index + 1, 0]:g} s. Keep one "
            "scoring in a file, and give times in seconds."
        )
    is_sloppy = (np.abs(gaps) <= tolerance) & (np.abs(gaps) > 1e-6)
    spans[:-1, 1][is_sloppy] = spans[1:, 0][is_sloppy]
    if entries.clock.kind != "elapsed" and np.any(np.abs(gaps - 3600) < _SLACK_S):
        warn(
            "The hypnogram's times skip exactly one hour. If the clocks went forward "
            "that night, the later stages are an hour late: export seconds from the "
            "start instead."
        )
    return spans, kept
