"""Opening and writing files, with the same care everywhere."""

import csv
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@")
_MISSING = ("None", "nan", "<NA>", "NaT")


def as_path(path: PathLike) -> Path:
    """Turn a ``path`` argument into a Path."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path; got {type(path).__name__}.")
    return Path(path).expanduser()


def check_source(path: PathLike, what: str) -> Path:
    """Return the path of a file that has content; ``what`` names it in errors."""
    path = as_path(path)
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name the file of the {what} in it.")
    if not path.is_file():
        raise FileNotFoundError(f"There is no {what} at {path}. Check the path.")
    if not path.stat().st_size:
        raise ValueError(f"{path} is empty (0 bytes). Copy or export the {what} again.")
    return path


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Return a path that may be written. Call it before any long computation."""
    path = as_path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {path.parent} does not exist. Create it first."
        )
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    return path


@contextmanager
def atomic_write(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path that becomes ``path`` only if the block succeeds.

    Its name ends as that of ``path`` does, because MNE chooses formats by the ending.
    """
    path = check_target(path, overwrite)
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name[-50:]}")
    try:
        yield scratch
        scratch.replace(check_target(path, overwrite))
    finally:
        scratch.unlink(missing_ok=True)


def as_text(cell: object) -> object:
    """Put an apostrophe before a string that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def write_table(
    path: PathLike,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    *,
    overwrite: bool,
) -> Path:
    """Write a UTF-8 table in which no text is a formula.

    A ``.tsv`` file has tabs and, as BIDS asks, ``n/a`` for None and NaN. Any other
    file has commas and empty cells. For a DataFrame, pass ``frame.columns`` and
    ``frame.itertuples(index=False)``.
    """
    path = as_path(path)
    delimiter, missing = ("\t", "n/a") if path.suffix.lower() == ".tsv" else (",", "")

    def written(cell: object) -> object:
        # Told by their text, so that NumPy's and pandas' own kinds are covered too.
        is_missing = not isinstance(cell, str) and str(cell) in _MISSING
        if isinstance(cell, str):
            cell = cell.replace("\r", "\n")  # a bare CR is not quoted, but ends a row
        return missing if is_missing else as_text(cell)

    with (
        atomic_write(path, overwrite) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(map(written, row) for row in rows)
    return path
