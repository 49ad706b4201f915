"""Spectra by stage, and slow-wave activity through the night."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_band
from .._messages import listed
from ..analysis.psd import LIMITS_HZ, NREM, Spectra, requirements_for, spectra_of
from ..analysis.spectra import BANDS, TOTAL_HZ
from ..channels.defaults import pick_eeg
from ..channels.picks import Picks
from ..channels.references import Reference
from ..dsp import spans as sp
from ..dsp.filters import Band
from ..dsp.spectra import STEP_HZ, power_in
from ..events.detector import EVERYWHERE
from ..hypnogram.forms import Hypnogram, is_unstaged
from ..io.recordings.open_recording import open_recording
from ..night.night import Night
from ..recording.find_issues import check_rate
from ..recording.options import ReadOptions
from ..recording.recording import Recording
from . import clock, style

SIZE_IN = (6.4, 4.0)
NIGHT_SIZE_IN = (11.0, 3.2)
_STAGE_COLOURS = {"W": "#e69f00", "N1": "#56b4e9", "N2": "#0072b2", "N3": "#1b2a49"}
_STAGE_COLOURS |= {"R": "#c1272d", EVERYWHERE: style.INK}
_OTHER_COLOUR = "#b5b5b5"
_MOST_NAMED_CHANNELS = 3
_HEADROOM = 1.25


@mne.verbose
def plot_spectra(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
    scale: float | None = None,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the power spectrum of each stage, from 0.5 to 30 Hz.

    These are the spectra of :func:`~mne_sleepevents.stage_spectra`.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. Its bad spans are left out.
    picks : str | int | sequence | slice | None
        The channels, whose power is averaged. None chooses a central one.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those on the Raw.
    reference, ignore_faults, scale
        As for :func:`~mne_sleepevents.band_power`.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    recording = open_recording(
        raw, ReadOptions(scale=scale, ignore_faults=ignore_faults)
    )
    channels = pick_eeg(recording.layout, picks, "central", reference)
    spectra = spectra_of(_night(recording, hypnogram), channels, ["stage"], None)
    (ax,) = style.get_axes(axes, SIZE_IN)
    draw_spectra(ax, spectra)
    return style.finish(ax, show)


@mne.verbose
def plot_slow_wave_activity(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    band: Band = BANDS["delta"],
    clock_time: bool = True,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
    scale: float | None = None,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the delta power of each epoch, with the sleep cycles.

    N2 and N3 are in colour, and set the scale. A line gives their mean in each cycle,
    and red marks REM sleep. The figures are those of
    :func:`~mne_sleepevents.band_power`.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. Its bad spans are left out.
    picks : str | int | None
        The one channel. None chooses a central one.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those on the Raw.
    band : (float, float)
        In Hz. ``(12, 16)`` gives the course of sigma instead.
    clock_time : bool
        Whether the axis is labelled with the time of day, if there is a date.
    reference, ignore_faults, scale
        As for :func:`~mne_sleepevents.band_power`.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    recording = open_recording(
        raw, ReadOptions(scale=scale, ignore_faults=ignore_faults)
    )
    check_rate(raw.info, requirements_for(band := check_band("band", band, *LIMITS_HZ)))
    channels = pick_eeg(recording.layout, picks, "central", reference)
    if len(channels) > 1:
        raise ValueError(
            "Slow-wave activity is plotted for one channel, but picks gives "
            f"{listed(c.name for c in channels)}. Name one of them."
        )
    night = _night(recording, hypnogram)
    (spectra,) = spectra_of(night, channels, ["epoch"], band)
    (ax,) = style.get_axes(axes, NIGHT_SIZE_IN)
    draw_activity(ax, spectra, night, band, clock.start_of(raw) if clock_time else None)
    return style.finish(ax, show)


def _night(recording: Recording, hypnogram: Hypnogram | None) -> Night:
    has_stages = hypnogram is not None and not is_unstaged(hypnogram)
    return Night.from_stages(recording, hypnogram if has_stages else None)


def draw_spectra(ax: Axes, spectra: Sequence[Spectra]) -> None:
    """Draw a line per stage, for the mean of the channels that have signal in it."""
    first = spectra[0]
    freqs = STEP_HZ * np.arange(first.density.shape[1])
    shown = (freqs >= TOTAL_HZ[0]) & (freqs <= min(TOTAL_HZ[1], first.highest_hz))
    for i, (stage,) in enumerate(first.labels):
        if own := [each for each in spectra if each.seconds[i]]:
            density = np.mean([each.density[i, shown] for each in own], axis=0)
            minutes = np.mean([each.seconds[i] for each in own]) / 60
            label = f"{stage}, {minutes:.{int(minutes < 10)}f} min"
            ax.semilogy(freqs[shown], density, c=_STAGE_COLOURS[stage], label=label)
    if not ax.lines:
        style.say_empty(ax, "No clean signal for a spectrum")
        return
    names = [style.plain(each.channel.name) for each in spectra]
    title = (
        ", ".join(names)
        if len(names) <= _MOST_NAMED_CHANNELS
        else f"{len(names)} channels"
    )
    ax.set_title("Mean of " * (len(names) > 1) + title, size="medium")
    unit = "µV²/Hz" if all(each.is_calibrated for each in spectra) else "unknown unit"
    ax.set(
        xlim=(0, freqs[shown][-1]), xlabel="Frequency (Hz)", ylabel=f"Power ({unit})"
    )
    ax.minorticks_off()
    ax.legend(frameon=False, fontsize="small")
    style.open_frame(ax)


def draw_activity(
    ax: Axes, spectra: Spectra, night: Night, band: Band, zero: datetime | None
) -> None:
    """Draw the power in a band, from spectra by epoch."""
    if not spectra.seconds.any():
        style.say_empty(ax, "No clean signal for a spectrum")
        return
    unit_s, timeline = style.time_unit(night.duration)[0], night.timeline
    starts = np.r_[0.0, night.epoch_starts][[number for (number,) in spectra.labels]]
    edges = np.r_[starts, night.duration]
    middles, power = (edges[:-1] + edges[1:]) / 2, power_in(spectra.density, band)
    is_nrem = spectra.nrem_seconds > spectra.seconds / 2
    top = _HEADROOM * np.nanpercentile(power[is_nrem] if is_nrem.any() else power, 99.5)
    for own, colour, label in (
        (is_nrem, _STAGE_COLOURS["N2"], " and ".join(NREM)),
        (~is_nrem, _OTHER_COLOUR, "Other stages"),
    ):
        heights = np.where(own, np.nan_to_num(power), 0)
        ax.stairs(heights, edges / unit_s, fill=True, color=colour, label=label)
    at_top: dict[str, Any] = {"transform": ax.get_xaxis_transform()}
    energy = np.nan_to_num(power_in(spectra.nrem_density, band)) * spectra.nrem_seconds
    for number, (start, stop) in enumerate(night.cycles, start=1):
        span, here = (
            (start / unit_s, stop / unit_s),
            (middles > start) & (middles < stop),
        )
        ax.vlines(span, 0, 1, style.INK, "dashed", linewidth=0.7, **at_top)
        ax.text(
            np.mean(span), 0.94, f"Cycle {number}", ha="center", size="small", **at_top
        )
        if seconds := spectra.nrem_seconds[here].sum():
            label = "Their mean in the cycle" if not ax.lines else ""
            ax.plot(span, [energy[here].sum() / seconds] * 2, c=style.INK, label=label)
    if timeline is not None:
        rem = timeline.spans(["R"]) / unit_s
        bars = list(zip(rem[:, 0], sp.lengths(rem), strict=True))
        ax.broken_barh(
            bars, (0.89, 0.025), fc=_STAGE_COLOURS["R"], label="REM", **at_top
        )
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
        )
    unit = "µV²" if spectra.is_calibrated else "unknown unit"
    ax.set(ylim=(0, top or 1), ylabel=f"Power, {band[0]:g}-{band[1]:g} Hz ({unit})")
    ax.set_title(style.plain(spectra.channel.name), size="medium", loc="left")
    style.open_frame(ax)
    style.set_time_axis(ax, 0, night.duration)
    clock.set_clock(ax, zero, night.duration)
