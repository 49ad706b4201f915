"""The workbooks of ISRUC-Sleep: epoch, stage, SpO2, HR and events, and some totals.

Some have no header row. ``L Out`` and ``L On`` mark the first and the last epoch with
the lights off.
"""

from ...hypnogram.codings import is_code, stage_of_label
from ...hypnogram.rows import LightsMark, ScoringRows
from ...hypnogram.stage_names import EPOCH_S
from .request import Request
from .table.cells import Row, Sheet
from .table.row_times import read_epoch_numbers
from .table.structure import table_under

_N_COLUMNS = 9
_STAGE_COLUMN, _SPO2_COLUMN, _EVENTS_COLUMN = 1, 2, 4


def read_isruc(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the rows that have a stage."""
    if table := table_under(sheet, "stage", "spo2", "hr", "events"):
        positions = (table.index_of("stage"), table.index_of("spo2"))
        if positions != (_STAGE_COLUMN, _SPO2_COLUMN):
            return None
        epochs, stage = list(table.rows), table.choose_column(request.column, "stage")
    elif sheet.name and any("L Out" in row.cell(_EVENTS_COLUMN) for row in sheet.rows):
        epochs, stage = list(sheet.rows), _STAGE_COLUMN
    else:
        return None
    while epochs and _is_total(epochs[-1]):
        epochs.pop()
    # A sheet with titles or other rows on top has been edited. The general reader of
    # tables handles those.
    if not epochs or not is_code(epochs[0].cell(0)) or (table and table.titles):
        return None
    rows = sheet.scoring_rows(epochs, stage)
    read_epoch_numbers(rows, [row.cell(0) for row in epochs])
    for index, row in enumerate(epochs):
        remarks = " ".join(row.cells[_SPO2_COLUMN:_N_COLUMNS])
        if "L Out" in remarks:
            rows.lights_marks.append(LightsMark("off", 0.0, index))
        if "L On" in remarks:
            rows.lights_marks.append(LightsMark("on", EPOCH_S, index))
    return rows


def _is_total(row: Row) -> bool:
    """Tell whether a row has neither an epoch number nor a stage."""
    return not is_code(row.cell(0)) and not stage_of_label(row.cell(_STAGE_COLUMN))
