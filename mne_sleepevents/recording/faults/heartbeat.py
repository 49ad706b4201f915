"""The heartbeat in the EEG: how large it is, and taking it out.

Its sharp QRS complex raises the background against which spindles are judged.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp import spans as sp
from ...dsp.filters import falling_edge
from ...dsp.spectra import densities
from ...dsp.trace import Trace
from .beats import BeatFinder
from .block_power import sample_of
from .pulse import INTERVAL_S

_AROUND_S = (0.25, 0.45)  # from the P wave to the T wave
_HALF_QRS_S = 0.12
_N_AVERAGED = 121  # beats; its shape changes when the sleeper turns over
_BAND_HZ = (11.0, 21.0)
# Its power in that band, over the EEG's. Less costs under 2% of the spindles.
LEAST_SHARE = 0.1
_FEWEST_BEATS = 40
_MOST_JUDGED = 3000  # beats
_N_GROUPS = 12
_LEAST_EXCESS = 1.3  # of a pattern's variance at the beats over that between them


@dataclass(frozen=True)
class Heartbeat:
    """What was found of the heartbeat in a channel.

    Attributes
    ----------
    size_uv : float
        The mean beat from peak to peak, where it is largest; 0 if there is none.
    source : str | None
        The ECG lead by which it was timed; None for the EEG alone.
    matters : bool
        Whether it is large enough to hide spindles.
    share : float
        The part of the channel's power that was taken out; 0 if it was left in.
    """

    size_uv: float = 0.0
    source: str | None = None
    matters: bool = False
    share: float = 0.0


@dataclass(frozen=True)
class Lead:
    """An ECG channel, and its beats in seconds."""

    name: str
    data: np.ndarray
    beats: np.ndarray

    @classmethod
    def of(cls, name: str, trace: Trace) -> "Lead | None":
        """Find the beats; None if the lead shows none."""
        finder = BeatFinder.learn(sample_of(trace))
        beats = finder.find(trace) if finder else np.empty(0)
        return cls(name, trace.data, beats) if len(beats) >= _FEWEST_BEATS else None


def treat_heartbeat(
    trace: Trace, sample: Trace, lead: Lead | None, remove: bool
) -> Heartbeat:
    """Measure the heartbeat, and if it matters, take it out of the trace in place."""
    found, before = Heartbeat(), None
    # Beats of another shape, as in another posture, are left for a second turn.
    for timer in (lead, None, None)[lead is None :]:
        if timer is None:
            beats = _beats_in_eeg(trace, sample if before is None else sample_of(trace))
        else:
            beats = timer.beats[sp.contains(trace.clean, timer.beats)]
        size, matters = _judge(trace, beats)
        if before is None and (matters or not found.source):
            found = Heartbeat(size, timer.name if timer else None, matters)
        if matters and remove:
            before = before or _roughness(trace)
            _subtract(trace, beats, timer)
            trace.forget()
        elif matters or timer is None:
            break
    if before is None:
        return found
    return replace(found, share=max(1 - _roughness(trace) / before, 1e-3))


def _roughness(trace: Trace) -> float:
    """Return the power of the steps between samples, in a typical few seconds."""
    size = 4 * trace.sfreq
    rows = trace.data[: len(trace.data) // size * size].reshape(-1, size)
    power = np.diff(rows[:: len(rows) // 500 + 1]).var(axis=1)
    return float(np.median(power[power > 0]))


def _beats_in_eeg(trace: Trace, sample: Trace) -> np.ndarray:
    finder = BeatFinder.learn(sample)
    return finder.find(trace) if finder else np.empty(0)


def _judge(trace: Trace, beats: np.ndarray) -> tuple[float, bool]:
    """Return the size of the mean beat, and whether it matters, where it is largest."""
    if len(beats) < _FEWEST_BEATS:
        return 0.0, False
    half, rate = round(INTERVAL_S[0] * trace.sfreq), 1 / np.median(np.diff(beats))
    some = beats[:: len(beats) // _MOST_JUDGED + 1]
    rows = _aligned(trace.data, some * trace.sfreq, half)
    freqs = np.fft.rfftfreq(rows.shape[1], 1 / trace.sfreq)
    in_band, qrs = (
        (freqs >= _BAND_HZ[0]) & (freqs <= _BAND_HZ[1]),
        round(_HALF_QRS_S * trace.sfreq),
    )
    found = []
    for group in np.array_split(rows, int(np.clip(len(rows) // 200, 1, _N_GROUPS))):
        mean = np.median(group, axis=0)
        beat, rest = (
            densities(x, trace.sfreq)[..., in_band].mean(-1)
            for x in (mean, group - mean)
        )
        # Under a Hann window, a beat in the middle weighs 8/3 times the background.
        per_second = rate * rows.shape[1] / trace.sfreq * 3 / 8
        share = per_second * (beat / (np.median(rest) + 1e-30) - np.pi / 2 / len(group))
        found.append((share, np.ptp(mean[half - qrs : half + qrs + 1])))
    share, size = max(found)
    return float(size), bool(share >= LEAST_SHARE)


def _shifted(rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Move each row earlier by a fraction of a sample, by a curve through five."""
    t, padded = (
        samples[:, None].astype(np.float32),
        np.pad(rows, ((0, 0), (2, 2)), "edge"),
    )
    n = rows.shape[1]
    out = np.zeros_like(rows)
    taps = np.arange(-2, 3)
    for tap in taps:
        weight = np.prod([(t - k) / (tap - k) for k in taps if k != tap], axis=0)
        out += weight.astype(np.float32) * padded[:, 2 + tap : 2 + tap + n]
    return out


