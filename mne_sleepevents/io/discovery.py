"""Finding the recordings and the hypnograms among the paths that a user gives."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, cast

import mne

from ..hypnogram.codings import word_stage
from ..hypnogram.stage_names import STAGES
from .bids import layout
from .bids.derivative import is_ours
from .edf.header import EdfError, read_header
from .paths import PathLike, as_path
from .results.folder import is_result

RECORDING_ENDINGS = (".edf", ".bdf", ".rec", ".fif", ".fif.gz", ".vhdr", ".set")
USUAL_SCORING_ENDINGS = (".txt", ".csv", ".tsv", ".xml", ".xlsx", ".hyp")
RARE_SCORING_ENDINGS = (".annot", ".eannot", ".rml", ".markers", ".json", ".vmrk")
_SCORING_ENDINGS = (*USUAL_SCORING_ENDINGS, *RARE_SCORING_ENDINGS)
# Pictures, documents, programs, checksums and the like often share a night's name.
_NO_SCORING = re.compile(
    r"\.(png|jpe?g|gif|tiff?|svg|eps|pdf|docx?|pptx?|html?|md|rst|mp[34]|avi|mov|wav|"
    r"py|ipynb|m|r|sh|log|md5|sha\d*|lock|ini|ya?ml|toml|zip|tar|7z|(edf|bdf)\.gz)$"
)
_JSON_LIST = re.compile(rb'(\xef\xbb\xbf)?\s*\[\s*[-"\d]')
_HEAD_BYTES = 4096
_LEAST_EPOCHS = 6
_HEADER_OF_SIDECAR = {
    ".eeg": ".vhdr",
    ".vmrk": ".vhdr",
    ".dat": ".vhdr",
    ".fdt": ".set",
}
_FIF_ANNOTATIONS = re.compile(r"[-_]annot\.fif(\.gz)?$")
_OTHER_FIF = re.compile(
    r"[-_](epo|ave|cov|eve|ica|trans|fwd|inv|src|bem|sol|proj|fiducials)"
    r"(-\d+)?\.fif(\.gz)?$"
)
_FIF_PART = re.compile(r"-\d+(?=\.fif$)|(?<=_split-)\d+(?=_\w+\.fif$)")
_SAYS_HYPNOGRAM = re.compile(r"hypno|(?<![a-z])(hyp|stages?|staging|scoring)(?![a-z])")


@dataclass
class Inputs:
    """What was found, as absolute paths.

    Attributes
    ----------
    recordings : list of Path
        Each once, in the order given.
    scorings : list of Path
        Files that may be hypnograms.
    unusable : dict
        Why a given path yields nothing.
    neighbours, others : list of Path
        The recordings that were not asked for, and the files of other kinds that could
        hold stages, in the folders of ``recordings``.
    strays : list of Path
        Recordings in a BIDS data set that are not its own.
    passed_over : list of Path
        Folders such as ``derivatives``.
    """

    recordings: list[Path] = field(default_factory=list)
    scorings: list[Path] = field(default_factory=list)
    unusable: dict[Path, str] = field(default_factory=dict)
    neighbours: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    strays: list[Path] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Turn one path or several into absolute ones, leaving links as they are named."""
    one = isinstance(paths, str) or not isinstance(paths, Iterable)
    given: Iterable[Any] = [paths] if one else cast(Iterable[Any], paths)
    return [Path(os.path.normpath(as_path(path).absolute())) for path in given]


def find_inputs(paths: list[Path]) -> Inputs:
    """Sort out files, and search folders and all below them."""
    found, given = Inputs(), set(paths)
    for path in paths:
        if path.is_dir():
            files = list(_walk(path, found))
            recordings = _without_strays(list(filter(is_recording, files)), path, found)
            found.recordings += recordings
            scorings = [file for file in files if may_be_scoring(file)]
            if not recordings and not scorings and path not in found.unusable:
                found.unusable[path] = (
                    f"The folder holds no recording ({', '.join(RECORDING_ENDINGS)})."
                )
            found.scorings += scorings
        elif not path.exists() and not path.is_symlink():
            found.unusable[path] = "There is no such file or folder. Check the path."
        elif may_be_scoring(path):  # as from "*.edf" in a folder of Sleep-EDF
            found.scorings.append(path)
        elif _belongs_to(path) not in given and not _is_about_data(path):
            found.recordings.append(path)
    by_target = {path.resolve(): path for path in reversed(found.recordings)}
    once = set(by_target.values())
    found.recordings = [p for p in dict.fromkeys(found.recordings) if p in once]
    for folder in dict.fromkeys(path.parent for path in found.recordings):
        with suppress(PermissionError):  # a file can be readable in such a folder
            for path in _listing(folder):
                if path not in once:
                    _sort_neighbour(path, by_target, found)
    found.scorings = list(dict.fromkeys(found.scorings))
    found.strays = [path for path in found.strays if path not in once]
    return found


def _is_about_data(path: Path) -> bool:
    """Tell whether a file that a shell pattern has brought along is a sidecar."""
    return layout.is_metadata(path) or path.suffix.lower() == ".json"


def _sort_neighbour(path: Path, by_target: dict[Path, Path], found: Inputs) -> None:
    name = path.name.lower()
    if may_be_scoring(path):
        found.scorings.append(path)
    elif not path.is_file() or _is_part(path) or layout.is_metadata(path):
        return
    elif is_recording(path):
        found.neighbours += [path] * (path.resolve() not in by_target)
    elif name.endswith(".json"):
        found.others += [path] * (not _is_sidecar(path))
    elif not _NO_SCORING.search(name) and not _OTHER_FIF.search(name):
        found.others.append(path)


