"""Agreement between two sets of spans, in the ways that the papers count it."""

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from ..dsp import spans as sp

Counts = dict[str, float]

SHIFT_S = 1.0  # by which an episode's start or end may be off (Magosso et al.)
# Their error types I to V.
EPISODE_ERRORS = ("too_long", "too_short", "shifted", "split", "merged")


def _overlapping_pairs(
    first: sp.Spans, second: sp.Spans
) -> tuple[np.ndarray, np.ndarray]:
    """Return index pairs that include all that overlap; ``second`` is sorted."""
    low = np.searchsorted(np.maximum.accumulate(second[:, 1]), first[:, 0], "right")
    count = np.maximum(np.searchsorted(second[:, 0], first[:, 1]) - low, 0)
    rows = np.repeat(np.arange(len(first)), count)
    return rows, np.arange(count.sum()) + np.repeat(
        low - np.cumsum(count) + count, count
    )


def match(reference: sp.Spans, detected: sp.Spans, iou: float) -> np.ndarray:
    """Pair sorted events one to one: as many pairs as can be, then the closest."""
    rows, columns = _overlapping_pairs(reference, detected)
    a, b = reference[rows], detected[columns]
    common = np.minimum(a[:, 1], b[:, 1]) - np.maximum(a[:, 0], b[:, 0])
    ious = common / (sp.lengths(a) + sp.lengths(b) - common)
    keep = (common > 0) & (ious >= iou - 1e-9)
    rows, columns, ious = rows[keep], columns[keep], ious[keep]
    alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    pairs = [np.column_stack([rows[alone], columns[alone]])]
    if not alone.all():
        pairs += _settle(rows[~alone], columns[~alone], ious[~alone])
    return np.concatenate(pairs)


def _settle(
    rows: np.ndarray, columns: np.ndarray, ious: np.ndarray
) -> list[np.ndarray]:
    """Solve the assignment within each group of events that compete."""
    from scipy.optimize import linear_sum_assignment

    later_lowest = np.minimum.accumulate(columns[::-1])[::-1]
    is_cut = (np.diff(rows) > 0) & (
        later_lowest[1:] > np.maximum.accumulate(columns)[:-1]
    )
    pairs = []
    for group in np.split(np.arange(len(rows)), np.flatnonzero(is_cut) + 1):
        corner = np.array([rows[group].min(), columns[group].min()])
        i, j = rows[group] - corner[0], columns[group] - corner[1]
        worth = np.zeros((i.max() + 1, j.max() + 1))
        worth[i, j] = len(group) + ious[group]  # one more pair outweighs any closeness
        i, j = linear_sum_assignment(worth, maximize=True)
        pairs.append(np.column_stack([i, j])[worth[i, j] > 0] + corner)
    return pairs


def _centred_in(events: sp.Spans, scored: sp.Spans) -> sp.Spans:
    events = events[np.argsort(events[:, 0], kind="stable")]
    return events[sp.contains(scored, events.mean(axis=1))]


def count_events(
    reference: sp.Spans, detected: sp.Spans, scored: sp.Spans, iou: float
) -> Counts:
    """Count one-to-one matches among the events whose middle is in ``scored``."""
    reference, detected = _centred_in(reference, scored), _centred_in(detected, scored)
    i, j = match(reference, detected, iou).T
    errors = detected[j, 0] - reference[i, 0]
    return {
        "tp": len(i),
        "fp": len(detected) - len(i),
        "fn": len(reference) - len(i),
        "sum_error": float(errors.sum()),
        "sum_abs_error": float(np.abs(errors).sum()),
    }


def count_time(reference: sp.Spans, detected: sp.Spans, scored: sp.Spans) -> Counts:
    """Count seconds, which is counting samples at any rate."""
    reference, detected = (sp.intersection(s, scored) for s in (reference, detected))
    tp = sp.total(sp.intersection(reference, detected))
    fp, fn = sp.total(detected) - tp, sp.total(reference) - tp
    return {"tp": tp, "fp": fp, "fn": fn, "tn": sp.total(scored) - tp - fp - fn}


