"""Placing a hypnogram on a Raw: the one place that knows both."""

from dataclasses import replace

import mne
import numpy as np
from mne.utils import logger

from ._messages import length_of_time, listed, warn
from .annotations.clock import duration_of, origin_of, spans_of
from .annotations.marks import Marks
from .hypnogram.forms import Hypnogram, as_scoring, judge_annotations, stage_of_each
from .hypnogram.interpretation import Scoring
from .hypnogram.lights import (
    IN_RECORDING,
    Lights,
    has_records_besides_lights,
    of_the_night,
    remember,
    switchings,
    within,
)
from .hypnogram.rows import HypnogramError
from .hypnogram.stage_marks import Verdict
from .hypnogram.stage_names import EPOCH_S, UNSCORED
from .hypnogram.timeline import Timeline

_FEW_EPOCHS_S = 3 * EPOCH_S - 0.1  # a partial epoch or two at the end are usual
_LARGE_SHARE, _LARGE_S = 0.1, 1800.0  # what may be left unscored on purpose
_LONGEST_OPEN_SLEEP_S = 3600.0
_NEAR_MISS_S = 2 * EPOCH_S


def has_stages(raw: mne.io.BaseRaw, annotations: mne.Annotations | None = None) -> bool:
    """Tell whether annotations, by default the Raw's own, hold a scoring of it."""
    return (
        _judge(raw, raw.annotations if annotations is None else annotations)
        == "scoring"
    )


