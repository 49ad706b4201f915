"""Hypnograms that are stored as the annotations of an EDF+ or BDF+ file."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from ...dsp import spans as sp
from ...hypnogram.rows import Clock, HypnogramError, ScoringRows
from ..edf.annotations import on_samples, read_annotations, record_clock
from ..edf.header import EdfError, read_header
from .sleep_edf import published_lights
from .version import FORMAT_NAME, check_version

_ANONYMOUS_YEAR = 1985  # 1 January of it stands for "date removed"


def read_edf(path: Path) -> ScoringRows:
    """Read the annotations of an EDF+ file, and none of its signals."""
    try:
        header = read_header(path)
        found = read_annotations(header)
        spans = found.spans
        if header.signals and header.record_s:  # as read_psg lays out its samples
            spans = on_samples(spans, *record_clock(header, found.starts))
    except EdfError as error:
        raise HypnogramError(str(error)) from None
    if found.broken:
        raise HypnogramError(f"{found.broken[0]} Export the file again.")
    stamp = next((w for w in header.recording.split() if w.startswith(FORMAT_NAME)), "")
    if stamp:
        check_version(stamp)
    start, delay = header.start, found.delay
    clock = Clock()
    if start:
        is_anonymous = (start.year, start.month, start.day) == (_ANONYMOUS_YEAR, 1, 1)
        if stamp or not is_anonymous:
            clock = Clock("elapsed", (start + timedelta(seconds=delay),))
    notes = published_lights(path, start, spans.max(initial=0)) if start else []
    return ScoringRows(
        texts=found.texts,
        numbers=range(1, len(spans) + 1),
        place="annotation",
        onset=np.round(spans[:, 0], 6),
        duration=np.round(sp.lengths(spans), 6),
        clock=clock,
        has_events=True,
        notes=notes,
        is_aligned=bool(notes),
        is_ours=bool(stamp),
    )
