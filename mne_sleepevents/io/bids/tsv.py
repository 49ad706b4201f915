"""Reading the tables of a BIDS data set as text."""

import csv
import io
from pathlib import Path

from ...hypnogram.rows import HypnogramError
from ..scorings.table.cells import decode_text

Rows = list[dict[str, str]]

_MAX_BYTES = 20_000_000  # a day of events at ten a second
_MAX_ROWS = 500_000
_MISSING = ("n/a", "na", "nan")


def unreadable(path: Path, reason: str) -> ValueError:
    """Return the error for a table that does not follow BIDS."""
    return ValueError(
        f"Cannot read the BIDS table {path}. {reason} Correct it; the BIDS validator "
        "shows where."
    )


def read_tsv(path: Path, *required: str) -> Rows:
    """Return the rows, with ``""`` for missing values; ``required`` names columns."""
    if not path.exists():
        raise FileNotFoundError(
            f"{path} is a broken link. If DataLad manages the data set, fetch the "
            "file with `datalad get`."
        )
    if path.stat().st_size > _MAX_BYTES:
        raise unreadable(path, f"It has over {_MAX_BYTES / 1e6:.0f} MB.")
    try:
        text = decode_text(content := path.read_bytes())
        if "\ufffd" in text:  # as Excel saves it on Windows
            text = content.decode("cp1252", "replace")
        if max(map(text.count, "\r\n")) > _MAX_ROWS:
            raise unreadable(path, f"It has over {_MAX_ROWS:,} rows.")
        reader = csv.reader(io.StringIO(text, newline=None), "excel-tab", strict=True)
        lines = [
            (reader.line_num, [cell.strip() for cell in row])
            for row in reader
            if "".join(row).strip()
        ]
    except (HypnogramError, csv.Error) as error:
        raise unreadable(path, "It is not text with tabs between cells.") from error
    if not lines:
        return []
    known = {*required, "status", "trial_type", "channel"}
    names = [n.lower() if n.lower() in known else n for n in lines[0][1]]
    while not names[-1]:  # trailing tabs
        names.pop()
    if absent := [name for name in required if name not in names]:
        raise unreadable(
            path, f"Its first row, split at tabs, has no column {absent[0]!r}."
        )
    if repeated := {n for n in known if names.count(n) > 1}:
        raise unreadable(path, f"It has two columns {min(repeated)!r}.")
    rows = []
    for number, cells in lines[1:]:
        if any(cells[len(names) :]):
            raise unreadable(path, f"Line {number} has more cells than the first.")
        cells = ["" if cell.lower() in _MISSING else cell for cell in cells]
        row = dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))
        rows.append({name: cell for name, cell in row.items() if name})
    return rows
