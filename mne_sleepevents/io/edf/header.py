"""The fields of an EDF or BDF header that MNE's reader does not return.

These are each signal's own rate, unit and filters, and the start of the recording. MNE
reads the samples. The file layout is that of Kemp and Olivan (2003).
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from itertools import accumulate, pairwise
from pathlib import Path

# How EDF and BDF files start, with the number of bytes per sample in each.
MAGIC_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}

_BLOCK_BYTES = 256  # the size of the main header, and of each signal's header

# The fields of the main header.
_VERSION = slice(0, 8)
_PATIENT = slice(8, 88)
_RECORDING = slice(88, 168)
_DATE = slice(168, 176)
_TIME = slice(176, 184)
_HEADER_SIZE = slice(184, 192)
_RESERVED = slice(192, 236)
_N_RECORDS = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_N_SIGNALS = slice(252, 256)

# The fields of a signal: label, transducer, unit, physical minimum and maximum, digital
# minimum and maximum, filters, samples per record, reserved.
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_FIRST_YEAR = 1985  # two-digit years mean 1985 to 2084
_MONTHS = b"JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
_NUMBER = re.compile(rb"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_THREE_PARTS = re.compile(rb"\D*(\d\d?)\D+(\d\d?)\D+(\d\d?)\D*")
_PLACEHOLDER_RANGE = (b"-32768", b"32767") * 2
_TRUNCATED_HEADER = "It is truncated within its header. Copy or export it again."


class EdfError(ValueError):
    """A file is not a valid EDF or BDF file. The caller adds the file's name."""


@dataclass(frozen=True)
class EdfSignal:
    """The header of one signal.

    ``n_samples`` is per data record. ``has_range`` means that the physical and digital
    limits are numbers, and ``is_calibrated`` that neither range has a width of zero.
    """

    label: str
    unit: bytes
    is_calibrated: bool
    filters: str
    n_samples: int
    has_range: bool

    @property
    def is_annotations(self) -> bool:
        """Whether it holds annotations instead of samples."""
        return self.label in _ANNOTATION_LABELS


@dataclass(frozen=True)
class EdfHeader:
    """The header of a file that is not truncated.

    ``start`` is None if the date is unknown, even if ``time_of_day`` is known.
    ``n_records`` counts the records in the file, which has ``n_surplus_records`` more
    than the header states. ``repaired`` is a copy of the header that MNE can parse: the
    fields that do not affect the samples are cleared or corrected.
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
    repaired: bytes

    @property
    def signals(self) -> list[EdfSignal]:
        """The signals that become channels in MNE, in the same order."""
        return [signal for signal in self.all_signals if not signal.is_annotations]

    @property
    def n_bytes(self) -> int:
        """The size of the header."""
        return _BLOCK_BYTES * (len(self.all_signals) + 1)


def decode(text: bytes) -> str:
    """Decode a text that should be ASCII or UTF-8, and often is Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def read_header(path: Path) -> EdfHeader:
    """Read a header, and check it against the size of the file."""
    with path.open("rb") as file:
        main = file.read(_BLOCK_BYTES)
        if main[_VERSION] not in MAGIC_BYTES and not main.startswith(b"0"):
            raise EdfError(
                f"It starts with {main[_VERSION]!r}, as no EDF or BDF file does. "
                "Check that it is the right file, and unpack it if it is compressed."
            )
        if len(main) < _BLOCK_BYTES:
            raise EdfError(_TRUNCATED_HEADER)
        n_signals = _count(main[_N_SIGNALS], "number of signals", 1)
        rest = file.read(_BLOCK_BYTES * n_signals)
    if len(rest) < _BLOCK_BYTES * n_signals:
        raise EdfError(_TRUNCATED_HEADER)
    fields = _signal_fields(rest, n_signals)
    signals = tuple(map(_read_signal, fields))
    sample_bytes = MAGIC_BYTES.get(main[_VERSION], 2)
    record_bytes = max(sample_bytes * sum(s.n_samples for s in signals), 1)
    n_present = (path.stat().st_size - _BLOCK_BYTES - len(rest)) // record_bytes
    # A recorder writes -1 here until it is stopped. The file's size gives the count.
    n_stated = int(_number(main[_N_RECORDS]) or -1)
    if n_present < max(n_stated, 1):
        raise EdfError(
            f"It is truncated: it holds {n_present} of {max(n_stated, 1)} data "
            "records. Copy or export it again; mne.io.read_raw reads what is left of "
            "a recording."
        )
    record_s = _number(main[_RECORD_DURATION])
    if record_s is None or record_s < 0:
        raise _damaged("duration of a data record", main[_RECORD_DURATION])
    day, time_of_day = _read_date(main), _read_time(main)
    return EdfHeader(
        path=path,
        recording=decode(main[_RECORDING]).strip(),
        start=datetime.combine(day, time_of_day, UTC) if day and time_of_day else None,
        time_of_day=time_of_day,
        is_discontinuous=main[_RESERVED].startswith((b"EDF+D", b"BDF+D")),
        n_records=n_present,
        n_surplus_records=n_present - n_stated if n_stated > 0 else 0,
        record_s=record_s,
        sample_bytes=sample_bytes,
        all_signals=signals,
        stated_n_bytes=_number_text(main[_HEADER_SIZE]).decode("latin-1"),
        repaired=_repaired_main(main, n_signals) + _repaired_signals(fields, signals),
    )


