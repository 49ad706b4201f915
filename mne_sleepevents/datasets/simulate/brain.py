"""Simulated slow waves, K-complexes and spindles.

A constant with two values is a range from which values are drawn uniformly.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ...dsp import spans as sp
from .montage import EEG, Event, times_within
from .stages import scatter

_SLOW_WAVE_HZ = (0.6, 1.3)
_SLOW_WAVE_UV = (100.0, 175.0)  # peak to peak, at F3-A2
_SLOW_WAVE_NEGATIVE_SHARE = (0.40, 0.46)  # of the duration
_SLOW_WAVE_GAINS = (1.0, 0.8, 0.0, 0.0)
_MEAN_WAVES_IN_TRAIN = 2.5
_PAUSE_BETWEEN_TRAINS_S = (0.8, 6.0)

_K_COMPLEXES_PER_MIN = 1.5
_K_COMPLEX_S = (0.8, 1.3)
_K_COMPLEX_UV = (130.0, 230.0)  # peak to peak, at F3-A2
_K_COMPLEX_NEGATIVE_SHARE = (0.34, 0.42)
_K_COMPLEX_GAINS = (1.0, 0.75, 0.0, 0.0)
_K_COMPLEX_SPACING_S = 6.0

_NEGATIVE_SHARPNESS = 1.3  # the power to which the negative half of a sine is raised

_SPINDLES_PER_MIN = {"N2": 3.5, "N3": 2.0}
_SPINDLE_S = (0.5, 1.0, 2.0)  # shortest, most common, longest
_SPINDLE_UV = (35.0, 62.0)  # peak to peak, where it is largest
_SPINDLE_SPACING_S = 3.5
_FAST_SHARE = 0.7
_FAST_HZ, _FAST_GAINS = (13.0, 14.2), (0.7, 1.0, 0.0, 0.0)
_SLOW_HZ, _SLOW_GAINS = (11.5, 12.5), (1.0, 0.75, 0.0, 0.0)
_CHIRP_HZ_PER_S = (-0.7, 0.1)  # most spindles slow down
_RISE_SHARE = (0.4, 0.55)  # of the duration
_ENVELOPE_POWER = 0.7  # below one, so that a spindle is visible for its whole duration
_COUPLED_SHARE = 0.8
_COUPLING_SD_S = 0.08


def draw_brain_events(
    bouts: Mapping[str, sp.Spans], rng: np.random.Generator
) -> list[Event]:
    """Return the events of the EEG, given the bouts of each stage."""
    slow_waves = list(_slow_waves(bouts["N3"], rng))
    k_complexes = [
        _k_complex(onset, rng)
        for onset in scatter(
            bouts["N2"], _K_COMPLEXES_PER_MIN, _K_COMPLEX_SPACING_S, rng
        )
    ]
    return [*slow_waves, *k_complexes, *_spindles(bouts, slow_waves, rng)]


def _down_then_up(
    onset_s: float, duration_s: float, negative_share: float, peak_to_peak_uv: float
) -> np.ndarray:
    """Return a short, deep negative half-wave and a positive one of the same area."""
    progress = times_within(onset_s, duration_s) / duration_s
    sine = np.sin(np.pi * np.interp(progress, (0, negative_share, 1), (0, 1, 2)))
    down, up = np.maximum(sine, 0) ** _NEGATIVE_SHARPNESS, np.maximum(-sine, 0)
    wave = up / up.sum() - down / down.sum()
    return wave * peak_to_peak_uv / np.ptp(wave)


def _slow_waves(bouts: sp.Spans, rng: np.random.Generator) -> Iterator[Event]:
    """Fill each bout with trains of slow waves, separated by pauses."""
    for onset, stop in bouts.tolist():
        while onset + (duration := 1 / rng.uniform(*_SLOW_WAVE_HZ)) < stop:
            share = rng.uniform(*_SLOW_WAVE_NEGATIVE_SHARE)
            wave = _down_then_up(onset, duration, share, rng.uniform(*_SLOW_WAVE_UV))
            yield Event("slow_wave", onset, duration, EEG, wave, _SLOW_WAVE_GAINS)
            onset += duration
            if rng.random() < 1 / _MEAN_WAVES_IN_TRAIN:
                onset += rng.uniform(*_PAUSE_BETWEEN_TRAINS_S)


def _k_complex(onset_s: float, rng: np.random.Generator) -> Event:
    duration = rng.uniform(*_K_COMPLEX_S)
    share = rng.uniform(*_K_COMPLEX_NEGATIVE_SHARE)
    wave = _down_then_up(onset_s, duration, share, rng.uniform(*_K_COMPLEX_UV))
    return Event("k_complex", onset_s, duration, EEG, wave, _K_COMPLEX_GAINS)


def _spindles(
    bouts: Mapping[str, sp.Spans], slow_waves: list[Event], rng: np.random.Generator
) -> Iterator[Event]:
    """Yield the spindles of N2 and N3; most in N3 peak on a slow wave's up state."""
    up_states = np.array([_positive_peak_s(wave) for wave in slow_waves])
    for stage, per_min in _SPINDLES_PER_MIN.items():
        last_stop = 0.0
        for onset in scatter(bouts[stage], per_min, _SPINDLE_SPACING_S, rng):
            duration = rng.triangular(*_SPINDLE_S)
            rise_s = duration * rng.uniform(*_RISE_SHARE)
            if stage == "N3" and rng.random() < _COUPLED_SHARE:
                up_state = up_states[np.argmin(np.abs(up_states - onset))]
                onset = float(rng.normal(up_state, _COUPLING_SD_S)) - rise_s
            # Coupling can move a spindle out of its stage or too close to another.
            fits = sp.inside(sp.as_spans([onset], [onset + duration]), bouts[stage])
            if fits[0] and onset >= last_stop + _SPINDLE_SPACING_S - _SPINDLE_S[-1]:
                yield _spindle(onset, duration, rise_s, rng)
                last_stop = onset + duration


def _positive_peak_s(wave: Event) -> float:
    times = times_within(wave.onset_s, wave.duration_s)
    return wave.onset_s + float(times[np.argmax(wave.waveform_uv)])


def _spindle(
    onset_s: float, duration_s: float, rise_s: float, rng: np.random.Generator
) -> Event:
    is_fast = rng.random() < _FAST_SHARE
    band, gains = (_FAST_HZ, _FAST_GAINS) if is_fast else (_SLOW_HZ, _SLOW_GAINS)
    times = times_within(onset_s, duration_s)
    angle = np.interp(times, (0, rise_s, duration_s), (0, np.pi / 2, np.pi))
    envelope = rng.uniform(*_SPINDLE_UV) / 2 * np.sin(angle) ** _ENVELOPE_POWER
    lag = times - duration_s / 2
    cycles = rng.uniform(*band) * lag + rng.uniform(*_CHIRP_HZ_PER_S) * lag**2 / 2
    wave = envelope * np.sin(2 * np.pi * (cycles + rng.random()))
    return Event("spindle", onset_s, duration_s, EEG, wave, gains)
