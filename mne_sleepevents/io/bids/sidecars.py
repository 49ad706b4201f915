"""Applying BIDS sidecars to a Raw: channel types, bad channels, bad spans, lights."""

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
from .events import SidecarMark, read_marks
from .layout import locate
from .tsv import read_tsv, unreadable

_SAME_IN_MNE = ("eeg", "eog", "emg", "ecg", "resp", "seeg", "ecog", "dbs")
_TYPES = {kind.upper(): kind for kind in _SAME_IN_MNE}
_TYPES |= {"HEOG": "eog", "VEOG": "eog", "EKG": "ecg", "TRIG": "stim"}
_MISC_TYPES = "ADC AUDIO DAC EYEGAZE GSR MISC OTHER PD PPG PUPIL REF SYSCLOCK TEMP"
_TYPES |= dict.fromkeys(_MISC_TYPES.split(), "misc")


@dataclass(frozen=True)
class Sidecars:
    """The content of a recording's channels.tsv and events.tsv, without its stages.

    Attributes
    ----------
    types : dict
        Each listed channel's type as BIDS names it; ``""`` if it has none.
    bads : list of str
    marks : list of SidecarMark
    """

    types: dict[str, str] = field(default_factory=dict)
    bads: list[str] = field(default_factory=list)
    marks: list[SidecarMark] = field(default_factory=list)

    @classmethod
    def from_recording(cls, path: Path) -> "Sidecars":
        """Read the sidecars of a recording; they are empty if it is not in BIDS."""
        if (recording := locate(path.absolute())) is None:
            return cls()
        channels, events = map(recording.sidecar, ("channels.tsv", "events.tsv"))
        types, bads = _read_channels(channels) if channels else ({}, [])
        return cls(types, bads, read_marks(events) if events else [])

    @property
    def digest(self) -> str | None:
        """A hash of the content, which shows a change; None if there is no content."""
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
        # From a name in the sidecars to the same channel's name in the Raw.
        names = {
            name: raw_name
            for name in stated
            if (raw_name := in_raw.get(name) or in_raw.get(name.casefold()))
        }
        self._set_channels(raw, names)
        if self.marks:
            self._add_marks(raw, names)

    def _set_channels(self, raw: mne.io.BaseRaw, names: dict[str, str]) -> None:
        kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        absent = [name for name in self.types if name not in names]
        unlisted = [name for name in kinds if name not in names.values()]
        # Either alone is normal: a channel that was not picked, or an unlisted trigger.
        if absent and unlisted:
            warn(
                f"channels.tsv lists {listed(absent)}, and the recording has "
                f"{listed(unlisted)} instead, so their type and status are ignored. "
                "Give them the same names in both."
            )
        has_several_types = len(set(self.types.values()) - {"TRIG"}) > 1
        for name in names.keys() & self.types.keys():
            raw_name = names[name]
            kinds[raw_name] = (
                _mne_type(raw_name, self.types[name], has_several_types)
                or kinds[raw_name]
            )
        set_types(raw, kinds)
        bads = [names[name] for name in self.bads if name in names]
        raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bads]))

    def _add_marks(self, raw: mne.io.BaseRaw, names: dict[str, str]) -> None:
        end = duration_of(raw)
        unknown = {n for m in self.marks for n in m.channels} - {*names, *self.types}
        if unknown:
            warn(
                f"events.tsv has marks on {listed(sorted(unknown))}, which the "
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
        for onset, duration, text, listed_names in self.marks:
            stated = listed_names if unknown.isdisjoint(listed_names) else ()
            raw_names = tuple(names[name] for name in stated if name in names)
            if onset <= end and onset + duration >= 0 and (raw_names or not stated):
                spans.append((onset, onset + duration))
                texts.append(text)
                channels.append(raw_names)
        # set_annotations warns about an end that is even a microsecond late.
        last = end - sp.MICROSECOND_TOLERANCE_S
        inside = np.clip(np.reshape(spans, (-1, 2)), 0.0, last)
        new = Marks.new(sp.as_spans(*inside.T), texts, channels)
        joined = Marks.joined([Marks.from_annotations(raw, raw.annotations), new])
        raw.set_annotations(joined.to_annotations(raw), emit_warning=False)


def _read_channels(path: Path) -> tuple[dict[str, str], list[str]]:
    """Return the type of each channel, and the names of the bad ones."""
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


def _mne_type(name: str, stated: str, has_several_types: bool) -> str | None:
    """Return MNE's type for a channel, or None to keep the one that it has."""
    label = parse_name(name)
    # Converters call every channel of an EDF file EEG, even a belt or an oximeter.
    if stated == "EEG" and not (has_several_types and label.kind in (None, "eeg")):
        return None
    # With the type EOG, a vertical EOG named "EOG2" would be mistaken for one eye.
    if stated == "VEOG" and label.site != "vertical":
        return "bio"
    return _TYPES.get(stated)
