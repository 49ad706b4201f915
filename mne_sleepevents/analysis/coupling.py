"""When, within the slow wave, spindles reach their peak."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import mne
import numpy as np
import pandas as pd

from .._checks import check_band, check_number
from .._messages import listed
from ..channels.defaults import pick_eeg
from ..channels.layout import ChannelLayout
from ..channels.picks import Channel, Picks
from ..channels.references import Reference, is_auto
from ..dsp import spans as sp
from ..dsp.filters import Band, band_pass
from ..events.base import EventType
from ..hypnogram.forms import Hypnogram
from ..hypnogram.stage_names import LABELS, check_stages
from ..io.recordings.open_recording import open_recording
from ..night.grouping import By, check_by, check_has_stages, cycle_at, split_night
from ..night.night import Night
from ..night.runs import Run
from ..recording.faults.polarity import Polarity
from ..recording.requirements import SignalRequirements
from ..recording.signal import Signal

BAND_HZ = (0.3, 1.5)
_FEWEST_SPINDLES = 2
_SUMMARY = [
    "phase_channel",
    "n_spindles",
    "preferred_phase_rad",
    "vector_length",
    "vector_length_chance",
    "z",
    "p",
    "cooccurrence",
    "cooccurrence_chance",
    "event",
]
_PER_SPINDLE = [
    "channel",
    "stage",
    "peak_s",
    "phase_rad",
    "in_slow_wave",
    "event",
    "cycle",
]


RATE = 20
_SHIFT_S = (2.0, 12.0)  # past the spindle's own wave, yet within the same sleep
_MOVES_AT_ONCE = 2**15  # they stay in the processor's cache
_OUTSIDE, _INSIDE, _EITHER = 0, 1, 2


@mne.verbose
def compute_coupling(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    stages: str | Sequence[str] | None = None,
    band: Band = BAND_HZ,
    within_slow_waves: bool = False,
    polarity: Polarity | None = None,
    n_surrogates: int = 1000,
    seed: int = 0,
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    by: By = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure how spindles are timed by slow waves.

    Phase is that of a cosine, in radians: **0 is the positive peak** (the up state)
    and plus or minus pi the trough. Negative phases lie on the rise to the peak.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The spindles, and for co-occurrence the slow waves: ``spindles + slow_waves``,
        or the result of :func:`analyze`. None takes ``raw.annotations``.
    picks : str | int | None
        The one channel whose phase is taken. None takes each spindle's own.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    stages : sequence of str | None
        The stages whose spindles are used; None uses all.
    band : (float, float)
        The slow band, in Hz.
    within_slow_waves : bool
        Whether the phase statistics use only spindles that peak inside a slow wave.
    polarity : 1 | -1 | "auto" | None
        -1 if the channel was recorded upside down, which turns the phase by pi. None
        takes what the events were found with, and else 1.
    n_surrogates : int
        How often each spindle is moved at random, by 2 to 12 s either way, to learn
        what chance gives.
    seed : int
        Of those moves.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference : str | sequence of str | None
        Of the phase channel, as for :func:`detect_spindles`. ``"auto"`` keeps that of
        ``picks``, or of the spindles.
    by : str | sequence of str | None
        What to split the summary by, as for :func:`summarize_events`: ``"cycle"``, or
        ``["stage", "cycle"]``. The vector length is larger by chance where there are
        fewer spindles, so compare rows by ``z``, or with ``vector_length_chance``.

    Returns
    -------
    summary : pandas.DataFrame
        A row per ``channel`` and ``event``, which is the spindles' description,
        and each of ``by``: ``phase_channel``, ``n_spindles``,
        ``preferred_phase_rad``, ``vector_length`` (0 to 1) with the surrogates' mean
        ``vector_length_chance``, its ``z`` and one-sided ``p``; and ``cooccurrence``,
        the share of spindles that peak inside a slow wave, with
        ``cooccurrence_chance``. The slow waves are those of the phase channel, or all
        of them if they lie on one channel; without any, both are NaN.
    phases : pandas.DataFrame
        A row per spindle: ``channel``, ``stage``, ``peak_s`` (from the first sample),
        ``phase_rad``, ``in_slow_wave``, ``event`` and ``cycle`` (NaN without stages).
    """
    wanted, groupings = check_stages(stages), check_by(by)
    needs_stages = wanted is not None or "cycle" in groupings or "stage" in groupings
    night = Night.from_annotations(
        open_recording(raw), events, hypnogram, polarity, needs_stages=needs_stages
    )
    n_surrogates = int(check_number("n_surrogates", n_surrogates, 2, 1e5))
    band = check_band("band", band, 0.1, 8.0)
    check_number("The lower edge of band", band[0], 0.1, 4.0)
    check_number("The upper edge of band", band[1], 1.1 * band[0], 8.0)
    if wanted is not None and night.timeline is None:
        raise ValueError("stages needs the sleep stages. Pass them as hypnogram=.")
    check_has_stages(night, groupings)
    if within_slow_waves and len(night.table) and not _in_role(night, "phase_event"):
        raise ValueError(
            "within_slow_waves needs slow waves among the events. Pass "
            "spindles + detect_slow_waves(raw)."
        )
    spindle_runs = [
        (r, _phase_channel(r, night.recording.layout, picks, reference))
        for r in _in_role(night, "amplitude_event")
    ]
    return couple(
        night,
        spindle_runs,
        wanted,
        band,
        within_slow_waves,
        n_surrogates,
        seed,
        groupings,
    )


