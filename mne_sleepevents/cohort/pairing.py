"""Which hypnogram belongs to which recording, by their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path

from .._messages import listed
from ..io.bids import layout
from ..io.bids.events import holds_stages
from ..io.discovery import (
    RARE_SCORING_ENDINGS,
    Inputs,
    looks_like_scoring,
    says_hypnogram,
    stem_of,
)
from ..io.results.folder import is_derived

_MOST_NAMED = 3


Words = tuple[str, ...]

_MOST_FILES = 2**16  # each name is compared with many others

# These words say what a file is, and not whose night it is.
_OF_SCORINGS = re.compile(
    "hypnogram|hypno|hyp|stages?|staging|scoring|events|annot|annotations|nsrr|profusion"
)
_OF_EITHER = re.compile("psg|eeg|raw|sleep|acq")
# In SC4001E0-PSG.edf and SC4001EC-Hypnogram.edf, the last letter is the scorer's.
_SLEEP_EDF = re.compile(r"^(sc4\d{3}[efg]|st7\d{3}j)[a-z0](?![a-z0-9])")
# BIDS: a part of a file, a version of it, a scoring's "acquisition", and the datatype.
_NOT_THE_NIGHT = re.compile(
    r"_(split|desc)-[a-z0-9]+(?=_)|_(i?eeg|meg)$|"
    r"(_acq-[a-z0-9]*?)(?:sleep)?(?:scoring|staging|stages|hypnogram)(?=_events$)"
)


@dataclass(frozen=True)
class Pairing:
    """A recording's hypnogram, or why it fails for want of one, or a doubt."""

    hypnogram: Path | None = None
    error: str | None = None
    warning: str | None = None


def pair_inputs(
    inputs: Inputs, named: list[Path] | None, column: str | int | None
) -> dict[Path, Pairing]:
    """Pair what was found with the ``named`` scorings, or with those that were found.

    In BIDS a recording has an events table whether or not it was scored.
    """
    in_bids = [found for found in map(layout.locate, inputs.recordings) if found]
    subjects = {f"sub-{found.entities['subject']}" for found in in_bids}
    has_stages = cache(lambda path: holds_stages(path, column))
    scorings = [
        path
        for path in (inputs.scorings if named is None else named)
        if not layout.is_events_table(path)
        or path.name.partition("_")[0] not in subjects
        or has_stages(path)
    ]
    others = inputs.others if named is None else []
    pairs = pair(
        inputs.recordings, scorings, named is not None, inputs.neighbours, others
    )
    if named is not None or all(pairs[found.path].hypnogram for found in in_bids):
        return pairs
    beside = [found for found in map(layout.locate, inputs.neighbours) if found]
    tables = {found.path: found.sidecar("events.tsv") for found in in_bids + beside}
    n_heirs = Counter(tables.values())
    for found in in_bids:
        pairing, table = pairs[found.path], tables[found.path]
        if pairing.hypnogram or pairing.error:
            continue
        if table and n_heirs[table] == 1 and has_stages(table):
            pairs[found.path] = Pairing(table)
        elif elsewhere := [
            path
            for path in [*filter(None, [table]), *layout.derived_tables(found)]
            if not is_derived(path) and has_stages(path)
        ]:
            pairs[found.path] = replace(
                pairing,
                warning=f"It is staged automatically, though {elsewhere[0]} has "
                "stages. To use those, name the file or its folder with hypnograms=.",
            )
    return pairs


