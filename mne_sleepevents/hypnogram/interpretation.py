"""From entries to stages that follow one another in time.

This is the one path for every scoring, from a file or from a Raw's annotations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from mne.utils import logger

from .._messages import length_of_time, listed, warn
from ..dsp import spans as sp
from .codings import NO_STAGE, Coding, key_of
from .lights import (
    IN_SCORING,
    Light,
    Lights,
    later,
    of_the_night,
    remembered,
    switchings,
)
from .rows import HypnogramError, ScoringRows
from .stage_marks import MARKER_S, are_markers, judge, label_entries
from .stage_names import EPOCH_S, SLEEP, UNSCORED
from .timeline import Timeline

LONGEST_S = 31 * 86_400.0

_USUAL_EPOCHS_S = (EPOCH_S, 20.0, 5.0, 1.0)
_FEWEST_CHANGES = 6  # with fewer, equal runs can be chance
_LONGEST_GUESS_S = 4 * 86_400.0
_SLOPPY_S = 1.0  # an epoch that "ends" at 22:30:29 reaches the next one
_SLACK_S = 0.1


@dataclass(frozen=True)
class Scoring:
    """Sorted stages that do not overlap, in seconds, each with its own extras.

    ``is_open`` tells that the scoring does not say when the last stage ends.
    """

    spans: sp.Spans
    labels: np.ndarray
    extras: list[Mapping[str, Any]] | None = None
    is_open: bool = False
    lights: Lights = field(default_factory=dict)

    @property
    def timeline(self) -> Timeline:
        """The same as runs of stages."""
        return Timeline.from_spans(self.spans, self.labels)

    @property
    def sleep(self) -> sp.Spans:
        """When the sleeper is asleep."""
        return self.spans[np.isin(self.labels, SLEEP)]

    def shifted(self, seconds: float) -> "Scoring":
        """Return the same stages, later by so many seconds."""
        lights = later(self.lights, seconds)
        return replace(self, spans=self.spans + seconds, lights=lights)


def interpret(
    entries: ScoringRows,
    coding: Coding = None,
    epoch_s: float | None = None,
    recorded_s: Sequence[float] = (),
) -> Scoring:
    """Name and time the stages; ``recorded_s`` are the lengths that the Raw has had."""
    labels = label_entries(entries, coding)
    kept = np.flatnonzero(labels != NO_STAGE)
    if not len(kept):
        raise no_stages(entries)
    if coding is None and judge(entries, labels) == "notes":
        raise HypnogramError(
            f"It holds no sleep stages but {len(kept)} mark(s) with the name of one "
            f"({listed(sorted({entries.texts[i][:40] for i in kept}))}), which look "
            "like a technician's notes. If they are the scoring, call them 'Sleep "
            "stage W' and so on."
        )
    is_open, onsets = entries.is_open, entries.onset
    if entries.onset is None:
        epoch = np.arange(len(kept)) if entries.epoch is None else entries.epoch[kept]
        epoch_s = epoch_s or _guess_epoch(epoch, labels[kept], recorded_s)
        onset, duration = epoch_s * epoch, np.full(len(kept), epoch_s)
        counted = np.cumsum(labels != NO_STAGE) - 1
        onsets = epoch_s * (counted if entries.epoch is None else entries.epoch)
        if entries.epoch is not None and np.any(np.diff(entries.epoch) > 1):
            duration, is_open = _until_next(entries, kept, onset, epoch_s)
    elif entries.duration is None or are_markers(
        entries.onset[kept], entries.duration[kept]
    ):
        kept = _distinct_markers(entries, labels, kept)
        onset = entries.onset[kept]
        duration, is_open = _until_next(entries, kept, onset, epoch_s or EPOCH_S)
    else:
        onset, duration = entries.onset[kept], entries.duration[kept]
    spans = sp.as_spans(onset, onset + duration)
    _check_extent(entries, kept, spans)
    scored = _in_order(entries, labels, kept, spans)
    lights = _lights(entries, cast(np.ndarray, onsets), kept, scored)
    return replace(scored, is_open=is_open, lights=lights)


def _lights(
    entries: ScoringRows, onset: np.ndarray, kept: np.ndarray, scored: Scoring
) -> Lights:
    """Find the lights; marks can be seen and corrected, so they win over a record."""
    spans = sp.as_spans(
        onset, onset + (0 if entries.duration is None else entries.duration)
    )
    extras = [entries.extras[i] for i in kept.tolist()] if entries.extras else []
    noted = [
        (switch, Light(float(seconds + (0 if at is None else onset[at])), source))
        for switch, seconds, at, source in entries.notes
    ]
    marked = switchings(entries.texts, spans, IN_SCORING)
    lights: Lights = {}
    for found in (remembered(extras, spans[kept]), noted, marked):
        lights |= of_the_night(found, scored.sleep)
    return lights


def no_stages(entries: ScoringRows) -> HypnogramError:
    """Make the error for entries among which there is no stage."""
    texts = sorted({text[:40] for text in entries.texts})[:20]
    remedy = (
        "Name the file with the scoring, or say what the labels mean with coding=."
        if entries.takes_coding
        else "Read a scoring with read_hypnogram, or make one with stage_sleep."
    )
    return HypnogramError(
        "It holds no sleep stages, such as 'Sleep stage N2'; its labels are "
        f"[{listed(texts)}]. {remedy}"
    )


def _distinct_markers(
    entries: ScoringRows, labels: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """Drop repeats, and a movement whose own duration ends before the next marker."""
    onset = cast(np.ndarray, entries.onset)[kept]
    is_repeat = np.r_[
        False, (np.diff(onset) == 0) & (labels[kept][1:] == labels[kept][:-1])
    ]
    if entries.duration is None:
        return kept[~is_repeat]
    duration = entries.duration[kept]
    is_passing = (labels[kept] == UNSCORED) & (
        duration > np.median(duration) + _SLOPPY_S
    )
    is_passing &= np.r_[np.diff(onset), 0] > duration + _SLOPPY_S
    return kept[~is_repeat & ~is_passing]


def _guess_epoch(
    epoch: np.ndarray, labels: np.ndarray, recorded_s: Sequence[float]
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
    check_repeats(labels, count)
    logger.info("Taking each value of the hypnogram to last 30 s")
    return EPOCH_S


def check_repeats(labels: np.ndarray, count: float) -> None:
    """Object if ``count`` values, taken to last 30 s each, look like shorter ones."""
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


def _until_next(
    entries: ScoringRows, kept: np.ndarray, onset: np.ndarray, epoch_s: float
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
        (
            is_regular.all()
            and (usual <= epoch_s + _SLACK_S or len(steps) >= _FEWEST_CHANGES)
        )
        or (is_regular.mean() >= 0.5 and repeats[:-1].any())
    ):
        # One row for each epoch: where rows are missing, nothing was scored.
        return np.r_[np.where(steps > 0, np.minimum(steps, usual), usual), usual], False
    # Changes only. A last row that repeats its stage marks the end.
    steps[steps == 0] = _SLOPPY_S + MARKER_S
    return np.r_[steps, 0.0 if repeats[-1] else epoch_s], not repeats[-1]


def _check_extent(entries: ScoringRows, kept: np.ndarray, spans: sp.Spans) -> None:
    is_wrong = ~(np.abs(spans) <= LONGEST_S).all(axis=1) | (sp.lengths(spans) < 0)
    if is_wrong.any():
        start, stop = spans[np.argmax(is_wrong)]
        raise HypnogramError(
            f"The stage in {entries.where(kept[np.argmax(is_wrong)])} runs from "
            f"{start:g} to {stop:g} s; a hypnogram runs forward, for 31 days at most. "
            "Correct it, and give times in seconds."
        )
    lengths = sp.lengths(spans)[sp.lengths(spans) > 0]
    if not len(lengths) or (len(lengths) > 2 and np.median(lengths) <= MARKER_S):
        raise HypnogramError(
            "Its stages last half a second or less, so its times are not in seconds. "
            "Convert them, or name the unit in the header, as in 'onset (min)'."
        )


def _in_order(
    entries: ScoringRows, labels: np.ndarray, kept: np.ndarray, spans: sp.Spans
) -> Scoring:
    """Sort, drop repeated rows, and refuse two stages at one time."""
    order = np.lexsort((spans[:, 1], spans[:, 0]))
    order = order[sp.lengths(spans)[order] > 0]
    spans, kept = spans[order], kept[order]
    is_new = np.any(np.diff(spans, axis=0) != 0, axis=1)
    is_new = np.r_[True, is_new | (labels[kept][1:] != labels[kept][:-1])]
    spans, kept = spans[is_new], kept[is_new]
    gaps = spans[1:, 0] - spans[:-1, 1]
    tolerance = np.clip(sp.lengths(spans)[:-1] / 10, _SLACK_S, _SLOPPY_S)
    is_sloppy = (np.abs(gaps) <= tolerance) & (np.abs(gaps) > 1e-6)
    spans[:-1, 1][is_sloppy] = spans[1:, 0][is_sloppy]
    if entries.clock.kind != "elapsed" and np.any(np.abs(gaps - 3600) < _SLACK_S):
        warn(
            "The hypnogram's times skip exactly one hour. If the clocks went forward "
            "that night, the later stages are an hour late: export seconds from the "
            "start instead."
        )
    if np.any(gaps < -tolerance):  # a stage wins over "?", and over itself
        _check_one_scoring(entries, labels, kept, spans)
        timeline = Timeline.from_spans(spans, labels[kept])
        return Scoring(timeline.runs, timeline.labels)
    extras = [entries.extras[i] for i in kept.tolist()] if entries.extras else None
    return Scoring(spans, labels[kept], extras)


def _check_one_scoring(
    entries: ScoringRows, labels: np.ndarray, kept: np.ndarray, spans: sp.Spans
) -> None:
    latest, reach = 0, -np.inf  # the stage so far that ends last
    for index, (start, stop) in zip(kept.tolist(), spans.tolist(), strict=True):
        if labels[index] == UNSCORED:
            continue
        if min(reach, stop) - start > _SLACK_S and labels[index] != labels[latest]:
            raise HypnogramError(
                f"{labels[latest]} in {entries.where(latest)} and {labels[index]} in "
                f"{entries.where(index)} overlap. With both {labels[latest]} and "
                f"{labels[index]} at {start:g} s, it seems to hold two scorings. Keep "
                "just one, and give times in seconds."
            )
        if stop > reach:
            latest, reach = index, stop
