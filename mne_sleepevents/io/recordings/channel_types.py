"""Giving a file's channels their types, and choosing which of them to read."""

from collections.abc import Mapping

import mne

from ...channels.picks import Picks, channel_labels, resolve

MAX_LOADED_BYTES = 1e9  # the most that read_psg loads without preload=True
SAMPLE_BYTES = 8  # in a loaded Raw


def find_types(info: mne.Info) -> dict[str, str]:
    """Return each channel's type, from its name if MNE's reader has assumed EEG."""
    return {name: label.kind or "misc" for name, label in channel_labels(info).items()}


def set_types(raw: mne.io.BaseRaw, kinds: Mapping[str, str]) -> None:
    """Change the types of the Raw's channels where they differ."""
    present = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    changes = {name: kinds[name] for name, kind in present if kinds[name] != kind}
    raw.set_channel_types(changes, on_unit_change="ignore", verbose="error")


def needed_channels(
    info: mne.Info, kinds: Mapping[str, str], picks: Picks
) -> list[str]:
    """Return the channels that ``picks`` needs, in the order of the file."""
    if picks is None:
        return list(kinds)
    typed = mne.create_info(list(kinds), info["sfreq"], list(kinds.values()))
    needed = {name for channel in resolve(typed, picks) for name in channel.sources}
    return [name for name in kinds if name in needed]