def pair(
    recordings: list[Path],
    scorings: list[Path],
    are_named: bool,
    neighbours: Sequence[Path] = (),
    others: Sequence[Path] = (),
) -> dict[Path, Pairing]:
    """Pair each recording with a scoring.

    If the scorings ``are_named`` by the user, they may lie anywhere, and each recording
    needs one. Others must lie beside their recording, since night.edf in one folder and
    night.txt in another may well be two people's. ``neighbours`` are recordings that
    are not run, but whose scorings are theirs all the same; ``others`` are files that
    are never paired, but may be meant.
    """

    def place(path: Path) -> tuple[object, ...]:
        return (None if are_named else path.parent, night_key(path))

    namesakes, claimed = defaultdict(list), defaultdict(list)
    for path in (*recordings, *neighbours):
        namesakes[place(path)].append(path)
    owners = {path: _owners(path, namesakes.get(place(path), [])) for path in scorings}
    for scoring, paths in owners.items():
        for path in paths:
            claimed[path].append(scoring)
    pairs = {path: _choose(path, claimed[path], owners) for path in recordings}
    unclaimed = [path for path in scorings if not owners[path]]
    # An export in another format beside its own recording is nobody else's.
    unknown = [
        path
        for path in others
        if not any(claimed[owner] for owner in namesakes.get(place(path), []))
    ]
    spare = _Spare(unclaimed + unknown)
    is_any_paired = any(pairing.hypnogram for pairing in pairs.values())
    for path in [path for path in pairs if pairs[path] == Pairing()]:
        missing = f"No hypnogram {'' if are_named else 'beside it '}has its name"
        of_namesakes = [s for other in namesakes[place(path)] for s in claimed[other]]
        if near := list(dict.fromkeys(of_namesakes + spare.near(path))):
            more = ", ..." * (len(near) > _MOST_NAMED)
            names = listed(other.name for other in near[:_MOST_NAMED])
            missing += f" (not paired: {names}{more})"
        remedy = (
            f"If it has one, call it {_proper_name(path)} and put it "
            f"{'with the others' if are_named else 'beside the recording'}, or name "
            "it with hypnograms= in a run of this night alone."
        )
        if are_named:
            pairs[path] = Pairing(error=f"{missing}. {remedy}")
        elif near or is_any_paired or spare.has_hypnograms:
            pairs[path] = Pairing(
                warning=f"{missing}, so it is staged automatically. {remedy}"
            )
    return pairs


def _proper_name(recording: Path) -> str:
    if layout.locate(recording):
        return f"{recording.name.rpartition('_')[0]}_desc-stages_events.tsv"
    return f"{stem_of(recording)}-hypnogram"


class _Spare:
    """The files that no recording has claimed."""

    def __init__(self, paths: list[Path]) -> None:
        self.has_hypnograms = any(map(says_hypnogram, paths))
        self._in_folder: dict[Path, list[Path]] = defaultdict(list)
        self._with_piece: dict[str, set[Path]] = defaultdict(set)
        self._is_scoring = cache(lambda p: says_hypnogram(p) or looks_like_scoring(p))
        for path in paths:
            self._in_folder[path.parent].append(path)
            for piece in pieces(path):
                self._with_piece[piece].add(path)

    def near(self, recording: Path) -> list[Path]:
        """Return those that may be meant for a recording, as a_scorer2.txt for a."""
        own, beside = pieces(recording), self._in_folder.get(recording.parent, [])
        sets = [self._with_piece[piece] for piece in own]
        alike = set.intersection(*sets) if sets else set()
        # Beside it, a shorter name will do, as p01.txt for p01_night.edf.
        start = "".join(night_key(recording))
        alike |= {
            path
            for path in beside
            if (pieces(path) <= own and any(map(str.isdecimal, pieces(path))))
            or _continues("".join(night_key(path)), start)
        }
        nearest = sorted(alike, key=lambda p: (p.parent != recording.parent, p))
        return nearest + list(filter(self._is_scoring, beside))


def _continues(name: str, start: str) -> bool:
    """Tell whether a name is another, or goes on from it with a new word."""
    if not name.startswith(start) or (name and not start):
        return False
    return name == start or (len(start) > 2 and not name[len(start)].isdecimal())


