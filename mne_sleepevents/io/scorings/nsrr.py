"""The National Sleep Research Resource's two XML forms: its own and Profusion's."""

from xml.etree.ElementTree import Element

from ...hypnogram.codings import CODINGS
from ...hypnogram.rows import ScoringRows
from .request import Request
from .table.times import lights_among, number_of, read_numbers
from .xml_tree import text_in


def read_xml(root: Element, request: Request) -> ScoringRows | None:
    """Read the stages of either form. Both number them as Rechtschaffen and Kales."""
    scored = root.findall(".//{*}ScoredEvent")
    notes = lights_among(
        (text_in(e, "EventConcept") or text_in(e, "Name"), text_in(e, "Start"))
        for e in scored
    )
    epoch_s = number_of(text_in(root, "EpochLength"))
    # Profusion lists one code for each epoch.
    if epochs := root.findall(".//{*}SleepStages/{*}SleepStage"):
        return ScoringRows(
            texts=[(epoch.text or "").strip() for epoch in epochs],
            numbers=list(range(1, len(epochs) + 1)),
            place="SleepStage",
            coding=CODINGS["rk"],
            epoch_s=epoch_s or 30.0,
            notes=notes,
        )
    # NSRR lists runs, as "Stage 2 sleep|2", among the other scored events.
    events = {
        number: event
        for number, event in enumerate(scored, 1)
        if text_in(event, "EventType").lower().startswith("stages")
    }
    if not events:
        return None
    entries = ScoringRows(
        texts=[text_in(e, "EventConcept").rpartition("|")[2] for e in events.values()],
        numbers=list(events),
        place="ScoredEvent",
        notes=notes,
        coding=CODINGS["rk"],
    )
    entries.onset, entries.duration = (
        read_numbers([text_in(event, tag) for event in events.values()], entries.where)
        for tag in ("Start", "Duration")
    )
    return entries
