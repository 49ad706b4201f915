"""A name for each night that is its own, and stays so from run to run."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..io.discovery import stem_of
from ..io.results.fingerprints import Fingerprint, has_same_signal, is_unchanged
from ..io.results.folder import FAILURE, FLAGGED, night_folders, read_json, read_record

_MOST_NAME_BYTES = 150  # of the 255 that file systems allow, with room for endings


@dataclass(frozen=True, eq=False)
class _Earlier:
    """A night of the folder: where its recording lay, and what it held if known."""

    name: str
    path: Path
    stored: Fingerprint | None


def name_nights(recordings: list[Path], out: Path) -> dict[Path, str]:
    """Name nights after their files; namesakes get their folder's name as well."""
    earlier = _earlier_nights(out)
    names = _recognise(recordings, earlier)
    taken = {night.name.casefold() for night in earlier}
    new = [path for path in recordings if path not in names]
    choices = {path: _choices(path) for path in new}
    # Some file systems do not tell upper case from lower.
    wanted = Counter(name.casefold() for own in choices.values() for name in own)
    for path in new:
        *short, unique = choices[path]
        free = (
            n for n in short if wanted[n.casefold()] == 1 and n.casefold() not in taken
        )
        names[path] = next(free, unique)
    return names


def _choices(path: Path) -> tuple[str, str, str]:
    stem = _fitted(stem_of(path)) or "night"
    mark = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    return stem, _fitted(f"{path.parent.name}_{stem}"), f"{stem}_{mark}"


def _fitted(name: str) -> str:
    cut = name.encode("utf-8", "replace")[:_MOST_NAME_BYTES]
    return cut.decode("utf-8", "ignore").strip(" .")


def _earlier_nights(out: Path) -> list[_Earlier]:
    nights, flagged = [], read_json(out / FLAGGED)
    for night in night_folders(out):
        record = read_record(night)
        stored = record["inputs"]["recording"] if record else None
        # A run that failed has seen the recording last, perhaps in a new place.
        failure = read_record(night, FAILURE) or flagged.get(night.name) or {}
        if path := failure.get("recording") or (stored or {}).get("path"):
            nights.append(_Earlier(night.name, Path(path), stored))
    return nights


def _recognise(recordings: list[Path], earlier: list[_Earlier]) -> dict[Path, str]:
    """Find the recordings that the folder knows, also if they were moved or edited."""
    given = set(recordings)
    names = {night.path: night.name for night in earlier if night.path in given}
    elsewhere = defaultdict(list)
    for night in earlier:
        if night.path not in given:
            elsewhere[night.path.name].append(night)
    moves = set()

    def match(is_same: Callable[[_Earlier, Path], bool]) -> None:
        for path in [path for path in recordings if path not in names]:
            # Of several copies, it is the one that lay in folders of the same names.
            nights = sorted(elsewhere[path.name], key=lambda n: -_alike(n.path, path))
            if night := next((n for n in nights if is_same(n, path)), None):
                names[path] = night.name
                elsewhere[path.name].remove(night)
                moves.add(_move(night.path, path))

    def has_content(night: _Earlier, path: Path) -> bool:
        try:
            return night.stored is not None and (
                is_unchanged(night.stored, path) or has_same_signal(night.stored, path)
            )
        except OSError:  # it is reported when the night is run
            return False

    def has_moved_along(night: _Earlier, path: Path) -> bool:
        move = _move(night.path, path)
        return move in moves and not os.path.lexists(move[0])

    def is_only_heir(night: _Earlier, path: Path) -> bool:
        """Tell by the name alone, where the night failed and has no results to lose."""
        if night.stored or os.path.lexists(night.path):
            return False
        rivals = [p for p in recordings if p.name == path.name and p not in names]
        best = max(_alike(night.path, rival) for rival in rivals)
        return [p for p in rivals if _alike(night.path, p) == best] == [path]

    for is_same in (has_content, has_moved_along, is_only_heir):
        match(is_same)
    return names


def _alike(old: Path, new: Path) -> int:
    """Count the names that two paths end in alike."""
    pairs = zip(reversed(old.parts), reversed(new.parts), strict=False)
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def _move(old: Path, new: Path) -> tuple[Path, Path]:
    """Return the folder that was renamed, and its new name."""
    n_kept = _alike(old, new)
    return Path(*old.parts[:-n_kept]), Path(*new.parts[:-n_kept])
