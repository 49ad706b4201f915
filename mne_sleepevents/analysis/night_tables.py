"""All that is known about an analysed night, worked out once for every output."""

import platform
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listed
from .._version import __version__
from ..alignment import find_lights
from ..channels.defaults import pick_eeg
from ..channels.picks import Channel, NoChannelError, sources_of
from ..dsp import spans as sp
from ..dsp.filters import Band
from ..events.registry import rank
from ..hypnogram.lights import Lights
from ..hypnogram.stage_names import STAGES
from ..night.coverage import Coverage, find_coverage
from ..night.grouping import Divisions
from ..night.night import Results, Run
from ..night.runs import is_event
from ..pipeline import Night
from ..recording.signal import Signal
from ..staging.api import STAGING
from .coupling import couple
from .psd import Spectra, spectra_of
from .quality import about_stages, as_table, assess, doubtful_percent
from .sleep_cycles import count_transitions, cycle_table, transition_table
from .sleep_statistics import statistics_of, usable_lights
from .spectra import BANDS, band_table, extent, feature_table
from .summary import in_context, summarize

_MOST_NAMED = 8
_LIBRARIES = ("mne", "numpy", "scipy", "pandas", "PyWavelets")


@dataclass(frozen=True)
class Tabling:
    """How a night's tables are laid out.

    Attributes
    ----------
    by : tuple of str | None
        What every table is split by. None splits all but the coupling by stage.
    bands : dict
        The bands of the table of power.
    """

    by: tuple[str, ...] | None = None
    bands: dict[str, Band] = field(default_factory=BANDS.copy)

    @property
    def split_by(self) -> tuple[str, ...]:
        """What the tables of events and of power are split by."""
        return ("stage",) if self.by is None else self.by


