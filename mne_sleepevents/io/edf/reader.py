"""Opening EDF and BDF files: mixed rates, gaps, and what else MNE reads its own way."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np
from mne.utils import logger

from ..._messages import listed, warn
from ...channels.picks import Picks
from ..recordings.channel_types import MOST_LOADED_BYTES, choose, find_types, set_types
from ..recordings.units import find_corrections, report
from .annotations import read_annotations
from .header import EdfError, EdfHeader, EdfSignal, decode, read_header
from .marks import Layout
from .mne_workarounds import open_with_mne

_WAVES = ("eeg", "eog", "emg", "ecg", "resp")
_FOR_STAGING = ("eeg", "eog", "emg")
_ANONYMOUS_DAY = date(1985, 1, 1)
_RATES_HZ = (1e-5, 200_000.0)  # from a value a day to more than any microphone's
_MOST_GAP_BYTES = 8e9
_FILTER = r"{}:\s*([0-9]*[.,]?[0-9]+)\s*(k?)(s?)"


def open_edf(path: Path, picks: Picks, preload: bool) -> mne.io.BaseRaw:
    """Open an EDF or BDF file at the rate of its EEG."""
    header = read_header(path)
    _check_header(header)
    found = read_annotations(header)
    whole = open_with_mne(header, None)
    names = {_mended(name): name for name in whole.ch_names}
    signals = dict(zip(names, header.signals, strict=True))
    whole.rename_channels({old: new for new, old in names.items()})
    kinds = _find_types(whole, signals)
    chosen = choose(whole.info, kinds, picks)
    kinds = {name: kinds[name] for name in _readable(chosen, signals)}
    leading = _leading_channels(kinds, signals)
    per_record = signals[leading[0]].n_samples
    at_rate = [name for name in kinds if signals[name].n_samples == per_record]

    def open_some(some: list[str]) -> mne.io.BaseRaw:
        if set(some) == set(names):
            return whole
        raw = open_with_mne(header, [names[name] for name in some])
        return raw.rename_channels(_mended)

    raw = open_some(at_rate)
    units = {name: signals[name].unit for name in kinds}
    corrections = find_corrections(raw, kinds, units)
    layout = Layout.of(header, found, per_record)
    n_times = int(layout.firsts[-1]) + per_record
    has_gaps = n_times > raw.n_times

    def fits(some: list[str]) -> bool:
        fastest = max(signals[name].n_samples for name in some) * header.n_records
        return preload or 8 * max(len(some) * n_times, fastest) <= MOST_LOADED_BYTES

    needed = [n for n in kinds if n in at_rate or kinds[n] in _FOR_STAGING]
    kept = next(filter(fits, (list(kinds), needed)), at_rate)
    corrections = {n: c for n, c in corrections.items() if n in kept}
    if has_gaps and (not fits(kept) or 8 * (n_times - raw.n_times) > _MOST_GAP_BYTES):
        raise EdfError(
            "It has gaps (EDF+D), so it must be loaded to keep its times, and that "
            f"takes {8e-9 * len(kept) * n_times:.1f} GB. Pass fewer picks, or "
            "preload=True; export parts that lie months apart as separate files."
        )
    is_loaded = fits(kept) and bool(
        preload or not layout.is_as_stored or corrections or kept != at_rate
    )
    if is_loaded:
        data = np.zeros((len(kept), n_times))
        for count in {signals[name].n_samples for name in kept}:
            group = [name for name in kept if signals[name].n_samples == count]
            source = raw if count == per_record else open_some(group)
            _fill(data, kept, source, kinds, layout.firsts, per_record)
        for name, correction in corrections.items():
            data[kept.index(name)] *= correction.factor
        raw = _as_raw(data, kept, raw.info)
    layout.report()
    if found.broken:
        warn(
            f"{found.broken[0]} It is left out, as are {len(found.broken) - 1} more. "
            "If they matter, export the file again."
        )
    report(corrections, is_loaded)
    _report_channels(header, signals, kinds, kept, raw.info["sfreq"], per_record)
    set_types(raw, kinds)
    _set_filters(raw, [signals[name] for name in leading])
    start = _start(header, whole.info["meas_date"])
    raw.set_annotations(None)
    raw.set_meas_date(start and start + timedelta(seconds=found.delay))
    annotations = layout.annotations(raw.ch_names, list(names))
    return raw.set_annotations(annotations, emit_warning=False)


def _start(header: EdfHeader, by_mne: datetime | None) -> datetime | None:
    """Where the date was removed or is damaged, keep the time of day."""
    if header.start or header.time_of_day is None:
        return header.start
    return datetime.combine(by_mne or _ANONYMOUS_DAY, header.time_of_day, UTC)


def _check_header(header: EdfHeader) -> None:
    if not header.signals:
        raise EdfError(
            "It holds annotations and no signal. If it is a scoring, read it with "
            "read_hypnogram."
        )
    if header.stated_n_bytes.partition(".")[0].lstrip("+0") != str(header.n_bytes):
        raise EdfError(
            f"Its header is damaged: the header size is {header.stated_n_bytes!r} "
            f"bytes, but the number of signals makes it {header.n_bytes}. Copy or "
            "export it again."
        )
    most = max(signal.n_samples for signal in header.signals)
    if not header.record_s or not _RATES_HZ[0] < most / header.record_s <= _RATES_HZ[1]:
        raise EdfError(
            f"Its header is damaged: the duration of a data record is "
            f"{header.record_s:g} s and the number of samples in one is {most}, which "
            "gives no sampling rate of a recorder. Copy or export it again."
        )


def _readable(names: list[str], signals: dict[str, EdfSignal]) -> list[str]:
    """Leave out the channels that the header gives no samples or no range."""
    damaged = [n for n in names if not (signals[n].n_samples and signals[n].has_range)]
    cause = f"the number of samples or the range of {listed(damaged)} is missing"
    if len(damaged) == len(names):
        raise EdfError(f"Its header is damaged: {cause}. Copy or export it again.")
    if damaged:
        warn(
            f"In the header, {cause}, so they were left out. If you need them, export "
            "the file again."
        )
    return [name for name in names if name not in damaged]


def _mended(text: str) -> str:
    """Undo MNE's reading of UTF-8 as Latin-1."""
    return decode(text.encode("latin-1"))


