"""A person's edits as annotations hold them, and records that outlive their carrier."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from ..annotations.clock import spans_of
from ..annotations.marks import Marks
from ..annotations.records import (
    EDITED,
    RECORD_KEY,
    STAGE_BEFORE,
    Carried,
    pack,
    records_on,
    unpack,
)
from ..dsp import spans as sp
from ..events.runs import SEARCHED, SETTINGS, UNFOUND
from ..hypnogram.interpretation import Scoring
from ..hypnogram.stage_names import parse_stage

SCORED, ADDED = "scored", "added"  # the values of EDITED
DELETED = "deleted"  # the record of a mark that is gone
MANUAL = "manual"  # the method of a mark that was drawn

_WORDS = {
    "epochs_scored": "epoch(s) scored",
    "epochs_changed": "of them given another stage",
    "marks_added": "mark(s) added",
    "marks_deleted": "mark(s) deleted",
}


class Mark(NamedTuple):
    """One annotation, in seconds from the first sample."""

    span: tuple[float, float]
    description: str
    ch_names: tuple[str, ...] = ()
    extras: Mapping[str, Any] = {}

    @property
    def carried(self) -> list[Carried]:
        """The records that ride on it."""
        return unpack(self.extras.get(RECORD_KEY), self.span)[1]

    def noting(self, extras: Mapping[str, Any]) -> "Mark":
        """Return it with more extras."""
        return self._replace(extras={**self.extras, **extras})

    def carrying(self, carried: Iterable[Carried], tag: str | None = None) -> "Mark":
        """Return it with other records, and perhaps another tag."""
        held = self.extras.get(RECORD_KEY)
        tag = unpack(held, self.span)[0] if tag is None else tag
        value = pack(tag, carried, self.span)
        # MNE's text files warn of a key that only some have.
        return self.noting({RECORD_KEY: value or "|"}) if value or held else self

    def without(self, keys: Sequence[str]) -> "Mark":
        """Return it without some kinds of record."""
        carried = self.carried
        kept = [each for each in carried if each.key not in keys]
        return self if len(kept) == len(carried) else self.carrying(kept)

    def inheriting(self, carried: Sequence[Carried]) -> "Mark":
        """Return it with those of some records added that it does not have."""
        own = self.carried
        new = [c for c in carried if all(c.record != each.record for each in own)]
        return self.carrying(own + new) if new else self


def as_list(marks: Marks) -> list[Mark]:
    """Take marks apart."""
    spans = map(tuple, marks.spans.tolist())
    return list(map(Mark, spans, marks.descriptions, marks.ch_names, marks.extras))


def as_marks(marks: Sequence[Mark]) -> Marks:
    """Put marks together."""
    spans, *others = zip(*marks, strict=True) if marks else ([],) * 4
    return Marks(np.reshape(spans, (-1, 2)).astype(float), *others)


def epitaph(mark: Mark) -> Carried:
    """Make the record that the user has deleted a mark."""
    span = [round(time, 3) for time in mark.span]
    return Carried({DELETED: [mark.description, mark.extras.get("channel"), span]}, 0.0)


def as_unfound(carried: Sequence[Carried], description: str) -> list[Carried]:
    """Turn the records of a run's last detection into that of a run without any."""
    settings = [c.record[SETTINGS] for c in carried if c.key == SETTINGS]
    return [
        Carried({UNFOUND: settings[0] | {"description": description}} | record, move)
        for record, move in carried
        if settings and record.keys() == {SEARCHED}
    ]


class Deletion(NamedTuple):
    """A mark that the user has deleted; its span is NaN if that can't be placed."""

    description: str
    channel: str | None
    span: tuple[float, float]


def deletions(
    annotations: mne.Annotations, raw: mne.io.BaseRaw | None = None
) -> list[Deletion]:
    """List the marks that were deleted in the window."""
    values = [extras.data.get(RECORD_KEY) for extras in annotations.extras]
    values = [value if f'{{"{DELETED}"' in str(value) else None for value in values]
    found = []
    for record, moves in records_on(values, spans_of(annotations, raw)):
        if DELETED in record:
            description, channel, (start, stop) = record[DELETED]
            move = moves[0] if moves else np.nan
            found.append(Deletion(description, channel, (start + move, stop + move)))
    return found


def tally(annotations: mne.Annotations, scoring: Scoring | None) -> dict[str, int]:
    """Count the user's edits."""
    epochs = (
        zip(scoring.labels, scoring.extras, strict=True)
        if scoring and scoring.extras
        else ()
    )
    scored = [(label, e.get(STAGE_BEFORE)) for label, e in epochs if EDITED in e]
    edits = Counter(extras.data.get(EDITED) for extras in annotations.extras)
    counts = (
        len(scored),
        sum(before not in (None, label) for label, before in scored),
        edits[ADDED],
        len(deletions(annotations)),
    )
    return dict(zip(_WORDS, counts, strict=True))


def describe_edits(counts: Mapping[str, int]) -> str:
    """Put a tally in words; none for no edits."""
    return ", ".join(f"{counts[k]} {words}" for k, words in _WORDS.items() if counts[k])


def work_in(annotations: mne.Annotations, raw: mne.io.BaseRaw) -> tuple[sp.Spans, list]:
    """Return the span and the kind of each edit, to tell whose work holds whose."""
    is_edited = np.array([EDITED in e.data for e in annotations.extras], bool)
    marks = Marks.from_annotations(raw, annotations, is_edited)
    gone = [d for d in deletions(annotations, raw) if np.isfinite(d.span).all()]
    kinds: list = [parse_stage(text) or text for text in marks.descriptions]
    spans = np.reshape([*marks.spans, *(d.span for d in gone)], (-1, 2))
    return spans, kinds + [(DELETED, d.description) for d in gone]
