"""Welch's spectrum of each channel's clean time, for each row of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._checks import check_choice
from ..channels.picks import Channel
from ..dsp import spans as sp
from ..dsp.filters import Band
from ..dsp.spectra import SEGMENT_S, STEP_HZ, periodograms, welch_segments
from ..dsp.trace import Trace
from ..dsp.windows import vertex
from ..events.spindles.subbands import FAST_HZ, SLOW_HZ
from ..hypnogram.stage_names import STAGES
from ..night.grouping import Split, split_night
from ..night.night import Night
from ..recording.faults.artefacts import MUSCLE_BAND_HZ, find_artefacts
from ..recording.find_issues import USABLE_SHARE, unit_issues
from ..recording.issues import Issue
from ..recording.requirements import SignalRequirements, UnfitSignalError
from ..recording.samples import SFREQ
from ..recording.signal import Signal

HIGHEST_HZ = USABLE_SHARE * SFREQ
LIMITS_HZ = (STEP_HZ, HIGHEST_HZ)  # of any band
NREM = ("N2", "N3")
_USUAL_HZ = (0.5, 30.0)
_USUAL_HIGHPASS_HZ = 0.5


FIT_HZ = (2.0, 30.0)
RHYTHMS_HZ = (6.0, 18.0)  # theta's top, alpha and sigma: no part of the background

# A narrow line, as from a machine, is this many times the median of so many bins.
_LINE, _AROUND_LINE = 2.0, 17
_SMOOTHING = np.array([0.25, 0.5, 0.25])
_LEAST_PROMINENCE_DB = 0.75
# The smoothed spectrum of one segment of noise scatters by about 3.5 dB, and a mean
# by that over the root of their number. Five such errors are hardly ever chance.
_CHANCE_DB = 5 * 3.5


@dataclass(frozen=True)
class Spectra:
    """One channel's spectra, a row for each row of a table.

    Attributes
    ----------
    channel : Channel
        Whose they are.
    labels : list of tuple
        Each row's stage, cycle and so on.
    seconds : ndarray, shape (n,)
        The clean time that it rests on.
    density : ndarray, shape (n, n_freqs)
        In square microvolts per Hz, from 0 Hz on; NaN without clean time.
    nrem_seconds, nrem_density : ndarray
        The same of each row's N2 and N3; of all of it if there are no stages.
    highest_hz : float
        Up to where the sampling rate lets them be trusted.
    is_calibrated : bool
        Whether the gain is known.
    """

    channel: Channel
    labels: list[tuple]
    seconds: np.ndarray
    density: np.ndarray
    nrem_seconds: np.ndarray
    nrem_density: np.ndarray
    highest_hz: float
    is_calibrated: bool


def requirements_for(band: Band) -> SignalRequirements:
    """Return what a signal must be like, for its power in a band."""
    return SignalRequirements(
        "spectral analysis", band, "unused", highpass=_USUAL_HIGHPASS_HZ
    )


def spectra_of(
    night: Night,
    channels: Sequence[Channel],
    by: Sequence[str],
    band: Band | None,
    *,
    stages: Sequence[str] | None = None,
    average: str = "mean",
    artefacts: bool = False,
) -> list[Spectra]:
    """Compute the spectra, and warn if ``band``, which is to be read, is not sound."""
    check_choice("artefacts", artefacts, (True, False))
    recording, timeline, sfreq = (
        night.recording,
        night.timeline,
        night.raw.info["sfreq"],
    )
    highest_hz = min(HIGHEST_HZ, USABLE_SHARE * sfreq)
    if artefacts and highest_hz < MUSCLE_BAND_HZ[1]:
        raise UnfitSignalError(
            f"The Raw is sampled at {sfreq:g} Hz, too low to find muscle in it. Pass "
            "artefacts=False."
        )
    split = split_night(night, by)
    wanted = nrem = sp.as_spans([0.0], [recording.duration])
    if timeline is not None:
        nrem = timeline.spans(NREM)
        if stages or ("stage" in by and "epoch" not in by):
            wanted = timeline.spans(stages or STAGES)
    shown = split.within(wanted)
    labels = [split.labels[i] for i in shown]
    issues: dict[Channel, list[Issue]] = {}

    def at_channel(signal: Signal) -> Spectra:
        issues[signal.channel] = unit_issues(signal)
        if signal.scale is None:
            issues[signal.channel].append(Issue("unknown_power", signal.channel.name))
        if artefacts and len(signal.trace.clean):
            signal = signal.with_faults(find_artefacts(signal.trace))
        usable = sp.intersection(signal.trace.clean, wanted)
        seconds, density = _welch(signal.trace, usable, split, nrem, average)
        return Spectra(
            signal.channel,
            labels,
            seconds[0, shown],
            density[0, shown],
            seconds[1, shown],
            density[1, shown],
            highest_hz,
            signal.scale is not None,
        )

    low, high = band or _USUAL_HZ
    found = recording.map(
        at_channel, channels, requirements_for((low, min(high, highest_hz)))
    )
    if band and high > highest_hz:
        values = {"sfreq": sfreq, "highest_hz": highest_hz}
        for channel in channels:
            issues[channel].append(Issue("short_spectrum", channel.name, values))
    recording.warn_about(issue for channel in channels for issue in issues[channel])
    return found


def _welch(
    trace: Trace, usable: sp.Spans, split: Split, nrem: sp.Spans, average: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's seconds and spectrum, for all its time and for its NREM."""
    stretches = split.cut(np.minimum(usable, trace.duration))
    starts, stretch = welch_segments(stretches, trace.sfreq)
    rows = periodograms(trace.data, trace.sfreq, starts)
    # Each segment stands for its share of its stretch, so that rows can be pooled.
    weights = sp.lengths(stretches)[stretch] / np.bincount(stretch)[stretch]
    middles = (starts + rows.shape[1] - 1) / trace.sfreq
    groups, is_nrem = split.at(middles), sp.contains(nrem, middles)
    order = np.argsort(groups, kind="stable")
    bounds = np.searchsorted(groups[order], np.arange(1, len(split.labels)))
    seconds = np.zeros((2, len(split.labels)))
    density = np.full((*seconds.shape, rows.shape[1]), np.nan)
    for group, own in enumerate(np.split(order, bounds)):
        for part, some in enumerate((own, own[is_nrem[own]])):
            if len(some):
                seconds[part, group] = weights[some].sum()
                density[part, group] = _average(rows[some], weights[some], average)
    return seconds, density


