"""Checking one night of a cohort by eye, and bringing the tables up to date."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._messages import collect_warnings, listed
from ..editing.edits import describe_edits
from ..io.results import folder, night_files
from ..io.results.fingerprints import has_same_signal, is_unchanged
from .corrections import REVIEWED, is_behind, open_night, rebuild, settings_of
from .failures import Failures
from .flag_hints import with_flags
from .storing import report_name
from .tables import write_tables


def review_night(
    out: Path,
    name: str,
    recording: Path | None,
    picks: list[str] | None,
    say: Callable[[str], None],
) -> str:
    """Open the window on a night, rebuild it when that closes, and tell the outcome."""
    night, record = _find_night(out, name)
    recording = _find_recording(out, record, recording)
    _look(night, record, recording, picks)
    if not is_behind(night, record):
        return f"{night.name}: no new corrections, so the results are as they were."
    say(f"Rebuilding {night.name} from the corrections...")
    try:
        with folder.opened(out, overwrite=False):
            record = folder.read_record(night) or record
            has_report = report_name(night) in record["files"]
            record = rebuild(night, record, recording, has_report)
            with collect_warnings() as doubts:
                write_tables(out, Failures(out), ())
    except BlockingIOError:
        raise BlockingIOError(
            f"The corrections are saved, but a run is writing to {out}, so the tables "
            "lack them. The next run or review of this night takes them in."
        ) from None
    for message in (*record[REVIEWED]["warnings"], *map(with_flags, doubts)):
        say(f"warning: {message}")
    edits = describe_edits(record[REVIEWED]) or "no edits"
    return f"{night.name}: {edits}.\nIts files and the tables are rebuilt in {out}"


def _look(
    night: Path, record: dict[str, Any], recording: Path, picks: list[str] | None
) -> None:
    import matplotlib.pyplot as plt

    from ..viz.review.api import NO_WINDOW, has_window, review

    path, raw = night_files.corrections_in(night), open_night(night, record, recording)
    if path.exists():
        raw.set_annotations(None)
    with collect_warnings():  # of the recording, which its report has
        scale = settings_of(record).scale
        figure = review(raw, picks, path=path, show=False, scale=scale)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is non-interactive")
            plt.show(block=True)
        if not has_window(figure.canvas) and not is_behind(night, record):
            raise ValueError(NO_WINDOW.format(plt.get_backend()))
    finally:
        plt.close(figure)


def _find_night(out: Path, name: str) -> tuple[Path, dict[str, Any]]:
    """Find a night by its name, its folder, or its recording's file."""
    if not (out / folder.MARKER).is_file():
        raise FileNotFoundError(
            f"{out} is no folder of results. Name the one that a run wrote."
        )
    folder.check_marker(out / folder.MARKER)
    if (night := out / folder.NIGHTS / Path(name).name).is_dir() and (
        record := folder.read_record(night)
    ):
        return night, record
    records = {n: r for n in folder.night_folders(out) if (r := folder.read_record(n))}
    paths = {n: Path(r["inputs"]["recording"]["path"]) for n, r in records.items()}
    found = [n for n, path in paths.items() if path == Path(name).absolute()]
    found = found or [n for n, path in paths.items() if path.name == Path(name).name]
    if len(found) != 1:
        raise ValueError(
            f"{name!r} is not one of the finished nights in {out}, which are "
            f"[{listed(night.name for night in records)}]. Name one of these."
        )
    return found[0], records[found[0]]


def _find_recording(out: Path, record: dict[str, Any], given: Path | None) -> Path:
    stored = record["inputs"]["recording"]
    path = Path(stored["path"])
    places = [given] if given else [path, out / path.name, out.parent / path.name]
    for place in (place for place in places if place.is_file()):
        if is_unchanged(stored, place) or has_same_signal(stored, place):
            return place
    problem = (
        "is not the recording that was analysed"
        if places[0].exists()
        else "is not there"
    )
    raise FileNotFoundError(
        f"{places[0]} {problem}. Say where that is with --recording PATH."
    )
