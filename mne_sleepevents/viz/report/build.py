"""Putting the report together."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import mne
from matplotlib.figure import Figure

from ..._messages import check_choice, check_raw, listed, warn
from ...analysis.event_table import rank
from ...events.table import EVENTS
from ...hypnogram.timeline import Hypnogram
from ...pipeline import Plan
from ...recording.picks import NoChannelError, Picks, pick_eeg
from ...recording.recording import Recording
from ...recording.signal import Signal
from .. import average, coupling, overview, topomap
from ..hypnogram import is_unstaged
from ..names import event_name
from . import methods, tables
from .findings import Findings, describe_scoring, noting_warnings
from .samples import draw_samples

_DPI = 110
_MOST_KINDS = 8  # a recorder's own markers may have hundreds of texts
_FEWEST_FOR_TOPOMAP = 8  # fewer electrodes give a picture of the interpolation


@mne.verbose
def make_report(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | str | Sequence[str] | None = None,
    picks: Picks = None,
    *,
    eog: Picks = None,
    hypnogram: Hypnogram | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    artefacts: bool = True,
    polarity: int = 1,
    scale: float | None = None,
    title: str = "Sleep report",
    verbose: bool | str | int | None = None,
) -> mne.Report:
    """Make the report of a night, analysing it first if it has not been.

    The report holds the sleep statistics, the overview, event tables, average
    waveforms, coupling, sample detections, signal quality, and methods and versions.
    ``report.save("night.html")`` writes one file that needs no network.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed.
    events : mne.Annotations | sequence of str | None
        Annotations are reported as they are. Names, such as ``["spindle"]``, are
        detected here by :func:`~mne_sleepevents.analyze`; only then can the report
        state the parameters, what was skipped, and the detectors' warnings. None takes
        ``raw.annotations`` if they hold any of the five events, and else detects all.
    picks, eog : str | int | sequence | None
        As for :func:`~mne_sleepevents.analyze`. An error if nothing is detected here.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    options : dict | None
        As for :func:`~mne_sleepevents.analyze`. An error if nothing is detected here.
    artefacts : bool
        As for :func:`~mne_sleepevents.analyze`.
    polarity : 1 | -1
        -1 if the EEG was recorded upside down. It is then drawn the right way up.
    scale : float | None
        The factor that turns the Raw's values into volts. None infers it.
    title : str
        The heading.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    report : mne.Report
        The report, to which more can be added.
    """
    check_raw(raw)
    check_choice("polarity", polarity, (1, -1))
    recording = Recording(raw, scale=scale)
    if hypnogram is not None and is_unstaged(hypnogram):
        hypnogram = None
    if events is None and EVENTS.keys() & set(raw.annotations.description):
        events = raw.annotations
    settings: dict[str, Any] = {"picks": picks, "eog": eog, "options": options}
    stages = None
    with noting_warnings() as noted:
        if isinstance(events, mne.Annotations):
            _refuse(settings | {"artefacts": None if artefacts else False})
            findings = Findings.of_annotations(recording, events, hypnogram, polarity)
            stages = overview.scoring_of(raw, events, hypnogram)
        else:
            plan = Plan.of(
                events=events, artefacts=artefacts, polarity=polarity, **settings
            )
            findings = Findings.of_night(plan.run(recording, hypnogram))
            stages = hypnogram if isinstance(hypnogram, mne.Annotations) else None
    for message in noted:
        warn(message)
    return build_report(findings, title, noted, stages=stages)


def _refuse(settings: Mapping[str, object]) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(
            f"{listed(given)} would have no effect, since the events are already "
            "found. To detect them anew, pass their names: events=['spindle', ...]."
        )


def build_report(
    findings: Findings,
    title: str,
    noted: Sequence[str],
    source: str = "given",
    stages: mne.Annotations | None = None,
) -> mne.Report:
    """Lay out the findings; ``source`` says where given stages come from."""
    title = str(title).encode("utf-8", "replace").decode()
    report = mne.Report(title=title, image_format="png", verbose="warning")
    about = tables.about(findings, describe_scoring(findings, source), noted)
    with warnings.catch_warnings(), mne.use_log_level("error"):
        # A channel's name in another script is drawn as boxes; the tables have it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does")
        report.add_html(about, "Recording", tags=("recording",))
        _add_overview(report, findings, stages or findings.night.annotations)
        report.add_html(tables.sleep(findings), "Sleep statistics", tags=("stages",))
        report.add_html(tables.events(findings), "Events", tags=("events",))
        _add_averages(report, findings)
        _add_topomaps(report, findings)
        _add_coupling(report, findings)
        _add_samples(report, findings)
        quality = tables.quality(findings)
        report.add_html(quality, "Signal quality", tags=("recording",))
        report.add_html(methods.section(findings), "Methods", tags=("methods",))
    return report


def _figure(size: tuple[float, float] | None = None) -> Figure:
    """Make a figure that pyplot does not hold, so that it needs no closing."""
    return Figure(size, _DPI, layout="constrained")


def _spectrogram_signal(findings: Findings) -> Signal | None:
    """Return the central channel if it was read, or else that of the spindles."""
    info = findings.night.recording.raw.info
    named = [cover.channel for cover in findings.covered if cover.event == "spindle"]
    with suppress(NoChannelError):
        named.insert(0, pick_eeg(info, None, "central")[0].name)
    read = {signal.channel.name: signal for signal in findings.signals}
    return next((read[name] for name in [*named, *read] if name in read), None)


def _add_overview(
    report: mne.Report, findings: Findings, stages: mne.Annotations
) -> None:
    night, figure = findings.night, _figure(overview.SIZE_IN)
    overview.draw_overview(
        list(figure.subplots(3, sharex=True, height_ratios=overview.HEIGHT_RATIOS)),
        night.recording,
        _spectrogram_signal(findings),
        findings.events,
        findings.covered,
        night.timeline,
        stages,
    )
    caption = (
        "Time counts from the first sample. Grey is unscored, bad or not searched. "
        "Each lane of events has its own scale."
    )
    report.add_figure(figure, "Overview", caption=caption, tags=("stages", "events"))


def _turned(findings: Findings) -> str:
    return " The EEG is turned over (polarity -1)." * (findings.night.polarity == -1)


def _add_averages(report: mne.Report, findings: Findings) -> None:
    if not (kinds := average.kinds_to_average(findings.events)):
        return
    night = findings.night
    width = min(1 + average.PANEL_IN[0] * len(kinds), overview.SIZE_IN[0])
    figure = _figure((width, average.PANEL_IN[1]))
    for ax, kind in zip(
        figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True
    ):
        average.draw_average(ax, night.recording, findings.events, kind, night.polarity)
    caption = (
        "The unfiltered signal, positive up, around the n events that have clean "
        "signal on both sides."
    )
    report.add_figure(
        figure,
        "Average waveforms",
        caption=caption + _turned(findings),
        tags=("events",),
    )


def _add_topomaps(report: mne.Report, findings: Findings) -> None:
    info, densities = findings.night.recording.raw.info, {}
    for kind, rows in findings.summary.groupby("event", sort=False):
        density = topomap.density_by_channel(rows)
        located = topomap.located_electrodes(info, list(density.index))
        if kind in EVENTS and len(located) >= _FEWEST_FOR_TOPOMAP:
            densities[kind] = density
    if not densities:
        return
    figure = _figure((topomap.SIZE_IN[0] * len(densities), topomap.SIZE_IN[1]))
    axes = figure.subplots(1, len(densities), squeeze=False)[0]
    for ax, (kind, density) in zip(axes, densities.items(), strict=True):
        topomap.draw_topomap(ax, info, density, kind)
    report.add_figure(figure, "Density over the scalp", tags=("events",))


def _add_coupling(report: mne.Report, findings: Findings) -> None:
    if not len(findings.phases):
        return
    figure = _figure(coupling.SIZE_IN)
    ax = figure.add_subplot(projection="polar")
    coupling.draw_coupling(ax, findings.coupling, findings.phases)
    caption = (
        "Bars are shares of the spindles, and time runs clockwise. The arrow is the "
        "mean vector, with the rim standing for a length of 1."
    )
    where = {"section": "Coupling", "tags": ("events",)}
    report.add_figure(figure, "Phases", caption=caption + _turned(findings), **where)
    report.add_html(tables.coupling(findings), "Coupling by channel", **where)


def _add_samples(report: mne.Report, findings: Findings) -> None:
    night, table = findings.night, findings.events
    for kind in sorted(set(table["event"]), key=rank)[:_MOST_KINDS]:
        figure = _figure()
        try:
            draw_samples(figure, night.recording, table, kind, night.polarity)
        except NoChannelError:  # markers that name no channel, and no EEG to show
            continue
        caption = (
            f"Taken at even steps through all {sum(table['event'] == kind)}, and not "
            "chosen by looks. Unfiltered, positive up; paler spans are neighbours, "
            "and gaps are bad spans."
        )
        report.add_figure(
            figure,
            event_name(kind),
            caption=caption + _turned(findings),
            section="Sample detections",
            tags=("events",),
        )
