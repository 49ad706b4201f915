"""Reviewing one night of a cohort in the window, and then updating the tables."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._messages import collect_warnings, listed
from ..editing.edits import describe_edits
from ..io.results import folder, night_files
from ..io.results.fingerprints import is_same_recording
from ..io.results.folder import REVIEWED
from .corrections import has_new_corrections, open_night, rebuild
from .failures import Failures
from .flag_hints import with_flags
from .settings import Settings
from .tables import write_tables


def review_night(
    out: Path,
    name: str,
    recording: Path | None,
    picks: list[str] | None,
    say: Callable[[str], None],
) -> str:
    """Open a night in the window, rebuild it afterwards, and return a summary."""
    night_dir, record = _find_night(out, name)
    recording = _find_recording(out, record, recording)
    _show_window(night_dir, record, recording, picks)
    if not has_new_corrections(night_dir, record):
        return f"{night_dir.name}: no new corrections, so the results are as they were."
    say(f"Rebuilding {night_dir.name} from the corrections...")
    try:
        with folder.open_for_writing(out, overwrite=False):
            record = folder.read_record(night_dir) or record
            has_report = night_files.report_name(night_dir) in record["files"]
            record = rebuild(night_dir, record, recording, has_report)
            with collect_warnings() as cohort_warnings:
                write_tables(out, Failures(out), ())
    except BlockingIOError:
        raise BlockingIOError(
            f"The corrections are saved, but a run is writing to {out}, so the tables "
            "do not have them yet. The next run or review of this night adds them."
        ) from None
    for message in (*record[REVIEWED]["warnings"], *map(with_flags, cohort_warnings)):
        say(f"warning: {message}")
    edits = describe_edits(record[REVIEWED]) or "no edits"
    return f"{night_dir.name}: {edits}.\nIts files and the tables are rebuilt in {out}"


def _show_window(
    night_dir: Path, record: dict[str, Any], recording: Path, picks: list[str] | None
) -> None:
    """Show the review window until the user closes it."""
    import matplotlib.pyplot as plt

    from ..viz.review.api import NO_WINDOW, has_window, review

    path, raw = (
        night_files.corrections_path(night_dir),
        open_night(night_dir, record, recording),
    )
    if path.exists():
        raw.set_annotations(None)
    with collect_warnings():  # those about the recording are already in its report
        scale = Settings.from_record(record).scale
        figure = review(raw, picks, path=path, show=False, scale=scale)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is non-interactive")
            plt.show(block=True)
        if not has_window(figure.canvas) and not has_new_corrections(night_dir, record):
            raise ValueError(NO_WINDOW.format(plt.get_backend()))
    finally:
        plt.close(figure)


def _find_night(out: Path, name: str) -> tuple[Path, dict[str, Any]]:
    """Return the folder and record of a night, by its name, folder or recording."""
    if not (out / folder.MARKER).is_file():
        raise FileNotFoundError(
            f"{out} is not a folder of results. Name the folder that a run wrote."
        )
    folder.check_marker(out / folder.MARKER)
    if (night_dir := out / folder.NIGHTS / Path(name).name).is_dir() and (
        record := folder.read_record(night_dir)
    ):
        return night_dir, record
    records = {n: r for n in folder.night_folders(out) if (r := folder.read_record(n))}
    paths = {n: Path(r["inputs"]["recording"]["path"]) for n, r in records.items()}
    found = [n for n, path in paths.items() if path == Path(name).absolute()]
    found = found or [n for n, path in paths.items() if path.name == Path(name).name]
    if len(found) != 1:
        raise ValueError(
            f"{name!r} is not one of the finished nights in {out}, which are "
            f"[{listed(night_dir.name for night_dir in records)}]. Name one of these."
        )
    return found[0], records[found[0]]


def _find_recording(out: Path, record: dict[str, Any], given: Path | None) -> Path:
    """Return the path of a night's recording, which may have been moved."""
    stored = record["inputs"]["recording"]
    path = Path(stored["path"])
    places = [given] if given else [path, out / path.name, out.parent / path.name]
    for place in places:
        if place.is_file() and is_same_recording(stored, place):
            return place
    problem = "does not exist"
    if places[0].exists():
        problem = "is not the recording that was analysed"
    raise FileNotFoundError(
        f"{places[0]} {problem}. Give the path of the recording with --recording PATH."
    )