def _find_types(whole: mne.io.BaseRaw, signals: dict[str, EdfSignal]) -> dict[str, str]:
    kinds = find_types(whole.info)
    # Whatever its name, a signal in percent or in ohms is no EEG.
    return {
        name: "misc" if kind == "eeg" and _is_no_voltage(signals[name].unit) else kind
        for name, kind in kinds.items()
    }


def _is_no_voltage(unit: bytes) -> bool:
    return bool(re.search(rb"%|ohm|bpm|h2o|mmhg|bar|deg|db|lx", unit, re.IGNORECASE))


def _leading_channels(
    kinds: dict[str, str], signals: dict[str, EdfSignal]
) -> list[str]:
    """Return the EEG channels at the commonest of their rates, or the next best."""
    names = next(
        found
        for wanted in (["eeg"], ["eog"], _WAVES, kinds.values())
        if (found := [name for name, kind in kinds.items() if kind in wanted])
    )
    counts = Counter(signals[name].n_samples for name in names)
    usual = max(counts, key=lambda n_samples: (counts[n_samples], n_samples))
    return [name for name in names if signals[name].n_samples == usual]


def _fill(
    data: np.ndarray,
    names: list[str],
    source: mne.io.BaseRaw,
    kinds: dict[str, str],
    firsts: np.ndarray,
    per_record: int,
) -> None:
    """Copy channels of one rate into their rows, stretch by unbroken stretch."""
    own = source.n_times // len(firsts)
    breaks = np.flatnonzero(np.diff(firsts) != per_record) + 1
    # A few channels at a time, since each read passes through the whole file.
    step = max(int(MOST_LOADED_BYTES / 8 / (8 * source.n_times)), 1)
    for first in range(0, len(source.ch_names), step):
        picks = range(len(source.ch_names))[first : first + step]
        for pick, row in zip(
            picks, source.get_data(list(picks), verbose="error"), strict=True
        ):
            name = source.ch_names[pick]
            for a, b in pairwise([0, *breaks, len(firsts)]):
                part = _resampled(row[a * own : b * own], per_record, own, kinds[name])
                data[names.index(name), firsts[a] :][: len(part)] = part


def _resampled(x: np.ndarray, up: int, down: int, kind: str) -> np.ndarray:
    if up == down:
        return x
    if kind in _WAVES or (kind != "stim" and down > up):
        from scipy.signal import resample_poly

        return resample_poly(x - x.mean(), up, down, padtype="edge") + x.mean()
    # A filter would ring at the steps of a marker, a posture or a saturation.
    return x[np.arange(len(x) * up // down) * down // up]


def _as_raw(data: np.ndarray, names: list[str], like: mne.Info) -> mne.io.BaseRaw:
    info = mne.create_info(names, like["sfreq"], "eeg")
    info["subject_info"] = like["subject_info"]
    return mne.io.RawArray(data, info, verbose="error")


def _report_channels(
    header: EdfHeader,
    signals: dict[str, EdfSignal],
    kinds: dict[str, str],
    kept: list[str],
    sfreq: float,
    per_record: int,
) -> None:
    if resampled := [name for name in kept if signals[name].n_samples != per_record]:
        logger.info(f"Resampled {listed(resampled)} to {sfreq:g} Hz")
    if left_out := [name for name in kinds if name not in kept]:
        warn(
            f"{listed(left_out)} were left out: their rates are not {sfreq:g} Hz, and "
            "resampling them would load over 1 GB. Name the channels that you need in "
            "picks, or pass preload=True."
        )
    if unscaled := [
        n for n in kept if kinds[n] in _FOR_STAGING and not signals[n].is_calibrated
    ]:
        warn(
            f"The header gives {listed(unscaled)} a range of zero, so their gain is "
            "unknown. Export the file again, or pass scale= to the detectors."
        )
    if header.n_surplus_records:
        warn(
            f"The file holds {header.n_surplus_records} more data record(s) than its "
            "header states, and they were read too. Check the end of the recording."
        )


def _set_filters(raw: mne.io.BaseRaw, leading: list[EdfSignal]) -> None:
    """State the EEG's filters, where MNE states the strictest of any channel."""
    highpass = max(_cutoffs("HP", leading), default=0.0)
    lowpass = min([*_cutoffs("LP", leading), raw.info["sfreq"] / 2])
    if highpass >= lowpass:  # some programs swap the two
        highpass, lowpass = 0.0, raw.info["sfreq"] / 2
    # An Info accepts these two only when it is made.
    raw.info = mne.Info(raw.info, highpass=highpass, lowpass=lowpass)


def _cutoffs(kind: str, signals: Iterable[EdfSignal]) -> Iterable[float]:
    for signal in signals:
        match = re.search(_FILTER.format(kind), signal.filters, re.IGNORECASE)
        if match and (
            value := float(match[1].replace(",", ".")) * (1e3 if match[2] else 1)
        ):
            yield 1 / (2 * np.pi * value) if match[3] else value  # a time constant
