"""Where electrodes lie on the head, in metres: x right, y front, z up."""

from collections.abc import Iterable, Mapping
from functools import cache

import mne
import numpy as np

from .names import parse_name, parse_names

_MONTAGE = "easycap-M1"  # the 10-10 sites on a sphere
_CENTRE_M = np.array([0.0, 0.015, 0.045])
# Seen from the centre of the head: C3, F3, and the place behind each ear.
DIRECTIONS = {
    "central": (-0.68, 0.0, 0.73),
    "frontal": (-0.55, 0.65, 0.52),
    "m1": (-0.73, -0.56, -0.39),
    "m2": (0.73, -0.56, -0.39),
}


def position_of(ch: dict) -> np.ndarray | None:
    """Return where an entry of ``info["chs"]`` lies, if that is known."""
    position = ch["loc"][:3]
    return position if np.isfinite(position).all() and position.any() else None


@cache
def usual_positions() -> dict[str, np.ndarray]:
    """Return where each site of the 10-10 system lies, by its name in lower case."""
    montage = mne.channels.make_standard_montage(_MONTAGE)
    info = mne.create_info(montage.ch_names, 100.0, "eeg")
    info.set_montage(montage, verbose="error")
    return {ch["ch_name"].lower(): ch["loc"][:3] for ch in info["chs"]}


def nearest(positions: Mapping[str, np.ndarray], place: str) -> tuple[str, float]:
    """Return the electrode nearest to a place, and how many degrees off it is."""
    wanted = np.divide(DIRECTIONS[place], np.linalg.norm(DIRECTIONS[place]))
    cosines = {
        name: (position - _CENTRE_M) @ wanted / np.linalg.norm(position - _CENTRE_M)
        for name, position in positions.items()
    }
    name = max(cosines, key=cosines.__getitem__)
    return name, float(np.rad2deg(np.arccos(min(cosines[name], 1.0))))


def positions_of(info: mne.Info, channels: Iterable[str]) -> dict[str, np.ndarray]:
    """Place each channel at its first electrode, by the montage or else by its name.

    Of several channels at one electrode, only the first is placed.
    """
    names, found = info["ch_names"], dict[str, np.ndarray]()
    labels = parse_names(names)  # together, since C3 of a numbered cap is not central
    for channel in channels:
        fitting = [
            i
            for i, n in enumerate(names)
            if channel == n or channel.startswith(f"{n}-")
        ]
        position, label = None, parse_name(channel)
        if fitting:
            index = max(fitting, key=lambda i: len(names[i]))
            position, label = position_of(info["chs"][index]), labels[index]
        if position is None and label.kind == "eeg" and label.site:
            position = usual_positions().get(label.site)
        if position is not None and not any(
            np.array_equal(position, other) for other in found.values()
        ):
            found[channel] = position
    return found
