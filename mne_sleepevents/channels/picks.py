"""Turning ``picks`` into channels of the Raw, or derivations from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeAlias

import mne
import numpy as np

from .._messages import listed, warn
from .names import ParsedName, parse_name, parse_names
from .positions import position_of

Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | np.ndarray | None

NAME_JOINER = " / "

MASTOIDS = ("m1", "m2")
_MOST_NAMED_REFERENCES = 3
_BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs", "csd")


class NoChannelError(ValueError):
    """The recording has no channel of the kind that is needed."""


@dataclass(frozen=True)
class Channel:
    """A channel of the Raw, or a derivation: the first minus the mean of the others."""

    sources: tuple[str, ...]

    @property
    def is_against_average(self) -> bool:
        """Whether its reference is the mean of many electrodes."""
        active, *others = self.sources
        return active in others or len(others) > _MOST_NAMED_REFERENCES

    @property
    def named(self) -> tuple[str, ...]:
        """The channels that its annotations name, and whose bad spans are its own."""
        return self.sources[:1] if self.is_against_average else self.sources

    @property
    def name(self) -> str:
        """The name to show."""
        active, *others = self.sources
        if self.is_against_average:
            return f"{active}-average"
        if len(others) > 1:
            return f"{active}-({'+'.join(others)})/{len(others)}"
        return "-".join(self.sources)

    def renamed(self, names: Mapping[str, str]) -> "Channel":
        """Return the same derivation after some of its electrodes were renamed."""
        return replace(self, sources=tuple(names.get(n, n) for n in self.sources))


# Where events are sought: one EEG channel, or the channels of the eyes together.
Site: TypeAlias = tuple[Channel, ...]


def joint_name(channels: Iterable[Channel]) -> str:
    """Return the name under which channels that are used together are reported."""
    return NAME_JOINER.join(channel.name for channel in channels)


def sources_of(channels: Iterable[Channel]) -> tuple[str, ...]:
    """Return the Raw's channels that annotations on these name, each once."""
    return tuple(dict.fromkeys(name for c in channels for name in c.named))


def channel_labels(info: mne.Info) -> dict[str, ParsedName]:
    """Say what each channel is, from its type and, as readers guess EEG, its name."""
    names = info["ch_names"]
    types = info.get_channel_types()
    parsed = parse_names(names)
    guessed = [p.kind for p, t in zip(parsed, types, strict=True) if t == "eeg"]
    # Where belts and oximeters are typed EEG, a name that says nothing is no EEG.
    is_untyped = "eeg" in guessed and bool({"misc", "resp"} & set(guessed))
    labels = {}
    for name, kind, label, ch in zip(names, types, parsed, info["chs"], strict=True):
        if kind == "eeg" and label.kind is None:
            is_eeg = not is_untyped or position_of(ch) is not None
            labels[name] = ParsedName("eeg" if is_eeg else "misc")
        elif kind in ("eeg", label.kind) or (kind, label.kind) == ("misc", "eog"):
            labels[name] = label
        else:
            labels[name] = ParsedName(
                kind, label.site if label.site in MASTOIDS else None
            )
    return labels


def good_labels(info: mne.Info) -> dict[str, ParsedName]:
    """Return the labels of the channels that are not marked bad."""
    return {n: x for n, x in channel_labels(info).items() if n not in info["bads"]}


def not_there(what: str, info: mne.Info, remedy: str) -> str:
    """Word an error about a channel that is missing, with those that there are."""
    bads = f" Marked bad: {listed(info['bads'])}." if info["bads"] else ""
    return f"{what} The channels are {listed(info['ch_names'])}.{bads} {remedy}"


def find_derivation(
    labels: dict[str, ParsedName], site: str, reference: str | None
) -> Channel | None:
    """Find a derivation as it is, or as two electrodes with the same reference."""
    for name, label in labels.items():
        if (label.site, label.reference) == (site, reference):
            return Channel((name,))
    for name, label in labels.items():
        for other, second in labels.items() if reference and label.site == site else ():
            if (second.site, second.reference) == (reference, label.reference):
                return Channel((name, other))
    return None


def resolve(info: mne.Info, picks: Picks) -> list[Channel]:
    """Turn MNE's forms of ``picks``, and derivations by name, into channels."""
    names = info["ch_names"]
    items: list[object]
    if isinstance(picks, slice):
        items = list(range(len(names))[picks])
    elif isinstance(picks, Iterable) and not isinstance(picks, str):
        items = list(picks)
    else:
        items = [picks]
    channels = [channel for item in items for channel in _resolve_one(info, item)]
    if not channels:
        raise NoChannelError(
            not_there(
                f"picks={picks!r} selects no channel.", info, "Name one in picks."
            )
        )
    return list(dict.fromkeys(channels))


def _resolve_one(info: mne.Info, pick: object) -> list[Channel]:
    names = info["ch_names"]
    if isinstance(pick, Integral) and not isinstance(pick, bool):
        if not -len(names) <= int(pick) < len(names):
            raise ValueError(
                not_there(f"There is no channel {pick}.", info, "Indices start at 0.")
            )
        return [Channel((names[int(pick)],))]
    if not isinstance(pick, str):
        raise TypeError(
            f"picks must hold channel names, types or indices; got {pick!r}."
        )
    if pick in names:
        return [Channel((str(pick),))]
    if is_type(pick):
        kinds = _BRAIN_TYPES if pick == "data" else (pick,)
        good = good_labels(info).items()
        return [Channel((n,)) for n, x in good if pick == "all" or x.kind in kinds]
    wanted, labels = parse_name(pick), channel_labels(info)
    by_name = _two_channels(pick, names)
    # By its name alone, "C3-Nose" would be C3 as it is.
    if by_name and wanted.reference is None and wanted.site != "horizontal":
        return [by_name]
    if wanted.site and wanted.kind in ("eeg", "eog"):
        if channel := find_derivation(labels, wanted.site, wanted.reference):
            if bads := set(channel.sources[1:]) & set(info["bads"]):
                warn(f"{pick} is derived with {listed(bads)}, which is marked bad.")
            return [channel]
        at_site = [name for name, label in labels.items() if label.site == wanted.site]
        if wanted.reference is None and len(at_site) == 1:
            return [Channel((at_site[0],))]
    if by_name:
        return [by_name]
    raise ValueError(
        not_there(
            f"The Raw neither has nor can derive {pick!r}.", info, "Pick one of these."
        )
    )


def is_type(pick: object) -> bool:
    """Tell whether a pick stands for all channels of a type."""
    return isinstance(pick, str) and pick in (
        "all",
        "data",
        *mne.io.get_channel_type_constants(),
    )


def _two_channels(pick: str, names: Sequence[str]) -> Channel | None:
    """Read a pick as one channel's name, a hyphen and another's."""
    for at in (index for index, letter in enumerate(pick) if letter == "-"):
        first, second = pick[:at].strip(), pick[at + 1 :].strip()
        if first in names and second in names and first != second:
            return Channel((first, second))
    return None