def count_epochs(
    reference: sp.Spans, detected: sp.Spans, scored: sp.Spans, epoch: float
) -> Counts:
    """Count whole epochs; one is positive when events cover half of it or more."""
    starts = np.concatenate(
        [[]] + [a + epoch * np.arange((b - a + 1e-6) // epoch) for a, b in scored]
    )
    grid = sp.as_spans(starts, starts + epoch)
    true, found = (
        sp.overlap(grid, s) >= epoch / 2 - 1e-6 for s in (reference, detected)
    )
    tn, fp, fn, tp = np.bincount(2 * true + found, minlength=4).tolist()
    return {"tp": tp, "fp": fp, "fn": fn, "tn": tn}


def count_trains(reference: sp.Spans, detected: sp.Spans, scored: sp.Spans) -> Counts:
    """Count waves whose middle is in a scored train, and trains that hold none."""
    trains, waves = (
        sp.union(_centred_in(reference, scored)),
        _centred_in(detected, scored),
    )
    middles = np.sort(waves.mean(axis=1))
    correct = waves[sp.contains(trains, waves.mean(axis=1))]
    return {
        "tp": len(correct),
        "fp": len(waves) - len(correct),
        "fn": int(np.sum(sp.lengths(np.searchsorted(middles, trains)) == 0)),
        "common_s": sp.total(correct),  # eq. 11 takes each correct wave whole
        "scored_s": sp.total(trains),
    }


def count_episodes(reference: sp.Spans, detected: sp.Spans, scored: sp.Spans) -> Counts:
    """Count the scorer's episodes that are found, and the ways in which they differ."""
    reference, detected = _centred_in(reference, scored), _centred_in(detected, scored)
    i, j = _overlapping_pairs(reference, detected)
    overlaps = (reference[i, 0] < detected[j, 1]) & (detected[j, 0] < reference[i, 1])
    i, j = i[overlaps], j[overlaps]
    pieces = np.bincount(i, minlength=len(reference))
    covered = np.bincount(j, minlength=len(detected))
    is_pair = (pieces[i] == 1) & (covered[j] == 1)
    beyond = (detected[j[is_pair]] - reference[i[is_pair]]) * [-1, 1]
    is_over, is_under = (
        (sign * beyond > SHIFT_S + 1e-9).any(axis=1) for sign in (1, -1)
    )
    cases = {
        "tp": pieces > 0,
        "fp": covered == 0,
        "fn": pieces == 0,
        "correct": ~is_over & ~is_under,
        "too_long": is_over & ~is_under,
        "too_short": is_under & ~is_over,
        "shifted": is_over & is_under,
        "split": pieces > 1,
        "merged": covered > 1,
    }
    return {name: int(is_case.sum()) for name, is_case in cases.items()}


def pooled(counts: list[Counts]) -> Counts:
    """Add up the counts of several recordings."""
    return {key: sum(c[key] for c in counts) for key in counts[0]}


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def _cells(c: Counts) -> Counts:
    return {key: c[key] for key in ("tp", "fp", "fn", "tn") if key in c}


def _f1(c: Counts) -> float:
    return _ratio(2 * c["tp"], 2 * c["tp"] + c["fp"] + c["fn"])


def _recall(c: Counts) -> float:
    return _ratio(c["tp"], c["tp"] + c["fn"])


def _precision(c: Counts) -> float:
    return _ratio(c["tp"], c["tp"] + c["fp"])


def _accuracy(c: Counts) -> float:
    return _ratio(c["tp"] + c["tn"], sum(_cells(c).values()))


def _train_f1(c: Counts) -> float:
    # The paper's TPR counts hits in waves and misses in trains, so it is always high.
    share = min(_ratio(c["common_s"], c["scored_s"]), 1.0)
    if not c["tp"]:
        return _f1(c)
    return 2 / (1 / _precision(c) + 1 / share)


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
        "common_duration": lambda c: _ratio(c["common_s"], c["scored_s"]),
        "f1": _train_f1,
    },
    "episode": {name: itemgetter(name) for name in ("correct", *EPISODE_ERRORS)},
}
WAYS = tuple(_SCORES)


def count(
    by: str,
    reference: sp.Spans,
    detected: sp.Spans,
    scored: sp.Spans,
    iou: float = 0.2,
    epoch: float = 2.0,
) -> Counts:
    """Count agreement in one of the ``WAYS``."""
    if by == "event":
        return count_events(reference, detected, scored, iou)
    if by == "epoch":
        return count_epochs(reference, detected, scored, epoch)
    others = {"sample": count_time, "train": count_trains, "episode": count_episodes}
    return others[by](reference, detected, scored)


def scores(by: str, counts: Counts) -> dict[str, float]:
    """Turn counts into the scores that go with that way of counting."""
    return {name: score(counts) for name, score in _SCORES[by].items()} | _cells(counts)
