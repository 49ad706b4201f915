"""What the numbers and the short labels in hypnogram files mean."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from .._checks import check_choice
from .._messages import listed
from ..annotations.descriptions import strip_prefix
from .rows import HypnogramError, ScoringRows, shown
from .stage_names import LABELS, STAGES, UNSCORED, describe, parse_stage, squeeze

Coding: TypeAlias = str | Mapping[Any, str | None] | None

NO_STAGE = ""  # the label of an entry that is passed over


def _coding(from_zero: str, *unscored: int) -> dict[str, str]:
    stages = {str(code): label for code, label in enumerate(from_zero.split())}
    return stages | dict.fromkeys(map(str, unscored), UNSCORED)


CODINGS = {
    "yasa": _coding("W N1 N2 N3 R", -1, -2),
    "boas": _coding("W N1 N2 N3 R", 8, -2),
    "rk": _coding("W N1 N2 N3 N3 R", 6, 9, -1, -2),
    "dreams": _coding("N3 N3 N2 N1 R W", -1, -2, -3),
    "prerau": _coding("? N3 N2 N1 R W", 6),
    "ucddb": _coding("W R N1 N2 N3 N3", 6, 7, 8),
}
EPOCH_S_OF_CODING = {"dreams": 5.0}

# In a column of stages these mean "no stage"; on a Raw they could be any marker.
_DASHES = ("", "-", "--", ".", "_", "/")
_BLANKS = ("a", "m", "u", "na", "nan", "none", "null")
_WHOLE = re.compile(r"([+-]?[0-9]{1,9})(?:[.,]0*(?:e\+?00?)?)?", re.IGNORECASE)
_CODE, _WORD = r"(-?[0-9]{1,3})", r"([^\W\d][\w]{0,20}(?: [0-9](?! ?[:=]))?|\?)"
_PAIRS = (
    (re.compile(rf"(?<![\w.]){_CODE} ?[:=] ?{_WORD}"), 1, 2),
    (re.compile(rf"\b{_WORD} ?[:=] ?{_CODE}(?!\w)"), 2, 1),
)
_LEAST_STATED = 3


def key_of(text: str) -> str:
    """Return the form in which labels are looked up: ``2.0`` is ``2``."""
    whole = _WHOLE.fullmatch(strip_prefix(text))
    return str(int(whole[1])) if whole else strip_prefix(text).casefold()


def is_code(text: str) -> bool:
    """Tell whether a label is a whole number."""
    return _WHOLE.fullmatch(text.strip()) is not None


def word_stage(text: str) -> str | None:
    """Return the stage that a file's word names; NSRR's ``Wake|0`` is one too."""
    return parse_stage(text.partition("|")[0][:60])


def level_stage(text: str) -> str | None:
    """Return the stage in a description such as ``Rapid eye movement (REM) sleep``."""
    parts = re.split(r"[(),;:]| - ", text[:200])
    found = {word_stage(part) for part in parts} - {None}
    only = found.pop() if len(found) == 1 else None
    return word_stage(text) or only or (UNSCORED if _is_blank(text) else None)


def check_coding(coding: Coding) -> dict[str, str]:
    """Turn a ``coding`` argument into a table from key to label."""
    if coding is None:
        return {}
    if isinstance(coding, str):
        check_choice("coding", coding, CODINGS)
        return CODINGS[coding]
    if not isinstance(coding, Mapping):
        raise TypeError(
            f"coding must be one of {listed(CODINGS)}, or a dict from the file's "
            f"labels to stages; got {coding!r}."
        )
    table = {}
    for key, stage in coding.items():
        label = NO_STAGE if stage is None else parse_stage(str(stage))
        if label is None:
            raise ValueError(
                f"coding[{key!r}] must be None or one of {listed(LABELS)}; got "
                f"{stage!r}."
            )
        table[key_of(str(key))] = label
    return table


def stated_coding(lines: Iterable[str]) -> dict[str, str]:
    """Find a legend such as ``0: Wake, 1: N1`` or ``W=0 N1=1`` above the data."""
    text = "\n".join(lines)
    legends = [
        {
            key_of(match[code]): label
            for match in pattern.finditer(text)
            if (label := parse_stage(match[word]))
        }
        for pattern, code, word in _PAIRS
    ]
    legend = max(legends, key=len)
    return legend if len(legend) >= _LEAST_STATED else {}


def translate(
    texts: Iterable[str], stated: dict[str, str], coding: Coding, has_events: bool
) -> dict[str, str | None]:
    """Return the label of each distinct text, or None if it is not known."""
    keys = {text: key_of(text) for text in texts}
    table = stated | check_coding(coding)
    codes = sorted({key for key in keys.values() if is_code(key)}, key=int)
    for code in codes:
        if isinstance(coding, str) and code in stated and stated[code] != table[code]:
            raise HypnogramError(
                f"It states that {code} is {stated[code]}, but in coding={coding!r} it "
                f"is {table[code]}. Leave out coding=, or pass a dict to overrule it."
            )
    words = {text: word_stage(text) for text in keys}
    named = set(words.values())
    if codes and not any(map(is_code, table)):
        # Among W and R, the digits 1 to 4 can only be Rechtschaffen and Kales'.
        highest = 4 if "R" in named else 3
        are_triggers = has_events and named & {"N1", "N2", "N3"}
        is_rk = "W" in named and all(1 <= int(code) <= highest for code in codes)
        if is_rk and not are_triggers:
            table = CODINGS["rk"] | table
        elif not (has_events and named & set(STAGES)):
            raise HypnogramError(_ask_for_coding(codes))
    blank = {text: UNSCORED for text in keys if _is_blank(text) and not has_events}
    return {t: table.get(key, words[t] or blank.get(t)) for t, key in keys.items()}


def _is_blank(text: str) -> bool:
    # Squeezing also empties a bracket, a ruler and a word in another alphabet.
    return text.strip() in _DASHES or (squeeze(text) in _BLANKS and text.isascii())


def _ask_for_coding(codes: list[str]) -> str:
    named = "; ".join(
        f"{name!r} is "
        + ", ".join(f"{c} {label}" for c, label in table.items() if label != UNSCORED)
        for name, table in CODINGS.items()
    )
    return (
        f"Its stages are bare numbers ({', '.join(codes[:12])}), which mean different "
        f"stages in different programs. Say which with coding=: {named}. Or pass a "
        "dict, such as coding={0: 'W', 1: 'N1'}."
    )


def unknown_label(entries: ScoringRows, index: int) -> HypnogramError:
    """Make the error for a label that names no stage."""
    text = shown(entries.texts[index])
    remedy = (
        f"Correct it, or say what it means with coding={{{text}: stage}}, where stage "
        f"is one of {listed(LABELS)}, or None to pass over such entries."
        if entries.takes_coding
        else f"Rename it to one of {listed(map(describe, LABELS))} with "
        "Annotations.rename, or delete it."
    )
    return HypnogramError(
        f"The label {text} in {entries.where(index)} names no known stage. {remedy}"
    )
