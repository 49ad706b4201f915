"""The coupling of spindles to slow waves: the phase at which each spindle peaks.

The file has three parts: the public function, the two tables, and the surrogates, which
are spindles moved at random to show how much coupling chance gives.

To add a column to the summary, compute it in ``_phase_statistics`` or ``_run_tables``
and list it in ``_SUMMARY_COLUMNS``. For the table of phases, use ``_run_tables`` and
``_PHASE_COLUMNS``.
"""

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
from ..night.grouping import (
    By,
    Split,
    check_by,
    check_has_stages,
    cycle_at,
    split_night,
)
from ..night.night import Night
from ..night.runs import Run
from ..recording.faults.polarity import Polarity
from ..recording.requirements import SignalRequirements
from ..recording.signal import Signal

BAND_HZ = (0.3, 1.5)

_SUMMARY_COLUMNS = [  # after "channel" and the columns of ``by``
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
_PHASE_COLUMNS = [
    "channel",
    "stage",
    "peak_s",
    "phase_rad",
    "in_slow_wave",
    "event",
    "cycle",
]

_MIN_SPINDLES = 2  # for the phase statistics
_SLOW_SFREQ = 20  # the sampling rate of the slow band, in Hz
# A surrogate moves far enough to leave its own wave, but stays in similar sleep.
_SHIFT_S = (2.0, 12.0)
_SHIFTS_AT_ONCE = 2**15  # this many fit in the processor's cache
# Where the time between two samples lies, relative to the slow waves.
_OUTSIDE, _INSIDE, _AT_EDGE = range(3)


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
    """Measure at which phase of the slow waves the spindles peak.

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
        -1 if the channel was recorded upside down, which shifts the phase by pi. None
        takes the polarity that the events were found with, or else 1.
    n_surrogates : int
        How often each spindle is moved at random, 2 to 12 s earlier or later, to
        estimate the coupling that is expected by chance.
    seed : int
        The seed of those random moves.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference : str | sequence of str | None
        The reference of the phase channel, as for :func:`detect_spindles`. ``"auto"``
        keeps the reference of ``picks``, or else that of the spindles.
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
        ``cooccurrence_chance``. The slow waves of the phase channel are used. If only
        one channel has slow waves, these are used for every channel. Without slow
        waves, both columns are NaN.
    phases : pandas.DataFrame
        A row per spindle: ``channel``, ``stage``, ``peak_s`` (from the first sample),
        ``phase_rad``, ``in_slow_wave``, ``event`` and ``cycle`` (NaN without stages).
    """
    stages, groupings = check_stages(stages), check_by(by)
    needs_stages = stages is not None or "cycle" in groupings or "stage" in groupings
    night = Night.from_annotations(
        open_recording(raw), events, hypnogram, polarity, needs_stages=needs_stages
    )
    n_surrogates = int(check_number("n_surrogates", n_surrogates, 2, 1e5))
    band = check_band("band", band, 0.1, 8.0)
    check_number("The lower edge of band", band[0], 0.1, 4.0)
    check_number("The upper edge of band", band[1], 1.1 * band[0], 8.0)
    if stages is not None and night.timeline is None:
        raise ValueError("stages needs the sleep stages. Pass them as hypnogram=.")
    check_has_stages(night, groupings)
    if within_slow_waves and len(night.table) and not _slow_wave_runs(night):
        raise ValueError(
            "within_slow_waves needs slow waves among the events. Pass "
            "spindles + detect_slow_waves(raw)."
        )
    spindle_runs = [
        (run, _phase_channel(run, night.recording.layout, picks, reference))
        for run in _spindle_runs(night)
    ]
    options = CouplingOptions(
        groupings, stages, band, within_slow_waves, n_surrogates, seed
    )
    return coupling_tables(night, options, spindle_runs)


def _spindle_runs(night: Night) -> list[Run]:
    return _runs_with_role(night, "amplitude_event")


def _slow_wave_runs(night: Night) -> list[Run]:
    return _runs_with_role(night, "phase_event")


def _runs_with_role(night: Night, role: str) -> list[Run]:
    """Return the runs that have events, and whose type has this role in coupling."""
    return [
        run
        for run in night.runs
        if run.event and run.event.coupling == role and len(run.rows)
    ]


def _phase_channel(
    run: Run, layout: ChannelLayout, picks: Picks, reference: Reference
) -> Channel:
    """Return the channel that gives the phase for a run of spindles."""
    site: Sequence[Channel] = run.site
    if picks is not None:
        site = pick_eeg(layout, picks, "central", reference)
    elif len(site) == 1 and not is_auto(reference):
        site = pick_eeg(layout, site[0].sources[0], "central", reference)
    if len(site) != 1:
        names = listed(channel.name for channel in site) or "none"
        raise ValueError(
            f"The phase is taken from one channel, but there are {names}. Name one in "
            "picks."
        )
    return site[0]


# The tables


@dataclass(frozen=True)
class CouplingOptions:
    """The checked arguments of :func:`compute_coupling`, with the same defaults."""

    by: Sequence[str] = ()
    stages: tuple[str, ...] | None = None
    band: Band = BAND_HZ
    within_slow_waves: bool = False
    n_surrogates: int = 1000
    seed: int = 0


def coupling_tables(
    night: Night,
    options: CouplingOptions,
    spindle_runs: Sequence[tuple[Run, Channel]] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the two tables of :func:`compute_coupling`.

    ``spindle_runs`` pairs each run with its phase channel. None takes every run of
    spindles that lies on one channel, and pairs it with that channel.
    """
    if spindle_runs is None:
        spindle_runs = [
            (run, run.site[0]) for run in _spindle_runs(night) if len(run.site) == 1
        ]
    runs_by_channel = defaultdict(list)
    for run, channel in spindle_runs:
        run.check_not_mixed()
        runs_by_channel[channel].append(run)
    wave_runs, split = _slow_wave_runs(night), split_night(night, options.by)

    def tables_of_channel(signal: Signal) -> list[tuple[list[dict], pd.DataFrame]]:
        trace, channel = signal.trace, signal.channel
        analytic = trace.analytic(band_pass(trace.freqs, options.band), _SLOW_SFREQ)
        analytic *= night.polarity_of(signal)
        slow = SlowBand(analytic, trace.clean, _slow_waves_for(channel, wave_runs))
        return [
            _run_tables(night, run, channel, slow, split, options)
            for run in runs_by_channel[channel]
        ]

    requirements = SignalRequirements("coupling", options.band, "unused", highpass=0.5)
    found = night.recording.map(tables_of_channel, list(runs_by_channel), requirements)
    pairs = [pair for of_channel in found for pair in of_channel]
    summary = pd.DataFrame(
        [row for rows, _ in pairs for row in rows],
        columns=["channel", *options.by, *_SUMMARY_COLUMNS],
    )
    if not pairs:
        return summary, pd.DataFrame(columns=_PHASE_COLUMNS)
    return summary, pd.concat([phases for _, phases in pairs], ignore_index=True)


def _slow_waves_for(channel: Channel, wave_runs: Sequence[Run]) -> sp.Spans:
    """Return a channel's slow waves, or all of them if only one channel has any."""
    if len({run.channel for run in wave_runs}) > 1:
        wave_runs = [run for run in wave_runs if run.site == (channel,)]
    return sp.union(*(run.spans for run in wave_runs))


def _run_tables(
    night: Night,
    run: Run,
    phase_channel: Channel,
    slow: "SlowBand",
    split: Split,
    options: CouplingOptions,
) -> tuple[list[dict], pd.DataFrame]:
    """Return the rows of the summary and the table of phases, for one run."""
    timeline, wanted = night.timeline, options.stages or LABELS
    peaks, middles = _peak_times(run), run.spans.mean(axis=1)
    stages = timeline.at(middles) if timeline else run.rows["stage"].to_numpy()
    is_kept = sp.contains(slow.clean, peaks) & np.isin(stages, wanted)
    peaks, middles, stages = peaks[is_kept], middles[is_kept], stages[is_kept]
    vectors, is_in_wave = slow.at(peaks)
    is_used = is_in_wave if options.within_slow_waves else np.ones(len(peaks), bool)

    # A group has a row if it was searched, or if a spindle lies in it.
    groups, shown = split.at(middles), np.arange(len(split.labels))
    if options.by and timeline:
        searched = set(run.stages or LABELS) & set(wanted)
        shown = np.union1d(split.within(timeline.spans(searched)), groups)
    is_member = groups[:, None] == shown
    chance_sums, chance_in_wave = surrogate_sums(
        slow, peaks, is_member, is_used, options.n_surrogates, options.seed
    )
    rows = []
    for i, is_in_row in enumerate(is_member.T):
        row = {
            "channel": run.channel,
            **dict(zip(options.by, split.labels[shown[i]], strict=True)),
            "phase_channel": phase_channel.name,
            **_phase_statistics(vectors[is_in_row & is_used], chance_sums[:, i]),
            "event": run.description,
        }
        if len(slow.waves) and is_in_row.any():
            n_moved = options.n_surrogates * is_in_row.sum()
            row["cooccurrence"] = is_in_wave[is_in_row].mean()
            row["cooccurrence_chance"] = chance_in_wave[i] / n_moved
        rows.append(row)
    phases = {
        "channel": run.channel,
        "stage": stages,
        "peak_s": peaks,
        "phase_rad": np.angle(vectors).astype(float),
        "in_slow_wave": is_in_wave,
        "event": run.description,
        "cycle": cycle_at(night, middles),
    }
    return rows, pd.DataFrame({name: phases[name] for name in _PHASE_COLUMNS})


def _peak_times(run: Run) -> np.ndarray:
    """Return when each event peaks; for a mark that was not measured, its middle."""
    to_peak = run.rows["duration_s"] / 2
    if (column := cast(EventType, run.event).anchors["peak"]) in run.rows:
        to_peak = run.rows[column].fillna(to_peak)
    return (run.rows["onset_s"] + to_peak).to_numpy(float)


def _phase_statistics(vectors: np.ndarray, chance_sums: np.ndarray) -> dict[str, Any]:
    """Compare the mean unit vector of some spindles with that of each surrogate."""
    if len(vectors) < _MIN_SPINDLES:
        return {"n_spindles": len(vectors)}
    mean_vector = np.exp(1j * np.angle(vectors).astype(float)).mean()
    length, chance = abs(mean_vector), np.abs(chance_sums) / len(vectors)
    return {
        "n_spindles": len(vectors),
        "preferred_phase_rad": np.angle(mean_vector),
        "vector_length": length,
        "vector_length_chance": chance.mean(),
        "z": (length - chance.mean()) / chance.std(),
        "p": (1 + np.sum(chance >= length)) / (1 + len(chance)),
    }


# The slow band and the surrogates


@dataclass(frozen=True)
class SlowBand:
    """The slow band of one channel, which can be read at any time.

    Attributes
    ----------
    analytic : ndarray of complex
        The analytic signal at ``_SLOW_SFREQ``. Its angle is the phase.
    clean : ndarray, shape (n, 2)
        The clean stretches of the channel.
    waves : ndarray, shape (n, 2)
        The time that slow waves cover, as sorted, disjoint spans.
    """

    analytic: np.ndarray
    clean: sp.Spans
    waves: sp.Spans

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the interpolated value at each time, and if it is in a slow wave."""
        # Stay just before the last sample, so that there always is a next one.
        position = np.clip(times * _SLOW_SFREQ, 0, len(self.analytic) - 1.001)
        before = position.astype(int)
        share = (position - before).astype(np.float32)
        values = self.analytic.take(before) * (1 - share)
        values += self.analytic[1:].take(before) * share
        state = self._states.take(before)
        is_in_wave, is_at_edge = state == _INSIDE, state == _AT_EDGE
        is_in_wave[is_at_edge] = sp.contains(self.waves, times[is_at_edge])
        return values, is_in_wave

    @cached_property
    def _states(self) -> np.ndarray:
        """Whether the time after each sample is outside, inside or at a wave's edge.

        With this table, only the few times at an edge need a search among the waves.
        """
        n_samples = len(self.analytic)
        states = np.full(n_samples, _OUTSIDE, np.int8)
        states[sp.contains(self.waves, np.arange(n_samples) / _SLOW_SFREQ)] = _INSIDE
        edges = self.waves.ravel() * _SLOW_SFREQ
        for rounding in (-1e-6, 1e-6):
            states[np.clip(edges + rounding, 0, n_samples - 2).astype(int)] = _AT_EDGE
        return states


def surrogate_sums(
    slow: SlowBand,
    peaks: np.ndarray,
    is_member: np.ndarray,
    is_used: np.ndarray,
    n_surrogates: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Move the peaks at random, and add up the results for each group of peaks.

    ``is_member`` has a row for each peak and a column for each group.

    Returns
    -------
    sums : ndarray of complex, shape (n_surrogates, n_groups)
        The sum of the unit vectors of the peaks that ``is_used`` selects.
    n_in_wave : ndarray, shape (n_groups,)
        How many peaks were moved into a slow wave, over all surrogates.
    """
    if not len(peaks):
        n_groups = is_member.shape[1]
        return np.zeros((n_surrogates, n_groups)), np.zeros(n_groups)
    weights = (is_member & is_used[:, None]).astype(np.complex64)
    sums, n_in_wave = [], np.zeros(len(peaks), int)
    for moved in _moved_peaks(peaks, slow.clean, n_surrogates, seed):
        vectors, is_in_wave = slow.at(moved)
        vectors *= 1 / np.maximum(np.abs(vectors), np.float32(1e-30))
        sums.append(vectors @ weights)
        n_in_wave += is_in_wave.sum(axis=0)
    return np.concatenate(sums).astype(complex), n_in_wave @ is_member


def _moved_peaks(
    peaks: np.ndarray, clean: sp.Spans, n_surrogates: int, seed: int
) -> Iterator[np.ndarray]:
    """Yield batches of surrogates: rows in which each peak has its own random shift.

    A shift counts only clean time, and wraps around at the ends of the recording.
    """
    # One stream of random numbers gives all the lengths, and then all the signs. The
    # second generator starts where the first will end, so that the result does not
    # depend on the size of a batch.
    length_rng = np.random.default_rng(seed)
    sign_rng = deepcopy(length_rng)
    sign_rng.bit_generator.advance(n_surrogates * len(peaks))  # type: ignore[attr-defined]
    # "Joined" time is the time with all gaps between clean stretches removed.
    joined_stops = np.cumsum(sp.lengths(clean))
    joined_edges = sp.as_spans(joined_stops - sp.lengths(clean), joined_stops).ravel()
    # Only a peak near the end of its stretch can leave it, and needs the joined time.
    is_near_gap = ~sp.inside(sp.widen(sp.as_spans(peaks, peaks), _SHIFT_S[1]), clean)
    joined_peaks = np.interp(peaks[is_near_gap], clean.ravel(), joined_edges)
    batch_size = max(_SHIFTS_AT_ONCE // len(peaks), 1)
    for first in range(0, n_surrogates, batch_size):
        shape = (min(batch_size, n_surrogates - first), len(peaks))
        shifts = length_rng.uniform(*_SHIFT_S, shape)
        shifts *= 2 * sign_rng.integers(2, size=shape) - 1
        moved = peaks + shifts
        wrapped = (joined_peaks + shifts[:, is_near_gap]) % joined_stops[-1]
        moved[:, is_near_gap] = np.interp(wrapped, joined_edges, clean.ravel())
        yield moved
