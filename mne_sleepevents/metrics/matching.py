"""Agreement between two sets of spans, counted in the ways that the papers use.

``count`` compares the spans of one recording. Counts of several recordings can be added
by ``sum_counts``, and ``scores`` turns counts into ratios such as F1.
"""

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from ..dsp import spans as sp

Counts = dict[str, float]

# Magosso et al.: the largest error of a correct start or end, and error types I to V.
EPISODE_TOLERANCE_S = 1.0
EPISODE_ERRORS = ("too_long", "too_short", "shifted", "split", "merged")

# A value that equals a limit must not fail it because of floating-point rounding.
_ROUNDING = 1e-9
_EPOCH_ROUNDING_S = 1e-6


def count(
    by: str,
    reference: sp.Spans,
    detected: sp.Spans,
    scored_time: sp.Spans,
    iou: float = 0.2,
    epoch: float = 2.0,
) -> Counts:
    """Count the hits and errors within ``scored_time``; ``by`` is one of ``UNITS``."""
    if by == "event":
        return count_events(reference, detected, scored_time, iou)
    if by == "epoch":
        return count_epochs(reference, detected, scored_time, epoch)
    others = {"sample": count_time, "train": count_trains, "episode": count_episodes}
    return others[by](reference, detected, scored_time)


def count_events(
    reference: sp.Spans, detected: sp.Spans, scored_time: sp.Spans, iou: float
) -> Counts:
    """Count one-to-one matches among the events whose middle is in the scored time."""
    reference = _centred_in(reference, scored_time)
    detected = _centred_in(detected, scored_time)
    i, j = match(reference, detected, iou).T
    onset_errors = detected[j, 0] - reference[i, 0]
    return {
        "tp": len(i),
        "fp": len(detected) - len(i),
        "fn": len(reference) - len(i),
        "sum_error": float(onset_errors.sum()),
        "sum_abs_error": float(np.abs(onset_errors).sum()),
    }


def count_time(
    reference: sp.Spans, detected: sp.Spans, scored_time: sp.Spans
) -> Counts:
    """Count seconds, which gives the same ratios as counting samples at any rate."""
    reference = sp.intersection(reference, scored_time)
    detected = sp.intersection(detected, scored_time)
    tp = sp.total(sp.intersection(reference, detected))
    fp, fn = sp.total(detected) - tp, sp.total(reference) - tp
    return {"tp": tp, "fp": fp, "fn": fn, "tn": sp.total(scored_time) - tp - fp - fn}


