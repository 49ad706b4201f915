"""Choosing the channels to analyse: those that are picked, or the best there are."""

from collections.abc import Iterable
from typing import cast

from mne.utils import logger

from .._messages import listed, warn
from .layout import ChannelLayout
from .names import ParsedName, parse_name
from .picks import (
    MASTOIDS,
    Channel,
    NoChannelError,
    Picks,
    find_derivation,
    is_type,
    not_there,
    resolve,
)
from .positions import nearest
from .references import (
    AUTO,
    Reference,
    against_mastoid,
    check_reference,
    check_subtractions,
    is_auto,
    with_reference,
)

_CENTRAL = ("c3", "c4", "cz", "c1", "c2", "fcz", "fc3", "fc4", "cpz", "cp3", "cp4")
_FRONTAL = ("f3", "f4", "fz", "f1", "f2")
_NEARBY = ("fpz", "pz", "p3", "p4", "fp1", "fp2")
_PREFERRED_SITES = {
    "central": (_CENTRAL, _FRONTAL, _NEARBY),
    "frontal": (_FRONTAL, _CENTRAL, _NEARBY),
}
_STANDARD = 3  # the first sites of each region are those of the AASM's montages


def pick_eeg(
    layout: ChannelLayout, picks: Picks, region: str, reference: Reference = AUTO
) -> list[Channel]:
    """Resolve ``picks``; for None, choose one ``central`` or ``frontal`` channel."""
    check_reference(reference)
    if picks is None:
        channels = [_choose_eeg(layout, region, reference)]
        logger.info(f"Using {channels[0].name!r} for the {region} EEG")
    else:
        items = picks if isinstance(picks, list | tuple) else [picks]
        is_all = all(is_type(pick) and pick not in layout.labels for pick in items)
        channels = with_reference(
            layout, resolve(layout.info, picks), reference, is_all
        )
        if is_all and is_auto(reference):
            _check_underived(layout, channels)
    check_subtractions(layout, channels)
    return channels


def _check_underived(layout: ChannelLayout, channels: list[Channel]) -> None:
    picked = [c.name for c in channels if c.name in layout.electrodes]
    mastoids = [name for name in picked if layout.labels[name].site in MASTOIDS]
    if (
        mastoids
        and len(picked) > len(mastoids)
        and not layout.info["custom_ref_applied"]
    ):
        warn(
            "The channels are analysed as they were recorded, and the mastoids "
            f"{listed(mastoids)} with them. Pass reference='contralateral' for the "
            "usual derivations, or reference=None to confirm this."
        )


def _choose_eeg(layout: ChannelLayout, region: str, reference: Reference) -> Channel:
    """Take the best site; but any mastoid derivation before a short bipolar one."""
    scalp = [
        name
        for name, label in layout.good.items()
        if label.kind == "eeg" and label.site not in MASTOIDS
    ]
    ranks = {}
    for group, sites in enumerate(_PREFERRED_SITES[region]):
        for name in (n for n in scalp if layout.labels[n].site in sites):
            if channel := _as_derivation(layout, name, reference):
                place = sites.index(layout.labels[name].site)
                ranks[channel] = (group, *_rank(layout, channel, place))
    for channel in sorted(ranks, key=ranks.__getitem__):
        is_flat = channel.sources[1:] == () and _is_flat(layout, channel.name)
        if not is_flat and not layout.near_reference(channel):
            return channel
    for channel in sorted(ranks, key=ranks.__getitem__):
        if not _is_flat(layout, channel.name):
            return channel
    name = _without_usual_site(layout, scalp, region)
    if is_auto(reference):
        return cast(Channel, _as_derivation(layout, name, reference))
    return with_reference(layout, [Channel((name,))], reference, False)[0]


def _is_flat(layout: ChannelLayout, name: str) -> bool:
    return name in layout.electrodes and name in layout.flat


def _as_derivation(
    layout: ChannelLayout, name: str, reference: Reference
) -> Channel | None:
    """Return a channel with the reference asked for; None if it cannot have that."""
    if not is_auto(reference):
        try:
            return with_reference(layout, [Channel((name,))], reference, False)[0]
        except ValueError:
            return None
    derived = None if layout.is_against_mastoid(name) else against_mastoid(layout, name)
    if derived and layout.shares_reference(derived.sources[1]):
        return (
            None if _is_flat(layout, name) and len(layout.electrodes) > 2 else derived
        )
    return Channel((name,))