def _signal_fields(block: bytes, count: int) -> list[tuple[bytes, ...]]:
    """Return the fields of each signal."""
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


def _number_text(field: bytes) -> bytes:
    """Remove a number's padding, and replace a decimal comma by a point."""
    return field.strip(b" \0").partition(b"\0")[0].replace(b",", b".")


def _number(field: bytes) -> float | None:
    return (
        float(_number_text(field)) if _NUMBER.fullmatch(_number_text(field)) else None
    )


def _count(field: bytes, name: str, minimum: int) -> int:
    """Parse a whole number that fits its field; ``name`` is for the error."""
    number = _number(field)
    if number is None or number % 1 or not minimum <= number < 10 ** len(field):
        raise _damaged(name, field)
    return int(number)


def _damaged(name: str, field: bytes) -> EdfError:
    return EdfError(
        f"Its header is damaged: the {name} is {decode(field).strip()!r}. Copy or "
        "export it again."
    )


def _read_time(main: bytes) -> time | None:
    with suppress(ValueError):
        if match := _THREE_PARTS.fullmatch(main[_TIME]):
            return time(int(match[1]), int(match[2]), int(match[3]))
    return None


def _read_date(main: bytes) -> date | None:
    """Return None if the date is invalid or stated as unknown."""
    if main[_RECORDING].startswith(b"Startdate X "):
        return None
    # From 2085 on, only the recording field has the year; the date field has "yy".
    full = re.match(
        rb"STARTDATE (\d\d?)-([A-Z]{3})-([12]\d{3})\b", main[_RECORDING].upper()
    )
    with suppress(ValueError):
        if short := _THREE_PARTS.fullmatch(main[_DATE]):
            day, month, year = map(int, short.groups())
            year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
            return date(int(full[3]) if full else year, month, day)
    with suppress(ValueError):
        if full:
            return date(int(full[3]), _MONTHS.index(full[2]) + 1, int(full[1]))
    return None


def _repaired_main(main: bytes, n_signals: int) -> bytes:
    """Return a main header that keeps only what MNE needs, in a form it can parse."""
    header_size = _BLOCK_BYTES * (n_signals + 1)
    # MNE fails on a word with two equals signs in the patient field.
    patient = b" ".join(w for w in main[_PATIENT].split(b" ") if w.count(b"=") < 2)
    return b"".join(
        text.ljust(width)
        for text, width in (
            (main[_VERSION] + patient, 168),  # with an empty recording field
            (main[_DATE] + b"00.00.00", 16),
            (b"%d" % header_size, 52),  # with an empty reserved field
            (b"-1", 8),  # MNE then counts the records itself
            (_number_text(main[_RECORD_DURATION]), 8),
            (b"%d" % n_signals, 4),
        )
    )


def _repaired_signals(
    fields: list[tuple[bytes, ...]], signals: tuple[EdfSignal, ...]
) -> bytes:
    """Return the signals' headers with valid numbers, and without the filters."""
    repaired = [
        (
            *values[:3],
            *(
                map(_number_text, values[3:7])
                if signal.has_range
                else _PLACEHOLDER_RANGE
            ),
            b"",
            b"%d" % signal.n_samples,
            b"",
        )
        for values, signal in zip(fields, signals, strict=True)
    ]
    return b"".join(
        values[index].ljust(width)
        for index, width in enumerate(_FIELD_WIDTHS)
        for values in repaired
    )
