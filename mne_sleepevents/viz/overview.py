"""A night on one time axis."""

from collections.abc import Sequence

import mne
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._messages import listed
from ..channels.defaults import pick_eeg
from ..channels.picks import NoChannelError, Picks
from ..channels.references import Reference
from ..hypnogram.forms import Hypnogram, is_unstaged
from ..io.recordings.open_recording import open_recording
from ..night.coverage import Coverage, find_coverage
from ..night.night import Night
from ..recording.recording import Recording
from ..recording.signal import Signal
from . import clock, style
from .densities import draw_densities
from .hypnogram import draw_hypnogram
from .spectrogram import draw_spectrogram

SIZE_IN = (11.0, 7.5)
HEIGHT_RATIOS = (2.0, 3.0, 3.2)


@mne.verbose
def plot_overview(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    axes: Sequence[Axes] | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    clock_time: bool = True,
) -> Figure:
    """Plot the hypnogram, the spectrogram and the event densities on one time axis.

    Densities are per minute really searched, and are averaged over channels. Grey is
    time that is unscored, bad or not searched. The axes' own coordinates count from the
    first sample, whatever their labels.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The events, which may include stages and bad spans, as those of
        :func:`~mne_sleepevents.analyze` do. None takes ``raw.annotations``.
    picks : str | int | None
        The one channel of the spectrogram. None chooses a central one.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    axes : sequence of matplotlib.axes.Axes | None
        Three axes, for the three parts in that order. None makes a figure.
    show : bool
        Whether to show the figure.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference : str | sequence of str | None
        Of ``picks``, as for :func:`~mne_sleepevents.detect_spindles`.
    clock_time : bool
        Whether the axis is labelled with the time of day, if there is a date.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    if hypnogram is not None and is_unstaged(hypnogram):
        hypnogram = None
    night = Night.from_annotations(open_recording(raw), events, hypnogram)
    signal, covered = (
        spectrogram_signal(night.recording, picks, reference),
        find_coverage(night),
    )
    given = style.get_axes(
        axes, SIZE_IN, (3, 1), sharex=True, height_ratios=HEIGHT_RATIOS
    )
    draw_overview(given, night, signal, covered, clock_time)
    return style.finish(given[0], show)


def spectrogram_signal(
    recording: Recording, picks: Picks, reference: Reference
) -> Signal | None:
    """Return the channel to show, without bad spans; None if there is no EEG."""
    try:
        channels = pick_eeg(recording.layout, picks, "central", reference)
    except NoChannelError:
        if picks is not None:
            raise
        return None
    if len(channels) > 1:
        raise ValueError(
            "The spectrogram is of one channel, but picks gives "
            f"{listed(c.name for c in channels)}. Name one of them."
        )
    return recording.load(channels)[0]


def draw_overview(
    axes: Sequence[Axes],
    night: Night,
    signal: Signal | None,
    covered: Sequence[Coverage],
    clock_time: bool = True,
) -> None:
    """Draw the three parts; only the lowest that has content shows the time."""
    raw, duration, timeline = night.raw, night.duration, night.timeline
    if timeline is None:
        style.say_empty(axes[0], "No sleep stages")
    else:
        draw_hypnogram(axes[0], timeline, night.scoring)
    if signal is None:
        style.say_empty(axes[1], "No EEG channel")
    else:
        draw_spectrogram(axes[1], signal, duration, raw.info["sfreq"])
    draw_densities(axes[2], covered, timeline, duration)
    drawn = [ax for ax in axes if ax.axison]
    for ax in drawn:
        clock.set_clock(ax, clock.start_of(raw) if clock_time else None, duration)
        is_lowest = ax is drawn[-1]
        ax.tick_params(labelbottom=is_lowest)
        ax.set_xlabel(ax.get_xlabel() if is_lowest else "")
