"""The National Sleep Research Resource's two XML forms: its own and Profusion's."""

from xml.etree.ElementTree import Element

from ...hypnogram.codings import CODINGS
from ...hypnogram.rows import ScoringRows
from ...hypnogram.stage_names import EPOCH_S
from .request import Request
from .table.times import find_lights_marks, number_of, read_numbers
from .xml_tree import text_in


def read_xml(root: Element, request: Request) -> ScoringRows | None:
    """Read the stages of either form. Both use Rechtschaffen and Kales' numbers."""
    all_events = root.findall(".//{*}ScoredEvent")
    lights_marks = find_lights_marks(
        (text_in(e, "EventConcept") or text_in(e, "Name"), text_in(e, "Start"))
        for e in all_events
    )
    epoch_s = number_of(text_in(root, "EpochLength"))
    # Profusion lists one code for each epoch.
    if epochs := root.findall(".//{*}SleepStages/{*}SleepStage"):
        return ScoringRows(
            texts=[(epoch.text or "").strip() for epoch in epochs],
            numbers=list(range(1, len(epochs) + 1)),
            row_name="SleepStage",
            coding=CODINGS["rk"],
            epoch_s=epoch_s or EPOCH_S,
            lights_marks=lights_marks,
        )
    # NSRR lists runs, as "Stage 2 sleep|2", among the other scored events.
    events = {
        number: event
        for number, event in enumerate(all_events, 1)
        if text_in(event, "EventType").lower().startswith("stages")
    }
    if not events:
        return None
    rows = ScoringRows(
        texts=[text_in(e, "EventConcept").rpartition("|")[2] for e in events.values()],
        numbers=list(events),
        row_name="ScoredEvent",
        lights_marks=lights_marks,
        coding=CODINGS["rk"],
    )
    rows.onset, rows.duration = (
        read_numbers([text_in(event, tag) for event in events.values()], rows.where)
        for tag in ("Start", "Duration")
    )
    return rows