def _judge(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> Verdict:
    start = origin_of(raw, annotations) if len(annotations) else 0.0
    return judge_annotations(annotations, (start, start + duration_of(raw)))


def remove_stages(raw: mne.io.BaseRaw) -> None:
    """Delete the scoring of a Raw that we opened ourselves."""
    raw.annotations.delete(np.flatnonzero(stage_of_each(raw.annotations) != ""))


def find_scoring(
    raw: mne.io.BaseRaw,
    hypnogram: Hypnogram | None,
    among: mne.Annotations | None = None,
) -> Scoring | None:
    """Return the stages in seconds from the first sample; they may pass the ends.

    With no hypnogram given, they are sought ``among`` some events, and then in the
    Raw's own annotations.
    """
    if hypnogram is not None:
        return place(raw, hypnogram)
    if among is not None and among is not raw.annotations and has_stages(raw, among):
        return place(raw, among, is_aligned=True)
    verdict = _judge(raw, raw.annotations)
    if verdict == "scoring":
        logger.info("Using the sleep stages in raw.annotations")
        return place(raw, raw.annotations)
    if verdict == "doubtful":
        named = raw.annotations.description[stage_of_each(raw.annotations) != ""]
        warn(
            f"The {len(named)} annotation(s) {listed(sorted(set(named.tolist())))} "
            "are too few to be a scoring of the recording, and are taken for notes. "
            "If they are its scoring, pass hypnogram=raw.annotations."
        )
    return None


def find_timeline(raw: mne.io.BaseRaw, hypnogram: Hypnogram | None) -> Timeline | None:
    """Return the same as runs that cover exactly the Raw."""
    scored = find_scoring(raw, hypnogram)
    return timeline_of(raw, scored) if scored else None


def find_lights(
    raw: mne.io.BaseRaw, scored: Scoring | None, among: mne.Annotations | None = None
) -> Lights:
    """Return the lights in seconds from the first sample, for stages that are placed.

    Marks on the Raw win over the scoring's, and marks ``among`` some events over both.
    """
    lights = dict(scored.lights) if scored else {}
    for marks in (raw.annotations, among):
        if marks is not None and len(marks):
            texts, spans = marks.description.tolist(), spans_of(marks, raw)
            found = switchings(texts, spans, IN_RECORDING)
            lights |= of_the_night(found, scored.sleep if scored else spans[:0])
    return within(lights, 0.0, duration_of(raw))


def with_lights(raw: mne.io.BaseRaw, stages: Marks, scored: Scoring | None) -> Marks:
    """Let the stages of a result remember the lights, as it holds no other marks."""
    if not (lights := find_lights(raw, scored)):
        return stages
    return replace(stages, extras=remember(lights, stages.spans, stages.extras))


def timeline_of(raw: mne.io.BaseRaw, scored: Scoring) -> Timeline:
    """Cut stages that have been placed to the Raw, or pad them with ``?``."""
    return scored.timeline.between(0.0, duration_of(raw))


def place(
    raw: mne.io.BaseRaw, hypnogram: Hypnogram, is_aligned: bool = False
) -> Scoring:
    """Return a hypnogram's stages in seconds from the Raw's first sample."""
    scored = as_scoring(hypnogram)
    if not isinstance(hypnogram, mne.Annotations):
        return from_origin(raw, scored, origin_of_undated(raw, scored, is_timed=False))
    origin = origin_of(raw, hypnogram)
    if hypnogram.orig_time is None and not origin:
        is_ours = has_records_besides_lights(scored.extras or ())
        origin = origin_of_undated(raw, scored, is_ours=is_ours)
    return from_origin(raw, scored, origin, is_aligned or hypnogram is raw.annotations)


def from_origin(
    raw: mne.io.BaseRaw, scored: Scoring, origin: float, is_aligned: bool = False
) -> Scoring:
    """Time stages from the first sample, whose onset is ``origin``; check the fit.

    What ``is_aligned`` came with the recording, so its length is no cause for doubt.
    """
    scored, duration = scored.shifted(-origin), duration_of(raw)
    start, stop = scored.spans[-1]
    if scored.is_open and (
        scored.labels[-1] == "W" or duration - start < _LONGEST_OPEN_SLEEP_S
    ):
        scored.spans[-1, 1] = max(stop, duration)
    _check_coverage(scored, raw, is_aligned)
    return scored


def origin_of_undated(
    raw: mne.io.BaseRaw,
    scored: Scoring,
    *,
    is_timed: bool = True,
    is_ours: bool = False,
    is_file: bool = False,
) -> float:
    """Return the first sample's onset in a scoring that has no date.

    It counts from the start before any crop, unless it ends where the cropped Raw
    does. Plain labels are not ``is_timed``: their last epoch may pass the end. What
    ``is_ours`` was made from a Raw, and another program's file from the recording.
    """
    crop = raw.first_time
    if not crop:
        return 0.0
    excess = scored.spans[-1, 1] - duration_of(raw)
    is_foreign_file = is_file and not is_ours
    if crop < _NEAR_MISS_S and is_foreign_file:  # so short a crop cannot be seen
        is_of_rest = is_sure = False
    else:
        most = min(EPOCH_S, crop / 2) if is_timed else EPOCH_S
        is_sure = -EPOCH_S < excess < most
        is_near = -_NEAR_MISS_S <= excess <= min(_NEAR_MISS_S, crop / 2)
        is_part = excess < 0 and is_ours and not is_file
        would_miss = scored.spans[-1, 1] <= crop
        is_of_rest = is_sure or is_near or is_part or would_miss
    cropped = f"The Raw was cropped by {length_of_time(crop)} and the hypnogram"
    if is_of_rest and is_foreign_file:
        warn(
            f"{cropped} {'is as long as' if is_sure else 'fits only'} what is left, so "
            "it is timed from the first sample. If it was scored before the crop, read "
            "it with the whole Raw, set it, and crop then."
        )
    # What is computed from a dated Raw has a date, so this too comes from a file.
    elif not is_of_rest and (
        is_file or (is_timed and raw.info["meas_date"] and excess > 0)
    ):
        logger.info("Timing the hypnogram from the start of the uncropped recording")
    elif not is_sure:
        warn(
            f"{cropped} has no date, so its start is a guess. By its length, it is "
            "timed from "
            f"{'the first sample that is left' if is_of_rest else 'the original start'}"
            ". To be sure, set it on the Raw before cropping."
        )
    return 0.0 if is_of_rest else crop


def _check_coverage(scored: Scoring, raw: mne.io.BaseRaw, is_aligned: bool) -> None:
    """Object if a scoring, timed from the first sample, does not fit the Raw."""
    timeline, duration = scored.timeline, duration_of(raw)
    covered = min(timeline.stop, duration) - max(timeline.start, 0.0)
    lengths = (
        f"The hypnogram lasts {length_of_time(timeline.stop - timeline.start)} and "
        f"starts at {timeline.start:.0f} s; the recording lasts "
        f"{length_of_time(duration)}"
    )
    if covered <= 0:
        raise HypnogramError(
            f"{lengths}, so they do not overlap. Check that they belong together, and "
            "that neither date was changed without the other."
        )
    staged = timeline.runs[timeline.labels != UNSCORED]  # Sleep-EDF pads with "?"
    # Scoring beyond the signal is to be expected once a Raw has been cropped.
    beyond = staged[-1, 1] - duration if len(staged) and not raw.first_samp else 0.0
    large = max(_LARGE_SHARE * duration, _FEW_EPOCHS_S)
    # One that starts late, or ends with the lights, is short on purpose.
    on = find_lights(raw, scored).get("on")
    ends_with_lights = on is not None and on.time < timeline.stop + EPOCH_S
    if is_aligned or ends_with_lights:
        most_missing = large
    elif timeline.start >= EPOCH_S:
        most_missing = min(large, _LARGE_S)
    else:
        most_missing = _FEW_EPOCHS_S + max(timeline.start, 0.0)
    most_beyond = large if is_aligned or _ends_at_a_crop(raw) else _FEW_EPOCHS_S
    if duration - covered > most_missing or beyond > most_beyond:
        warn(
            f"{lengths}, so they differ by "
            f"{length_of_time(max(duration - covered, beyond))}. Time without a stage "
            "counts as '?'. Unless the Raw was cropped, check that they belong "
            "together, that no rows are missing, and that the epoch length is right."
        )


def _ends_at_a_crop(raw: mne.io.BaseRaw) -> bool:
    """Tell by its last sample, which ``raw.crop`` keeps at a whole second."""
    sfreq = raw.info["sfreq"]
    last_s = (raw.n_times - 1) / sfreq
    return bool(sfreq > 1 and abs(last_s - round(last_s)) < 0.5 / sfreq)
