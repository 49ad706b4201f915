"""One pass over a Raw's samples, which brings channels to the working rate."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import mne
import numpy as np

from ..dsp import spans as sp
from ..dsp.resample import Resampler
from .clock import duration_of
from .picks import Channel, sources_of
from .quality import find_stuck, interpolate

# Every method works below 45 Hz. One rate for all makes results independent of the
# recorded rate, removes mains hum, and lets detectors share a channel.
SFREQ = 100

_CHUNK_BYTES = 90e6
_FFT_LANES = 4  # SciPy transforms so many blocks in the time of one
_MOST_BLOCKS = 16  # ten minutes, which stays in the processor's cache
_PIECE_VALUES = 2**19  # they stay in the cache
_THREADED_PIECE_VALUES = 2**21  # for the part of each read that holds Python's lock
_SHORTEST_PIECE = 4096  # samples; a reader takes whole data records
_PROBE_S = 20

T = TypeVar("T")
R = TypeVar("R")


@dataclass
class Samples:
    """A channel at the working rate, times 1e6, and the faults seen while reading."""

    data: np.ndarray
    faults: dict[str, list[sp.Spans]] = field(default_factory=lambda: defaultdict(list))


def in_threads(
    work: Callable[[T], R], items: Iterable[T], n_jobs: int | None
) -> list[R]:
    """Map in threads, which share the samples; NumPy and SciPy release the lock."""
    items = list(items)
    if n_jobs in (None, 1) or len(items) < 2:
        return [work(item) for item in items]
    parallel, job, _ = mne.parallel.parallel_func(
        work, n_jobs, prefer="threads", verbose="warning"
    )
    return parallel(job(item) for item in items)


def read_channels(
    raw: mne.io.BaseRaw,
    channels: Sequence[Channel],
    skipped: Sequence[sp.Spans],
    n_jobs: int | None,
) -> list[Samples]:
    """Read channels chunk by chunk; what is in ``skipped`` does not get through."""
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    plan = Resampler.between(sfreq, SFREQ)
    names = list(sources_of(channels))
    indices = [raw.ch_names.index(name) for name in names]
    results = [
        Samples(np.empty(plan.output_length(n_times), np.float32)) for _ in channels
    ]
    whole = (
        None if _reads_alike_from_anywhere(raw, indices) else _read_whole(raw, names)
    )

    n_values = _PIECE_VALUES if n_jobs in (None, 1) else _THREADED_PIECE_VALUES
    piece = max(n_values // len(names), _SHORTEST_PIECE)

    def get(start: int, stop: int) -> np.ndarray:
        if whole is None:
            return raw.get_data(indices, start, stop)
        return np.array([row[start:stop] for row in whole])

    def read(blocks: range) -> list[dict[str, sp.Spans]]:
        start, stop = np.clip(plan.input_range(blocks), 0, n_times).tolist()
        rows = dict(
            zip(names, _in_microvolts(get, len(names), start, stop, piece), strict=True)
        )
        faults = []
        for channel, gaps, result in zip(channels, skipped, results, strict=True):
            sources = [rows[name] for name in channel.sources]
            x, found = _derive(sources, sfreq, gaps - start / sfreq)
            target = result.data[blocks.start * plan.hop : blocks.stop * plan.hop]
            target[:] = plan.apply(x, blocks, start)[: len(target)]
            faults.append({kind: s + start / sfreq for kind, s in found.items()})
        return faults

    blocks = plan.blocks(n_times)
    n_fitting = _CHUNK_BYTES // (4 * len(names) * plan.n_in * _FFT_LANES) * _FFT_LANES
    step = int(np.clip(n_fitting, _FFT_LANES, _MOST_BLOCKS))
    chunks = [blocks[first : first + step] for first in blocks[::step]]
    for faults in in_threads(read, chunks, n_jobs):
        for result, found in zip(results, faults, strict=True):
            for kind, spans in found.items():
                result.faults[kind].append(spans)
    return results


def _in_microvolts(
    get: Callable[[int, int], np.ndarray], n_rows: int, start: int, stop: int, size: int
) -> np.ndarray:
    """Fetch samples into single precision, ``size`` at a time."""
    chunk = np.empty((n_rows, stop - start), np.float32)
    for first in range(0, stop - start, size):
        volts = get(start + first, min(start + first + size, stop))
        if np.iscomplexobj(volts):
            raise TypeError(
                "The Raw holds complex samples, as after apply_hilbert. Pass the "
                "recording as it was before that step."
            )
        with np.errstate(invalid="ignore", over="ignore"):
            np.multiply(volts, 1e6, out=chunk[:, first : first + size])
    return chunk


def _derive(
    sources: list[np.ndarray], sfreq: float, gaps: sp.Spans
) -> tuple[np.ndarray, dict[str, sp.Spans]]:
    """Form a channel with its gaps closed, and list its faults."""
    # A flat reference is normal, so only the active electrode can be stuck.
    faults = find_stuck(sources[0], sfreq)
    with np.errstate(invalid="ignore", over="ignore"):
        x = sources[0] if len(sources) == 1 else sources[0] - sources[1]
    is_finite = np.isfinite(x)
    if not is_finite.all():
        faults["nan"] = sp.runs(~is_finite) / sfreq
    gaps = gaps[(gaps[:, 1] > 0) & (gaps[:, 0] < len(x) / sfreq)]
    if len(gaps) or faults:
        x = x.copy()  # another derivation may use the same electrode
        gaps = sp.union(gaps, *faults.values())
        interpolate(x, sp.to_mask(gaps, sfreq, len(x)) | ~is_finite)
    return x, faults


def _reads_alike_from_anywhere(raw: mne.io.BaseRaw, indices: list[int]) -> bool:
    """Tell whether the file can be read in chunks.

    From an EDF of mixed rates that is not preloaded, MNE returns shifted samples for
    the slower channels unless a read starts on a data record.
    """
    if raw.preload:
        return True
    length = min(round(_PROBE_S * raw.info["sfreq"]), raw.n_times)
    for start in (
        np.linspace(0, raw.n_times - length, 3, dtype=int) if length > 1 else ()
    ):
        first, second = (
            raw.get_data(indices, start + shift, start + length, verbose="error")
            for shift in (0, 1)
        )
        if not np.allclose(first[:, 1:], second, rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def _read_whole(raw: mne.io.BaseRaw, names: list[str]) -> list[np.ndarray]:
    """Read channels from the start of their file, even if the Raw was cropped."""
    source, first = raw, 0
    if len(raw.filenames) == 1:
        is_gdf = str(raw.filenames[0]).lower().endswith(".gdf")
        any_text = {} if is_gdf else {"encoding": "latin1"}
        uncropped = mne.io.read_raw(raw.filenames[0], verbose="error", **any_text)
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
