"""Electrode positions on the head, in metres: x is right, y is front, z is up."""

from collections.abc import Iterable, Mapping
from functools import cache

import mne
import numpy as np

from .names import parse_name, parse_names

_MONTAGE = "easycap-M1"  # the 10-10 sites on a sphere
_HEAD_CENTRE_M = np.array([0.0, 0.015, 0.045])
# The directions from the centre of the head to C3, to F3 and to each mastoid.
DIRECTIONS = {
    "central": (-0.68, 0.0, 0.73),
    "frontal": (-0.55, 0.65, 0.52),
    "m1": (-0.73, -0.56, -0.39),
    "m2": (0.73, -0.56, -0.39),
}


def position_of(ch: dict) -> np.ndarray | None:
    """Return the position of an entry of ``info["chs"]``; None if it has none."""
    position = ch["loc"][:3]
    return position if np.isfinite(position).all() and position.any() else None


@cache
def usual_positions() -> dict[str, np.ndarray]:
    """Return the standard position of each 10-10 site, by its name in lower case."""
    montage = mne.channels.make_standard_montage(_MONTAGE)
    info = mne.create_info(montage.ch_names, 100.0, "eeg")
    info.set_montage(montage, verbose="error")
    return {ch["ch_name"].lower(): ch["loc"][:3] for ch in info["chs"]}


def nearest(positions: Mapping[str, np.ndarray], place: str) -> tuple[str, float]:
    """Return the nearest electrode to a place in ``DIRECTIONS``, and its angle (°)."""
    wanted = np.divide(DIRECTIONS[place], np.linalg.norm(DIRECTIONS[place]))
    cosines = {
        name: (position - _HEAD_CENTRE_M)
        @ wanted
        / np.linalg.norm(position - _HEAD_CENTRE_M)
        for name, position in positions.items()
    }
    name = max(cosines, key=cosines.__getitem__)
    return name, float(np.rad2deg(np.arccos(min(cosines[name], 1.0))))


def positions_of(info: mne.Info, channels: Iterable[str]) -> dict[str, np.ndarray]:
    """Return the position of each channel's first electrode.

    It comes from the montage, or else from the electrode's name. A channel is left out
    if its position is unknown, or if an earlier channel has the same position.
    """
    names = info["ch_names"]
    labels = parse_names(names)  # together, since C3 of a numbered cap is not central
    positions: dict[str, np.ndarray] = {}
    for channel in channels:
        candidates = [
            index
            for index, name in enumerate(names)
            if channel == name or channel.startswith(f"{name}-")
        ]
        position, label = None, parse_name(channel)
        if candidates:
            longest = max(candidates, key=lambda index: len(names[index]))
            position, label = position_of(info["chs"][longest]), labels[longest]
        if position is None and label.kind == "eeg" and label.site:
            position = usual_positions().get(label.site)
        if position is not None and not any(
            np.array_equal(position, other) for other in positions.values()
        ):
            positions[channel] = position
    return positions
