"""What BIDS adds to a table of events: its sidecars, and from when onsets count."""

from pathlib import Path
from typing import Any

import mne

from ..._messages import length_of_time, warn
from ...annotations.clock import duration_of
from ...hypnogram.codings import key_of, level_stage
from ...hypnogram.interpretation import Scoring
from ...hypnogram.rows import HypnogramError
from ...hypnogram.stage_names import EPOCH_S
from .json_lists import parse_json
from .table.cells import MOST_BYTES

_MOST_FOLDERS_UP = 3  # from the datatype's, over the session's and the subject's
_SLACK_S = 0.1


def is_bids_events(path: Path) -> bool:
    """Tell whether a file is named as BIDS names a table of events."""
    return path.name.lower().endswith("_events.tsv")


def stated_levels(path: Path, column: str) -> dict[str, str]:
    """Return the stage of each of a column's ``Levels``; the nearest sidecar wins."""
    described: Any = None
    for sidecar in _sidecars(path) if path.suffix.lower() == ".tsv" else ():
        described = _read_sidecar(sidecar).get(column, described)
    levels = described.get("Levels") if isinstance(described, dict) else None
    texts = {
        code: level.get("Description") if isinstance(level, dict) else level
        for code, level in (levels.items() if isinstance(levels, dict) else ())
    }
    stages = {key_of(c): level_stage(t) for c, t in texts.items() if isinstance(t, str)}
    return {code: label for code, label in stages.items() if label}


def _sidecars(path: Path) -> list[Path]:
    """List the sidecars that a table inherits, from the most general to its own.

    mne-bids finds only one, and none whose name differs in letter case, as some
    published ones do.
    """
    path = path.absolute()
    own = set(path.stem.lower().split("_"))
    found: list[Path] = []
    for folder in _folders(path) if is_bids_events(path) else ():
        parts = {
            p: set(p.stem.lower().split("_")) for p in sorted(folder.glob("*.json"))
        }
        fitting = [p for p in parts if "events" in parts[p] and parts[p] <= own]
        found[:0] = sorted(fitting, key=lambda p: len(parts[p]))
    beside = path.with_suffix(".json")
    return [*(p for p in found if p != beside), beside]


def _folders(path: Path) -> list[Path]:
    """Return the table's folder, and those above it up to the data set's root."""
    folders = list(path.parents)[: _MOST_FOLDERS_UP + 1]
    for index, folder in enumerate(folders):
        if (folder / "dataset_description.json").is_file():
            return folders[: index + 1]
    for index, folder in enumerate(folders[:-1]):
        if folder.name.startswith("sub-"):
            return folders[: index + 2]
    return folders[:1]


def _read_sidecar(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise HypnogramError("It has over 50 MB. Check that it is the right file.")
        content = parse_json(path.read_bytes())
    except HypnogramError as error:
        raise HypnogramError(f"The sidecar {path} is refused. {error}") from None
    except (OSError, ValueError):  # without it, bare numbers still get their error
        return {}
    return content if isinstance(content, dict) else {}


def origin_in_bids(raw: mne.io.BaseRaw, scored: Scoring) -> float | None:
    """Return the first sample's onset, where onsets count from the first stored one.

    None if that is the start of the recording, or if the table must be older than a
    crop: the rule for all other files then holds.
    """
    first, length = raw.first_time, duration_of(raw)
    name = raw.filenames[0]
    is_on_disk = name is not None and Path(name).is_file()
    if is_on_disk and first:
        if not str(name).lower().endswith((".fif", ".fif.gz")):
            return None  # only FIF stores a first sample other than 0
        stored = mne.io.read_raw_fif(name, allow_maxshield=True, verbose="error")
        first, length = stored.first_time, duration_of(stored)
    if not first:
        return None
    excess = scored.spans[-1, 1] - length
    is_older = abs(excess - first) < _SLACK_S or excess >= (
        max(first / 2, EPOCH_S) if is_on_disk else EPOCH_S
    )
    if is_on_disk and (is_older or excess > 2 * EPOCH_S):
        warn(
            f"The hypnogram lasts {length_of_time(excess)} longer than the stored "
            f"recording, whose first {length_of_time(first)} were cut off. It is timed "
            f"from {'before the cut' if is_older else 'the first stored sample'}. "
            "Check that they belong together."
        )
    return None if is_older else raw.first_time - first