@dataclass(frozen=True)
class NightTables:
    """A night's results and their tables.

    Attributes
    ----------
    results : Results
        The events, the stages and the recording.
    covered : list of Coverage
        Where each kind of event was sought.
    summary : pandas.DataFrame
        As from ``summarize_events``.
    coupling, phases : pandas.DataFrame
        As from ``compute_coupling``.
    spectra : list of Spectra
        Those of the EEG channels among ``channels``.
    channels : list of Channel
        Those that were searched or staged.
    skipped : dict
        Why each step was left out, if the night was analysed just now.
    lights : dict
        The times of lights off and on that the statistics use, and their sources.
    tabling : Tabling
        What the tables are split by, and the bands.
    """

    results: Results
    covered: list[Coverage]
    summary: pd.DataFrame
    coupling: pd.DataFrame
    phases: pd.DataFrame
    spectra: list[Spectra]
    channels: list[Channel]
    skipped: dict[str, str]
    lights: Lights
    tabling: Tabling

    @classmethod
    def of(
        cls,
        results: Results,
        night: Night | None = None,
        tabling: Tabling | None = None,
    ) -> "NightTables":
        """Tabulate events from anywhere."""
        channels = [channel for run in results.runs for channel in run.site]
        channels = list(dict.fromkeys(night.channels if night else channels))
        with suppress(NoChannelError):
            channels = channels or pick_eeg(results.recording.layout, None, "central")
        results.recording.load(channels)
        covered = find_coverage(results)
        tabling = tabling or Tabling()
        by = tabling.split_by
        summary, skipped = (
            summarize(results, covered, by),
            night.skipped if night else {},
        )
        lights = find_lights(results.raw, results.scoring, results.annotations)
        if lights and results.timeline is not None:
            lights = usable_lights(results.timeline, lights)
        coupling, phases = couple(results, by=tabling.by or ())
        eeg = _eeg_among(channels, results)
        spectra = spectra_of(
            results.recording, eeg, Divisions.of(results), by, extent(tabling.bands)
        )
        return cls(
            results,
            covered,
            summary,
            coupling,
            phases,
            spectra,
            channels,
            skipped,
            lights,
            tabling,
        )

    @classmethod
    def of_night(cls, night: Night, tabling: Tabling | None = None) -> "NightTables":
        """Tabulate what ``Plan.run`` found."""
        results = Results(night.recording, night.annotations, unfound=night.unfound)
        return cls.of(results, night, tabling)

    def by_stage(self) -> "NightTables":
        """Return the same with the default splits, as the report shows them."""
        if self.tabling.by is None:
            return self
        results, bands = self.results, self.tabling.bands
        eeg = [each.channel for each in self.spectra]
        return replace(
            self,
            summary=summarize(results, self.covered),
            coupling=couple(results)[0],
            spectra=spectra_of(
                results.recording, eeg, self.divisions, ["stage"], extent(bands)
            ),
            tabling=Tabling(None, bands),
        )

    @cached_property
    def divisions(self) -> Divisions:
        """The night's stages and cycles."""
        return Divisions.of(self.results)

    @property
    def summary_across_channels(self) -> pd.DataFrame:
        """The summary of the events sought on several channels, each counted once."""
        n_sites = Counter(cover.run.description for cover in self.covered)
        shared = [c for c in self.covered if n_sites[c.run.description] > 1]
        return summarize(
            self.results, shared, self.tabling.split_by, across_channels=True
        )

    @property
    def band_power(self) -> pd.DataFrame:
        """As from ``band_power``."""
        return band_table(self.spectra, self.tabling.split_by, self.tabling.bands)

    @property
    def spectral_features(self) -> pd.DataFrame:
        """As from ``spectral_features``."""
        return feature_table(self.spectra, self.tabling.split_by)

    @property
    def cycles(self) -> pd.DataFrame:
        """A row per completed cycle."""
        return cycle_table(self.divisions.in_bed)

    @property
    def transitions(self) -> pd.DataFrame:
        """A row for each pair of stages; none without stages."""
        night = self.divisions.in_bed
        return transition_table(count_transitions(night)) if night else pd.DataFrame()

    @property
    def per_annotation(self) -> pd.DataFrame:
        """A row for each annotation: an event's cycle and the channels sharing it."""
        annotations = self.results.annotations
        more = in_context(self.results).drop(columns="is_largest").astype("Int64")
        more.index = np.flatnonzero(is_event(annotations))
        return more.reindex(range(len(annotations)))

    @property
    def statistics(self) -> dict[str, Any]:
        """The sleep statistics and the lights' sources; empty without stages."""
        timeline = self.results.timeline
        if timeline is None or sp.total(timeline.spans(STAGES)) < 1.0:
            return {}
        off, on = self.lights.get("off"), self.lights.get("on")
        return statistics_of(timeline, self.lights) | {
            "lights_off_from": off.source if off else "the first scored stage",
            "lights_on_from": on.source if on else "the last scored stage",
        }

    @cached_property
    def _assessed(self) -> list[dict[str, Any]]:
        results = self.results

        def row(signal: Signal) -> dict[str, Any]:
            sign = results.polarity_of(signal) if signal.checks.heartbeat else 1
            return assess(
                results.recording, signal, results.bad, results.timeline, sign
            )

        return results.recording.each(row, self.channels)

    @property
    def signals(self) -> list[Signal]:
        """The channels that were searched or staged, with their samples."""
        return self.results.recording.load(self.channels)

    @property
    def quality(self) -> pd.DataFrame:
        """A row per channel, as from ``signal_quality``, with the stager's doubts."""
        percent = doubtful_percent(self.results.scoring)
        return as_table(
            [
                row
                | {
                    "doubtful_epochs_percent": percent,
                    "doubts": row["doubts"] + about_stages(percent),
                }
                for row in self._assessed
            ]
        )

    @property
    def verdict(self) -> list[str]:
        """What to distrust in this night, in sentences."""
        channels: dict[str, list[str]] = {}
        for row in self._assessed:
            for doubt in row["doubts"]:
                channels.setdefault(doubt, []).append(row["channel"])
        of_stages = about_stages(doubtful_percent(self.results.scoring))
        return [
            f"{'Each of ' * (len(names) > 1)}{listed(names)} {doubt}."
            for doubt, names in channels.items()
        ] + [f"{doubt.capitalize()}." for doubt in of_stages]

    def describe_scoring(self, source: str = "given") -> str:
        """Say where the night's stages come from."""
        if (staging := self.results.staging) is not None:
            names = staging["channels"]
            is_few = len(names) <= _MOST_NAMED
            channels = ", ".join(names) if is_few else f"{len(names)} channels"
            return f"automatic ({staging['method']}, from {channels})"
        return "none" if self.results.timeline is None else source

    @property
    def steps(self) -> dict[str, dict[str, Any]]:
        """The ``method``, ``channels``, ``stages`` and ``parameters`` of each step."""
        steps = {}
        if (staging := self.results.staging) is not None:
            steps[STAGING] = {
                "method": staging["method"],
                "channels": staging["channels"],
                "stages": None,
                "parameters": staging["options"],
            }
        order = {name: i for i, name in enumerate(self.results.raw.ch_names)}

        def as_in_the_raw(run: Run) -> tuple:
            return rank(run.description), [order[n] for n in sources_of(run.site)]

        for run in sorted(self.results.runs, key=as_in_the_raw):
            step = _step(run)
            # A description whose channels were searched in different ways has several.
            for name in (run.description, f"{run.description} on {run.channel}"):
                known = steps.setdefault(name, step | {"channels": []})
                if known | {"channels": None} == step | {"channels": None}:
                    known["channels"].append(run.channel)
                    break
        return steps


def _eeg_among(channels: list[Channel], results: Results) -> list[Channel]:
    """Take a channel for what it was searched as, and else for what it is called."""
    labels = results.recording.layout.labels
    is_eeg = {c: labels[c.sources[0]].kind == "eeg" for c in channels}
    for run in results.runs:
        if run.event is not None:
            is_eeg |= dict.fromkeys(run.site, not run.event.is_of_eyes)
    return [channel for channel in channels if is_eeg[channel]]


def _step(run: Run) -> dict[str, Any]:
    methods = run.rows["method"].dropna().unique() if "method" in run.rows else []
    method, parameters = ", ".join(map(str, methods)) or "unknown", None
    if (settings := run.settings) is not None:
        method, parameters = settings["method"], dict(settings["options"])
        if run.polarity == -1 and run.event and run.event.has_polarity:
            parameters["polarity"] = -1
    return {
        "method": method,
        "channels": [run.channel],
        "stages": run.stages,
        "parameters": parameters,
        "event": run.event and run.event.description,
    }


def versions() -> dict[str, str]:
    """Return the versions on which the results depend."""
    own = {"mne-sleepevents": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}
