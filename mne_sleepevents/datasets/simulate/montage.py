"""The simulated channels, and events as waveforms on them."""

from dataclasses import dataclass

import numpy as np

# Every night is made at this rate and then resampled, so that it is the same night at
# any requested rate.
SFREQ_HZ = 128
EEG = ("F3-A2", "C3-A2")
EOG = ("E1-A1", "E2-A1")
# The recorder's first-order filters, set as the AASM recommends.
HIGH_PASS_HZ = 0.3
LOW_PASS_HZ = 35.0
_FRONTAL_SHARE_IN_EOG = 0.25


@dataclass(frozen=True)
class Event:
    """A waveform that starts at ``onset_s``; it may continue after ``duration_s``."""

    description: str
    onset_s: float
    duration_s: float
    ch_names: tuple[str, ...]
    waveform_uv: np.ndarray
    gains: tuple[float, ...]  # one for each channel of EEG, then of EOG

    @property
    def stop_s(self) -> float:
        """The time at which the event ends."""
        return self.onset_s + self.duration_s


def times_within(onset_s: float, length_s: float) -> np.ndarray:
    """Return the times of a waveform's samples, counted from its onset."""
    first, stop = _next_sample(onset_s), _next_sample(onset_s + length_s)
    return np.arange(first, stop) / SFREQ_HZ - onset_s


def add_waveform(signals_uv: np.ndarray, onset_s: float, waves_uv: np.ndarray) -> None:
    """Add one row per channel in place, cut off at the end of the signals."""
    first = _next_sample(onset_s)
    target = signals_uv[:, first : first + waves_uv.shape[1]]
    target += waves_uv[:, : target.shape[1]]


def add_events(signals_uv: np.ndarray, events: list[Event]) -> None:
    """Add events in place."""
    for event in events:
        waves_uv = np.outer(event.gains, event.waveform_uv)
        add_waveform(signals_uv, event.onset_s, waves_uv)


def leak_into_eog(signals_uv: np.ndarray) -> None:
    """Add in place the frontal EEG that both eye electrodes pick up, in phase."""
    signals_uv[len(EEG) :] += _FRONTAL_SHARE_IN_EOG * signals_uv[0]


def _next_sample(time_s: float) -> int:
    return int(np.ceil(time_s * SFREQ_HZ))
