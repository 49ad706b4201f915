"""Detections that are written by hand, so that a test knows every time and record."""

import numpy as np
from making import add, background, epochs_of, make_raw, wave

from mne_sleepevents.annotations.marks import Marks
from mne_sleepevents.annotations.provenance import (
    Provenance,
    RunKey,
    RunRecord,
    SearchedTime,
)
from mne_sleepevents.annotations.provenance_io import read_provenance, write_provenance
from mne_sleepevents.night.night import Night
from mne_sleepevents.recording.options import ReadOptions
from mne_sleepevents.recording.recording import Recording


def spans_at(onsets, length=1.0):
    return np.add.outer(np.array(onsets, float), [0.0, length])


def searched(labels=None, clean=((0, 300),), **more):
    """The searched time of a run that was given these 30 s epochs."""
    clean = np.array(clean, float)
    if labels is None:
        return SearchedTime(clean, **more)
    return SearchedTime(
        clean, 30.0 * np.arange(len(labels) + 1), np.array(labels), **more
    )


def settings(event="spindle", channel="C3", **changes):
    return {
        "event": event,
        "description": event,
        "method": "adaptive",
        "options": {},
        "stages": None,
        "polarity": None,
        "site": [[channel]],
    } | changes


def detections(
    onsets,
    event="spindle",
    channel="C3",
    *,
    time=True,
    tag="r000000",
    length=1.0,
    **changes,
):
    """Marks as a detector returns them; ``time=None`` gives none of the records."""
    stages = " ".join(changes.get("stages") or ["all"])
    tag += {1: "+", -1: "-", None: ""}[changes.get("polarity")]
    extras = {"channel": channel, "method": "adaptive", "searched": stages, "made": tag}
    n = len(onsets)
    marks = Marks.new(spans_at(onsets, length), event, [(channel,)] * n, [extras] * n)
    if time is None:
        return marks
    record = RunRecord(
        settings(event, channel, **changes), (searched() if time is True else time,)
    )
    return write_provenance(marks, Provenance({RunKey(event, channel, tag): record}))


def stages(labels):
    texts = [f"Sleep stage {label}" for label in labels]
    return Marks.new(spans_at(30 * np.arange(len(labels)), 30.0), texts)


def raw_with(*parts, seconds=300, names=("C3", "C4")):
    raw = make_raw(
        [background(seconds, seed=i) for i in range(len(names))], names=names
    )
    return Marks.from_rows([m for part in parts for m in part.rows()]).set_on(raw)


def night_of(raw, *arguments, options=None, **keywords):
    recording = Recording(raw, ReadOptions(**options or {}))
    return Night.from_annotations(recording, *arguments, **keywords)


def provenance_of(raw):
    return read_provenance(Marks.from_annotations(raw, raw.annotations))[1]


def raw_with_waves(onsets, labels):
    """A Raw with these stages, and a slow wave of 1 s at each onset."""
    x = background(30 * len(labels), rms=5.0)
    for onset in onsets:
        add(x, wave(), onset)
    return make_raw(x).set_annotations(epochs_of(labels))
