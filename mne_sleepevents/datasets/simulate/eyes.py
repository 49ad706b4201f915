"""Simulated eye movements and blinks.

A constant with two values is a range from which values are drawn uniformly.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ...dsp import spans as sp
from .montage import EOG, HIGH_PASS_HZ, SFREQ_HZ, Event, times_within
from .stages import scatter

# The cornea is positive, so looking right raises E2 and lowers E1 and, a little, F3.
_LOOKING_RIGHT_GAINS = (-0.08, -0.02, -0.9, 1.0)

_DROWSY_S = 120.0  # the eyes close this long before sleep, or halfway through waking
_ROLLS_PER_MIN = 3.0  # a roll is one slow eye movement
_ROLL_HZ = (0.2, 0.6)
_ROLL_UV = (45.0, 100.0)  # from the baseline, at E2-A1
_ROLL_S = (4.0, 10.0)  # rounded down to a whole number of half cycles, two or more
_ROLL_SPACING_S = 13.0

_BURSTS_PER_MIN = 2.5  # a burst is a series of rapid eye movements (saccades)
_BURST_S = (1.0, 10.0)
_BURST_SPACING_S = 13.0
_SACCADE_INTERVAL_S = (0.8, 2.2)
_SACCADE_RISE_S = (0.07, 0.16)
_SACCADE_UV = (70.0, 220.0)
_REVERSAL_SHARE = 0.8
_DECAY_S = 1 / (2 * np.pi * HIGH_PASS_HZ)
_TAIL_S = 7 * _DECAY_S  # until a thousandth is left

_BLINKS_PER_MIN = 12.0
_BLINK_S = (0.25, 0.45)
_BLINK_UV = (80.0, 170.0)
_BLINK_CLOSING_SHARE = 0.38  # lids close faster than they open
_BLINK_GAINS = (0.45, 0.12, 1.0, 0.9)
_BLINK_SPACING_S = 1.2


def draw_eye_events(
    bouts: Mapping[str, sp.Spans], rng: np.random.Generator
) -> list[Event]:
    """Return the events of the EOG, given the bouts of each stage."""
    start, stop = bouts["W"].T
    eyes_close = np.maximum(stop - _DROWSY_S, (start + stop) / 2)
    is_before_sleep = np.isin(stop, bouts["N1"][:, 0])
    eyes_close = np.where(is_before_sleep, eyes_close, stop)
    alert = sp.as_spans(start, eyes_close)
    drowsy = np.concatenate([sp.as_spans(eyes_close, stop), bouts["N1"]])

    events = [
        _blink(t, rng) for t in scatter(alert, _BLINKS_PER_MIN, _BLINK_SPACING_S, rng)
    ]
    for onset in scatter(drowsy, _ROLLS_PER_MIN, _ROLL_SPACING_S, rng):
        events.append(_roll(onset, rng))
    for onset in scatter(bouts["R"], _BURSTS_PER_MIN, _BURST_SPACING_S, rng):
        events += _burst(onset, rng)
    return events


def _as_recorded(position: np.ndarray, peak_uv: float) -> np.ndarray:
    """Pass a movement through the recorder's high-pass filter: each step decays."""
    decay = np.exp(-np.arange(len(position)) / SFREQ_HZ / _DECAY_S)
    wave = np.convolve(np.diff(position, prepend=0), decay)[: len(position)]
    return wave * peak_uv / wave.max()


def _blink(onset_s: float, rng: np.random.Generator) -> Event:
    duration = rng.uniform(*_BLINK_S)
    progress = times_within(onset_s, _TAIL_S) / duration
    angle = np.pi * np.interp(progress, (0, _BLINK_CLOSING_SHARE, 1), (0, 0.5, 1))
    wave = _as_recorded(np.sin(angle) ** 2, rng.uniform(*_BLINK_UV))
    return Event("blink", onset_s, duration, EOG, wave, _BLINK_GAINS)


def _roll(onset_s: float, rng: np.random.Generator) -> Event:
    """Return a series of swings from side to side, of varying size and speed."""
    ends = np.cumsum(0.5 / rng.uniform(*_ROLL_HZ, int(2 * _ROLL_HZ[1] * _ROLL_S[1])))
    ends = ends[: max(2, int(np.searchsorted(ends, rng.uniform(*_ROLL_S))))]
    duration = float(ends[-1])
    # The eyes rest at both ends, and reverse at the middle of each swing.
    turns = np.r_[0, ends - np.diff(ends, prepend=0) / 2, duration]
    sides = rng.choice((-1, 1)) * (-1) ** np.arange(len(ends))
    gaze_uv = np.r_[0, sides * rng.uniform(*_ROLL_UV, len(ends)), 0]
    turn_index = np.interp(
        times_within(onset_s, duration), turns, np.arange(len(turns))
    )
    eased = np.floor(turn_index) + np.sin(np.pi / 2 * (turn_index % 1)) ** 2
    wave = np.interp(eased, np.arange(len(turns)), gaze_uv)
    return Event(
        "slow_eye_movement", onset_s, duration, EOG, wave, _LOOKING_RIGHT_GAINS
    )


def _burst(onset_s: float, rng: np.random.Generator) -> Iterator[Event]:
    stop, side = onset_s + rng.uniform(*_BURST_S), rng.choice((-1, 1))
    while onset_s < stop:
        yield _saccade(onset_s, side * rng.uniform(*_SACCADE_UV), rng)
        onset_s += rng.uniform(*_SACCADE_INTERVAL_S)
        if rng.random() < _REVERSAL_SHARE:
            side = -side


def _saccade(onset_s: float, peak_uv: float, rng: np.random.Generator) -> Event:
    rise_s = rng.uniform(*_SACCADE_RISE_S)
    progress = np.minimum(times_within(onset_s, _TAIL_S) / rise_s, 1)
    wave = _as_recorded(np.sin(np.pi / 2 * progress) ** 2, peak_uv)
    duration = rise_s + _DECAY_S
    return Event(
        "rapid_eye_movement", onset_s, duration, EOG, wave, _LOOKING_RIGHT_GAINS
    )
