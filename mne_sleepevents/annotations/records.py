"""How a result was made, kept in the ``extras`` of its annotations.

Annotations have no header, and users cut, filter and crop them. So each event has a
short tag under ``RECORD_KEY``, and the long records ride behind the tag on a few of
them, as often as a small budget of bytes allows. docs/formats.md has the layout.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..dsp import spans as sp

RECORD_KEY = "made"
FORMAT_VERSION = 1
# On what the user has "scored" or "added", and the stage that an epoch had till then.
EDITED, STAGE_BEFORE = "edited", "stage_before"

Record: TypeAlias = dict[str, Any]

_TAG = re.compile(r"(r[0-9a-f]{6})([+-]?)")
_ATTACHED = re.compile(r"(\d+) (-?\d+\.\d+) (-?\d+\.\d+) (\{.*\})")
_SLACK_S = 0.02  # FIF stores times in single precision
_NOWHERE = (0.0, -1.0)  # no annotation is so long, so it tells of no move
_SIGNS = {1: "+", -1: "-", None: ""}
# MNE's text files cut a row at each comma, and at "#".
_ESCAPES = {",": "\\u002c", ";": "\\u003b", "#": "\\u0023", "|": "\\u007c"}
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')


def make_tag(settings: object, polarity: int | None = None) -> str:
    """Return a tag that is the same for the same settings, with the polarity's sign."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    return f"r{digest[:6]}{_SIGNS[polarity]}"


def read_tag(value: object) -> tuple[str | None, int | None]:
    """Return what tells an annotation's run from others, and its polarity."""
    if not isinstance(value, str) or not (match := _TAG.match(value)):
        return None, None
    return match[1], {"+": 1, "-": -1}.get(match[2])


def encode(record: Record) -> str:
    """Write a record as JSON with semicolons for commas."""
    text = json.dumps(record, separators=(";", ":"))
    return _STRING.sub(
        lambda string: string[0].translate(str.maketrans(_ESCAPES)), text
    )


def carriers(n_marks: int, size: int, bytes_each: int) -> list[int]:
    """Choose marks to carry a record: the first, the last, and evenly between."""
    step = size // bytes_each | 1  # odd, so that halving a result keeps some
    return sorted({*range(0, n_marks, step), n_marks - 1} if n_marks else ())


def attach(value: str, encoded: str, span: Sequence[float]) -> str:
    """Add a record to an annotation's value, with where the annotation then lay."""
    return f"{value}|{FORMAT_VERSION} {span[0]:.4f} {span[1]:.4f} {encoded}"


def records_on(
    values: Iterable[object], spans: sp.Spans
) -> list[tuple[Record, list[float]]]:
    """Return each distinct record, and by how much each of its carriers has moved.

    A carrier that was cut, or drawn longer, does not tell.
    """
    moves: dict[str, list[float]] = {}
    for index, value in enumerate(values):
        if not isinstance(value, str) or "|" not in value:
            continue
        for match in filter(None, map(_ATTACHED.fullmatch, value.split("|")[1:])):
            if int(match[1]) > FORMAT_VERSION:
                raise ValueError(
                    f"The annotations have format version {match[1]}, and this release "
                    f"reads up to {FORMAT_VERSION}. Upgrade mne-sleepevents."
                )
            early, late = spans[index] - [float(match[2]), float(match[3])]
            is_whole = abs(late - early) < _SLACK_S
            moves.setdefault(match[4], []).extend([float(early)] if is_whole else [])
    found = []
    for encoded, moved in moves.items():
        with suppress(ValueError):  # cut short, as by a spreadsheet
            found.append((json.loads(encoded.replace(";", ",")), moved))
    return found


class Carried(NamedTuple):
    """A record, and by how much its carrier has moved; None if that was cut."""

    record: Record
    move: float | None

    @property
    def key(self) -> str:
        """What the record is about."""
        return next(iter(self.record), "")


def unpack(value: object, span: Sequence[float]) -> tuple[str, list[Carried]]:
    """Split one annotation's value into its tag and its records."""
    if not isinstance(value, str):
        return "", []
    found = records_on([value], np.array([span]))
    carried = [Carried(record, moves[0] if moves else None) for record, moves in found]
    return value.partition("|")[0], carried


def pack(tag: str, carried: Iterable[Carried], span: Sequence[float]) -> str:
    """Give records to an annotation, as if it had carried them from the start."""
    for record, move in carried:
        then = _NOWHERE if move is None else (span[0] - move, span[1] - move)
        tag = attach(tag, encode(record), then)
    return tag
