"""What a Raw's EEG is referenced to, by its names, its Info and its samples."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import mne
import numpy as np

from .names import ParsedName
from .picks import MASTOIDS, Channel, channel_labels
from .positions import nearest, position_of, usual_positions

# In place of a mastoid, caps have these just behind the ear; the nearest first.
_NEAR_MASTOIDS = (("tp9", "tp10"), ("p9", "p10"), ("t9", "t10"))
_NEAR_MASTOID_DEGREES = 20.0
_DENSE = 30  # electrodes
_USUAL_REFERENCES = ("cz", "fcz", "cpz", "fz", "pz", "afz", "fpz")
_AROUND_CZ = {"c3", "c4", "fz", "pz"}
# Slow waves are alike over some 10 cm, and so cancel between nearer electrodes. That
# takes in Fz-Cz (7 cm) and F3-Cz (9), but not Fpz-Cz (14).
_SHORT_M = 0.105
_N_PROBES, _PROBE_S = 8, 1.0
_FLAT_SHARE = 1e-3  # of the typical channel
# The mean of n channels that have nothing in common is their size over the root of n.
_CANCELLING = 0.3
_SMALL_MASTOID = 0.35  # of the scalp's size; against an average, mastoids are large


class ChannelLayout:
    """A Raw's electrodes and their reference.

    Parameters
    ----------
    info : mne.Info
        The Raw's.
    raw : mne.io.Raw | None
        If given, a few seconds of it are read where the names leave a doubt.
    """

    def __init__(self, info: mne.Info, raw: mne.io.BaseRaw | None = None) -> None:
        self.info, self._raw = info, raw

    @cached_property
    def labels(self) -> dict[str, ParsedName]:
        """What each channel is."""
        return channel_labels(self.info)

    @cached_property
    def good(self) -> dict[str, ParsedName]:
        """The same, of those that are not marked bad."""
        return {n: x for n, x in self.labels.items() if n not in self.info["bads"]}

    @cached_property
    def electrodes(self) -> list[str]:
        """The good EEG channels whose names state no reference."""
        return [n for n, x in self.good.items() if x.kind == "eeg" and not x.reference]

    @cached_property
    def located(self) -> dict[str, np.ndarray]:
        """The positions that a montage has given to good EEG channels."""
        eeg = {name for name, label in self.good.items() if label.kind == "eeg"}
        found = {ch["ch_name"]: position_of(ch) for ch in self.info["chs"]}
        return {n: p for n, p in found.items() if n in eeg and p is not None}

    def position(self, name: str) -> np.ndarray | None:
        """Return where a channel's first electrode lies, by the montage or its name."""
        if name in self.located or not (site := self.labels[name].site):
            return self.located.get(name)
        return usual_positions().get(site)

    def side(self, name: str) -> int:
        """Return -1 for a channel on the left, 1 on the right and 0 in between."""
        site = (self.labels[name].site or "").rstrip("h")
        if site[-1:].isdigit():
            return -1 if int(site[-1]) % 2 else 1
        position = None if site else self.located.get(name)
        return (
            0
            if position is None or abs(position[0]) < 0.005
            else int(np.sign(position[0]))
        )

    def mastoids(self, name: str) -> dict[str, str]:
        """Return the channels at ``m1`` and ``m2`` that share a channel's reference."""
        shared = self.labels[name].reference
        at = {
            x.site: n for n, x in reversed(self.good.items()) if x.reference == shared
        }
        for pair in (MASTOIDS, *_NEAR_MASTOIDS):
            if found := {
                m: at[s] for m, s in zip(MASTOIDS, pair, strict=True) if s in at
            }:
                return found
        numbered = {n: p for n, p in self.located.items() if not self.labels[n].site}
        if shared or len(numbered) < _DENSE:
            return {}
        near = {mastoid: nearest(numbered, mastoid) for mastoid in MASTOIDS}
        return {m: n for m, (n, off) in near.items() if off < _NEAR_MASTOID_DEGREES}

    def is_against_mastoid(self, name: str) -> bool:
        """Tell whether a channel's name says that it has a mastoid for reference."""
        sites = (*MASTOIDS, *(site for pair in _NEAR_MASTOIDS for site in pair))
        return self.labels[name].reference in sites

    def _probe(self, names: Sequence[str]) -> np.ndarray:
        """Return a few seconds of some channels, from all over and without offsets."""
        if self._raw is None or not names:
            return np.zeros((len(names), 0))
        raw, picks = self._raw, [self.info["ch_names"].index(name) for name in names]
        size = min(max(round(_PROBE_S * self.info["sfreq"]), 2), raw.n_times)
        starts = np.linspace(0, raw.n_times - size, _N_PROBES + 2, dtype=int)[1:-1]
        parts = [raw.get_data(picks, s, s + size, verbose="error").real for s in starts]
        parts = [
            p - p.mean(axis=1, keepdims=True) for p in parts if np.isfinite(p).all()
        ]
        return np.concatenate([np.zeros((len(names), 0)), *parts], axis=1)

    @cached_property
    def _samples(self) -> dict[str, np.ndarray]:
        probe = self._probe(self.electrodes)
        return dict(zip(self.electrodes, probe, strict=True)) if probe.any() else {}

    def _size(self, names: Iterable[str]) -> float:
        return float(np.median([self._samples[name].std() for name in names]))

    @cached_property
    def flat(self) -> list[str]:
        """The electrodes that hold nothing, as a reference does."""
        if len(self.electrodes) < 2 or not self._samples:
            return []
        sizes = {name: x.std() for name, x in self._samples.items()}
        level = _FLAT_SHARE * np.median([size for size in sizes.values() if size])
        return [name for name, size in sizes.items() if size <= level]

    def _cancel(self, names: Sequence[str]) -> bool:
        """Tell whether electrodes add up to nothing, as against their own mean."""
        if len(names) < 2 or not set(names) <= self._samples.keys():
            return False
        mean = np.mean([self._samples[name] for name in names], axis=0)
        return bool(mean.std() < _CANCELLING * self._size(names) / np.sqrt(len(names)))

    @cached_property
    def _scalp(self) -> list[str]:
        return [n for n in self.electrodes if self.labels[n].site not in MASTOIDS]

    @cached_property
    def is_average(self) -> bool:
        """Whether the EEG is against its average."""
        if any(p["active"] and _is_average(p) for p in self.info["projs"]):
            return True
        sets = (self.electrodes, self._scalp)
        return any(len(names) > 2 and self._cancel(names) for names in sets)

    def shares_reference(self, mastoid: str) -> bool | None:
        """Tell whether a mastoid still has the scalp's reference; None if unsure.

        ``set_eeg_reference`` may have subtracted it already, and left it as it was.
        """
        if not self.info["custom_ref_applied"] or self.labels[mastoid].reference:
            return True
        if mastoid not in self.electrodes:  # MNE changes only channels of type EEG
            return False
        if not self._samples or not self._scalp:
            return None
        pair = list(self.mastoids(mastoid).values())
        if self.flat or self.is_average or self._cancel(pair):
            return True
        is_small = self._size([mastoid]) < _SMALL_MASTOID * self._size(self._scalp)
        return False if is_small else None

    @cached_property
    def _recording_reference(self) -> tuple[str, np.ndarray] | None:
        """The electrode on the scalp against which all were recorded, if it shows."""
        for name in self.flat:
            site = self.labels[name].site
            is_likely = (
                site in (None, *_USUAL_REFERENCES) or self.info["custom_ref_applied"]
            )
            if site in MASTOIDS:
                return None
            if is_likely and (position := self.position(name)) is not None:
                return f"{name} (which is flat)", position
        sites = {label.site for label in self.labels.values()}
        if (
            sites >= _AROUND_CZ
            and "cz" not in sites
            and not self.info["custom_ref_applied"]
        ):
            return "Cz (which is missing among its neighbours)", usual_positions()["cz"]
        return None

    def near_reference(self, channel: Channel) -> str | None:
        """Return a channel's reference if slow waves cancel against it."""
        active, *others = channel.sources
        label = self.labels[active]
        if label.kind != "eeg" or len(others) > 1:
            return None
        reference = None
        if others:
            reference = others[0], self.position(others[0])
            if others[0] in self.mastoids(active).values():
                return None
        elif label.reference and not self.is_against_mastoid(active):
            reference = (
                label.reference.capitalize(),
                usual_positions().get(label.reference),
            )
        elif not label.reference and len(self.electrodes) > 1:
            reference = self._recording_reference
        if (
            reference is None
            or reference[1] is None
            or (own := self.position(active)) is None
        ):
            return None
        # The two hemispheres have the same waves.
        apart = min(
            np.linalg.norm(own * [side, 1, 1] - reference[1]) for side in (1, -1)
        )
        return reference[0] if apart < _SHORT_M else None

    def reference_problem(
        self, channel: Channel
    ) -> Literal["near_reference", "average_reference", "unknown_reference"] | None:
        """Return why criteria in microvolts may not be valid for a channel.

        They were made for a mastoid reference. The reference may instead be a nearby
        electrode (``near_reference`` returns its name) or the average, or the Raw may
        have been re-referenced to something that cannot be identified.
        """
        active, *others = channel.sources
        is_as_recorded = not others and active in self.electrodes
        if self.near_reference(channel) is not None:
            return "near_reference"
        if channel.is_against_average or (is_as_recorded and self.is_average):
            return "average_reference"
        mastoids = list(self.mastoids(active).values()) if is_as_recorded else []
        if mastoids and self.shares_reference(mastoids[0]) is None:
            return "unknown_reference"
        return None

    def pending_projector(self, channel: Channel) -> Literal["average", "other"] | None:
        """Return the kind of projector that MNE would apply to a channel and we do not.

        An average reference is ignored for a derivation, in which it would cancel.
        """
        pending = [
            projector
            for projector in self.info["projs"]
            if not projector["active"]
            and channel.sources[0] in projector["data"]["col_names"]
            and not (_is_average(projector) and len(channel.sources) > 1)
        ]
        if not pending:
            return None
        return "average" if any(map(_is_average, pending)) else "other"

    def unfit_for_microvolts(self, channel: Channel) -> str | None:
        """Say why criteria in microvolts do not fit a channel, with ``{}`` for it."""
        active = channel.sources[0]
        is_as_recorded = channel.sources[1:] == () and active in self.electrodes
        mastoids = list(self.mastoids(active).values()) if is_as_recorded else []
        if (near := self.near_reference(channel)) is not None:
            near = near.replace("{", "{{").replace("}", "}}")
            cause = f"is referenced to {near}, where slow waves are much the same"
        elif channel.is_against_average or (is_as_recorded and self.is_average):
            cause = "has an average reference, which takes away much of a slow wave"
        elif mastoids and self.shares_reference(mastoids[0]) is None:
            return (
                "The Raw was re-referenced, but it does not show to what, so {} is "
                "taken as it is. If that is against a mastoid, confirm it with "
                "reference=None; if not, pass reference='contralateral'."
            )
        else:
            return None
        return (
            f"{{}} {cause}. Criteria in microvolts were made for a mastoid reference, "
            "so too few waves are found. Pass reference='contralateral' if the Raw has "
            "the mastoids, or lower the amplitude."
        )

    def pending_projectors(self, channel: Channel) -> str | None:
        """Warn of projectors that MNE would apply to a channel, and we do not."""
        pending = [
            projector
            for projector in self.info["projs"]
            if not projector["active"]
            and channel.sources[0] in projector["data"]["col_names"]
            and not (_is_average(projector) and len(channel.sources) > 1)
        ]
        if not pending:
            return None
        what = (
            "an average reference" if any(map(_is_average, pending)) else "a correction"
        )
        return (
            f"The Raw has {what} pending as a projector, which is not applied to {{}}. "
            "Call raw.apply_proj() to use it, or raw.del_proj() to do without."
        )


def _is_average(projector: Mapping[str, Any]) -> bool:
    return "average" in projector["desc"].lower()
