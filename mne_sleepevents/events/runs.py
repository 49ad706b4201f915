"""What a detector's events remember of the run that found them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..annotations.marks import Marks
from ..annotations.records import RECORD_KEY, Record, attach, carriers, encode
from ..dsp import spans as sp
from ..hypnogram.timeline import Timeline

EVERYWHERE = "all"
# The records that tell of a run: two on its events, or one on any other mark.
SETTINGS, SEARCHED, UNFOUND = RUN_RECORDS = ("settings", "searched", "unfound")

# Bytes per event. An event's measures take some 350.
_SETTINGS_BYTES, _SEARCHED_BYTES = 24, 8
_FEW = 10
_SLACK_S = 0.05  # FIF stores times in single precision


@dataclass(frozen=True)
class Searched:
    """The stages and the clean stretches that a run had, in seconds.

    ``barred`` is time that was searched under earlier stages or bad spans, and
    ``shelved`` are the events that were dropped with it. Should that time return, these
    do, and not what the user had deleted.
    """

    timeline: Timeline | None
    clean: sp.Spans
    barred: sp.Spans = field(default_factory=sp.as_spans)
    shelved: sp.Spans = field(default_factory=sp.as_spans)

    def in_stages(self, stages: tuple[str, ...] | None) -> sp.Spans:
        """Return the time that lay in some stages; for None, all time."""
        if self.timeline is None or stages is None:
            return sp.as_spans([-np.inf], [np.inf])
        return self.timeline.spans(stages)

    def time(self, stages: tuple[str, ...] | None) -> sp.Spans:
        """Return the clean time in some stages."""
        return sp.intersection(self.clean, self.in_stages(stages))

    def as_record(self) -> Record:
        """Return it in plain values."""
        record: Record = {"clean": self.clean.ravel().round(3).tolist()}
        if self.timeline is not None:
            record["edges"] = self.timeline.edges.round(3).tolist()
            record["stages"] = " ".join(self.timeline.labels)
        for key, spans in (("barred", self.barred), ("shelved", self.shelved)):
            if len(spans):
                record[key] = spans.ravel().round(3).tolist()
        return record

    @classmethod
    def of_record(cls, record: Record, moves: Sequence[float]) -> "Searched | None":
        """Move a record as its carriers have moved, as by a crop, if they agree."""
        if not moves:
            return None
        shift = float(np.quantile(moves, 0.5, method="lower"))
        is_along = np.abs(np.subtract(moves, shift)) < _SLACK_S
        if 2 * is_along.sum() <= len(moves) or np.sum(~is_along) > 1:
            return None
        shift = round(shift, 2)
        timeline = None
        if "edges" in record:
            labels = np.array(record["stages"].split(), "U2")
            timeline = Timeline(np.add(record["edges"], shift), labels)
        spans = (
            np.reshape(record.get(key, []), (-1, 2)) + shift
            for key in ("clean", "barred", "shelved")
        )
        return cls(timeline, *spans)


def tags_for(
    spans: sp.Spans, tag: str, settings: Record | None, searched: Searched
) -> list[str]:
    """Return what each event of one site holds under ``RECORD_KEY``."""
    values = [tag] * len(spans)
    for record, budget in (
        ({SETTINGS: settings}, _SETTINGS_BYTES),
        ({SEARCHED: searched.as_record()}, _SEARCHED_BYTES),
    ):
        if None in record.values():
            continue
        encoded = encode(record)
        # A short run would have two carriers only, and a user may delete both.
        middle = [len(spans) // 2] * (len(spans) > _FEW)
        for index in {*carriers(len(spans), len(encoded), budget), *middle}:
            values[index] = attach(values[index], encoded, spans[index])
    return values


def record_of_nothing(settings: Record, searched: Searched) -> Record:
    """Describe a search that found nothing, and so has no event to carry it."""
    return {UNFOUND: settings, SEARCHED: searched.as_record()}


def with_unfound(marks: Marks, unfound: Sequence[Record]) -> Marks:
    """Let a result's first and last event, or else any mark, tell of such searches."""
    rows = [i for i, extras in enumerate(marks.extras) if "method" in extras]
    rows = rows or list(range(len(marks.spans)))
    extras = list(marks.extras)
    for row in {*rows[:1], *rows[-1:]} if unfound else ():
        value = extras[row].get(RECORD_KEY, "")
        for record in unfound:
            value = attach(value, encode(record), marks.spans[row])
        extras[row] = {**extras[row], RECORD_KEY: value}
    return replace(marks, extras=extras)
