"""Opening an EDF file with MNE, also where MNE balks at its name or at a slip in it."""

import tempfile
from contextlib import suppress
from pathlib import Path

import mne

from .header import EdfError, EdfHeader

_MNE_BALKS = (ValueError, AssertionError, OverflowError)


def open_with_mne(header: EdfHeader, names: list[str] | None) -> mne.io.BaseRaw:
    """Open some channels without loading them; the annotations are not to be used.

    If need be, MNE is shown a hollow file of the same size with a mended header, and
    is then pointed at the real one for the samples.
    """
    suffix = ".edf" if header.sample_bytes == 2 else ".bdf"
    if header.path.suffix.lower() == suffix:
        with suppress(*_MNE_BALKS):
            return _open(header.path, names)
    with tempfile.TemporaryDirectory() as folder:
        stand_in = Path(folder) / f"stand-in{suffix}"
        with stand_in.open("wb") as file:
            file.write(header.mended)
            file.truncate(header.path.stat().st_size)
        try:
            raw = _open(stand_in, names)
        except _MNE_BALKS as error:
            raise EdfError(
                f"Its header is damaged ({error!r}). Copy or export it again."
            ) from error
    raw.filenames = [header.path.absolute()]
    return raw


def _open(path: Path, names: list[str] | None) -> mne.io.BaseRaw:
    is_edf = path.suffix.lower() == ".edf"
    # Latin-1 decodes anything. What MNE would warn of is checked by channel.
    return (mne.io.read_raw_edf if is_edf else mne.io.read_raw_bdf)(
        path,
        include=names,
        encoding="latin1",
        exclude_after_unique=True,
        verbose="error",
    )
