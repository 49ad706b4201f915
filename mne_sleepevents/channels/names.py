"""What a channel's name says about it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_SCALP = r"(?:fp|af|ft|fc|tp|cp|po|f|c|t|p|o|i)(?:z|10|[1-9])h?"
_MASTOID = r"[am][12]"
_EYE = r"loc|roc|e[12]"
_COMMON = r"[am]1[am]2|ref|avg|ave|av|ar|car|cle|le|lm|gnd"  # a shared reference
_ELECTRODES = re.compile(
    rf"({_SCALP}|{_MASTOID}|{_EYE}) ?({_COMMON}|{_SCALP}|{_MASTOID}|{_EYE})?(?: .*)?"
)
_SAME_SITE = {"a1": "m1", "a2": "m2", "loc": "e1", "roc": "e2"}
_SAME_SITE |= {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}

# The first pattern that is found in a name gives its kind.
_KINDS = {
    "misc": r"\bimp|\bohm|\boff\b|quality|hypno|event|marker|trigger|status|annot",
    "eog": r"eog|\b(horizontal|vertical|(left|right)?eyes?)\b",
    "ecg": r"e[ck]g",
    "emg": r"emg|chin|menton|mental|kinn|\blegs?\b|jambe|\btib|\b[lr]at\b|\bplm",
    "eeg": r"eeg",
    "resp": r"resp|flow|thor|chest|abd|nasal|cannula|effort|\brip|\b(naf|vab|vth)",
    "other": (
        r"s[ap]o2|\box|satur|puls|pleth|ppg|heart|snor|phono|audio|sound|\bmic|temp|"
        r"therm|\bpos|body|light|axis|\bacc|gyro|activity|elevation|volt|batt|press|"
        r"cpap|co2|gsr|\b(hr|pr|ptt|pwa|eda|dc ?\d+)\b"
    ),
}
_MASTOID_WORDS = {
    "m1": r"(l|left) ?(mast\w*|mas|ear\w*)|(mast\w*|mas|ear\w*) ?(l|left|1)|lpa",
    "m2": r"(r|right) ?(mast\w*|mas|ear\w*)|(mast\w*|mas|ear\w*) ?(r|right|2)|rpa",
}
_EYE_SITES = {
    "vertical": r"vert|\bv ?eog|eog ?v\b|\bup|\bdown",
    "e1": r"left|links|gauche|\bl ?eog|eog ?[lg1](\b|[am][12])",
    "e2": r"right|rechts|droit|\br ?eog|eog ?[rd2](\b|[am][12])",
    "horizontal": r"horiz|\bh ?eog|eog ?h\b|^eog$",
}
_NUMBERED = re.compile(r"(?:eeg )?([a-h]) ?(\d{1,3})")
_BEYOND_TEN_TEN = 11  # no 10-10 name has so high a number


@dataclass(frozen=True)
class ParsedName:
    """The meaning of a channel name.

    Attributes
    ----------
    kind : str | None
        ``eeg``, ``eog``, ``emg``, ``ecg``, ``resp`` or ``misc``; None if unknown.
    site : str | None
        The electrode in lower case, with A1 and A2 as ``m1`` and ``m2``. For eyes it
        is ``e1`` (left), ``e2`` (right), ``horizontal`` or ``vertical``; for muscle,
        ``chin`` or ``leg``.
    reference : str | None
        The second electrode; None for a shared or unnamed reference.
    """

    kind: str | None
    site: str | None = None
    reference: str | None = None


def _words(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).lower()
    return " ".join(re.findall(r"[a-z0-9]+", plain))


def parse_name(name: str) -> ParsedName:
    """Read one channel name, such as ``EEG C3:M2`` or ``EOG(L)``."""
    words = _words(name)
    kind = next((k for k, pattern in _KINDS.items() if re.search(pattern, words)), None)
    if kind == "emg":
        is_leg = re.search(r"leg|jambe|tib|\b[lr]at\b|plm", words)
        return ParsedName(kind, "leg" if is_leg else "chin")
    if kind not in ("eeg", "eog", None):
        return ParsedName("misc" if kind == "other" else kind)
    bare = re.sub(r"^(eeg( ?\d+ )?|eog|pol|psg) ?", "", words)
    for mastoid, pattern in _MASTOID_WORDS.items():
        bare = re.sub(rf"\b({pattern})\b", mastoid, bare)
    if match := _ELECTRODES.fullmatch(bare):
        site, second = (_SAME_SITE.get(part, part) for part in match.groups(""))
        reference = second if second and not re.fullmatch(_COMMON, second) else None
        if {site, reference} == {"e1", "e2"}:
            return ParsedName("eog", "horizontal")
        return ParsedName(
            "eog" if site in ("e1", "e2") else kind or "eeg", site, reference
        )
    if kind == "eog":
        side = next((s for s, p in _EYE_SITES.items() if re.search(p, words)), None)
        if side == "e1" and re.search(_EYE_SITES["e2"], words):
            side = "horizontal"  # left minus right
        last = re.search(_MASTOID + r"$", words)
        return ParsedName(kind, side, last and _SAME_SITE.get(last[0], last[0]))
    return ParsedName(kind)


def parse_names(names: Sequence[str]) -> list[ParsedName]:
    """Read a recording's channel names together.

    On a dense cap that just numbers its electrodes (E1 to E256, A1 to D32), E1 is no
    eye and C3 is not central: such channels are EEG of unknown site.
    """
    matches = [_NUMBERED.fullmatch(_words(name)) for name in names]
    serial = Counter(
        m[1]
        for m in matches
        if m and int(m[2]) >= (3 if m[1] == "e" else _BEYOND_TEN_TEN)
    )
    # Alone, LM would be a leg movement.
    pair = {"lm": "m1", "rm": "m2"} if {"lm", "rm"} <= set(map(_words, names)) else {}
    return [
        ParsedName("eeg")
        if match and match[1] in serial
        else parse_name(pair.get(_words(name), name))
        for name, match in zip(names, matches, strict=True)
    ]
