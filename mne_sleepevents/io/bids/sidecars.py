"""Giving a Raw what its BIDS sidecars say: types, bad channels, bad spans, lights."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import mne
import numpy as np

from ..._messages import length_of_time, listed, warn
from ...annotations.clock import duration_of
from ...annotations.descriptions import BAD, starts_with
from ...annotations.marks import Marks
from ...channels.names import parse_name
from ...dsp import spans as sp
from ..recordings.channel_types import set_types
from .events import Mark, read_marks
from .layout import locate
from .tsv import read_tsv, unreadable

_SAME_IN_MNE = ("eeg", "eog", "emg", "ecg", "resp", "seeg", "ecog", "dbs")
_TYPES = {kind.upper(): kind for kind in _SAME_IN_MNE}
_TYPES |= {"HEOG": "eog", "VEOG": "eog", "EKG": "ecg", "TRIG": "stim"}
_OTHERS = "ADC AUDIO DAC EYEGAZE GSR MISC OTHER PD PPG PUPIL REF SYSCLOCK TEMP"
_TYPES |= dict.fromkeys(_OTHERS.split(), "misc")
_ROUNDING_S = 2e-6  # set_annotations warns of an end that is a microsecond late


@dataclass(frozen=True)
class Sidecars:
    """What channels.tsv and events.tsv say of a recording, apart from its stages.

    Attributes
    ----------
    types : dict
        Each listed channel's type, in the words of BIDS; ``""`` if it has none.
    bads : list of str
    marks : list of Mark
    """

    types: dict[str, str] = field(default_factory=dict)
    bads: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)

    @classmethod
    def of(cls, path: Path) -> "Sidecars":
        """Read those of a recording; one that is not in BIDS has none."""
        if (recording := locate(path.absolute())) is None:
            return cls()
        channels, events = map(recording.sidecar, ("channels.tsv", "events.tsv"))
        types, bads = _read_channels(channels) if channels else ({}, [])
        return cls(types, bads, read_marks(events) if events else [])

    @property
    def digest(self) -> str | None:
        """What changes if, and only if, they say something else."""
        if self == Sidecars():
            return None
        text = json.dumps(asdict(self), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def apply(self, raw: mne.io.BaseRaw) -> None:
        """Change a Raw that has just been opened."""
        in_raw = {name.strip().casefold(): name for name in raw.ch_names}
        # mne-bids lists an EDF file's UTF-8 labels as MNE reads them, in Latin-1.
        in_raw |= {n.encode().decode("latin-1").strip(): n for n in raw.ch_names}
        in_raw |= {name: name for name in raw.ch_names}
        stated = {*self.types, *(name for m in self.marks for name in m.channels)}
        names = {
            name: own
            for name in stated
            if (own := in_raw.get(name) or in_raw.get(name.casefold()))
        }
        self._set_channels(raw, names)
        if self.marks:
            self._add_marks(raw, names)

    def _set_channels(self, raw: mne.io.BaseRaw, names: dict[str, str]) -> None:
        kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        absent = [name for name in self.types if name not in names]
        unlisted = [name for name in kinds if name not in names.values()]
        # One without the other is a channel that was not loaded, or a trigger.
        if absent and unlisted:
            warn(
                f"channels.tsv lists {listed(absent)}, and the recording has "
                f"{listed(unlisted)} instead, so their type and status are not heeded. "
                "Give them the same names in both."
            )
        tells_apart = len(set(self.types.values()) - {"TRIG"}) > 1
        for name in names.keys() & self.types.keys():
            own = names[name]
            kinds[own] = _kind(own, self.types[name], tells_apart) or kinds[own]
        set_types(raw, kinds)
        bads = [names[name] for name in self.bads if name in names]
        raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bads]))

    def _add_marks(self, raw: mne.io.BaseRaw, names: dict[str, str]) -> None:
        end = duration_of(raw)
        strange = {n for m in self.marks for n in m.channels} - {*names, *self.types}
        if strange:
            warn(
                f"events.tsv has marks on {listed(sorted(strange))}, which the "
                "recording lacks, so they count for all channels. Correct the names, "
                "or give the column's Delimiter in events.json."
            )
        late = [m.description for m in self.marks if m.onset > end]
        if n_late := starts_with(late, BAD).sum():
            warn(
                f"{n_late} bad span(s) in events.tsv start after the recording's "
                f"{length_of_time(end)}. Check that its onsets are in seconds."
            )
        spans, texts, channels = [], [], []
        for onset, duration, text, on in self.marks:
            on = on if strange.isdisjoint(on) else ()
            own = tuple(names[name] for name in on if name in names)
            if onset <= end and onset + duration >= 0 and (own or not on):
                spans.append((onset, onset + duration))
                texts.append(text)
                channels.append(own)
        inside = np.clip(np.reshape(spans, (-1, 2)), 0.0, end - _ROUNDING_S)
        new = Marks.new(sp.as_spans(*inside.T), texts, channels)
        joined = Marks.joined([Marks.from_annotations(raw, raw.annotations), new])
        raw.set_annotations(joined.to_annotations(raw), emit_warning=False)


def _read_channels(path: Path) -> tuple[dict[str, str], list[str]]:
    rows = [row for row in read_tsv(path, "name", "type") if row["name"]]
    if not rows:
        warn(f"{path} lists no channel, so none is known to be bad. Export it again.")
    statuses = [(row["name"], row.get("status", "").lower()) for row in rows]
    for name, status in statuses:
        if status not in ("good", "bad", ""):
            raise unreadable(
                path, f"The status of {name!r} is {status!r}, not good, bad or n/a."
            )
    types = {row["name"]: row["type"].upper() for row in rows}
    return types, [name for name, status in statuses if status == "bad"]


def _kind(name: str, stated: str, tells_apart: bool) -> str | None:
    """Return MNE's type for a channel, or None to keep the one that it has."""
    label = parse_name(name)
    # Converters call every channel of an EDF file EEG, be it a belt or an oximeter.
    if stated == "EEG" and not (tells_apart and label.kind in (None, "eeg")):
        return None
    # As EOG, and under a name that does not say so, it would be taken for one eye.
    if stated == "VEOG" and label.site != "vertical":
        return "bio"
    return _TYPES.get(stated)