def _owners(scoring: Path, namesakes: list[Path]) -> list[Path]:
    """Return the recordings that a scoring fits best."""
    fitting = [path for path in namesakes if not are_of_other_nights(path, scoring)]
    fits = {p: (exactness(p, scoring), _likeness(p, scoring)) for p in fitting}
    return _best(fits)


def _choose(
    recording: Path, scorings: list[Path], owners: dict[Path, list[Path]]
) -> Pairing:
    own = _best(
        {
            path: (
                not path.name.lower().endswith(RARE_SCORING_ENDINGS)
                or calls_itself_hypnogram(path),
                # Beside Hypnogram_excerpt3.txt, excerpt3.txt is something else.
                calls_itself_hypnogram(path),
                _likeness(recording, path),
                exactness(recording, path),
            )
            for path in scorings
        }
    )
    if len(own) > 1:
        return Pairing(
            error=f"Several files may be its hypnogram: {listed(map(str, own))}. Name "
            "the right ones with hypnograms=, or pass hypnograms=False to use none."
        )
    # One night in two formats may share its scoring.
    if own and len({(path.parent, stem_of(path)) for path in owners[own[0]]}) > 1:
        return Pairing(
            error=f"The hypnogram {own[0]} fits several recordings: "
            f"{listed(map(str, owners[own[0]]))}. Give it the exact name of its "
            "recording, and put it beside that."
        )
    return Pairing(own[0] if own else None)


def _likeness(first: Path, second: Path) -> tuple[bool, int]:
    """Say how alike two files' folders are, as edf/visit1 and xml/visit1 are."""
    shared = set(first.parent.parts) & set(second.parent.parts)
    return first.parent == second.parent, len(shared)


def _best(scores: dict[Path, tuple]) -> list[Path]:
    best = max(scores.values(), default=None)
    return [path for path, score in scores.items() if score == best]


@lru_cache(maxsize=_MOST_FILES)
def _words(path: Path) -> Words:
    stem = stem_of(path).lower()
    if stem.startswith("sub-"):
        stem = _NOT_THE_NIGHT.sub(lambda match: match[3] or "", stem)
    return tuple(re.findall(r"[^\W_]+", _SLEEP_EDF.sub(r"\1", stem)))


def _without_role(path: Path) -> Words:
    return tuple(word for word in _words(path) if not _OF_SCORINGS.fullmatch(word))


@lru_cache(maxsize=_MOST_FILES)
def night_key(path: Path) -> Words:
    """Return the words of a file's name that tell its night from others."""
    return tuple(w for w in _without_role(path) if not _OF_EITHER.fullmatch(w))


def calls_itself_hypnogram(path: Path) -> bool:
    """Tell whether a name says so, apart from what BIDS entities say."""
    return says_hypnogram(Path("_".join(_words(path))))


def exactness(recording: Path, scoring: Path) -> int:
    """Say how well two names of the same :func:`night_key` agree; more is better."""
    own, other = stem_of(recording), stem_of(scoring)
    in_bids = f"{own.rpartition('_')[0]}_events" if own.startswith("sub-") else own
    agreements = (
        _without_role(recording) == _without_role(scoring),
        other.lower() in (own.lower(), in_bids.lower()),
        other in (own, in_bids),
    )
    return max((n for n, agrees in enumerate(agreements, start=1) if agrees), default=0)


def are_of_other_nights(first: Path, second: Path) -> bool:
    """Tell whether two files' folders differ as ``visit1`` and ``visit2`` do."""
    own, other = set(first.parent.parts), set(second.parent.parts)
    return any(
        _numbers(a) != _numbers(b) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b)
        for a in own - other
        for b in other - own
    )


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


@lru_cache(maxsize=_MOST_FILES)
def pieces(path: Path) -> frozenset[str]:
    """Return a key's letters and numbers apart, so that Night_01 is like night1."""
    found = re.findall(r"\d+|[^\W\d]+", " ".join(night_key(path)))
    return frozenset(str(int(p)) if p.isdecimal() else p for p in found)
