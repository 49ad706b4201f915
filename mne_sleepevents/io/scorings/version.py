"""The name and the version of the format that ``write_hypnogram`` writes."""

from ...hypnogram.rows import HypnogramError, quote_cell

FORMAT_VERSION = 1
FORMAT_NAME = "mne-sleepevents-hypnogram"


def check_version(format_id: str) -> None:
    """Raise unless this release can read the version that a file states."""
    if format_id.lower() not in (
        f"{FORMAT_NAME}-{v + 1}" for v in range(FORMAT_VERSION)
    ):
        raise HypnogramError(
            f"Its format is {quote_cell(format_id)}, and this release reads up to "
            f"version {FORMAT_VERSION}. Upgrade mne-sleepevents."
        )