def count_epochs(
    reference: sp.Spans, detected: sp.Spans, scored_time: sp.Spans, epoch: float
) -> Counts:
    """Count whole epochs. An epoch is positive if events cover half of it or more."""
    starts_by_span = [
        start + epoch * np.arange((stop - start + _EPOCH_ROUNDING_S) // epoch)
        for start, stop in scored_time
    ]
    starts = np.concatenate([[], *starts_by_span])
    grid = sp.as_spans(starts, starts + epoch)
    half = epoch / 2 - _EPOCH_ROUNDING_S
    is_marked = sp.overlap(grid, reference) >= half
    is_detected = sp.overlap(grid, detected) >= half
    tn, fp, fn, tp = np.bincount(2 * is_marked + is_detected, minlength=4).tolist()
    return {"tp": tp, "fp": fp, "fn": fn, "tn": tn}


def count_trains(
    reference: sp.Spans, detected: sp.Spans, scored_time: sp.Spans
) -> Counts:
    """Count waves whose middle is in a scored train, and trains without such a wave."""
    trains = sp.union(_centred_in(reference, scored_time))
    waves = _centred_in(detected, scored_time)
    middles = waves.mean(axis=1)
    correct = waves[sp.contains(trains, middles)]
    waves_per_train = sp.lengths(np.searchsorted(np.sort(middles), trains))
    return {
        "tp": len(correct),
        "fp": len(waves) - len(correct),
        "fn": int(np.sum(waves_per_train == 0)),
        # Equation 11 of Picot et al. uses the whole length of each correct wave.
        "common_s": sp.total(correct),
        "scored_s": sp.total(trains),
    }


def count_episodes(
    reference: sp.Spans, detected: sp.Spans, scored_time: sp.Spans
) -> Counts:
    """Count the scorer's episodes that were detected, and each type of error."""
    reference = _centred_in(reference, scored_time)
    detected = _centred_in(detected, scored_time)
    i, j = _candidate_pairs(reference, detected)
    overlaps = (reference[i, 0] < detected[j, 1]) & (detected[j, 0] < reference[i, 1])
    i, j = i[overlaps], j[overlaps]
    per_reference = np.bincount(i, minlength=len(reference))
    per_detection = np.bincount(j, minlength=len(detected))
    is_one_to_one = (per_reference[i] == 1) & (per_detection[j] == 1)
    # How far a detection extends beyond the scorer's episode, at its start and its end.
    excess = (detected[j[is_one_to_one]] - reference[i[is_one_to_one]]) * [-1, 1]
    is_longer = (excess > EPISODE_TOLERANCE_S + _ROUNDING).any(axis=1)
    is_shorter = (-excess > EPISODE_TOLERANCE_S + _ROUNDING).any(axis=1)
    cases = {
        "tp": per_reference > 0,
        "fp": per_detection == 0,
        "fn": per_reference == 0,
        "correct": ~is_longer & ~is_shorter,
        "too_long": is_longer & ~is_shorter,
        "too_short": is_shorter & ~is_longer,
        "shifted": is_longer & is_shorter,
        "split": per_reference > 1,
        "merged": per_detection > 1,
    }
    return {name: int(is_case.sum()) for name, is_case in cases.items()}


def _centred_in(events: sp.Spans, scored_time: sp.Spans) -> sp.Spans:
    """Return the events whose middle is in the scored time, sorted by their start."""
    events = events[np.argsort(events[:, 0], kind="stable")]
    return events[sp.contains(scored_time, events.mean(axis=1))]


def match(reference: sp.Spans, detected: sp.Spans, iou: float) -> np.ndarray:
    """Pair sorted events one to one, and return the two indices of each pair.

    A pair needs an intersection over union of ``iou`` or more. The matching has as many
    pairs as possible and, among all such matchings, the largest sum of that ratio.
    """
    rows, columns = _candidate_pairs(reference, detected)
    a, b = reference[rows], detected[columns]
    common = np.minimum(a[:, 1], b[:, 1]) - np.maximum(a[:, 0], b[:, 0])
    ious = common / (sp.lengths(a) + sp.lengths(b) - common)
    keep = (common > 0) & (ious >= iou - _ROUNDING)
    rows, columns, ious = rows[keep], columns[keep], ious[keep]
    is_unique = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    pairs = [np.column_stack([rows[is_unique], columns[is_unique]])]
    if not is_unique.all():
        pairs += _assign(rows[~is_unique], columns[~is_unique], ious[~is_unique])
    return np.concatenate(pairs)


def _candidate_pairs(
    first: sp.Spans, second: sp.Spans
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of all pairs that overlap, and perhaps of a few other pairs.

    ``second`` must be sorted by start.
    """
    latest_stop = np.maximum.accumulate(second[:, 1])
    lowest = np.searchsorted(latest_stop, first[:, 0], "right")
    n_pairs = np.maximum(np.searchsorted(second[:, 0], first[:, 1]) - lowest, 0)
    n_earlier = np.cumsum(n_pairs) - n_pairs
    rows = np.repeat(np.arange(len(first)), n_pairs)
    columns = np.arange(n_pairs.sum()) + np.repeat(lowest - n_earlier, n_pairs)
    return rows, columns


def _assign(
    rows: np.ndarray, columns: np.ndarray, ious: np.ndarray
) -> list[np.ndarray]:
    """Choose among candidate pairs that share an event.

    The pairs are split into groups that have no event in common. Each group is then a
    small linear assignment problem.
    """
    from scipy.optimize import linear_sum_assignment

    highest_so_far = np.maximum.accumulate(columns)
    lowest_from_here = np.minimum.accumulate(columns[::-1])[::-1]
    ends_group = (np.diff(rows) > 0) & (lowest_from_here[1:] > highest_so_far[:-1])
    pairs = []
    for group in np.split(np.arange(len(rows)), np.flatnonzero(ends_group) + 1):
        offset = np.array([rows[group].min(), columns[group].min()])
        i, j = rows[group] - offset[0], columns[group] - offset[1]
        reward = np.zeros((i.max() + 1, j.max() + 1))
        # The constant makes one more pair worth more than any gain in overlap.
        reward[i, j] = len(group) + ious[group]
        i, j = linear_sum_assignment(reward, maximize=True)
        pairs.append(np.column_stack([i, j])[reward[i, j] > 0] + offset)
    return pairs


def sum_counts(counts: list[Counts]) -> Counts:
    """Add up the counts of several recordings."""
    return {key: sum(c[key] for c in counts) for key in counts[0]}


def scores(by: str, counts: Counts) -> dict[str, float]:
    """Turn counts into the scores that belong to that way of counting."""
    ratios = {name: score(counts) for name, score in _SCORES[by].items()}
    return ratios | _confusion_counts(counts)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def _confusion_counts(c: Counts) -> Counts:
    return {key: c[key] for key in ("tp", "fp", "fn", "tn") if key in c}


def _f1(c: Counts) -> float:
    return _ratio(2 * c["tp"], 2 * c["tp"] + c["fp"] + c["fn"])


def _recall(c: Counts) -> float:
    return _ratio(c["tp"], c["tp"] + c["fn"])


def _precision(c: Counts) -> float:
    return _ratio(c["tp"], c["tp"] + c["fp"])


def _accuracy(c: Counts) -> float:
    return _ratio(c["tp"] + c["tn"], sum(_confusion_counts(c).values()))


def _common_duration(c: Counts) -> float:
    return _ratio(c["common_s"], c["scored_s"])


def _train_f1(c: Counts) -> float:
    """Return the harmonic mean of the precision and the common duration (at most 1).

    The paper's true positive rate is not used. It counts hits in waves but misses in
    whole trains, so it is always high.
    """
    if not c["tp"]:
        return _f1(c)
    return 2 / (1 / _precision(c) + 1 / min(_common_duration(c), 1.0))


_SCORES: dict[str, dict[str, Callable[[Counts], float]]] = {
    "event": {
        "precision": _precision,
        "recall": _recall,
        "f1": _f1,
        "onset_error_s": lambda c: _ratio(c["sum_abs_error"], c["tp"]),
        "onset_bias_s": lambda c: _ratio(c["sum_error"], c["tp"]),
    },
    "sample": {
        "sensitivity": _recall,
        "specificity": lambda c: _ratio(c["tn"], c["tn"] + c["fp"]),
        "accuracy": _accuracy,
        "f1": _f1,
    },
    "epoch": {
        "agreement": _accuracy,
        "sensitivity": _recall,
        "selectivity": _precision,
        "f1": _f1,
    },
    "train": {
        "tpr": _recall,
        "ppv": _precision,
        "common_duration": _common_duration,
        "f1": _train_f1,
    },
    "episode": {name: itemgetter(name) for name in ("correct", *EPISODE_ERRORS)},
}
UNITS = tuple(_SCORES)  # the values of ``by``
