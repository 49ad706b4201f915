"""The name and the version that our own hypnogram files carry."""

from ...hypnogram.rows import HypnogramError, shown

FORMAT_VERSION = 1
FORMAT_NAME = "mne-sleepevents-hypnogram"


def check_version(stamp: str) -> None:
    """Raise unless a file of ours has a version that this release knows."""
    if stamp.lower() not in (f"{FORMAT_NAME}-{v + 1}" for v in range(FORMAT_VERSION)):
        raise HypnogramError(
            f"Its format is {shown(stamp)}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade mne-sleepevents."
        )
