"""The folders and file names of BIDS, and which sidecars apply to a recording."""

import re
from dataclasses import dataclass
from pathlib import Path

DESCRIPTION_FILE = "dataset_description.json"

_MAX_LEVELS_BELOW_ROOT = 3  # the folders of the subject, the session and the datatype
_DATATYPES = ("eeg", "ieeg", "meg")
_OTHER_SIGNALS = ("emg", "physio", "stim", "motion")
# The groups are the entities, the suffix and the extension.
_NAME = re.compile(r"((?:[a-z]+-[^_.-]+_)*)([A-Za-z0-9]+)((?:\.\w+)+)")
_NO_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")
_METADATA = re.compile(
    r"(sub-.*_|task-.*_)?(channels|electrodes|scans|sessions|participants)\.tsv"
)


@dataclass(frozen=True)
class BidsRecording:
    """A recording that is named as BIDS requires.

    Attributes
    ----------
    path : Path
    entities : dict
        The entities in its name, with the keys of mne-bids, such as ``subject``.
    root : Path | None
        The root of its data set; None if the file is not in its subject's folder.
    """

    path: Path
    entities: dict[str, str]
    root: Path | None

    def sidecar(self, ending: str) -> Path | None:
        """Return the nearest file that applies, such as its ``channels.tsv``."""
        # A copy of a recording, as in sourcedata/, inherits nothing from above it.
        top = (self.root or self.path.parent).absolute()
        sidecars = inherited(self.path, ending)
        return next((path for path in sidecars if path.is_relative_to(top)), None)


def entities_of(path: Path) -> dict[str, str] | None:
    """Return the entities in a file's name; None if it is not a BIDS name."""
    if not _NAME.fullmatch(path.name):
        return None
    from mne_bids import get_entities_from_fname

    found = get_entities_from_fname(path.name, on_error="ignore")
    return {key: value for key, value in found.items() if value is not None}


def locate(path: Path) -> BidsRecording | None:
    """Return a recording's entities and data set; None if it has no BIDS name."""
    match = _NAME.fullmatch(path.name)
    if not (match and path.name.startswith("sub-") and match[2] in _DATATYPES):
        return None
    entities = entities_of(path) or {}
    return (
        BidsRecording(path, entities, _root_of(path)) if "subject" in entities else None
    )


def _root_of(path: Path) -> Path | None:
    """Return the parent of the folder that is named after the file's subject."""
    subject = path.name.partition("_")[0]
    return next(
        (p.parent for p in path.parents[:_MAX_LEVELS_BELOW_ROOT] if p.name == subject),
        None,
    )


def is_in_place(path: Path, root: Path) -> bool:
    """Tell whether a recording has a BIDS name and folder in the given data set."""
    recording = locate(path)
    return bool(recording and recording.root == root and path.parent.name in _DATATYPES)


def is_other_datatype(path: Path) -> bool:
    """Tell whether a file has the BIDS name of another signal, such as ``_physio``."""
    match = _NAME.fullmatch(path.name)
    return bool(match and match[1] and match[2] in _OTHER_SIGNALS)


def inherited(path: Path, ending: str) -> list[Path]:
    """Return the sidecars that apply to a file, the most specific one first.

    ``ending`` is the last part of their names in lower case, such as ``events.json``.
    A sidecar applies if each other part of its name is also in the file's name. Letter
    case is ignored, because some published data sets are not consistent in it.

    ``BIDSPath.find_matching_sidecar`` is not used. It finds only one sidecar, and it
    accepts one with more entities, which would give a night the marks of another run.
    """
    path = path.absolute()
    own_parts = _leading_parts(path.name)
    sidecars = []
    for folder in _folders_up_to_root(path):
        try:
            names = [entry.name for entry in folder.iterdir()]
        except OSError:
            continue
        matching = [
            (len(_leading_parts(name)), name)
            for name in names
            if _last_part(name).lower() == ending and _leading_parts(name) <= own_parts
        ]
        sidecars += [folder / name for _, name in sorted(matching, reverse=True)]
    return sidecars


def _folders_up_to_root(path: Path) -> list[Path]:
    """Return a file's folder, and the folders above it up to the data set's root.

    The root is the folder that has the description file, or the parent of the
    subject's folder. If both exist and differ, it is the higher one.
    """
    folders = list(path.parents[: _MAX_LEVELS_BELOW_ROOT + 1])
    described = [i for i, f in enumerate(folders) if (f / DESCRIPTION_FILE).is_file()]
    above_subject = [
        i + 1 for i, f in enumerate(folders[:-1]) if f.name.startswith("sub-")
    ]
    root_index = max([0, *described[:1], *above_subject[:1]])
    return folders[: root_index + 1]


def _leading_parts(name: str) -> set[str]:
    """Return the parts of a file name before its last underscore, in lower case."""
    return set(name.lower().split("_")[:-1])


def _last_part(name: str) -> str:
    return name.rpartition("_")[2]


def is_events_table(path: Path) -> bool:
    """Tell whether a file has the BIDS name of a subject's events table."""
    is_named = path.name.startswith("sub-") and _last_part(path.name) == "events.tsv"
    return is_named and _NAME.fullmatch(path.name) is not None


def is_metadata(path: Path) -> bool:
    """Tell whether a file is a BIDS table without events, such as ``scans.tsv``."""
    return _METADATA.fullmatch(path.name) is not None


def _has_subjects(folder: Path) -> bool:
    return any(path.is_dir() for path in folder.glob("sub-*"))


def is_root(folder: Path) -> bool:
    """Tell whether a folder is the root of a BIDS data set."""
    try:
        return (folder / DESCRIPTION_FILE).exists() and _has_subjects(folder)
    except OSError:  # the search for recordings reports an unreadable folder
        return False


def holds_no_raw_data(folder: Path) -> bool:
    """Tell whether a folder is ``derivatives`` or similar, in or beside a data set."""
    if folder.name not in _NO_RAW_DATA:
        return False
    beside = (p for p in folder.parent.iterdir() if p.name not in _NO_RAW_DATA)
    # A study may keep its raw data set in sourcedata/, so only derivatives/ is skipped.
    is_study = (folder.parent / DESCRIPTION_FILE).exists()
    return (
        _has_subjects(folder.parent)
        or any(is_root(path) for path in beside if path.is_dir())
        or (is_study and folder.name == "derivatives")
    )


def derived_tables(recording: BidsRecording) -> list[Path]:
    """Return the events tables that other programs have written for a recording."""
    if recording.root is None:
        return []
    subfolder = recording.path.parent.relative_to(recording.root)
    entities = recording.entities.items()
    return [
        path
        for derivative in sorted(recording.root.glob("derivatives/*"))
        for path in sorted((derivative / subfolder).glob("sub-*_events.tsv"))
        if entities <= (entities_of(path) or {}).items()
    ]
