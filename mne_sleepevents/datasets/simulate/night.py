"""Assembling a simulated night as a Raw and its true annotations."""

from datetime import UTC, datetime
from numbers import Integral

import mne
import numpy as np

from ..._checks import check_number
from ...annotations.marks import to_annotations
from ...dsp import spans as sp
from ...dsp.resample import resample
from ...hypnogram.stage_names import EPOCH_S, STAGES, stage_description
from .background import draw_background
from .brain import draw_brain_events
from .eyes import draw_eye_events
from .montage import EEG, EOG, SFREQ_HZ, Event, add_events, leak_into_eog
from .movements import add_movements, draw_movements
from .stages import draw_stages, spans_in

_LIGHTS_OFF = datetime(2020, 1, 1, 23, 0, tzinfo=UTC)
_DURATION_LIMITS_S = (300.0, 24 * 3600.0)
_DURATION_HINT = "It is in seconds: for 8 hours, pass 8 * 3600."
_SFREQ_LIMITS_HZ = (50.0, 10_000.0)
_SFREQ_HINT = "It is in Hz, and sleep is usually recorded at 100 to 512."
_VOLTS_PER_UV = 1e-6


def simulate_night(
    duration: float = 8 * 3600.0, *, sfreq: float = 100.0, seed: int = 0
) -> tuple[mne.io.RawArray, mne.Annotations]:
    """Simulate a night of sleep EEG and EOG whose stages and events are known.

    The night is for demonstrations and tests. Its events are cleaner and more alike
    than a person's, so **no claim of accuracy can rest on it**.

    Parameters
    ----------
    duration : float
        The length in seconds, from 5 minutes to 24 hours. From 2 hours on, the night
        has cycles of about 90 minutes, with N3 early, REM late and brief awakenings.
        A shorter one is a single compressed cycle, which still has all five stages.
    sfreq : float
        The sampling rate in Hz, from 50 to 10,000, whole or fractional. It changes
        neither stages nor events. At any rate the signals hold nothing above 64 Hz.
    seed : int
        Chooses the night. The same seed and duration give the same night.

    Returns
    -------
    raw : mne.io.RawArray
        The EEG channels F3-A2 and C3-A2 and the EOG channels E1-A1 and E2-A1, in
        volts, with no annotations.
    annotations : mne.Annotations
        The true stages and events, ready for ``raw.set_annotations``: a stage for each
        30 s (the last ends with the recording), and each event once, with both EEG or
        both EOG channels as its ``ch_names``.

    Notes
    -----
    Each stage has a background of 1/f activity, rhythms and muscle, which blends into
    that of the next. These events are added to it:

    ``spindle``
        3.5 a minute in N2 and up to 2 in N3, where most peak on the positive phase of
        a slow wave; 0.5-2 s. Fast ones (13-14.2 Hz) are larger centrally, slow ones
        (11.5-12.5 Hz) frontally.
    ``k_complex``
        1.5 a minute in N2. A sharp negative wave and then a positive one, of 0.8-1.3 s
        and 130-230 µV at F3-A2, less at C3-A2.
    ``slow_wave``
        Trains that cover about 45% of N3. Each wave is marked, negative half first:
        0.6-1.3 Hz and 100-175 µV at F3-A2, 80-140 µV at C3-A2.
    ``slow_eye_movement``
        In N1 and the wake just before it. A run of swings at 0.2-0.6 Hz, in opposite
        phase on the two EOG channels, is marked as one.
    ``rapid_eye_movement``
        Bursts in REM, in opposite phase; looking right makes E2-A1 positive. Each
        saccade is marked from its start until a 0.3 Hz high-pass filter has let it
        decay to about a third.
    ``blink``
        In alert wake, in phase on the two EOG channels.

    A quarter of F3-A2 leaks into both EOG channels, and the EOG leaks into the EEG. Two
    or three awakenings begin with a body movement, as does the last wake of a
    compressed night. As in a real recording, these artefacts are not marked.

    Examples
    --------
    >>> raw, truth = simulate_night(600.0)
    >>> raw.ch_names
    ['F3-A2', 'C3-A2', 'E1-A1', 'E2-A1']
    >>> raw = raw.set_annotations(truth)
    """
    duration = _check_range("duration", duration, _DURATION_LIMITS_S, _DURATION_HINT)
    sfreq = _check_range("sfreq", sfreq, _SFREQ_LIMITS_HZ, _SFREQ_HINT)
    _check_seed(seed)
    rng = np.random.default_rng(seed)

    labels = draw_stages(duration, rng)
    bouts = {stage: spans_in(labels, stage, duration) for stage in STAGES}
    movements = draw_movements(bouts["W"], rng)
    # No event is placed during a movement, because the movement would hide it.
    bouts["W"] = sp.intersection(bouts["W"], sp.complement(movements, 0, duration))
    brain, eyes = draw_brain_events(bouts, rng), draw_eye_events(bouts, rng)

    signals_uv = draw_background(labels, int(np.ceil(duration * SFREQ_HZ)) + 1, rng)
    add_events(signals_uv, brain)
    leak_into_eog(signals_uv)
    add_events(signals_uv, eyes)
    add_movements(signals_uv, movements, rng)

    raw = _to_raw(signals_uv, duration, sfreq, seed)
    return raw, _to_truth(raw, duration, labels, brain + eyes)


def _check_range(
    name: str, value: object, limits: tuple[float, float], hint: str
) -> float:
    try:
        return check_number(name, value, *limits)
    except ValueError as error:
        raise ValueError(f"{error} {hint}") from None


def _check_seed(seed: object) -> None:
    message = f"seed must be a whole number, 0 or more; got {seed!r}."
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        raise TypeError(message)
    if int(seed) < 0:
        raise ValueError(message)


def _to_raw(
    signals_uv: np.ndarray, duration_s: float, sfreq: float, seed: int
) -> mne.io.RawArray:
    # Rounded up, so that every event ends within the recording.
    n_times = int(np.ceil(round(duration_s * sfreq, 6)))
    # The resampler needs a whole target rate. Both rates are scaled to keep the ratio.
    whole = round(sfreq)
    volts = np.empty((len(signals_uv), n_times))
    for row, signal in zip(volts, signals_uv, strict=True):
        row[:] = resample(signal, SFREQ_HZ * whole / sfreq, whole)[:n_times]
    volts *= _VOLTS_PER_UV

    kinds = ["eeg"] * len(EEG) + ["eog"] * len(EOG)
    info = mne.create_info([*EEG, *EOG], sfreq, kinds)
    info["description"] = f"A simulated night (seed {seed}), not a person's recording"
    info.set_meas_date(_LIGHTS_OFF)
    return mne.io.RawArray(volts, info, verbose="warning")


def _to_truth(
    raw: mne.io.RawArray, duration_s: float, labels: np.ndarray, events: list[Event]
) -> mne.Annotations:
    """Return the stages and the events as annotations."""
    starts = EPOCH_S * np.arange(len(labels))
    epochs = sp.as_spans(starts, np.minimum(starts + EPOCH_S, duration_s))
    spans = sp.as_spans([e.onset_s for e in events], [e.stop_s for e in events])
    return to_annotations(
        raw,
        np.concatenate([epochs, spans]),
        [stage_description(label) for label in labels]
        + [e.description for e in events],
        [()] * len(labels) + [e.ch_names for e in events],
    )
