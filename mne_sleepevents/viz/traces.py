"""The signal on which an event was found, for showing it."""

from dataclasses import dataclass, replace

from ..channels.defaults import pick_eeg, pick_eyes
from ..dsp.eyes import Eyes
from ..dsp.trace import Trace
from ..events.base import PlotStyle
from ..events.registry import NAMES, style_of
from ..night.night import Night
from ..night.runs import Run
from ..recording.signal import Signal


@dataclass(frozen=True)
class Shown:
    """The channels of one site, and the one trace that stands for them."""

    name: str
    signals: list[Signal]
    trace: Trace


def shown_at(night: Night, run: Run) -> Shown:
    """Load a run's site, the right way up; marks that name none get a default."""
    recording, layout, site = (
        night.recording,
        night.recording.layout,
        list(run.site),
    )
    if run.event and run.event.is_of_eyes:
        signals = recording.load((site or pick_eyes(layout, None))[:2])
        name = " minus ".join(signal.channel.name for signal in reversed(signals))
        return Shown(name, signals, Eyes.of(*(s.trace for s in signals)).horizontal)
    region = run.event.region if run.event else "central"
    (signal,) = recording.load((site or pick_eeg(layout, None, region))[:1])
    if night.polarity_of(signal) == -1:
        signal = signal.inverted()
    return Shown(signal.channel.name, [signal], signal.trace)


def style_of_run(run: Run) -> PlotStyle:
    """Return how a run's events are shown, also if they have been renamed."""
    named = style_of(run.description)
    if run.description in NAMES or not run.event:
        return named
    return replace(run.event.style, name=named.name)
