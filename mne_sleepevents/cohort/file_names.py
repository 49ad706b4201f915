"""Comparing the names and folders of files, to see whether they are of one night."""

import re
from functools import lru_cache
from pathlib import Path

from ..io.discovery import says_hypnogram, stem_of

Words = tuple[str, ...]

_CACHE_SIZE = 2**16  # each name is compared with many others

# These words say what kind of file it is, and not which night it belongs to.
_SCORING_WORD = re.compile(
    "hypnogram|hypno|hyp|stages?|staging|scoring|events|annot|annotations|nsrr|profusion"
)
_GENERIC_WORD = re.compile("psg|eeg|raw|sleep|acq")
# In SC4001E0-PSG.edf and SC4001EC-Hypnogram.edf, the last letter names the scorer.
_SLEEP_EDF = re.compile(r"^(sc4\d{3}[efg]|st7\d{3}j)[a-z0](?![a-z0-9])")
# The parts of a BIDS name that can differ within one night: the number of a split file,
# the description, the datatype, and the end of an acquisition such as "psgScoring".
_BIDS_DETAILS = re.compile(
    r"_(split|desc)-[a-z0-9]+(?=_)|_(i?eeg|meg)$|"
    r"(_acq-[a-z0-9]*?)(?:sleep)?(?:scoring|staging|stages|hypnogram)(?=_events$)"
)


@lru_cache(maxsize=_CACHE_SIZE)
def _words(path: Path) -> Words:
    """Split a file's name into words in lower case, without endings and details."""
    stem = stem_of(path).lower()
    if stem.startswith("sub-"):
        stem = _BIDS_DETAILS.sub(lambda match: match[3] or "", stem)
    return tuple(re.findall(r"[^\W_]+", _SLEEP_EDF.sub(r"\1", stem)))


def _without_scoring_words(path: Path) -> Words:
    return tuple(word for word in _words(path) if not _SCORING_WORD.fullmatch(word))


@lru_cache(maxsize=_CACHE_SIZE)
def night_key(path: Path) -> Words:
    """Return the words of a file's name that identify its night."""
    words = _without_scoring_words(path)
    return tuple(word for word in words if not _GENERIC_WORD.fullmatch(word))


@lru_cache(maxsize=_CACHE_SIZE)
def name_tokens(path: Path) -> frozenset[str]:
    """Split a night's key into letters and numbers, so that Night_01 equals night1."""
    tokens = re.findall(r"\d+|[^\W\d]+", " ".join(night_key(path)))
    return frozenset(str(int(t)) if t.isdecimal() else t for t in tokens)


def is_named_hypnogram(path: Path) -> bool:
    """Return whether a name has a word such as "hypnogram", outside BIDS details."""
    return says_hypnogram(Path("_".join(_words(path))))


def name_similarity(recording: Path, scoring: Path) -> int:
    """Rate from 0 to 3 how well two names with the same :func:`night_key` agree."""
    own, other = stem_of(recording), stem_of(scoring)
    in_bids = f"{own.rpartition('_')[0]}_events" if own.startswith("sub-") else own
    if other in (own, in_bids):
        return 3
    if other.lower() in (own.lower(), in_bids.lower()):
        return 2
    return int(_without_scoring_words(recording) == _without_scoring_words(scoring))


def folder_similarity(first: Path, second: Path) -> tuple[bool, int]:
    """Return whether two files are in one folder, and how many folder names they share.

    Files in edf/visit1 and xml/visit1 share one more than those in edf and xml.
    """
    shared = set(first.parent.parts) & set(second.parent.parts)
    return first.parent == second.parent, len(shared)


def are_of_other_nights(first: Path, second: Path) -> bool:
    """Return whether two files' folders differ in a number, like visit1 and visit2."""
    own, other = set(first.parent.parts), set(second.parent.parts)
    return any(
        _numbers(a) != _numbers(b) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b)
        for a in own - other
        for b in other - own
    )


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


def extends_name(name: str, start: str) -> bool:
    """Return whether a name equals ``start``, or is ``start`` followed by a word.

    A start of one or two characters is too short to count. So is one that is followed
    by a digit: night10 does not extend night1.
    """
    if name == start:
        return True
    is_longer = len(start) > 2 and name.startswith(start)
    return is_longer and not name[len(start)].isdecimal()
