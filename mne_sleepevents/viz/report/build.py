"""Putting the report together."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import mne
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..._checks import check_choice
from ..._messages import collect_warnings, listed, warn
from ...analysis.night_tables import NightTables
from ...analysis.psd import NREM, spectra_of
from ...analysis.spectra import BANDS
from ...channels.defaults import pick_eeg
from ...channels.picks import NoChannelError, Picks
from ...channels.positions import positions_of
from ...channels.references import Reference, is_auto
from ...events.registry import NAMES, event_of, rank, style_of
from ...hypnogram.forms import Hypnogram, is_unstaged
from ...io.recordings.open_recording import open_recording
from ...night.night import Night
from ...pipeline import Plan
from ...recording.faults.polarity import POLARITIES, Polarity
from ...recording.options import ReadOptions
from ...recording.signal import Signal
from .. import average, clock, coupling, histogram, overview, spectra, topomap
from . import methods, quality, tables
from . import spectra as spectral_tables
from .samples import draw_samples

_DPI = 110
_MOST_KINDS = 8  # a recorder's own markers may have hundreds of texts
_FEWEST_FOR_TOPOMAP = 3
_MAPS_IN_A_ROW = 3
_MAPPED_BANDS = ("delta", "sigma")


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
    polarity: Polarity | None = None,
    scale: float | None = None,
    title: str = "Sleep report",
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
) -> mne.Report:
    """Make the report of a night, analysing it first if it has not been.

    The report opens with a verdict on what to distrust. It holds the sleep statistics,
    the overview, cycles, spectra, event tables, average waveforms, topomaps, coupling,
    sample detections, signal quality, and methods and versions.
    ``report.save("night.html")`` writes one file that needs no network.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed.
    events : mne.Annotations | sequence of str | None
        Annotations are reported as they are. Names, such as ``["spindle"]``, are
        detected here by :func:`~mne_sleepevents.analyze`; only then can the report
        state what was skipped, and the detectors' warnings. None takes
        ``raw.annotations`` if they hold any of the five events, and else detects all.
    picks, eog : str | int | sequence | None
        As for :func:`~mne_sleepevents.analyze`. An error if nothing is detected here.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    options : dict | None
        As for :func:`~mne_sleepevents.analyze`. An error if nothing is detected here.
    artefacts : bool
        As for :func:`~mne_sleepevents.analyze`.
    polarity : 1 | -1 | "auto" | None
        -1 if the EEG was recorded upside down. It is then drawn the right way up. None
        takes what the events were found with, and else 1.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes what the events
        were found with, and else infers it.
    title : str
        The heading.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference, ignore_faults
        As for :func:`~mne_sleepevents.analyze`, if the events are detected here.

    Returns
    -------
    report : mne.Report
        The report, to which more can be added.
    """
    recording = open_recording(
        raw, ReadOptions(scale=scale, ignore_faults=ignore_faults)
    )
    check_choice("polarity", polarity, (None, *POLARITIES))
    if hypnogram is not None and is_unstaged(hypnogram):
        hypnogram = None
    if events is None and _holds_events(raw.annotations):
        events = raw.annotations
    settings: dict[str, Any] = {"picks": picks, "eog": eog, "options": options}
    with collect_warnings() as noted:
        if isinstance(events, mne.Annotations):
            settings["reference"] = None if is_auto(reference) else str(reference)
            _refuse(settings | {"artefacts": None if artefacts else False})
            night = Night.from_annotations(recording, events, hypnogram, polarity)
        else:
            settings |= {"artefacts": artefacts, "polarity": polarity or 1}
            plan = Plan.from_arguments(events=events, reference=reference, **settings)
            night = plan.run(recording, hypnogram)
        findings = NightTables(night).compute()
    for message in noted:
        warn(message)
    return build_report(findings, title, noted)


def _holds_events(annotations: mne.Annotations) -> bool:
    is_named = bool(NAMES.keys() & set(annotations.description))
    return is_named or any("searched" in extras for extras in annotations.extras)


def _refuse(settings: Mapping[str, object]) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(
            f"{listed(given)} would have no effect, since the events are already "
            "found. To detect them anew, pass their names: events=['spindle', ...]."
        )


def build_report(
    findings: NightTables,
    title: str,
    noted: Sequence[str],
    source: str = "given",
) -> mne.Report:
    """Lay out the findings; ``source`` says where given stages come from."""
    title = str(title).encode("utf-8", "replace").decode()
    report = mne.Report(title=title, image_format="png", verbose="warning")
    about = tables.about(findings, findings.describe_scoring(source), noted)
    with warnings.catch_warnings(), mne.use_log_level("error"):
        # A channel's name in another script is drawn as boxes; the tables have it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does")
        findings = findings.by_stage()
        report.add_html(quality.verdict(findings), "Verdict", tags=("recording",))
        report.add_html(about, "Recording", tags=("recording",))
        _add_overview(report, findings)
        report.add_html(tables.sleep(findings), "Sleep statistics", tags=("stages",))
        _add_cycles(report, findings)
        _add_spectra(report, findings)
        report.add_html(tables.events(findings), "Events", tags=("events",))
        _add_frequencies(report, findings)
        _add_averages(report, findings)
        _add_topomaps(report, findings)
        _add_coupling(report, findings)
        _add_samples(report, findings)
        report.add_html(
            quality.section(findings), "Signal quality", tags=("recording",)
        )
        report.add_html(methods.section(findings), "Methods", tags=("methods",))
    return report


def _figure(size: tuple[float, float] | None = None) -> Figure:
    """Make a figure that pyplot does not hold, so that it needs no closing."""
    return Figure(size, _DPI, layout="constrained")


def _add(report: mne.Report, figure: Figure, title: str, **where: Any) -> None:
    """Add a figure, laid out beforehand: saving would draw all of it twice for that."""
    FigureCanvasAgg(figure)
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
    figure.set_layout_engine(None)
    report.add_figure(figure, title, **where)


def _spectrogram_signal(findings: NightTables) -> Signal | None:
    """Return the central channel if it was read, or else that of the central events."""
    layout = findings.night.recording.layout
    named = [
        run.channel
        for run in findings.night.runs
        if run.event and run.event.region == "central"
    ]
    with suppress(NoChannelError):
        named.insert(0, pick_eeg(layout, None, "central")[0].name)
    read = {signal.channel.name: signal for signal in findings.signals}
    return next((read[name] for name in [*named, *read] if name in read), None)


def _add_overview(report: mne.Report, findings: NightTables) -> None:
    figure = _figure(overview.SIZE_IN)
    overview.draw_overview(
        list(figure.subplots(3, sharex=True, height_ratios=overview.HEIGHT_RATIOS)),
        findings.night,
        _spectrogram_signal(findings),
        findings.coverages,
    )
    caption = (
        "Grey is unscored, bad or not searched. Each lane of events has its own scale."
    )
    _add(report, figure, "Overview", caption=caption, tags=("stages", "events"))


def _add_cycles(report: mne.Report, findings: NightTables) -> None:
    night, where = findings.night, {"section": "Cycles", "tags": ("stages",)}
    signal, band = _spectrogram_signal(findings), BANDS["delta"]
    if signal and signal.channel in [each.channel for each in findings.spectra]:
        (by_epoch,) = spectra_of(night, [signal.channel], ["epoch"], band)
        figure, zero = _figure(spectra.NIGHT_SIZE_IN), clock.start_of(night.raw)
        spectra.draw_activity(figure.subplots(), by_epoch, findings.night, band, zero)
        caption = "The delta power of each epoch, without bad spans."
        _add(report, figure, "Slow-wave activity", caption=caption, **where)
    if findings.statistics:
        html = spectral_tables.cycles(findings)
        report.add_html(html, "Cycles and changes of stage", **where)


def _add_spectra(report: mne.Report, findings: NightTables) -> None:
    if not findings.spectra:
        return
    figure, where = (
        _figure(spectra.SIZE_IN),
        {"section": "Spectra", "tags": ("spectra",)},
    )
    spectra.draw_spectra(figure.subplots(), findings.spectra)
    _add(report, figure, "Spectra by stage", **where)
    report.add_html(spectral_tables.power(findings), "Band power", **where)


def _add_frequencies(report: mne.Report, findings: NightTables) -> None:
    table, column = findings.night.table, "frequency_hz"
    riders = [
        r.description
        for r in findings.night.runs
        if r.event and r.event.coupling == "amplitude_event"
    ]
    rows = table[table["event"].isin(riders)]
    if column in rows and rows[column].notna().any():
        figure = _figure(histogram.SIZE_IN)
        histogram.draw_histogram(figure.subplots(), rows, column)
        _add(report, figure, "Spindle frequency", tags=("events",))


def _turned(findings: NightTables) -> str:
    night = findings.night
    eeg = {r.site for r in night.runs if not (r.event and r.event.is_of_eyes)}
    names = [
        s.channel.name
        for s in findings.signals
        if (s.channel,) in eeg and night.polarity_of(s) == -1
    ]
    return f" Turned over (polarity -1): {', '.join(names)}." if names else ""


def _add_averages(report: mne.Report, findings: NightTables) -> None:
    if not (kinds := average.kinds_to_average(findings.night)):
        return
    width = min(1 + average.PANEL_IN[0] * len(kinds), overview.SIZE_IN[0])
    figure = _figure((width, average.PANEL_IN[1]))
    for ax, kind in zip(
        figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True
    ):
        average.draw_average(ax, findings.night, kind)
    caption = (
        "The unfiltered signal, positive up, around the n events that have clean "
        "signal on both sides."
    )
    _add(
        report,
        figure,
        "Average waveforms",
        caption=caption + _turned(findings),
        tags=("events",),
    )


def _add_topomaps(report: mne.Report, findings: NightTables) -> None:
    densities = {
        style_of(kind).name: topomap.by_channel(rows, topomap.DENSITY)
        for kind, rows in findings.summary.groupby("event", sort=False)
        if event_of(kind)
    }
    _add_maps(report, findings, densities, "Density over the scalp", "events")
    power = findings.band_power
    power = power[power["stage"].isin(NREM) & power["band"].isin(_MAPPED_BANDS)]
    powers = {
        f"{band}, {' and '.join(NREM)}": topomap.by_channel(rows, "power_uv2")
        for band, rows in power.groupby("band", sort=False)
    }
    _add_maps(report, findings, powers, "Power over the scalp", "spectra")


def _add_maps(
    report: mne.Report,
    findings: NightTables,
    maps: dict[str, pd.Series],
    title: str,
    tag: str,
) -> None:
    info = findings.night.raw.info
    maps = {
        name: values
        for name, values in maps.items()
        if len(positions_of(info, values.index)) >= _FEWEST_FOR_TOPOMAP
    }
    if not maps:
        return
    n_rows, n_columns = -(-len(maps) // _MAPS_IN_A_ROW), min(len(maps), _MAPS_IN_A_ROW)
    figure = _figure((topomap.SIZE_IN[0] * n_columns, topomap.SIZE_IN[1] * n_rows))
    for place, (name, values) in enumerate(maps.items(), start=1):
        topomap.draw_topomap(
            figure.add_subplot(n_rows, n_columns, place), info, values, name
        )
    _add(report, figure, title, tags=(tag,))


def _add_coupling(report: mne.Report, findings: NightTables) -> None:
    if not len(findings.phases):
        return
    figure = _figure(coupling.SIZE_IN)
    ax = figure.add_subplot(projection="polar")
    coupling.draw_coupling(ax, findings.coupling, findings.phases)
    caption = (
        "Bars are shares of the spindles, and time runs clockwise. The dashed circle "
        "is what no coupling would give, and an arrow points to the preferred phase."
    )
    where = {"section": "Coupling", "tags": ("events",)}
    _add(report, figure, "Phases", caption=caption + _turned(findings), **where)
    report.add_html(tables.coupling(findings), "Coupling by channel", **where)


def _add_samples(report: mne.Report, findings: NightTables) -> None:
    table = findings.night.table
    for kind in sorted(set(table["event"]), key=rank)[:_MOST_KINDS]:
        figure = _figure()
        try:
            draw_samples(figure, findings.night, kind)
        except NoChannelError:  # markers that name no channel, and no EEG to show
            continue
        caption = (
            f"Taken at even steps through all {sum(table['event'] == kind)}, and not "
            "chosen by looks. Unfiltered, positive up; paler spans are neighbours, "
            "and gaps are bad spans. A trace in colour is the band that was searched, "
            "on the same scale."
        )
        _add(
            report,
            figure,
            style_of(kind).name,
            caption=caption + _turned(findings),
            section="Sample detections",
            tags=("events",),
        )
