"""Which channels a stager reads."""

from contextlib import suppress

import mne

from .._messages import listed, warn
from ..recording.picks import (
    Channel,
    NoChannelError,
    channel_labels,
    pick_chin,
    pick_eyes,
)


def extra_channels(info: mne.Info, kinds: tuple[str, ...]) -> dict[str, list[Channel]]:
    """Return the EOG and the chin EMG, if ``kinds`` asks and the Raw has them."""
    found = {}
    if "eog" in kinds:
        with suppress(NoChannelError):
            found["eog"] = pick_eyes(info, None)
    if "emg" in kinds and (chin := pick_chin(info)):
        found["emg"] = [chin]
    return found


def check_eeg(info: mne.Info, channels: list[Channel]) -> None:
    """Warn of picked channels that are plainly not EEG."""
    labels = channel_labels(info)
    if others := [c.name for c in channels if labels[c.sources[0]].kind != "eeg"]:
        warn(
            f"picks holds {listed(others)}, which is not EEG by its type or name, so "
            "the stages may be wrong. Pick EEG channels only; a stager from "
            "train_stager finds the EOG and the EMG by itself."
        )