def _in_role(night: Night, role: str) -> list[Run]:
    runs = [run for run in night.runs if run.event and len(run.rows)]
    return [run for run in runs if cast(EventType, run.event).coupling == role]


def _phase_channel(
    run: Run, layout: ChannelLayout, picks: Picks, reference: Reference
) -> Channel:
    site: Sequence[Channel] = run.site
    if picks is not None or (len(site) == 1 and not is_auto(reference)):
        electrode = site[0].sources[0] if picks is None else picks
        site = pick_eeg(layout, electrode, "central", reference)
    if len(site) != 1:
        raise ValueError(
            "The phase is taken from one channel, but there are "
            f"[{listed(c.name for c in site)}]. Name one in picks."
        )
    return site[0]


def couple(
    night: Night,
    spindle_runs: Sequence[tuple[Run, Channel]] | None = None,
    stages: tuple[str, ...] | None = None,
    band: Band = BAND_HZ,
    within_slow_waves: bool = False,
    n_surrogates: int = 1000,
    seed: int = 0,
    by: Sequence[str] = (),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Do :func:`compute_coupling` for runs of spindles, each with its phase channel.

    By default these are all that lie on one channel, with that channel.
    """
    if spindle_runs is None:
        spindle_runs = [
            (r, r.site[0])
            for r in _in_role(night, "amplitude_event")
            if len(r.site) == 1
        ]
    waves = _in_role(night, "phase_event")
    is_shared = len({run.channel for run in waves}) == 1
    by_channel = defaultdict(list)
    for run, channel in spindle_runs:
        run.check_not_mixed()
        by_channel[channel].append(run)

    timeline, split = night.timeline, split_night(night, by)

    def of_run(
        run: Run, signal: Signal, slow: SlowBand
    ) -> tuple[list[dict], pd.DataFrame]:
        peaks, middles = _peaks(run), run.spans.mean(axis=1)
        labels = timeline.at(middles) if timeline else run.rows["stage"].to_numpy()
        keep = sp.contains(slow.clean, peaks) & np.isin(labels, stages or LABELS)
        peaks, middles = peaks[keep], middles[keep]
        vectors, inside = slow.at(peaks)
        used = inside if within_slow_waves else np.ones(len(peaks), bool)
        cells, shown = split.at(middles), np.arange(len(split.labels))
        if by and timeline:
            searched = set(run.stages or LABELS) & set(stages or LABELS)
            shown = np.union1d(split.within(timeline.spans(searched)), cells)
        members = cells[:, None] == shown
        sums, n_inside = by_chance(slow, peaks, members, used, n_surrogates, seed)
        rows = []
        for i, here in enumerate(members.T):
            row: dict[str, Any] = {
                "channel": run.channel,
                "phase_channel": signal.channel.name,
            }
            row |= dict(zip(by, split.labels[shown[i]], strict=True))
            row |= _phase_statistics(vectors[here & used], sums[:, i])
            if len(slow.trains) and here.any():
                row["cooccurrence"] = inside[here].mean()
                row["cooccurrence_chance"] = n_inside[i] / (n_surrogates * here.sum())
            rows.append(row | {"event": run.description})
        each = (
            run.channel,
            labels[keep],
            peaks,
            np.angle(vectors).astype(float),
            inside,
            run.description,
            cycle_at(night, middles),
        )
        return rows, pd.DataFrame(dict(zip(_PER_SPINDLE, each, strict=True)))

    def at_channel(signal: Signal) -> list[tuple[list[dict], pd.DataFrame]]:
        trace = signal.trace
        analytic = trace.analytic(band_pass(trace.freqs, band), RATE)
        analytic *= night.polarity_of(signal)
        own = [w.spans for w in waves if is_shared or w.site == (signal.channel,)]
        slow = SlowBand(analytic, trace.clean, sp.union(*own))
        return [of_run(run, signal, slow) for run in by_channel[signal.channel]]

    requirements = SignalRequirements("coupling", band, "unused", highpass=0.5)
    found = night.recording.map(at_channel, list(by_channel), requirements)
    pairs = [pair for result in found for pair in result]
    summary = pd.DataFrame(
        [row for rows, _ in pairs for row in rows], columns=["channel", *by, *_SUMMARY]
    )
    if not pairs:
        return summary, pd.DataFrame(columns=_PER_SPINDLE)
    return summary, pd.concat([rows for _, rows in pairs], ignore_index=True)


def _peaks(run: Run) -> np.ndarray:
    """Return when each event peaks; a mark that was not measured, at its middle."""
    to_peak = run.rows["duration_s"] / 2
    if (key := cast(EventType, run.event).anchors["peak"]) in run.rows:
        to_peak = run.rows[key].fillna(to_peak)
    return (run.rows["onset_s"] + to_peak).to_numpy(float)


def _phase_statistics(vectors: np.ndarray, chance_sums: np.ndarray) -> dict[str, Any]:
    if len(vectors) < _FEWEST_SPINDLES:
        return {"n_spindles": len(vectors)}
    vector = np.exp(1j * np.angle(vectors).astype(float)).mean()
    chance = np.abs(chance_sums) / len(vectors)
    return {
        "n_spindles": len(vectors),
        "preferred_phase_rad": np.angle(vector),
        "vector_length": abs(vector),
        "vector_length_chance": chance.mean(),
        "z": (abs(vector) - chance.mean()) / chance.std(),
        "p": (1 + np.sum(chance >= abs(vector))) / (1 + len(chance)),
    }


@dataclass(frozen=True)
class SlowBand:
    """A channel's analytic slow band at ``RATE``, its clean time and slow waves."""

    analytic: np.ndarray
    clean: sp.Spans
    trains: sp.Spans

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the band's value at some times, and if they lie in a slow wave."""
        position = np.clip(times * RATE, 0, len(self.analytic) - 1.001)
        before = position.astype(int)
        share = (position - before).astype(np.float32)
        values = self.analytic.take(before) * (1 - share)
        values += self.analytic[1:].take(before) * share
        state = self._states.take(before)
        inside, unsure = state == _INSIDE, state == _EITHER
        inside[unsure] = sp.contains(self.trains, times[unsure])
        return values, inside

    @cached_property
    def _states(self) -> np.ndarray:
        """Where the time after each sample lies, which spares most searches."""
        n = len(self.analytic)
        states = np.full(n, _OUTSIDE, np.int8)
        states[sp.contains(self.trains, np.arange(n) / RATE)] = _INSIDE
        edges = self.trains.ravel() * RATE
        for rounding in (-1e-6, 1e-6):
            states[np.clip(edges + rounding, 0, n - 2).astype(int)] = _EITHER
        return states


def by_chance(
    slow: SlowBand,
    peaks: np.ndarray,
    members: np.ndarray,
    used: np.ndarray,
    n_surrogates: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Move the peaks again and again, and add up what each column of ``members`` gets.

    Return the sums of the unit vectors of the ``used`` peaks, a row per surrogate, and
    how many peaks fell into a slow wave in all.
    """
    if not len(peaks):
        return np.zeros((n_surrogates, members.shape[1])), np.zeros(members.shape[1])
    weights = (members & used[:, None]).astype(np.complex64)
    sums, n_inside = [], np.zeros(len(peaks), int)
    for moved in _moved(peaks, slow.clean, n_surrogates, seed):
        values, inside = slow.at(moved)
        values *= 1 / np.maximum(np.abs(values), np.float32(1e-30))
        sums.append(values @ weights)
        n_inside += inside.sum(axis=0)
    return np.concatenate(sums).astype(complex), n_inside @ members


def _moved(
    peaks: np.ndarray, clean: sp.Spans, n_surrogates: int, seed: int
) -> Iterator[np.ndarray]:
    """Move each peak on its own, counting clean time only, and wrapping at the ends."""
    # A seed means all the lengths, and then all the signs. The second generator starts
    # where the first will end, so it does not matter how many are drawn at once.
    for_lengths = np.random.default_rng(seed)
    for_signs = deepcopy(for_lengths)
    for_signs.bit_generator.advance(n_surrogates * len(peaks))  # type: ignore[attr-defined]
    so_far = np.cumsum(sp.lengths(clean))
    clean_time = sp.as_spans(so_far - sp.lengths(clean), so_far).ravel()
    # Most peaks cannot leave their stretch.
    near = ~sp.inside(sp.widen(sp.as_spans(peaks, peaks), _SHIFT_S[1]), clean)
    near_in_clean_time = np.interp(peaks[near], clean.ravel(), clean_time)
    step = max(_MOVES_AT_ONCE // len(peaks), 1)
    for first in range(0, n_surrogates, step):
        shape = (min(step, n_surrogates - first), len(peaks))
        shifts = for_lengths.uniform(*_SHIFT_S, shape)
        shifts *= 2 * for_signs.integers(2, size=shape) - 1
        moved = peaks + shifts
        wrapped = (near_in_clean_time + shifts[:, near]) % so_far[-1]
        moved[:, near] = np.interp(wrapped, clean_time, clean.ravel())
        yield moved
