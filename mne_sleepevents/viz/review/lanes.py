"""Which traces a page shows, and their samples, which are read a page at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import mne
import numpy as np
from scipy import signal as filters

from ...channels.defaults import pick_chin, pick_eeg, pick_eyes
from ...channels.layout import ChannelLayout
from ...channels.picks import Channel, NoChannelError, Picks, Site, not_there
from ...channels.references import AUTO, Reference, against_mastoid, is_auto
from ...dsp.filters import Band
from ...dsp.gaps import interpolate
from ...night.night import Night
from ..scalings import find_gains

EEG, EOG, EMG, SIGMA, OTHER = "eeg", "eog", "emg", "sigma", "other"

# The AASM's display filters.
_BANDS_HZ: dict[str, Band] = {
    EEG: (0.3, 35.0),
    EOG: (0.3, 35.0),
    EMG: (10.0, 100.0),
    SIGMA: (11.0, 16.0),
    OTHER: (0.1, 70.0),
}
_MAINS_HZ = (50.0, 60.0)
_PAD_S = 8.0  # outlasts the ringing of the filters
_MOST_POINTS = 4000  # of a trace on a page; a screen has fewer pixels
_MOST_EVENT_CHANNELS, _MOST_LANES = 4, 16
_FRONTAL = ("f3", "f4", "fz", "fpz", "fp1", "fp2")
_POSTERIOR = ("o2", "o1", "oz", "pz", "p4", "p3")
_FRONT_TO_BACK = ("fp", "af", "f", "c", "t", "p", "o")


@dataclass(frozen=True)
class Lane:
    """One trace of the page.

    ``factor`` gives microvolts, the right way up; or a usual size, if the gain is not
    known.
    """

    channel: Channel
    kind: str
    factor: float = 1e6
    is_gain_known: bool = True

    @property
    def name(self) -> str:
        """What the page calls it."""
        return (
            f"Sigma ({self.channel.name})" if self.kind == SIGMA else self.channel.name
        )


def choose_lanes(night: Night, picks: Picks, reference: Reference) -> list[Lane]:
    """Return the eyes, the EEG from front to back, its sigma band and the chin."""
    layout = night.recording.layout
    if picks is None:
        channels = _usual_eeg(night, reference)
    else:
        channels = pick_eeg(layout, picks, "central", reference)
    kinds = {c: layout.labels[c.sources[0]].kind for c in channels}
    lanes = [Lane(c, k if k in (EEG, EOG, EMG) else OTHER) for c, k in kinds.items()]
    if EOG not in kinds.values():
        lanes += [Lane(c, EOG) for c in eye_site(night) if c not in kinds]
    if EMG not in kinds.values() and (chin := pick_chin(layout)):
        lanes.append(Lane(chin, EMG))
    if not lanes:
        raise NoChannelError(
            not_there("There is no EEG to show.", layout.info, "Name it in picks.")
        )
    if len(lanes) > _MOST_LANES:
        raise ValueError(
            f"A page has room for {_MOST_LANES} traces, and picks would give "
            f"{len(lanes)}. Name fewer; viz.plot_raw scrolls through any number."
        )
    lanes = _with_factors(lanes, night)
    if eeg := [lane for lane in lanes if lane.kind == EEG]:
        lanes.append(replace(_central(eeg, night), kind=SIGMA))
    return sorted(lanes, key=lambda x: (EOG, EEG, SIGMA, EMG, OTHER).index(x.kind))


def eye_site(night: Night) -> Site:
    """Return the channels in which eye movements were sought, or would be."""
    for run in night.runs:
        if run.is_detected and run.event and run.event.is_of_eyes:
            return run.site
    with suppress(NoChannelError):
        return tuple(pick_eyes(night.recording.layout, None))
    return ()


def _usual_eeg(night: Night, reference: Reference) -> list[Channel]:
    """Take the channels of the events, and a frontal, a central and a posterior one."""
    layout = night.recording.layout
    runs = [r for r in night.runs if r.event and not r.event.is_of_eyes]
    searched = list(dict.fromkeys(c for run in runs for c in run.site))
    usual: list[Channel] = []
    for region in ("central", "frontal"):
        with suppress(NoChannelError):
            usual += pick_eeg(layout, None, region, reference)
    for sites in (_FRONTAL, _POSTERIOR):
        if all(layout.labels[c.sources[0]].site not in sites for c in usual):
            usual += _first_of(sites, layout, usual, reference)
    if not is_auto(reference):
        searched = []
    # An electrode is shown as it was searched, and not again with another reference.
    usual = [
        next((s for s in searched if s.sources[0] == c.sources[0]), c) for c in usual
    ]
    if len(searched) > _MOST_EVENT_CHANNELS and usual:
        searched = []

    def place(channel: Channel) -> int:
        site = layout.labels[channel.sources[0]].site or "c"
        return next((i for i, s in enumerate(_FRONT_TO_BACK) if site.startswith(s)), 3)

    return sorted(dict.fromkeys(usual + searched[:_MOST_EVENT_CHANNELS]), key=place)


def _first_of(
    wanted: Sequence[str],
    layout: ChannelLayout,
    others: list[Channel],
    reference: Reference,
) -> list[Channel]:
    sites = {
        label.site: name for name, label in layout.good.items() if label.kind == EEG
    }
    for name in (sites[site] for site in wanted if site in sites):
        if is_auto(reference) and any(other.sources[1:] for other in others):
            return [against_mastoid(layout, name) or Channel((name,))]
        with suppress(ValueError):
            return pick_eeg(layout, name, "central", reference)
    return []


def _central(eeg: list[Lane], night: Night) -> Lane:
    """Return the lane in which the central events were sought, or would be."""
    runs = [r for r in night.runs if r.event and r.event.region == "central"]
    wanted = [channel for run in runs for channel in run.site]
    with suppress(NoChannelError), mne.use_log_level("error"):
        usual = pick_eeg(night.recording.layout, None, "central", AUTO)
        wanted = sorted(wanted, key=lambda channel: channel not in usual) + usual
    lanes = {lane.channel.sources[0]: lane for lane in eeg}
    return next((lanes[c.sources[0]] for c in wanted if c.sources[0] in lanes), eeg[0])


def _with_factors(lanes: list[Lane], night: Night) -> list[Lane]:
    """Give each lane the unit and the polarity that its events were found with."""
    recording, reader = night.recording, Reader(night, lanes)
    known = {
        c: r.settings.get("scale") for r in night.runs if r.settings for c in r.site
    }
    usual = next(filter(None, known.values()), None)
    gains = find_gains(
        lambda start, stop: reader.derived(start, stop)[1],
        recording.duration,
        recording.raw.info["sfreq"],
        [lane.kind for lane in lanes],
        [recording.options.scale or known.get(lane.channel, usual) for lane in lanes],
    )
    signs = [night.polarity_at(x.channel) if x.kind == EEG else 1 for x in lanes]
    return [
        replace(lane, factor=1e6 * sign * scale, is_gain_known=is_known)
        for lane, sign, (scale, is_known) in zip(lanes, signs, gains, strict=True)
    ]


class Reader:
    """Reads and filters the lanes' samples, and no more of them than a page shows."""

    def __init__(self, night: Night, lanes: Sequence[Lane]) -> None:
        self._raw, self._lanes = night.raw, lanes
        self._sfreq = float(self._raw.info["sfreq"])
        names = list(dict.fromkeys(n for lane in lanes for n in lane.channel.sources))
        self._rows = [[names.index(n) for n in lane.channel.sources] for lane in lanes]
        self._get = night.recording.open_samples(self._raw, names)
        self._filters = {lane.kind: _design(lane.kind, self._sfreq) for lane in lanes}

    def derived(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """Return times, and a row for each lane in the Raw's own unit."""
        edges = np.clip(np.array([start, stop]) * self._sfreq, 0, self._raw.n_times)
        first, last = edges.astype(int).tolist()
        with mne.use_log_level("error"), np.errstate(invalid="ignore", over="ignore"):
            x = self._get(first, last)
            rows = [
                x[i] - (x[rest].mean(axis=0) if rest else 0) for i, *rest in self._rows
            ]
        return np.arange(first, last) / self._sfreq, np.array(rows)

    def page(self, start: float, stop: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the times and the microvolts of each lane, with NaN in gaps."""
        times, rows = self.derived(start - _PAD_S, stop + _PAD_S)
        shown = slice(*np.searchsorted(times, [start, stop]))
        traces = []
        for lane, x in zip(self._lanes, rows, strict=True):
            if not (is_gap := ~np.isfinite(x)).all():
                interpolate(x, is_gap)
                if len(sos := self._filters[lane.kind]):
                    pad = min(round(_PAD_S * self._sfreq), len(x) - 1)
                    x = filters.sosfiltfilt(sos, x - x.mean(), padlen=pad)
            x = np.where(is_gap, np.nan, x * lane.factor)
            traces.append(_thinned(times[shown], x[shown]))
        return traces


def _design(kind: str, sfreq: float) -> np.ndarray:
    """Return the second-order sections of a display filter, as far as the rate goes."""
    (low, high), order = _BANDS_HZ[kind], 4 if kind == SIGMA else 2
    sections = [np.empty((0, 6))]
    for hertz, side in ((low, "highpass"), (high, "lowpass")):
        if hertz < 0.45 * sfreq:
            sections.append(filters.butter(order, hertz, side, fs=sfreq, output="sos"))
    for hertz in _MAINS_HZ if kind != SIGMA else ():
        if hertz < 0.49 * sfreq:
            sections.append(filters.tf2sos(*filters.iirnotch(hertz, 20.0, fs=sfreq)))
    return cast(np.ndarray, np.concatenate(sections))


def _thinned(times: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the lowest and the highest of each few samples, which looks the same."""
    if len(x) <= _MOST_POINTS:
        return times, x
    step = -(-2 * len(x) // _MOST_POINTS)
    bins = x[: len(x) // step * step].reshape(-1, step)
    ends = np.sort(np.c_[bins.argmin(axis=1), bins.argmax(axis=1)], axis=1)
    index = (ends + step * np.arange(len(bins))[:, None]).ravel()
    return times[index], x[index]
