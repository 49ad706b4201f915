"""Finding and mending wrong units in a file that is being opened."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np

from ..._messages import listed, warn
from ...recording.units import UNIT_ERRORS, infer_scale
from ..edf.header import decode

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
_MICRO = str.maketrans({"µ": "u", "μ": "u"})  # the micro sign, and Greek mu
# The only spellings that MNE's EDF reader scales; the third is micro in Shift JIS.
_KNOWN_TO_MNE = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
_JUDGED = ("eeg", "eog")  # the kinds whose usual size is known
_FOLLOWING = ("emg", "ecg")  # these share a slip unless their own size is possible
_POSSIBLE_UV = (1.0, 1000.0)
_N_PROBES = 20
_PROBE_S = 6
_MOST_PROBED = 16  # channels


@dataclass(frozen=True)
class Correction:
    """A factor that gives volts, and how it is known."""

    factor: float
    reason: str


def from_header(unit: bytes) -> float:
    """Return what MNE's EDF reader leaves undone for a unit such as ``UV``."""
    applied = _KNOWN_TO_MNE.get(unit.decode("latin-1"), 1.0)
    return _VOLTS.get(decode(unit).translate(_MICRO).lower(), applied) / applied


def find_corrections(
    raw: mne.io.BaseRaw, kinds: Mapping[str, str], units: Mapping[str, bytes]
) -> dict[str, Correction]:
    """Say which channels are not in volts, by their header's unit and their size.

    Channels with the same unit are judged together, so that one loose or silent
    electrode is not taken for a slip. ``raw`` may hold only some of those in ``kinds``.
    """
    groups = defaultdict(list)
    for name in kinds:
        groups[units.get(name)].append(name)
    corrections = {}
    for unit, names in groups.items():
        stated = 1.0 if unit is None else from_header(unit)
        judged = [n for n in names if kinds[n] in _JUDGED and n in raw.ch_names]
        slip = infer_scale(stated * _amplitudes_uv(raw, judged)) or 1.0
        for name in names:
            is_slipped = slip != 1.0 and (
                kinds[name] in _JUDGED
                or (kinds[name] in _FOLLOWING and _is_beyond(raw, name, stated, slip))
            )
            factor = stated * slip if is_slipped else stated
            if np.isclose(factor, 1.0):
                continue
            reason = (
                f"their size shows that {UNIT_ERRORS[slip]}"
                if is_slipped
                else f"MNE does not know the unit {decode(unit or b'')!r}"
            )
            corrections[name] = Correction(factor, reason)
    return corrections


def _is_beyond(raw: mne.io.BaseRaw, name: str, stated: float, slip: float) -> bool:
    """Tell whether a muscle or heart channel is off in the direction of the slip."""
    amplitudes = stated * _amplitudes_uv(raw, [name] if name in raw.ch_names else [])
    if not len(amplitudes):
        return True
    typical = np.median(amplitudes)
    return bool(typical > _POSSIBLE_UV[1] if slip < 1 else typical < _POSSIBLE_UV[0])


def _amplitudes_uv(raw: mne.io.BaseRaw, names: list[str]) -> np.ndarray:
    """Return the median channel's standard deviation in seconds from all over."""
    size = max(min(round(raw.info["sfreq"]), raw.n_times), 1)
    length = size * min(_PROBE_S, raw.n_times // size)
    if not names:
        return np.empty(0)
    picks = [raw.ch_names.index(n) for n in names[:: len(names) // _MOST_PROBED + 1]]
    starts = np.unique(np.linspace(0, raw.n_times - length, _N_PROBES, dtype=int))
    probes = [raw.get_data(picks, s, s + length, verbose="error") for s in starts]
    seconds = np.concatenate(probes, axis=1).real.reshape(len(picks), -1, size)
    with np.errstate(invalid="ignore", over="ignore"):
        is_live = np.ptp(seconds, axis=2) > 0
        spread = np.ma.masked_array(seconds.std(axis=2), ~is_live)
    return 1e6 * np.ma.median(spread, axis=0).compressed()


def _written(factor: float) -> str:
    return f"1e{round(np.log10(factor))}"


def report(corrections: Mapping[str, Correction], is_applied: bool) -> None:
    """Give the one warning about all wrong units."""
    names = defaultdict(list)
    for name, correction in corrections.items():
        names[correction].append(name)
    verb = "were" if is_applied else "must be"
    parts = [
        f"The values of {listed(about)} {verb} multiplied by {_written(c.factor)} "
        f"to give volts, because {c.reason}."
        for c, about in names.items()
    ]
    remedy = (
        "The file is unchanged; mne.io.read_raw reads it as it is."
        if is_applied
        else "That would load the whole file, so it is left to each detector. Pass "
        "preload=True, or fewer picks, to have it done here."
    )
    if parts:
        warn(" ".join([*parts, remedy]))
