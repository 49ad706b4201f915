"""Making a Recording from any Raw, avoiding two faults of MNE's own EDF reader.

That reader closes the gaps of an EDF+D file, and it shifts the samples of a file with
mixed rates. Both can be found only by looking at the file behind the Raw.
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np

from ..._messages import length_of_time, warn
from ...annotations.clock import duration_of
from ...recording.options import ReadOptions
from ...recording.recording import Recording
from ...recording.samples import GetSamples, open_with_mne
from ..edf.annotations import read_annotations
from ..edf.header import EdfError, read_header

_N_PROBES, _PROBE_S = 3, 20
_MAX_SILENT_SHIFT_S = 0.1


def open_recording(
    raw: mne.io.BaseRaw, options: ReadOptions | None = None, n_jobs: int | None = None
) -> Recording:
    """Return a :class:`Recording` that reads the correct samples from any Raw."""
    recording = Recording(raw, options, n_jobs, _open_samples)
    _check_gaps(raw)
    return recording


def _check_gaps(raw: mne.io.BaseRaw) -> None:
    """Warn if MNE has closed the gaps of an EDF+D file before the Raw's end."""
    for path in {Path(name) for name in raw.filenames if name}:
        if path.suffix.lower() not in (".edf", ".bdf"):
            continue
        with suppress(OSError, EdfError):  # a loaded Raw may outlive its file
            times, shifts = _closed_gaps(path, path.stat().st_mtime_ns)
            is_joined = len(raw.filenames) > 1
            end = np.inf if is_joined else raw.first_time + duration_of(raw)
            if (
                shift := shifts[times < end - 1e-6].max(initial=0)
            ) > _MAX_SILENT_SHIFT_S:
                warn(
                    f"{path.name} is discontinuous (EDF+D), and MNE's reader has "
                    f"closed its gaps: stages and marks are up to "
                    f"{length_of_time(shift)} off their samples. Open it with "
                    "mne_sleepevents.read_psg, which keeps the times."
                )


@lru_cache(maxsize=4)
def _closed_gaps(path: Path, changed_ns: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the time at which MNE puts each record, and the error of that time.

    ``changed_ns`` is part of the cache's key, so a changed file is read again.
    """
    header = read_header(path)
    starts = read_annotations(header).starts if header.is_discontinuous else np.zeros(0)
    times = header.record_s * np.arange(len(starts))
    return times, np.nan_to_num(np.abs(starts - times))


def _open_samples(raw: mne.io.BaseRaw, names: list[str]) -> GetSamples:
    """Return a function that reads a range of samples of some channels."""
    if _can_read_in_chunks(raw, [raw.ch_names.index(name) for name in names]):
        return open_with_mne(raw, names)
    rows = _read_whole(raw, names)
    return lambda start, stop: np.array([row[start:stop] for row in rows])


def _can_read_in_chunks(raw: mne.io.BaseRaw, indices: list[int]) -> bool:
    """Tell whether MNE returns the same samples wherever a read starts.

    From an EDF of mixed rates that is not preloaded, MNE returns shifted samples for
    the slower channels unless a read starts on a data record.
    """
    length = min(round(_PROBE_S * raw.info["sfreq"]), raw.n_times)
    if raw.preload or length <= 1:
        return True
    for start in np.linspace(0, raw.n_times - length, _N_PROBES, dtype=int):
        first, second = (
            raw.get_data(indices, start + shift, start + length, verbose="error")
            for shift in (0, 1)
        )
        if not np.allclose(first[:, 1:], second, rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def _read_whole(raw: mne.io.BaseRaw, names: list[str]) -> list[np.ndarray]:
    """Read channels in one piece from the file's start, even if the Raw is cropped."""
    source, first = raw, 0
    if len(raw.filenames) == 1:
        is_gdf = str(raw.filenames[0]).lower().endswith(".gdf")
        options = {} if is_gdf else {"encoding": "latin1"}
        uncropped = mne.io.read_raw(raw.filenames[0], verbose="error", **options)
        if not np.isclose(duration_of(uncropped), duration_of(raw)):
            source, first = uncropped, raw.first_samp
    if source.info["sfreq"] != raw.info["sfreq"] or set(names) - set(source.ch_names):
        raise ValueError(
            "The Raw is cropped from a file of mixed rates and is not loaded; MNE then "
            "returns shifted samples. Call raw.load_data() before cropping, or open "
            "the file with read_psg."
        )
    return [
        source.get_data([source.ch_names.index(name)])[0, first : first + raw.n_times]
        for name in names
    ]
