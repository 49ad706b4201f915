"""The annotations of an EDF+ file, and when each of its data records starts.

MNE's reader loses any text with a line feed, and ignores the start times of records.
"""

import re
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ...dsp import spans as sp
from .header import EdfError, EdfHeader, decode

# A record that starts this close to the end of the previous one follows it directly.
JITTER_S = 0.01

# Limits that keep a damaged file from using up the memory.
_MAX_SLOT_BYTES = 500e6  # a slot is the room for annotations in one record
_MAX_TEXT_BYTES = 100e6
_MAX_ANNOTATIONS = 500_000
_MAX_FIRST_START_S = 1e8
_MIN_UNDECLARED_GAP_S = 1.0  # for a gap in a file whose header says it is continuous
_END = b"\x14"  # follows the times of an annotation, and each of its texts
_ONSET = rb"([+-]\d{1,12}(?:\.\d{0,30})?)"
_ONLY_START = re.compile(_ONSET + rb"\x14\x14")
_TIMED_LIST = re.compile(
    _ONSET + rb"(?:\x15(\d{1,12}(?:\.\d{0,30})?)?)?\x14(.*)\x14", re.DOTALL
)


@dataclass(frozen=True)
class EdfAnnotations:
    """The annotations of a file, in seconds from the start of its first record.

    Attributes
    ----------
    spans : ndarray, shape (n, 2)
    texts : list of str
    delay : float
        How long after the header's start the first record starts.
    starts : ndarray
        When each record starts; NaN if the record does not state it.
    broken : list of str
        A sentence for each annotation that could not be read.
    """

    spans: sp.Spans
    texts: list[str]
    delay: float
    starts: np.ndarray
    broken: list[str]


def read_annotations(header: EdfHeader) -> EdfAnnotations:
    """Read the annotations of a file, without reading its signals."""
    slots = _read_slots(header)
    starts, rows, broken = np.full(header.n_records, np.nan), [], []
    for record, content in slots:
        if match := _ONLY_START.fullmatch(content):  # most records; this is faster
            starts[record] = float(match[1])
            continue
        for part in filter(None, content.split(b"\0")):
            if match := _TIMED_LIST.fullmatch(part):
                onset, texts = float(match[1]), match[3].split(_END)
                # The first entry without a text gives the start of its record.
                if not texts[0] and np.isnan(starts[record]):
                    starts[record] = onset
                stop = onset + float(match[2] or 0)
                rows += [(onset, stop, decode(text)) for text in texts if text]
            elif part.count(_END) > 1:
                broken.append(
                    f"Data record {record + 1} has the broken annotation {part[:60]!r}."
                )
    delay = float(np.nan_to_num(starts[0]))
    if abs(delay) > _MAX_FIRST_START_S:
        raise EdfError(f"Its first data record starts at {delay:g} s. Export it again.")
    spans = np.array([row[:2] for row in rows], float).reshape(-1, 2) - delay
    descriptions = [row[2] for row in rows]
    return EdfAnnotations(spans, descriptions, delay, starts - delay, broken)


def _read_slots(header: EdfHeader) -> list[tuple[int, bytes]]:
    """Return the bytes of each annotation signal in each record, without padding."""
    sizes = [s.n_samples * header.sample_bytes for s in header.all_signals]
    *offsets, record_bytes = accumulate(sizes, initial=0)
    extents = [
        (header.n_bytes + offset, size)
        for offset, size, signal in zip(offsets, sizes, header.all_signals, strict=True)
        if signal.is_annotations and size
    ]
    if header.n_records * sum(size for _, size in extents) > _MAX_SLOT_BYTES:
        raise EdfError("It has over 500 MB of annotations. Export it with fewer.")
    slots, n_bytes, n_ends = [], 0, 0
    with header.path.open("rb", buffering=0) as file:
        for record in range(header.n_records if extents else 0):
            n_ends -= 2  # the start time of the record is not an annotation
            for offset, size in extents:
                file.seek(offset + record * record_bytes)
                content = b"" if size > _MAX_TEXT_BYTES else file.read(size)
                slots.append((record, content.rstrip(b"\0")))
                n_bytes += len(slots[-1][1]) if content else size
                n_ends += content.count(_END)
            if n_bytes > _MAX_TEXT_BYTES or n_ends > 2 * _MAX_ANNOTATIONS:
                raise EdfError(
                    f"It has over {_MAX_ANNOTATIONS:,} annotations, or over 100 MB of "
                    "their text. Export it with fewer."
                )
    return slots


def record_clock(
    header: EdfHeader, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each record's stated start, and the time of its first sample in the Raw.

    A gap keeps its length. Records that almost follow each other are joined, so the
    two times may drift apart until the next gap.
    """
    joined = header.record_s * np.arange(header.n_records)
    gaps = np.diff(starts) - header.record_s
    is_in_order = gaps > -JITTER_S
    if not header.is_discontinuous:
        if not (is_in_order.all() and np.any(gaps >= _MIN_UNDECLARED_GAP_S)):
            return joined, joined
    elif not is_in_order.all():
        number = np.argmin(is_in_order) + 2  # of the record after the gap, from 1
        raise EdfError(
            f"It is discontinuous (EDF+D), and data record {number} has no start, or "
            "one before the end of the previous record. Export it as EDF+C."
        )
    starts = np.nan_to_num(starts)
    delays = np.where(np.r_[False, gaps > JITTER_S], starts - joined, 0.0)
    return starts, joined + np.maximum.accumulate(delays)


def shift_with_records(
    spans: sp.Spans, starts: np.ndarray, places: np.ndarray
) -> sp.Spans:
    """Shift each time with its record, which moves from ``starts`` to ``places``."""
    record = np.maximum(np.searchsorted(starts, spans, side="right") - 1, 0)
    moved = np.round(spans + (places - starts)[record], 7)
    return np.maximum.accumulate(moved, axis=1)  # no stop before its start
