"""Giving channels the reference that the user asks for."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from .._messages import listed, warn
from .layout import ChannelLayout
from .names import parse_name
from .picks import MASTOIDS, Channel, not_there, resolve

Reference: TypeAlias = str | Sequence[str] | None

AUTO = "auto"


def check_reference(reference: object) -> None:
    """Raise unless ``reference`` has one of its forms."""
    names = (
        reference if isinstance(reference, list | tuple | np.ndarray) else [reference]
    )
    if reference is not None and not (
        len(names) and all(isinstance(n, str) for n in names)
    ):
        raise TypeError(
            "reference must be 'auto', 'contralateral', 'linked', 'average', the names "
            f"of channels, or None for the channels as they are; got {reference!r}."
        )


def is_auto(choice: object) -> bool:
    """Tell whether a choice, as of the reference, is left to us."""
    return isinstance(choice, str) and choice == AUTO


def against_mastoid(layout: ChannelLayout, name: str) -> Channel | None:
    """Derive an electrode against the opposite mastoid, or else the only one."""
    found = {side: n for side, n in layout.mastoids(name).items() if n != name}
    order = MASTOIDS if layout.side(name) > 0 else MASTOIDS[::-1]
    return next((Channel((name, found[side])) for side in order if side in found), None)


def with_reference(
    layout: ChannelLayout,
    channels: Sequence[Channel],
    reference: Reference,
    is_all: bool,
) -> list[Channel]:
    """Give channels a reference, whose electrodes are left out of a whole type."""
    if reference is None or is_auto(reference):
        return list(channels)
    derived, refused = {}, []
    for channel in channels:
        if len(channel.sources) > 1:  # the pick itself says against what
            derived[channel] = channel
        elif new := _derive(layout, channel.sources[0], reference):
            derived[channel] = new
        else:
            refused.append(channel.name)
    if is_all:
        used = {name for new in derived.values() for name in new.named[1:]}
        derived = {
            old: new
            for old, new in derived.items()
            if old.name not in used
            and layout.labels[old.sources[0]].site not in MASTOIDS
        }
        refused = [
            n
            for n in refused
            if n not in used and layout.labels[n].site not in MASTOIDS
        ]
    cannot = f"{listed(refused)} cannot be derived with reference={reference!r}"
    if (refused and not is_all) or not derived:
        raise ValueError(
            not_there(
                f"{cannot}: it needs other electrodes that were recorded against the "
                "same reference.",
                layout.info,
                "Name those in reference, or pass reference=None.",
            )
        )
    if refused:
        warn(f"{cannot}, and are left out.")
    # A recorder may store C3-M2 beside C3 and M2.
    by_name = {
        new.name: new for new in sorted(derived.values(), key=lambda c: -len(c.sources))
    }
    return list(dict.fromkeys(by_name[new.name] for new in derived.values()))


def _derive(
    layout: ChannelLayout, name: str, reference: str | Sequence[str]
) -> Channel | None:
    shared, mastoids = layout.labels[name].reference, layout.mastoids(name)
    scheme = reference if isinstance(reference, str) else None
    if scheme == "contralateral":
        is_done = layout.is_against_mastoid(name)
        return Channel((name,)) if is_done else against_mastoid(layout, name)
    if scheme == "linked":
        return Channel((name, *mastoids.values())) if len(mastoids) == 2 else None
    if scheme == "average":
        eeg = [
            n
            for n, x in layout.good.items()
            if (x.kind, x.reference) == ("eeg", shared)
        ]
        return Channel((name, *eeg)) if len(eeg) > 1 else None
    others: list[str] = []
    for other in [reference] if isinstance(reference, str) else reference:
        if shared and other not in layout.labels and parse_name(other).site == shared:
            return Channel((name,)) if len(np.ravel(reference)) == 1 else None
        others += _electrode(layout, str(other))
    if name in others or any(layout.labels[n].reference != shared for n in others):
        return None
    return Channel((name, *others))


def _electrode(layout: ChannelLayout, pick: str) -> tuple[str, ...]:
    try:
        (channel,) = resolve(layout.info, pick)
    except ValueError:
        raise ValueError(
            not_there(
                f"The Raw has no channel {pick!r} to take for reference.",
                layout.info,
                "Name one of these, or pass 'contralateral', 'linked' or 'average'.",
            )
        ) from None
    return channel.sources[:1]


def check_subtractions(layout: ChannelLayout, channels: Iterable[Channel]) -> None:
    """Warn where a mastoid is about to be subtracted for the second time."""
    twice = [
        channel.name
        for channel in channels
        if channel.sources[0] in layout.electrodes
        and not channel.is_against_average
        and any(
            layout.labels[name].site in MASTOIDS
            and layout.shares_reference(name) is False
            for name in channel.sources[1:]
        )
    ]
    if twice:
        warn(
            f"The Raw was re-referenced, but its mastoids were not, so {listed(twice)} "
            "may subtract one for the second time. Pick the electrode alone, with "
            "reference=None."
        )
