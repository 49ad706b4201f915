"""The three layouts of Visbrain's Sleep, as its ``io/rw_hypno.py`` writes them."""

import numpy as np

from ...hypnogram.codings import CODINGS, label_key, stage_of_label
from ...hypnogram.rows import HypnogramError, ScoringRows
from .request import Request
from .table.cells import Row, Sheet, decode_text
from .table.times import number_of, read_numbers

_MAX_HEADER_ROWS = 20
_MAX_DESCRIPTION_BYTES = 10_000


def read_ends(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read a stage and its end on each row, below ``*Duration_sec`` and the like."""
    first_cells = [row.cells[0].lower() for row in sheet.rows[:_MAX_HEADER_ROWS]]
    header_rows = [
        i for i, s in enumerate(first_cells) if s.startswith(("*duration", "*datafile"))
    ]
    if not header_rows:
        return None
    sheet_rows = [
        row
        for row in sheet.rows[header_rows[0] :]
        if row.cells[0][:1] not in ("*", "#")
    ]
    if (
        sheet_rows
        and not stage_of_label(sheet_rows[0].cells[0])
        and number_of(sheet_rows[0].cell(1)) is None
    ):
        del sheet_rows[0]  # the names of the columns
    rows = sheet.scoring_rows(sheet_rows, 0)
    ends = read_numbers([row.cell(1) for row in sheet_rows], rows.where)
    rows.onset = np.r_[0.0, ends][:-1]
    rows.duration = ends - rows.onset
    return rows


def read_elan(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read Elan's ``.hyp``: ``time_base``, ``epoch_list``, and then a code per line."""
    lines = [" ".join(row.cells).lower() for row in sheet.rows[:_MAX_HEADER_ROWS]]
    stated = [line for line in lines if line.startswith("time_base")]
    if not stated or "epoch_list" not in lines:
        return None
    sheet_rows = sheet.rows[lines.index("epoch_list") + 1 :]
    rows = sheet.scoring_rows(
        [Row(r.number, [" ".join(r.cells)]) for r in sheet_rows], 0
    )
    rows.coding = CODINGS["rk"]
    rows.epoch_s = number_of(stated[0].removeprefix("time_base").strip(" \t,;"))
    if rows.epoch_s is None:
        raise HypnogramError("Its time_base is not a number of seconds. Correct it.")
    return rows


def add_description(rows: ScoringRows, request: Request) -> None:
    """Read the coding and the epoch length from a ``*_description.txt``, if any."""
    path = request.path.with_name(f"{request.path.stem}_description.txt")
    if not path.is_file() or path.stat().st_size > _MAX_DESCRIPTION_BYTES:
        return
    lines = (line.split() for line in decode_text(path.read_bytes()).splitlines())
    stated = {words[0].lower(): words[1] for words in lines if len(words) == 2}
    if "time" in stated:
        rows.epoch_s = rows.epoch_s or number_of(stated.pop("time"))
        labels = {
            label_key(code): stage_of_label(name) for name, code in stated.items()
        }
        rows.coding = rows.coding or {c: s for c, s in labels.items() if s}
