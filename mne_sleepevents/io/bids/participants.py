"""Reading the subjects' rows of participants.tsv."""

from collections import defaultdict
from pathlib import Path

from ..._messages import listed, warn
from .tsv import Rows, read_tsv

ID = "participant_id"


def read_participants(root: Path) -> dict[str, dict[str, str]] | None:
    """Return each subject's row by its label; None if the data set has no table."""
    path = root / "participants.tsv"
    if not path.exists() and not path.is_symlink():
        return None
    by_subject: dict[str, Rows] = defaultdict(list)
    for row in read_tsv(path, ID):
        by_subject[row[ID].removeprefix("sub-")].append(row)
    conflicting = [
        subject
        for subject, rows in by_subject.items()
        if any(row != rows[0] for row in rows)
    ]
    if conflicting:
        warn(
            f"{path} has several rows for the subject(s) {listed(conflicting)}. Where "
            "these differ, the tables have no value. Keep one row for each subject."
        )
    return {
        subject: {
            name: value if all(row[name] == value for row in rows) else ""
            for name, value in rows[0].items()
        }
        for subject, rows in by_subject.items()
    }
