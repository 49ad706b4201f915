"""The workbooks of ISRUC-Sleep: epoch, stage, SpO2, HR and events, with totals around.

Some lack the row of names. ``L Out`` and ``L On`` mark the first and the last epoch in
the dark.
"""

from ...hypnogram.codings import is_code, word_stage
from ...hypnogram.rows import LightsMark, ScoringRows
from ...hypnogram.stage_names import EPOCH_S
from .request import Request
from .table.cells import Sheet
from .table.columns import table_under
from .table.row_times import read_epoch_numbers

_N_COLUMNS = 9


def read_isruc(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the rows that have a stage."""
    if table := table_under(sheet, "stage", "spo2", "hr", "events"):
        if (table.named("stage"), table.named("spo2")) != (1, 2):
            return None
        rows, stage = list(table.rows), table.chosen(request.column, "stage")
    elif sheet.name and any("L Out" in row.cell(4) for row in sheet.rows):
        rows, stage = list(sheet.rows), 1
    else:
        return None
    while rows and not is_code(rows[-1].cell(0)) and not word_stage(rows[-1].cell(1)):
        rows.pop()
    # With titles or odd rows, it is not as published, and is read as any other table.
    if not rows or not is_code(rows[0].cell(0)) or (table and table.titles):
        return None
    entries = sheet.entries(rows, stage)
    read_epoch_numbers(entries, [row.cell(0) for row in rows])
    for index, row in enumerate(rows):
        remarks = " ".join(row.cells[2:_N_COLUMNS])
        entries.notes += [LightsMark("off", 0.0, index)] * ("L Out" in remarks)
        entries.notes += [LightsMark("on", EPOCH_S, index)] * ("L On" in remarks)
    return entries
