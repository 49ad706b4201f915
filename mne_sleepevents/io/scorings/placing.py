"""Turning a file's stages into Annotations, on a Raw's clock or on the file's own."""

from datetime import date, datetime, time, timedelta

import mne
import numpy as np

from ..._messages import length_of_time, warn
from ...alignment import find_lights, from_origin, origin_of_undated
from ...annotations.clock import duration_of
from ...annotations.marks import to_annotations
from ...dsp import spans as sp
from ...hypnogram.grid import cut_into_epochs, scoring_epochs
from ...hypnogram.interpretation import Scoring
from ...hypnogram.lights import Lights, remember
from ...hypnogram.rows import Clock, HypnogramError, ScoringRows
from ...hypnogram.stage_names import EPOCH_S, UNSCORED, describe
from .table.times import DAY_S, seconds_of_day

# The dates that EDF+ and MNE put in place of the real one.
_ANONYMOUS_DAYS = (date(1985, 1, 1), date(2000, 1, 1))
_SLACK_S = 0.1
_CLOCK_SLACK_S = 1.5
# set_annotations warns of an end that rounding has put a microsecond too late.
_ROUNDING_S = 2e-6


def on_own_clock(entries: ScoringRows, scored: Scoring) -> mne.Annotations:
    """Make Annotations that count from the start that the file states, if any."""
    clock = entries.clock
    if clock.doubt:
        raise HypnogramError(clock.doubt)
    if clock.kind == "time_of_day":
        warn(
            "The hypnogram has times of day but no date, so it is timed from its first "
            f"row, at {clock.readings[0]:%H:%M:%S}. Pass raw= to align it by the clock."
        )
    origin = (
        clock.readings[0] if clock.readings and clock.kind != "time_of_day" else None
    )
    spans, labels, extras = _pieces(entries, scored)
    texts = [describe(label) for label in labels]
    extras = remember(scored.lights, spans, extras)
    return mne.Annotations(spans[:, 0], sp.lengths(spans), texts, origin, extras=extras)


def on_raw(
    entries: ScoringRows,
    scored: Scoring,
    raw: mne.io.BaseRaw,
    origin: float | None = None,
) -> mne.Annotations:
    """Make Annotations that cover the Raw from its first sample to its last.

    ``origin`` is the onset that the first sample has in the scoring, if that is known.
    """
    duration = duration_of(raw)
    if origin is None:
        origin = raw.first_time - _start_on(raw, entries, scored)
    scored = from_origin(raw, scored, origin, is_aligned=entries.is_aligned)
    _check_implied_start(entries, raw, origin)
    spans, labels, extras = _pieces(entries, scored)
    end = duration if round(duration, 3) == duration else duration - _ROUNDING_S
    spans = np.clip(spans, 0.0, end)
    inside = np.flatnonzero(sp.lengths(spans) > _SLACK_S)
    gaps = sp.lasting(sp.complement(spans[inside], 0.0, end), (_SLACK_S, np.inf))
    gaps, _ = cut_into_epochs(gaps, EPOCH_S)
    spans = np.r_[spans[inside], gaps]
    extras = extras and [extras[index] for index in inside] + [{}] * len(gaps)
    return to_annotations(
        raw,
        spans,
        [describe(label) for label in [*labels[inside], *UNSCORED * len(gaps)]],
        extras=remember(_agreed_lights(raw, scored), spans, extras),
    )


def true_start(raw: mne.io.BaseRaw) -> datetime | None:
    """Return when the recording started, unless even the time of day was removed."""
    began = raw.info["meas_date"]
    is_removed = began and began.date() in _ANONYMOUS_DAYS and began.time() == time()
    return None if is_removed else began