def _aligned(x: np.ndarray, positions: np.ndarray, half: int) -> np.ndarray:
    """Return a row for each beat, with the beat in the middle, and without offset."""
    nearest = np.round(positions).astype(int)
    rows = x.take(nearest[:, None] + np.arange(-half, half + 1), mode="clip")
    return _shifted(rows - rows.mean(axis=1, keepdims=True), positions - nearest)


def _less_nearby_mean(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the beats around each, and each beat less that mean."""
    # A K-complex or a movement under one beat is not to be spread over the others.
    size = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    weights = np.minimum(np.median(size) / (size + 1e-30), 1)[:, None] ** 2
    sums = np.cumsum(np.c_[rows * weights, weights], axis=0, dtype=float)
    sums = np.r_[np.zeros((1, sums.shape[1])), sums]
    first = np.clip(
        np.arange(len(rows)) - _N_AVERAGED // 2, 0, max(len(rows) - _N_AVERAGED, 0)
    )
    nearby = sums[np.minimum(first + _N_AVERAGED, len(rows))] - sums[first]
    mean = (nearby[:, :-1] / nearby[:, -1:]).astype(np.float32)
    return mean, rows - mean


def _take_out(x: np.ndarray, positions: np.ndarray, rows: np.ndarray) -> None:
    nearest, half = np.round(positions).astype(int), rows.shape[1] // 2
    index = nearest[:, None] + np.arange(-half, half + 1)
    exists = (index >= 0) & (index < len(x))
    rows = _shifted(rows, nearest - positions)
    x -= np.bincount(index[exists], rows[exists], len(x)).astype(np.float32)


def _taper(times: np.ndarray, before: float, after: float, edge: float) -> np.ndarray:
    rise = 1 - falling_edge(times, -before, edge - before)
    return rise * falling_edge(times, after - edge, after)


def _subtract(trace: Trace, beats: np.ndarray, lead: Lead | None) -> None:
    """Take out the mean beat, and then what each QRS complex has beyond it."""
    x, sfreq, positions = trace.data, trace.sfreq, beats * trace.sfreq
    # At a fast pulse the windows must not overlap, or that part would go twice.
    room = min(np.quantile(np.diff(beats), 0.25) / sum(_AROUND_S), 1.0)
    before, after = (room * seconds for seconds in _AROUND_S)
    half, qrs = round(after * sfreq) + 2, round(_HALF_QRS_S * sfreq)
    times = np.arange(-half, half + 1) / sfreq
    mean = _less_nearby_mean(_aligned(x, positions, half))[0]
    ends = [half - round(before * sfreq), half + round(after * sfreq)]
    share = ((np.arange(len(times)) - ends[0]) / (ends[1] - ends[0])).astype(np.float32)
    mean -= mean[:, ends[:1]] * (1 - share) + mean[:, ends[1:]] * share
    _take_out(x, positions, mean * _taper(times, before, after, 0.05))

    def detail(data: np.ndarray, at: np.ndarray) -> np.ndarray:
        rows = _less_nearby_mean(_aligned(data, at, qrs))[1]
        return np.diff(rows, axis=1).astype(float)  # slow waves have small steps

    between = positions + np.minimum(np.diff(positions, append=np.inf), sfreq) / 2
    steps = detail(x, positions)
    beyond = np.zeros_like(steps)
    if lead is not None:
        beyond = _predicted(steps, detail(lead.data, positions))
    beyond = beyond + _in_excess(steps - beyond, detail(x, between))
    waves = np.cumsum(np.pad(beyond, ((0, 0), (1, 0))), axis=1)
    waves -= waves[:, -1:] * np.linspace(0, 1, waves.shape[1])
    _take_out(x, positions, waves.astype(np.float32))


def _usual(rows: np.ndarray) -> np.ndarray:
    """Tell which rows are no movement, nor an electrode's pop."""
    size = np.einsum("ij,ij->i", rows, rows)
    return size <= 9 * np.median(size)


def _predicted(steps: np.ndarray, of_lead: np.ndarray) -> np.ndarray:
    """Return what the lead's own changes from beat to beat explain in the EEG."""
    is_usual = _usual(steps) & _usual(of_lead)
    lags = sliding_window_view(np.pad(of_lead, ((0, 0), (2, 2))), 5, axis=1)
    known, wanted = lags[is_usual].reshape(-1, 5), steps[is_usual].ravel()
    gram = known.T @ known
    ridge = (1e-3 * np.trace(gram) + 1e-30) * np.eye(5)
    predicted = lags @ np.linalg.solve(gram + ridge, known.T @ wanted)
    # A lead that pops must not put that into the EEG.
    helps = np.sum((steps - predicted) ** 2, axis=1) < 2 * np.sum(steps**2, axis=1)
    return predicted * helps[:, None]


def _in_excess(at_beats: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Return each row's part in the patterns that vary more at the beats (Wiener)."""
    from scipy.linalg import eigh

    here, there = (np.cov(rows[_usual(rows)].T) for rows in (at_beats, between))
    there += (1e-2 * np.trace(there) / len(there) + 1e-30) * np.eye(len(there))
    excess, patterns = eigh(here, there)
    # Among few beats, some patterns vary more by chance.
    chance = (1 + np.sqrt(2 * len(there) / len(at_beats))) ** 2
    gain = np.where(
        excess > max(_LEAST_EXCESS, chance), 1 - 1 / np.maximum(excess, 1), 0
    )
    return (at_beats @ patterns * gain) @ (there @ patterns).T
