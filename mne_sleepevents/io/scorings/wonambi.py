"""Wonambi's annotations and their CSV export, as in its ``attr/annotations.py``."""

from xml.etree.ElementTree import Element

from ..._messages import listed
from ...hypnogram.codings import word_stage
from ...hypnogram.rows import HypnogramError, ScoringRows
from ...hypnogram.stage_names import STAGES
from .request import Request
from .table.cells import Sheet
from .table.columns import table_under
from .table.header import apply_header
from .table.row_times import compare_with_clock
from .table.times import lights_among, read_numbers, stated_clock
from .xml_tree import text_in


def read_csv(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the export, whose seconds count from the start of the recording."""
    table = table_under(sheet, "clock start time", "start", "end", "stage")
    if table is None:
        return None
    entries = sheet.entries(table.rows, table.chosen(request.column, "stage"))
    entries.onset, ends = (
        read_numbers(table.cells_of(name), entries.where) for name in ("start", "end")
    )
    entries.duration = ends - entries.onset
    compare_with_clock(entries, table.cells_of("clock start time"))
    apply_header(entries, table.titles, request)
    return entries


def read_xml(root: Element, request: Request) -> ScoringRows | None:
    """Read the epochs of one rater; ``column`` chooses among several."""
    raters = root.findall("rater")
    if root.tag != "annotations" or not raters:
        return None
    rater = _choose(raters, request.column)
    epochs = rater.findall("stages/epoch")
    texts = [text_in(epoch, "stage") for epoch in epochs]
    entries = ScoringRows(texts, range(1, len(epochs) + 1), "epoch")
    entries.onset, ends = (
        read_numbers([text_in(epoch, tag) for epoch in epochs], entries.where)
        for tag in ("epoch_start", "epoch_end")
    )
    entries.duration = ends - entries.onset
    entries.clock = stated_clock(text_in(root, "dataset/start_time"))
    marks = [
        (text_in(mark, "bookmark_name"), text_in(mark, "bookmark_start"))
        for mark in rater.findall("bookmarks/bookmark")
    ]
    marks += [
        (kind.get("type", ""), text_in(event, "event_start"))
        for kind in rater.findall("events/event_type")
        for event in kind
    ]
    entries.notes = lights_among(marks)
    return entries


def _choose(raters: list[Element], column: str | int | None) -> Element:
    names = [rater.get("name", "") for rater in raters]
    if column is not None:
        for index, name in enumerate(names):
            if column in (index, name):
                return raters[index]
        raise HypnogramError(
            f"It has no rater {column!r}. Pass one of {listed(names)} as column=."
        )
    # A rater who marked only events has every epoch "Unknown".
    scoring = [
        rater
        for rater in raters
        if any(word_stage(s.text or "") in STAGES for s in rater.iter("stage"))
    ]
    if len(scoring) > 1:
        raise HypnogramError(
            f"It has the stages of {len(scoring)} raters, "
            f"{listed(r.get('name') for r in scoring)}. Choose one with column=."
        )
    return (scoring or raters)[0]
