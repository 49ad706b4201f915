"""What an EDF or BDF file states, and MNE's reader does not pass on.

That is each signal's own rate, unit and filters, and the start of the recording.
Samples are left to MNE. The layout is that of Kemp and Olivan (2003).
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from itertools import accumulate, pairwise
from pathlib import Path

MAGIC_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}  # and the bytes per sample

_BLOCK = 256  # bytes of the main header, and of each signal's
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_FIRST_YEAR = 1985  # two-digit years run from here
_MONTHS = b"JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
_NUMBER = re.compile(rb"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_THREE_PARTS = re.compile(rb"\D*(\d\d?)\D+(\d\d?)\D+(\d\d?)\D*")
_SOME_RANGE = (b"-32768", b"32767") * 2


class EdfError(ValueError):
    """A file is no whole EDF or BDF file. The message does not name it."""


@dataclass(frozen=True)
class EdfSignal:
    """The header of one signal; ``n_samples`` is per data record."""

    label: str
    unit: bytes
    is_calibrated: bool
    filters: str
    n_samples: int
    has_range: bool

    @property
    def is_annotations(self) -> bool:
        """Whether it holds annotations in place of samples."""
        return self.label in _ANNOTATION_LABELS


@dataclass(frozen=True)
class EdfHeader:
    """The header of a file that holds all the data records that it promises.

    ``start`` is None if the date is not known; ``time_of_day`` may be, all the same.
    ``mended`` is the header with every slip put right that says nothing of the samples.
    """

    path: Path
    recording: str
    start: datetime | None
    time_of_day: time | None
    is_discontinuous: bool
    n_records: int
    n_surplus_records: int
    record_s: float
    sample_bytes: int
    all_signals: tuple[EdfSignal, ...]
    stated_n_bytes: str
    mended: bytes

    @property
    def signals(self) -> list[EdfSignal]:
        """The signals that MNE makes channels of, in its order."""
        return [signal for signal in self.all_signals if not signal.is_annotations]

    @property
    def n_bytes(self) -> int:
        """The size of the header."""
        return _BLOCK * (len(self.all_signals) + 1)


def decode(text: bytes) -> str:
    """Decode a text that should be ASCII or UTF-8, and often is Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def read_header(path: Path) -> EdfHeader:
    """Read a header, and check it against the size of the file."""
    with path.open("rb") as file:
        main = file.read(_BLOCK)
        if main[:8] not in MAGIC_BYTES and not main.startswith(b"0"):
            raise EdfError(
                f"It starts with {main[:8]!r}, as no EDF or BDF file does. Check "
                "that it is the right file, and unpack it if it is compressed."
            )
        n_signals = _count(main[252:], "number of signals", 1) if main[255:] else 1
        rest = file.read(_BLOCK * n_signals)
    if len(rest) < _BLOCK * n_signals:
        raise EdfError("It is truncated within its header. Copy or export it again.")
    fields = _signal_fields(rest, n_signals)
    signals = tuple(map(_read_signal, fields))
    sample_bytes = MAGIC_BYTES.get(main[:8], 2)
    record_bytes = max(sample_bytes * sum(s.n_samples for s in signals), 1)
    n_present = (path.stat().st_size - _BLOCK - len(rest)) // record_bytes
    # A recorder writes -1 here until it is stopped; the file's size tells as well.
    n_promised = int(_number(main[236:244]) or -1)
    if n_present < max(n_promised, 1):
        raise EdfError(
            f"It is truncated: it holds {n_present} of {max(n_promised, 1)} data "
            "records. Copy or export it again; mne.io.read_raw reads what is left of "
            "a recording."
        )
    record_s = _number(main[244:252])
    if record_s is None or record_s < 0:
        raise _damaged("duration of a data record", main[244:252])
    day, time_of_day = _read_date(main), _read_time(main)
    return EdfHeader(
        path=path,
        recording=decode(main[88:168]).strip(),
        start=datetime.combine(day, time_of_day, UTC) if day and time_of_day else None,
        time_of_day=time_of_day,
        is_discontinuous=main[192:197] in (b"EDF+D", b"BDF+D"),
        n_records=n_present,
        n_surplus_records=n_present - n_promised if n_promised > 0 else 0,
        record_s=record_s,
        sample_bytes=sample_bytes,
        all_signals=signals,
        stated_n_bytes=_bare(main[184:192]).decode("latin-1"),
        mended=_mended_main(main, n_signals) + _mended_signals(fields, signals),
    )


