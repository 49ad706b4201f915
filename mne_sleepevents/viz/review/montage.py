"""Choosing the lanes that the window shows, in their order and with their units."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import mne

from ..._messages import Message
from ...channels.defaults import pick_chin, pick_eeg, pick_eyes
from ...channels.layout import ChannelLayout
from ...channels.picks import (
    Channel,
    NoChannelError,
    Picks,
    Site,
    missing_channel_message,
)
from ...channels.references import AUTO, Reference, against_mastoid, is_auto
from ...night.night import Night
from ..scalings import estimate_gains
from .lanes import EEG, EMG, EOG, OTHER, SIGMA, Lane
from .reader import LaneReader

_TOP_TO_BOTTOM = (EOG, EEG, SIGMA, EMG, OTHER)
_MAX_LANES = 16  # not counting the sigma lane
_MAX_EVENT_CHANNELS = 4
# Electrodes, in the order of preference.
_FRONTAL = ("f3", "f4", "fz", "fpz", "fp1", "fp2")
_POSTERIOR = ("o2", "o1", "oz", "pz", "p4", "p3")
# The first letters of the electrodes' names.
_FRONT_TO_BACK = ("fp", "af", "f", "c", "t", "p", "o")


def choose_lanes(night: Night, picks: Picks, reference: Reference) -> list[Lane]:
    """Return the lanes from the top: the EOG, the EEG, its sigma band and the chin."""
    layout = night.recording.layout
    if picks is None:
        channels = _default_eeg(night, reference)
    else:
        channels = pick_eeg(layout, picks, "central", reference)
    kinds = {c: layout.labels[c.sources[0]].kind for c in channels}
    lanes = [
        Lane(channel, kind if kind in (EEG, EOG, EMG) else OTHER)
        for channel, kind in kinds.items()
    ]
    if EOG not in kinds.values():
        lanes += [Lane(c, EOG) for c in _eye_channels(night) if c not in kinds]
    if EMG not in kinds.values() and (chin := pick_chin(layout)):
        lanes.append(Lane(chin, EMG))
    if not lanes:
        cause, remedy = "There is no EEG to show.", "Name it in picks."
        raise NoChannelError(
            missing_channel_message(cause, layout.info, remedy, "picks")
        )
    if len(lanes) > _MAX_LANES:
        text = (
            f"A page has room for {_MAX_LANES} traces, and picks would give "
            f"{len(lanes)}. Name fewer channels, or use viz.plot_raw, which scrolls "
            "through any number."
        )
        raise ValueError(Message(text, "picks"))
    lanes = _with_factors(lanes, night)
    if eeg := [lane for lane in lanes if lane.kind == EEG]:
        lanes.append(replace(_central_lane(eeg, night), kind=SIGMA))
    return sorted(lanes, key=lambda lane: _TOP_TO_BOTTOM.index(lane.kind))


def _eye_channels(night: Night) -> Site:
    """Return the channels that were searched for eye movements, or else the default."""
    for run in night.runs:
        if run.is_detected and run.event and run.event.uses_eog:
            return run.site
    with suppress(NoChannelError):
        return tuple(pick_eyes(night.recording.layout, None))
    return ()


def _default_eeg(night: Night, reference: Reference) -> list[Channel]:
    """Return the events' channels and the standard ones, from front to back."""
    layout = night.recording.layout
    searched: list[Channel] = []
    if is_auto(reference):  # otherwise, the user wants to see other derivations
        runs = [run for run in night.runs if run.event and not run.event.uses_eog]
        searched = list(dict.fromkeys(c for run in runs for c in run.site))
    # An electrode is shown as it was searched, and not again with another reference.
    channels = [
        next((s for s in searched if s.sources[0] == channel.sources[0]), channel)
        for channel in _standard_eeg(layout, reference)
    ]
    # If many channels were searched, the standard ones represent them.
    if len(searched) <= _MAX_EVENT_CHANNELS or not channels:
        channels += searched[:_MAX_EVENT_CHANNELS]

    def position(channel: Channel) -> int:
        site = layout.labels[channel.sources[0]].site or ""
        for index, letters in enumerate(_FRONT_TO_BACK):
            if site.startswith(letters):
                return index
        return _FRONT_TO_BACK.index("c")

    return sorted(dict.fromkeys(channels), key=position)


def _standard_eeg(layout: ChannelLayout, reference: Reference) -> list[Channel]:
    """Return a central, a frontal and a posterior channel, where these exist."""
    channels: list[Channel] = []
    for region in ("central", "frontal"):
        with suppress(NoChannelError):
            channels += pick_eeg(layout, None, region, reference)
    for sites in (_FRONTAL, _POSTERIOR):
        if all(layout.labels[c.sources[0]].site not in sites for c in channels):
            channels += _first_available(sites, layout, channels, reference)
    return channels


def _first_available(
    sites: Sequence[str],
    layout: ChannelLayout,
    chosen: list[Channel],
    reference: Reference,
) -> list[Channel]:
    """Return a channel at the first usable site, referenced like those ``chosen``."""
    names = {
        label.site: name for name, label in layout.good.items() if label.kind == EEG
    }
    for name in (names[site] for site in sites if site in names):
        if is_auto(reference) and any(len(c.sources) > 1 for c in chosen):
            return [against_mastoid(layout, name) or Channel((name,))]
        with suppress(ValueError):
            return pick_eeg(layout, name, "central", reference)
    return []


def _central_lane(eeg: list[Lane], night: Night) -> Lane:
    """Return the lane that was searched for spindles, or else would be by default."""
    runs = [run for run in night.runs if run.event and run.event.region == "central"]
    preferred = [channel for run in runs for channel in run.site]
    with suppress(NoChannelError), mne.use_log_level("error"):
        default = pick_eeg(night.recording.layout, None, "central", AUTO)
        # Of several channels that were searched, the default one comes first.
        preferred.sort(key=lambda channel: channel not in default)
        preferred += default
    by_electrode = {lane.channel.sources[0]: lane for lane in eeg}
    for channel in preferred:
        if channel.sources[0] in by_electrode:
            return by_electrode[channel.sources[0]]
    return eeg[0]


def _with_factors(lanes: list[Lane], night: Night) -> list[Lane]:
    """Give each lane the unit and the polarity that its events were found with."""
    recording, reader = night.recording, LaneReader(night, lanes)
    stored = {
        channel: run.settings.get("scale")
        for run in night.runs
        if run.settings
        for channel in run.site
    }
    # A channel that was not searched probably has the unit of those that were.
    fallback = next(filter(None, stored.values()), None)
    gains = estimate_gains(
        lambda start, stop: reader.read_unfiltered(start, stop)[1],
        recording.duration,
        recording.raw.info["sfreq"],
        [lane.kind for lane in lanes],
        [recording.options.scale or stored.get(x.channel, fallback) for x in lanes],
    )
    scaled = []
    for lane, (scale, is_known) in zip(lanes, gains, strict=True):
        sign = night.polarity_at(lane.channel) if lane.kind == EEG else 1
        scaled.append(replace(lane, factor=1e6 * sign * scale, is_gain_known=is_known))
    return scaled
