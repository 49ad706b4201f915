"""Hypnograms that are stored as annotations: EDF+, BDF+ and FIF."""

from datetime import timedelta
from pathlib import Path

import mne
import numpy as np

from ..recording.edf_header import EdfError, read_header
from .entries import FORMAT_NAME, Clock, Entries, HypnogramError, check_version

_ANONYMOUS_YEAR = 1985  # 1 January of it stands for "date removed"


def read_edf(path: Path) -> Entries:
    """Read the annotations of an EDF+ file, and none of its signals."""
    try:
        header = read_header(path)
        record_starts, annotations = header.read_annotations()
    except EdfError as error:
        raise HypnogramError(str(error)) from None
    stamp = next((w for w in header.recording.split() if w.startswith(FORMAT_NAME)), "")
    if stamp:
        check_version(stamp)
    start, delay = header.start, float(np.nan_to_num(record_starts[0]))
    clock = Clock()
    if start:
        is_anonymous = (start.year, start.month, start.day) == (_ANONYMOUS_YEAR, 1, 1)
        if stamp or not is_anonymous:
            clock = Clock("elapsed", (start + timedelta(seconds=delay),))
    return Entries(
        texts=[annotation.text for annotation in annotations],
        numbers=list(range(1, len(annotations) + 1)),
        place="annotation",
        onset=np.round([annotation.onset for annotation in annotations], 6),
        duration=np.array([annotation.duration for annotation in annotations]),
        clock=clock,
        has_events=True,
        is_ours=bool(stamp),
    )


def read_fif(path: Path) -> Entries:
    """Read the annotations of a FIF file, with their extras."""
    try:
        with mne.use_log_level("error"):  # MNE has views on the file's name
            annotations = mne.read_annotations(path)
    except Exception as error:  # MNE lets through whatever a damaged file causes
        raise HypnogramError(
            f"MNE finds no annotations in it ({error}). Save them with "
            "Annotations.save, under a name that ends in -annot.fif."
        ) from error
    origin = annotations.orig_time
    return Entries(
        texts=annotations.description.tolist(),
        numbers=list(range(1, len(annotations) + 1)),
        place="annotation",
        onset=annotations.onset,
        duration=np.nan_to_num(annotations.duration),
        clock=Clock("elapsed", (origin,) if origin else ()),
        has_events=True,
        extras=[dict(extra) for extra in annotations.extras],
        is_ours=True,
    )
