"""Placing a hypnogram on a Raw."""

import mne
import numpy as np
from mne.utils import logger

from .._messages import length_of_time, warn
from ..hypnogram.names import EPOCH_S, STAGES, UNSCORED, says_stage
from ..hypnogram.timeline import (
    Hypnogram,
    Timeline,
    as_annotations,
    as_timeline,
    stage_of_each,
)
from .clock import duration_of, origin_of

_LARGE_MISMATCH = 0.1  # of the recording's length


def has_stages(annotations: mne.Annotations) -> bool:
    """Tell a scoring from markers that merely share a stage's name, such as "R"."""
    labels = stage_of_each(annotations)
    scored = np.isin(labels, STAGES)
    return bool(
        any(map(says_stage, set(annotations.description[labels != ""])))
        or np.any(annotations.duration[scored] >= 1.0)
        or {"W", "N2"} <= set(labels)
    )


def remove_stages(raw: mne.io.BaseRaw) -> None:
    """Delete the scoring of a Raw that we opened ourselves."""
    raw.annotations.delete(np.flatnonzero(stage_of_each(raw.annotations) != ""))


def find_timeline(raw: mne.io.BaseRaw, hypnogram: Hypnogram | None) -> Timeline | None:
    """Return the stages over the whole Raw, in seconds from its first sample.

    With no hypnogram given, the Raw's own stage annotations are used, if it has any.
    """
    duration = duration_of(raw)
    if hypnogram is None:
        if not has_stages(raw.annotations):
            return None
        logger.info("Using the sleep stages in raw.annotations")
        hypnogram = raw.annotations
    stages = as_annotations(hypnogram)
    timeline = as_timeline(stages)
    origin = origin_of_scoring(
        raw, stages, timeline, isinstance(hypnogram, mne.Annotations)
    )
    return timeline.shifted(-origin).between(0.0, duration)


def origin_of_scoring(
    raw: mne.io.BaseRaw, stages: mne.Annotations, timeline: Timeline, is_timed: bool
) -> float:
    """Return the first sample's time on a scoring's clock, and check that they fit."""
    origin = origin_of(raw, stages)
    if stages.orig_time is None and raw.first_samp and not origin:
        origin = _origin_of_undated(raw, timeline, is_timed)
    check_coverage(timeline.shifted(-origin), raw)
    return origin


def _origin_of_undated(
    raw: mne.io.BaseRaw, timeline: Timeline, is_timed: bool
) -> float:
    """Decide whether a hypnogram with no date was made before or after a crop.

    ``is_timed`` is False for plain labels, whose last epoch may pass the end.
    """
    excess = timeline.stop - duration_of(raw)
    if -EPOCH_S < excess < (min(EPOCH_S, raw.first_time / 2) if is_timed else EPOCH_S):
        return 0.0
    # What is computed from a dated Raw has a date, so this comes from a file.
    if (
        is_timed
        and raw.info["meas_date"]
        and excess > min(2 * EPOCH_S, raw.first_time / 2)
    ):
        logger.info("Timing the hypnogram from the start of the uncropped recording")
        return raw.first_time
    was_before = excess > raw.first_time / 2
    warn(
        f"The Raw was cropped by {length_of_time(raw.first_time)} and the hypnogram "
        "has no date, so its start is a guess. By its length, it is timed from "
        f"{'the original start' if was_before else 'the first sample that is left'}. "
        "To be sure, set it on the Raw before cropping, or use "
        "read_hypnogram(path, raw)."
    )
    return raw.first_time if was_before else 0.0


def check_coverage(timeline: Timeline, raw: mne.io.BaseRaw) -> None:
    """Object if a scoring, timed from the first sample, does not fit the Raw."""
    duration = duration_of(raw)
    covered = min(timeline.stop, duration) - max(timeline.start, 0.0)
    lengths = (
        f"The hypnogram lasts {length_of_time(timeline.stop - timeline.start)} and "
        f"starts at {timeline.start:.0f} s; the recording lasts "
        f"{length_of_time(duration)}"
    )
    if covered <= 0:
        raise ValueError(
            f"{lengths}, so they do not overlap. Check that they belong together, and "
            "that neither date was changed without the other."
        )
    scored = timeline.runs[timeline.labels != UNSCORED]
    # Scoring beyond the signal is to be expected once a Raw has been cropped.
    beyond = scored[-1, 1] - duration if len(scored) and not raw.first_samp else 0.0
    if max(duration - covered, beyond) > max(_LARGE_MISMATCH * duration, 2 * EPOCH_S):
        warn(
            f"{lengths}. Time without a stage counts as '?'. Check that they belong "
            "together, and that the epoch length is right."
        )