def _average(rows: np.ndarray, weights: np.ndarray, average: str) -> np.ndarray:
    if average == "mean":
        return weights @ rows / weights.sum()
    # The median of so many periodograms of noise is this share of their mean.
    terms = np.arange(1, len(rows) + len(rows) % 2)
    return np.median(rows, axis=0) / np.sum((-1.0) ** (terms + 1) / terms)


def fitted_bins(fit_range: Band) -> np.ndarray:
    """Return the frequencies, as indices, on which the background's line rests."""
    bins = np.arange(np.ceil(fit_range[0] / STEP_HZ), fit_range[1] // STEP_HZ + 1)
    is_rhythm = (bins * STEP_HZ > RHYTHMS_HZ[0]) & (bins * STEP_HZ < RHYTHMS_HZ[1])
    return bins[~is_rhythm].astype(int)


def aperiodic_line(density: np.ndarray, fit_range: Band) -> tuple[float, float]:
    """Return the slope of log power on log frequency, and the log power at 1 Hz."""
    bins = fitted_bins(fit_range)
    if not np.all(density[bins] > 0):
        return np.nan, np.nan
    around = ndimage.median_filter(density, _AROUND_LINE, mode="nearest")
    bins = bins[density[bins] <= _LINE * around[bins]]
    if len(bins) < 2:
        return np.nan, np.nan
    freqs = bins * STEP_HZ
    # Each octave weighs the same, though a high one has more frequencies.
    slope, offset = np.polyfit(
        np.log10(freqs), np.log10(density[bins]), 1, w=1 / np.sqrt(freqs)
    )
    return float(slope), float(offset)


def sigma_peaks(density: np.ndarray, seconds: float) -> list[float]:
    """Return the slow and the fast peak in Hz, of a spectrum of so much signal."""
    from scipy.signal import find_peaks  # slow to import

    low, high = (round(hertz / STEP_HZ) for hertz in RHYTHMS_HZ)
    smooth = np.convolve(density, _SMOOTHING, "same")[low : high + 1]
    if not np.all(smooth > 0):
        return [np.nan, np.nan]
    decibels, octaves = 10 * np.log10(smooth), np.log2(np.arange(low, high + 1))
    # On the falling background a peak would seem slower, or be a mere shoulder.
    excess = decibels - np.interp(octaves, octaves[[0, -1]], decibels[[0, -1]])
    n_segments = seconds / (SEGMENT_S / 2)
    least = max(_LEAST_PROMINENCE_DB, _CHANCE_DB / np.sqrt(n_segments))
    tops = find_peaks(excess, height=0, prominence=least)[0]
    places, heights = vertex(excess, tops)
    hertz, found = (low + places) * STEP_HZ, []
    for band in (SLOW_HZ, FAST_HZ):
        here = (hertz >= band[0]) & (hertz < band[1])
        found.append(hertz[here][np.argmax(heights[here])] if here.any() else np.nan)
    return found
