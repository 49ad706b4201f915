"""The signal on which an event was found, for showing it."""

from dataclasses import dataclass

import pandas as pd

from ..analysis.event_table import site_of
from ..dsp.trace import Trace
from ..events.eye_movements.eyes import Eyes
from ..events.table import EVENTS
from ..recording.picks import pick_eeg, pick_eyes
from ..recording.recording import Recording
from ..recording.signal import Signal


@dataclass(frozen=True)
class Shown:
    """The channels of one site, and the one trace that stands for them."""

    name: str
    signals: list[Signal]
    trace: Trace


def is_of_eyes(description: str) -> bool:
    """Tell whether a kind of event lies in the EOG."""
    return description in EVENTS and EVENTS[description].region == "eyes"


def shown_at(recording: Recording, rows: pd.DataFrame, polarity: int = 1) -> Shown:
    """Load the site of some events; those that name none get a detector's default."""
    kind, info = rows["event"].iloc[0], recording.raw.info
    site = list(site_of(rows, info))
    if is_of_eyes(kind):
        signals = recording.load((site or pick_eyes(info, None))[:2])
        name = " minus ".join(signal.channel.name for signal in reversed(signals))
        return Shown(name, signals, Eyes.of(*(s.trace for s in signals)).horizontal)
    region = EVENTS[kind].region if kind in EVENTS else "central"
    (signal,) = recording.load((site or pick_eeg(info, None, region))[:1])
    signal = signal if polarity == 1 else signal.inverted()
    return Shown(signal.channel.name, [signal], signal.trace)