def _rank(layout: ChannelLayout, channel: Channel, place: int) -> tuple:
    """Order the derivations of one region: C3-A2, C3-A1, C3, C4-A1 and so on."""
    active, *others = channel.sources
    reference = (
        layout.labels[others[0]].site if others else layout.labels[active].reference
    )
    is_bipolar = not others and reference and not layout.is_against_mastoid(active)
    opposite = MASTOIDS[layout.side(active) <= 0]
    kind = 0 if reference == opposite else 1 if reference or others else 2
    return (
        bool(is_bipolar) or place >= _STANDARD,
        place,
        bool(is_bipolar),
        kind,
        len(others),
    )


def _without_usual_site(layout: ChannelLayout, scalp: list[str], region: str) -> str:
    scalp = [name for name in scalp if not _is_flat(layout, name)]
    if located := {
        name: layout.located[name] for name in scalp if name in layout.located
    }:
        return nearest(located, region)[0]
    usual = {site for sites in _PREFERRED_SITES[region] for site in sites}
    if named := sorted(name for name in scalp if layout.labels[name].site):
        if layout.labels[named[0]].site not in usual:
            warn(
                f"The Raw has no central or frontal EEG channel; using {named[0]!r}, "
                "where sleep events are weaker. Choose a channel with picks."
            )
        return named[0]
    plain = scalp if len(scalp) == 1 else [n for n in scalp if n.upper() == "EEG"]
    if plain:
        return plain[0]
    raise NoChannelError(
        not_there(
            f"No channel is known to be {region} EEG.",
            layout.info,
            "Name one in picks, or set a montage with raw.set_montage.",
        )
    )


def pick_eyes(
    layout: ChannelLayout,
    picks: Picks,
    reference: Reference = AUTO,
    keyword: str = "picks",
) -> list[Channel]:
    """Return the left and the right EOG, or one horizontal EOG."""
    check_reference(reference)
    if picks is None or (isinstance(picks, str) and picks == "eog"):
        channels = _choose_eyes(layout, MASTOIDS if is_auto(reference) else (), keyword)
        channels = with_reference(layout, channels, reference, False)
        logger.info(
            f"Using {' and '.join(repr(c.name) for c in channels)} for the eyes"
        )
        return channels
    channels = with_reference(layout, resolve(layout.info, picks), reference, False)
    if len(channels) > 2:
        raise ValueError(
            "picks must give the left and the right EOG, or one horizontal EOG; got "
            f"{listed(c.name for c in channels)}."
        )
    sites = [parse_name(channel.sources[0]).site for channel in channels]
    return channels[::-1] if sites[0] == "e2" or sites[-1] == "e1" else channels


def _choose_eyes(
    layout: ChannelLayout, mastoids: tuple[str, ...], keyword: str
) -> list[Channel]:
    good, info = layout.good, layout.info
    labels = {n: x for n, x in good.items() if x.kind == "eog" or x.site in MASTOIDS}
    eyes = {name: label for name, label in labels.items() if label.kind == "eog"}
    # Channels that were recorded as EOG derivations come before derived ones.
    for among in ({n: x for n, x in eyes.items() if x.reference}, labels):
        left, right = (_best_at(among, side, mastoids) for side in ("e1", "e2"))
        if left and right:
            return [left, right]
    if horizontal := _best_at(eyes, "horizontal", ()):
        return [horizontal]
    unnamed = sorted(name for name, label in eyes.items() if label.site is None)
    if 1 <= len(unnamed) <= 2:
        return [Channel((name,)) for name in unnamed]
    raise NoChannelError(
        not_there(
            "The Raw has neither a left and a right EOG nor a horizontal EOG.",
            info,
            f"Name them in {keyword}, the left one first.",
        )
    )


def pick_chin(layout: ChannelLayout) -> Channel | None:
    """Return the chin EMG, if there is one."""
    muscles = [n for n, x in layout.good.items() if x.kind == "emg" and x.site != "leg"]
    return Channel((min(muscles),)) if muscles else None


def _best_at(
    labels: dict[str, ParsedName], site: str, mastoids: Iterable[str]
) -> Channel | None:
    """Find a site against a mastoid if possible, else against anything."""
    for reference in (*mastoids, None):
        if channel := find_derivation(labels, site, reference):
            return channel
    return next((Channel((n,)) for n, x in labels.items() if x.site == site), None)
