"""The three layouts of Visbrain's Sleep, as its ``io/rw_hypno.py`` writes them."""

import numpy as np

from ...hypnogram.codings import CODINGS, key_of, word_stage
from ...hypnogram.rows import HypnogramError, ScoringRows
from .request import Request
from .table.cells import Row, Sheet, decode_text
from .table.times import number_of, read_numbers

_MOST_HEADER_ROWS = 20
_MOST_DESCRIPTION_BYTES = 10_000


def read_ends(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read a stage and its end on each row, below ``*Duration_sec`` and the like."""
    starts = [row.cells[0].lower() for row in sheet.rows[:_MOST_HEADER_ROWS]]
    marks = [
        i for i, s in enumerate(starts) if s.startswith(("*duration", "*datafile"))
    ]
    if not marks:
        return None
    rows = [row for row in sheet.rows[marks[0] :] if row.cells[0][:1] not in ("*", "#")]
    if rows and not word_stage(rows[0].cells[0]) and number_of(rows[0].cell(1)) is None:
        del rows[0]  # the names of the columns
    entries = sheet.entries(rows, 0)
    ends = read_numbers([row.cell(1) for row in rows], entries.where)
    entries.onset = np.r_[0.0, ends][:-1]
    entries.duration = ends - entries.onset
    return entries


def read_elan(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read Elan's ``.hyp``: ``time_base``, ``epoch_list``, and then a code a line."""
    lines = [" ".join(row.cells).lower() for row in sheet.rows[:_MOST_HEADER_ROWS]]
    stated = [line for line in lines if line.startswith("time_base")]
    if not stated or "epoch_list" not in lines:
        return None
    rows = sheet.rows[lines.index("epoch_list") + 1 :]
    entries = sheet.entries([Row(r.number, [" ".join(r.cells)]) for r in rows], 0)
    entries.coding = CODINGS["rk"]
    entries.epoch_s = number_of(stated[0].removeprefix("time_base").strip(" \t,;"))
    if entries.epoch_s is None:
        raise HypnogramError("Its time_base is no number of seconds. Correct it.")
    return entries


def add_description(entries: ScoringRows, request: Request) -> None:
    """Take the codes and their length from a ``*_description.txt`` beside the file."""
    path = request.path.with_name(f"{request.path.stem}_description.txt")
    if not path.is_file() or path.stat().st_size > _MOST_DESCRIPTION_BYTES:
        return
    lines = (line.split() for line in decode_text(path.read_bytes()).splitlines())
    stated = {words[0].lower(): words[1] for words in lines if len(words) == 2}
    if "time" in stated:
        entries.epoch_s = entries.epoch_s or number_of(stated.pop("time"))
        labels = {key_of(code): word_stage(name) for name, code in stated.items()}
        entries.coding = entries.coding or {c: s for c, s in labels.items() if s}
