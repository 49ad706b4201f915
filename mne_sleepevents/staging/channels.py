"""Which channels a stager reads."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeAlias

from .._messages import listed, warn
from ..channels.defaults import pick_chin, pick_eyes
from ..channels.layout import ChannelLayout
from ..channels.picks import MASTOIDS, Channel, NoChannelError, Picks, resolve
from ..channels.references import is_auto

Extras: TypeAlias = Mapping[str, list[Channel]]  # by "eog" and "emg"

_FRONTAL_SITE = re.compile(r"(fp|af|f)(z|\d+)h?")


def extra_channels(
    layout: ChannelLayout, kinds: tuple[str, ...]
) -> dict[str, list[Channel]]:
    """Return the EOG and the chin EMG, if ``kinds`` asks and the Raw has them."""
    found = {}
    if "eog" in kinds:
        with suppress(NoChannelError):
            found["eog"] = pick_eyes(layout, None)
    if "emg" in kinds and (chin := pick_chin(layout)):
        found["emg"] = [chin]
    return found


def pick_extras(
    layout: ChannelLayout, eeg: list[Channel], wanted: Mapping[str, Picks]
) -> dict[str, list[Channel]]:
    """Resolve ``eog=`` and ``emg=``; what ``"auto"`` does not find is left out."""
    unnamed = tuple(k for k, picks in wanted.items() if picks is None or is_auto(picks))
    found = extra_channels(layout, unnamed)
    if "eog" not in found and is_auto(wanted.get("eog")):
        found |= _one_eye(layout)
    for kind, picks in wanted.items():
        if kind in unnamed:
            continue
        try:
            found[kind] = _PICKERS[kind](layout, picks)
        except (TypeError, ValueError) as error:
            message = re.sub(r"\bpicks\b", kind, str(error))
            raise type(error)(f"{message} This is about {kind}={picks!r}.") from None
        if both := [channel.name for channel in found[kind] if channel in eeg]:
            raise ValueError(
                f"{listed(both)} is the EEG that is staged, so it cannot be the "
                f"{kind.upper()} too. Name another channel in {kind}, or leave it out."
            )
    return {kind: found[kind] for kind in wanted if kind in found}


def _one_eye(layout: ChannelLayout) -> dict[str, list[Channel]]:
    """Find the lead of the left or the right eye, when there is no pair."""
    for side in ("e1", "e2"):
        if names := [n for n, x in layout.good.items() if x.site == side]:
            against = max(names, key=lambda n: layout.labels[n].reference in MASTOIDS)
            return {"eog": [Channel((against,))]}
    return {}


def _pick_muscle(layout: ChannelLayout, picks: Picks) -> list[Channel]:
    if isinstance(picks, str) and picks == "emg" and (chin := pick_chin(layout)):
        return [chin]  # and not the legs
    channels = resolve(layout.info, picks)
    if len(channels) > 1:
        raise ValueError(
            f"emg must give one chin EMG; got {listed(c.name for c in channels)}. For "
            "the difference of two electrodes, join their names with a hyphen."
        )
    return channels


_PICKERS = {"eog": pick_eyes, "emg": _pick_muscle}


def is_frontal(layout: ChannelLayout, channel: Channel) -> bool:
    """Tell whether a channel's name puts it over the forehead or the frontal lobes."""
    return bool(_FRONTAL_SITE.fullmatch(layout.labels[channel.sources[0]].site or ""))


def check_eeg(layout: ChannelLayout, channels: list[Channel]) -> None:
    """Warn of picked channels that are plainly not EEG."""
    labels = layout.labels
    if others := [c.name for c in channels if labels[c.sources[0]].kind != "eeg"]:
        warn(
            f"picks holds {listed(others)}, which is not EEG by its type or name, so "
            "the stages may be wrong. Pick EEG channels only, and give the EOG and "
            "the EMG as eog= and emg=."
        )