def _signal_fields(block: bytes, count: int) -> list[tuple[bytes, ...]]:
    # The file holds one field for all signals, then the next field.
    offsets = accumulate((count * width for width in _FIELD_WIDTHS), initial=0)
    by_field = (
        [block[at : at + width] for at in range(offset, end, width)]
        for (offset, end), width in zip(pairwise(offsets), _FIELD_WIDTHS, strict=True)
    )
    return list(zip(*by_field, strict=True))


def _read_signal(fields: tuple[bytes, ...]) -> EdfSignal:
    label, _, unit, *limits, filters, _, _ = (f.strip(b" \0") for f in fields)
    low, high, digital_low, digital_high = numbers = list(map(_number, limits))
    return EdfSignal(
        label=decode(label),
        unit=unit,
        is_calibrated=low != high and digital_low != digital_high,
        filters=decode(filters),
        n_samples=_count(fields[8], "number of samples", 0),
        has_range=None not in numbers,
    )


def _bare(field: bytes) -> bytes:
    return field.strip(b" \0").partition(b"\0")[0].replace(b",", b".")


def _number(field: bytes) -> float | None:
    return float(_bare(field)) if _NUMBER.fullmatch(_bare(field)) else None


def _count(field: bytes, name: str, least: int) -> int:
    number = _number(field)
    if number is None or number % 1 or not least <= number < 10 ** len(field):
        raise _damaged(name, field)
    return int(number)


def _damaged(name: str, field: bytes) -> EdfError:
    return EdfError(
        f"Its header is damaged: the {name} is {decode(field).strip()!r}. Copy or "
        "export it again."
    )


def _read_time(main: bytes) -> time | None:
    with suppress(ValueError):
        if match := _THREE_PARTS.fullmatch(main[176:184]):
            return time(int(match[1]), int(match[2]), int(match[3]))
    return None


def _read_date(main: bytes) -> date | None:
    """Return None if the date is invalid or stated as unknown."""
    if main[88:].startswith(b"Startdate X "):
        return None
    # From 2085 on, only this one has the year; the short one says "yy".
    full = re.match(rb"STARTDATE (\d\d?)-([A-Z]{3})-([12]\d{3})\b", main[88:].upper())
    with suppress(ValueError):
        if short := _THREE_PARTS.fullmatch(main[168:176]):
            day, month, year = map(int, short.groups())
            year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
            return date(int(full[3]) if full else year, month, day)
    with suppress(ValueError):
        if full:
            return date(int(full[3]), _MONTHS.index(full[2]) + 1, int(full[1]))
    return None


def _mended_main(main: bytes, n_signals: int) -> bytes:
    patient = b" ".join(w for w in main[8:88].split(b" ") if w.count(b"=") < 2)
    return b"".join(
        text.ljust(width)
        for text, width in (
            (main[:8] + patient, 168),
            (main[168:176] + b"00.00.00", 16),
            (b"%d" % (_BLOCK * (n_signals + 1)), 52),
            (b"-1", 8),
            (_bare(main[244:252]), 8),
            (b"%d" % n_signals, 4),
        )
    )


def _mended_signals(
    fields: list[tuple[bytes, ...]], signals: tuple[EdfSignal, ...]
) -> bytes:
    mended = [
        (
            *own[:3],
            *(map(_bare, own[3:7]) if signal.has_range else _SOME_RANGE),
            b"",
            b"%d" % signal.n_samples,
            b"",
        )
        for own, signal in zip(fields, signals, strict=True)
    ]
    return b"".join(
        own[index].ljust(width)
        for index, width in enumerate(_FIELD_WIDTHS)
        for own in mended
    )