def _check_implied_start(
    entries: ScoringRows, raw: mne.io.BaseRaw, origin: float
) -> None:
    if entries.implied_start is None or (began := true_start(raw)) is None:
        return
    zero = began + timedelta(seconds=raw.first_time - origin)
    late = entries.implied_start - seconds_of_day(f"{zero:%H:%M:%S}")
    late = (late + DAY_S / 2) % DAY_S - DAY_S / 2
    if abs(late) > _CLOCK_SLACK_S:
        warn(
            "The hypnogram is placed by its seconds, but by its clock times it starts "
            f"{length_of_time(abs(late))} {'later' if late > 0 else 'earlier'}. If "
            "those are right, keep only them and the stages."
        )


def _agreed_lights(raw: mne.io.BaseRaw, scored: Scoring) -> Lights:
    lights = find_lights(raw, scored)
    for switch, own in scored.lights.items():
        if switch in lights and (gap := abs(lights[switch].time - own.time)) > EPOCH_S:
            warn(
                f"The times of lights {switch} in the recording and in {own.source} "
                f"differ by {length_of_time(gap)}. The recording's is used; to use "
                "the other, delete the mark from raw.annotations first."
            )
    return lights


def _pieces(
    entries: ScoringRows, scored: Scoring
) -> tuple[sp.Spans, np.ndarray, list[dict] | None]:
    """Cut a scoring into epochs, whether it came as runs or as one value a second."""
    if entries.is_ours or scored.extras:
        extras = None if scored.extras is None else list(map(dict, scored.extras))
        return scored.spans, scored.labels, extras
    return *scoring_epochs(scored.timeline), None


def _start_on(raw: mne.io.BaseRaw, entries: ScoringRows, scored: Scoring) -> float:
    """Return the file's onset 0, in seconds from the Raw's start before any crop."""
    clock, began = entries.clock, raw.info["meas_date"]
    if not clock.readings:
        return _start_without_clock(raw, entries, scored)
    # MNE's EDF reader drops the fraction of a second that both headers have.
    if began in (*clock.readings, clock.readings[0].replace(microsecond=0)):
        return 0.0
    if true_start(raw) is None:
        if clock.kind != "elapsed":
            warn(
                "The hypnogram has clock times, but the Raw's start time is missing or "
                "anonymised, so the two are taken to start together. If they do not, "
                "set the true start with raw.set_meas_date."
            )
        return _start_without_clock(raw, entries, scored)
    return _start_by_clock(raw, began, entries, scored)


def _start_by_clock(
    raw: mne.io.BaseRaw, began: datetime, entries: ScoringRows, scored: Scoring
) -> float:
    clock: Clock = entries.clock
    recorded = raw.first_time + duration_of(raw)
    first, last = scored.spans[0, 0], scored.spans[-1, 1]

    def overlap(offset: float) -> float:
        return min(last + offset, recorded) - max(first + offset, 0.0)

    offsets = [(reading - began).total_seconds() for reading in clock.readings]
    is_dated = not (
        clock.kind == "time_of_day"
        or began.date() in _ANONYMOUS_DAYS
        or "anonymized" in (raw.info["description"] or "").lower()
    )
    if is_dated and overlap(best := max(offsets, key=overlap)) > 0:
        return best
    by_time = max(
        (offset % DAY_S + days * DAY_S for offset in offsets for days in (0, -1)),
        key=overlap,
    )
    is_by_time = clock.kind != "elapsed" or (not is_dated and overlap(by_time) > 0)
    if is_dated and (overlap(by_time) > 0 or not is_by_time):
        warn(
            f"The hypnogram starts on {clock.readings[0]:%Y-%m-%d at %H:%M:%S} and the "
            f"recording on {began:%Y-%m-%d at %H:%M:%S}. One date is taken to have "
            f"been changed, and they are aligned by their "
            f"{'times of day' if is_by_time else 'starts'}. Check that they belong "
            "together."
        )
    return by_time if is_by_time else _start_without_clock(raw, entries, scored)


def _start_without_clock(
    raw: mne.io.BaseRaw, entries: ScoringRows, scored: Scoring
) -> float:
    origin = origin_of_undated(raw, scored, is_ours=entries.is_ours, is_file=True)
    return raw.first_time - origin
