"""Remembering each failure until its night is finished."""

import os
from pathlib import Path

from ..io.results import folder
from .corrections import is_reviewed
from .job import Outcome


class Failures:
    """The failures of a folder of results, of this run and of earlier ones.

    A night without valid results has its failure in its own folder. Others are listed
    in one file: a night whose earlier results are left untouched, and a folder of
    recordings that could not be read.
    """

    def __init__(self, out: Path) -> None:
        self._out = out
        self._flagged = {
            key: entry
            for key, entry in folder.read_json(out / folder.FLAGGED).items()
            if isinstance(entry, dict) and self._still_stands(entry)
        }
        self._of_this_run: dict[str, dict[str, str]] = {}
        self._store()

    def _still_stands(self, entry: dict[str, str]) -> bool:
        if not entry.keys() >= {"night", "recording", "reason"}:
            return False
        if entry.get("has_results"):
            return (self._out / folder.NIGHTS / entry["night"] / folder.RECORD).exists()
        return _is_unreadable(Path(entry["recording"]))

    def note(self, outcome: Outcome, night: Path | None, overwrite: bool) -> None:
        """Store or clear a failure at once, so that a killed run forgets none."""
        path = str(outcome.recording)
        row = {"night": outcome.name, "recording": path, "reason": outcome.detail}
        is_failure, before = outcome.status == "failed", dict(self._flagged)
        if is_failure:
            self._of_this_run[path] = row
        if night is None:
            if _is_unreadable(outcome.recording):
                self._flagged[path] = row
        elif not is_failure:
            (night / folder.FAILURE).unlink(missing_ok=True)
            self._flagged.pop(night.name, None)
        # Results that the user asked to replace are out of date, unless they hold a
        # person's corrections; any others stand.
        elif (
            (overwrite and not is_reviewed(night))
            or folder.read_record(night) is None
            or _has_failed(night)
        ):
            night.mkdir(exist_ok=True)
            content = {"recording": path, "reason": outcome.detail}
            folder.write_json(night / folder.FAILURE, content)
            self._flagged.pop(night.name, None)
        else:
            self._flagged[night.name] = row | {"has_results": True}
        if self._flagged != before:
            self._store()

    def _store(self) -> None:
        if self._flagged:
            folder.write_json(self._out / folder.FLAGGED, self._flagged)
        else:
            (self._out / folder.FLAGGED).unlink(missing_ok=True)

    @property
    def outdated(self) -> set[str]:
        """The nights that have failed since their results were made."""
        return {name for name, e in self._flagged.items() if e.get("has_results")}

    def rows(self) -> list[dict[str, str]]:
        """Return the ``night``, ``recording`` and ``reason`` of each."""
        rows = {entry["recording"]: entry for entry in self._flagged.values()}
        for night in folder.night_folders(self._out):
            failure = folder.read_record(night, folder.FAILURE)
            if failure and not _was_deleted(Path(failure["recording"]), night):
                rows[failure["recording"]] = {"night": night.name} | failure
        columns = folder.TABLES["failures"].split()
        rows |= self._of_this_run
        return [{name: rows[path][name] for name in columns} for path in sorted(rows)]


def _has_failed(night: Path) -> bool:
    return folder.read_record(night, folder.FAILURE) is not None


def _was_deleted(recording: Path, night: Path) -> bool:
    """Tell a bad file that was thrown away from a study that was moved or unmounted."""
    is_gone = os.access(recording.parent, os.X_OK) and not os.path.lexists(recording)
    return is_gone and folder.read_record(night) is None


def _is_unreadable(path: Path) -> bool:
    try:
        for entry in path.iterdir():
            entry.is_dir()
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return False