def _without_strays(recordings: list[Path], top: Path, found: Inputs) -> list[Path]:
    """Keep, of the recordings in a BIDS data set, those that are the data set's own."""
    is_root = cache(lambda folder: layout.is_root(folder) and not is_ours(folder))
    by_root = defaultdict(list)
    for path in recordings:
        above = path.parents[: len(path.relative_to(top).parts)]
        by_root[next(filter(is_root, above), None)].append(path)
    left_out = set()
    for root, paths in by_root.items():
        own = {path for path in paths if root and layout.is_in_place(path, root)}
        left_out |= set(paths) - own if own else set()
    found.strays += sorted(p for p in left_out if not layout.is_other_datatype(p))
    return [path for path in recordings if path not in left_out]


def find_scorings(paths: list[Path]) -> list[Path]:
    """Return the files that were named as hypnograms, and those in named folders."""
    found: list[Path] = []
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"There is no hypnogram at {path}. Check the path.")
        is_folder = path.is_dir()
        found += filter(may_be_scoring, _walk(path, Inputs())) if is_folder else [path]
    return list(dict.fromkeys(found))


def _listing(folder: Path) -> list[Path]:
    """Return what is in a folder, without hidden files and our own results."""
    shown = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in shown if not is_result(path))


def _walk(folder: Path, found: Inputs, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield the files below a folder, and note the folders that cannot be read."""
    if (target := folder.resolve()) in above:  # a link to a folder above itself
        return
    try:
        content = {path: path.is_dir() for path in _listing(folder)}
    except OSError as error:
        found.unusable[folder] = f"The folder cannot be read: {error.strerror}."
        return
    for path, is_folder in content.items():
        if not is_folder:
            yield path
        elif layout.holds_no_raw_data(path):
            found.passed_over.append(path)
        else:
            yield from _walk(path, found, (*above, target))


def is_recording(path: Path) -> bool:
    """Tell whether a file in a folder is one to analyse."""
    name = path.name.lower()
    if not name.endswith(RECORDING_ENDINGS) or _OTHER_FIF.search(name):
        return False
    return not _is_part(path) and not may_be_scoring(path)


def _is_part(path: Path) -> bool:
    whole = _belongs_to(path)
    return whole is not None and whole.exists()


def _belongs_to(path: Path) -> Path | None:
    """Return the file through which this one is read, if it is a part of another."""
    if header := _HEADER_OF_SIDECAR.get(path.suffix.lower()):
        return path.with_suffix(header.upper() if path.suffix.isupper() else header)
    if not (part := _FIF_PART.search(path.name)):
        return None
    number = "" if part[0].startswith("-") else "1".zfill(len(part[0]))
    first = path.with_name(path.name[: part.start()] + number + path.name[part.end() :])
    return first if _continues(first, path) else None


def _continues(first: Path, part: Path) -> bool:
    """Tell a split FIF file's later part from a night that is named "night-2.fif"."""
    if first == part or not first.exists():
        return False
    try:
        raw = mne.io.read_raw_fif(first, verbose="error")
    except Exception:  # whatever is wrong with it is reported when it is analysed
        return False
    return part.name in {Path(name).name for name in raw.filenames}


def says_hypnogram(path: Path) -> bool:
    """Tell whether a file's name calls it a hypnogram."""
    return _SAYS_HYPNOGRAM.search(path.name.lower()) is not None


def may_be_scoring(path: Path) -> bool:
    """Tell whether a file is of a kind that holds stages and no signals."""
    name = path.name.lower()
    if path.is_dir() or layout.is_metadata(path):
        return False
    if name.endswith(".json"):
        return _JSON_LIST.match(_head(path)) is not None
    if name.endswith(".vmrk"):
        return not _is_part(path)
    if name.endswith((".edf", ".bdf")):
        try:
            return not read_header(path).signals
        except (EdfError, OSError):
            return says_hypnogram(path)
    return name.endswith(_SCORING_ENDINGS) or bool(_FIF_ANNOTATIONS.search(name))


def _is_sidecar(path: Path) -> bool:
    """Tell whether a JSON file describes something, and has no stages of its own."""
    return path.with_suffix(".tsv").exists() or not (
        says_hypnogram(path) or looks_like_scoring(path)
    )


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""


def looks_like_scoring(path: Path) -> bool:
    """Tell whether a file starts with names of stages, or with a digit on each line."""
    text = _head(path).replace(b"\0", b"").decode("ascii", "replace")
    if text.count("\ufffd") > len(text) / 10:
        return False
    cells = [cell.strip() for cell in re.split(r'[\r\n\t,;"<>]+', text)]
    # A list of channels or subjects has S1 or R once; a scoring repeats itself.
    named = Counter(word_stage(cell) for cell in cells if cell)
    if max(named[stage] for stage in STAGES) >= 2 and (
        sum(named[stage] for stage in STAGES) >= _LEAST_EPOCHS
    ):
        return True
    lines = text.split()
    digits = sum(len(line) == 1 and line.isdigit() for line in lines)
    return digits >= max(_LEAST_EPOCHS, 0.9 * len(lines))


def stem_of(path: Path) -> str:
    """Return a file's name without its endings, of which ``a.edf.xml`` has two."""
    name, known = path.name, (*RECORDING_ENDINGS, *_SCORING_ENDINGS)
    while ending := next((e for e in known if name.lower().endswith(e)), None):
        name = name[: -len(ending)]
    return path.stem if name == path.name else name
