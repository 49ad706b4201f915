"""Opening an EDF file with MNE, even if MNE refuses its name or a header field."""

import tempfile
from contextlib import suppress
from pathlib import Path

import mne

from .header import EdfError, EdfHeader

_MNE_HEADER_ERRORS = (ValueError, AssertionError, OverflowError)


def open_with_mne(header: EdfHeader, names: list[str] | None) -> mne.io.BaseRaw:
    """Open some channels without loading them. Do not use the Raw's annotations.

    If MNE refuses the file, it opens an empty file of the same size with a repaired
    header. The Raw is then redirected to the real file for its samples.
    """
    suffix = ".edf" if header.sample_bytes == 2 else ".bdf"
    if header.path.suffix.lower() == suffix:
        with suppress(*_MNE_HEADER_ERRORS):
            return _open(header.path, names)
    with tempfile.TemporaryDirectory() as folder:
        placeholder = Path(folder) / f"placeholder{suffix}"
        with placeholder.open("wb") as file:
            file.write(header.repaired)
            file.truncate(header.path.stat().st_size)
        try:
            raw = _open(placeholder, names)
        except _MNE_HEADER_ERRORS as error:
            raise EdfError(
                f"Its header is damaged ({error!r}). Copy or export it again."
            ) from error
    raw.filenames = [header.path.absolute()]
    return raw


def _open(path: Path, names: list[str] | None) -> mne.io.BaseRaw:
    is_edf = path.suffix.lower() == ".edf"
    # Latin-1 can decode any bytes. MNE's warnings are hidden, because open_edf checks
    # the same things for each channel.
    return (mne.io.read_raw_edf if is_edf else mne.io.read_raw_bdf)(
        path,
        include=names,
        encoding="latin1",
        exclude_after_unique=True,
        verbose="error",
    )
