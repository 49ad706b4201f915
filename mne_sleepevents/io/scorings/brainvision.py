"""BrainVision's markers: a ``.vmrk``, or Analyzer's export of them as text.

Both give a type, a description, and a position and a length in samples.
"""

import re
from pathlib import Path

from ...hypnogram.lights import lights_of
from ...hypnogram.rows import HypnogramError, ScoringRows
from ...hypnogram.stage_names import says_stage
from .request import Request
from .table.cells import Row, Sheet, decode_text
from .table.columns import table_under
from .table.header import apply_header
from .table.times import number_of, read_numbers

_TRIGGERS = ("stimulus", "response")  # whose "S  1" and "R  1" are no stages
_RATE = re.compile(r"sampling\W*rate\W*([0-9]+(?:[.,][0-9]+)?) ?hz", re.IGNORECASE)
_INTERVAL_US = re.compile(r"^SamplingInterval=([0-9.]+)", re.MULTILINE)
_MARKER = re.compile(r"mk[0-9]+=", re.IGNORECASE)
_MOST_HEADER_BYTES = 1_000_000


def read_export(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the export, whose first line states the sampling rate."""
    names = ("type", "description", "position", "length")
    if (table := table_under(sheet, *names)) is None:
        return None
    stated = _RATE.search(" ".join(table.titles))
    columns = zip(*map(table.cells_of, names), strict=True)
    rows = [Row(r.number, list(c)) for r, c in zip(table.rows, columns, strict=True)]
    entries = _read(sheet, rows, number_of(stated[1]) if stated else None, request)
    apply_header(entries, table.titles, request)
    return entries


def read_vmrk(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read a marker file, at the rate in the header file beside it."""
    title = " ".join(sheet.rows[0].cells) if sheet.rows else ""
    if not re.match(r"brain ?vision.* marker file", title[:100], re.IGNORECASE):
        return None
    rows = [
        Row(row.number, _MARKER.sub("", ",".join(row.cells), 1).split(","))
        for row in sheet.rows
        if _MARKER.match(row.cells[0])
    ]
    return _read(sheet, rows, _rate_in(request.path.with_suffix(".vhdr")), request)


def _rate_in(header: Path) -> float | None:
    if not header.is_file() or header.stat().st_size > _MOST_HEADER_BYTES:
        return None
    stated = _INTERVAL_US.search(decode_text(header.read_bytes()))
    interval_us = number_of(stated[1]) if stated else None
    return 1e6 / interval_us if interval_us else None


def _read(
    sheet: Sheet, rows: list[Row], sfreq: float | None, request: Request
) -> ScoringRows:
    # A type of its own sets the stages apart, also where they are bare numbers.
    typed = {row.number for row in rows if says_stage(row.cell(0)[:60]) and row.cell(1)}
    if typed:
        rows = [row for row in rows if row.number in typed or lights_of(row.cell(1))]
    entries = sheet.entries(rows, 0)
    entries.has_events = not typed
    entries.texts = [
        f"{kind}/{text}" if kind.lower() in _TRIGGERS else text or kind
        for kind, text in ((row.cell(0), row.cell(1)) for row in rows)
    ]
    if not sfreq:
        if not (sfreq := request.sfreq):
            raise HypnogramError(
                "Its times are in samples, and it does not state their rate. Pass the "
                "recording as raw, before any resampling."
            )
        entries.doubts.append(
            f"counts samples and does not state their rate; the Raw's {sfreq:g} Hz is "
            "taken. If the Raw was resampled, read the hypnogram before that."
        )
    position = read_numbers([row.cell(2) for row in rows], entries.where)
    entries.onset = (position - position.min(initial=1)) / sfreq  # from 1, or from 0
    entries.duration = read_numbers([r.cell(3) or "0" for r in rows], entries.where)
    entries.duration /= sfreq
    return entries
