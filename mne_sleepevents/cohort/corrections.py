"""A night of a cohort with a person's corrections: opening it, and rebuilding it."""

from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import mne

from .._messages import collect_warnings
from ..analysis.night_tables import NightTables, versions
from ..annotations.clock import find_same
from ..annotations.descriptions import is_bad
from ..annotations.marks import Marks
from ..annotations.records import Record
from ..channels.picks import Channel, Site, joint_name
from ..dsp import spans as sp
from ..editing.edits import as_list, as_marks, tally
from ..editing.update import remember_searches, update_events
from ..events.detector import Detector
from ..events.runs import Searched, record_of_nothing
from ..hypnogram.forms import stage_of_each
from ..io.corrections import Corrections
from ..io.recordings.open_recording import open_recording
from ..io.recordings.read_psg import read_psg
from ..io.results import night_files
from ..io.results.fingerprints import digest
from ..night.night import Results
from ..pipeline import Night
from ..recording.options import ReadOptions
from ..recording.recording import Recording
from ..staging.api import STAGING, staging_channels
from .flag_hints import with_flags
from .settings import Settings
from .storing import store, tables_of

REVIEWED = "reviewed"  # the key in a night's record


def is_reviewed(night: Path) -> bool:
    """Tell whether a person has corrected a night."""
    return night_files.corrections_in(night).exists()


def is_behind(night: Path, record: dict[str, Any]) -> bool:
    """Tell whether a night has corrections that its tables lack."""
    done = record.get(REVIEWED, {}).get("sha256")
    return is_reviewed(night) and digest(night_files.corrections_in(night)) != done


def settings_of(record: dict[str, Any]) -> Settings:
    """Return the settings with which a night was analysed."""
    if unknown := record["settings"].keys() - {f.name for f in fields(Settings)}:
        raise ValueError(
            f"The night was analysed with {min(unknown)}=, which this release does not "
            "know. Upgrade mne-sleepevents."
        )
    return Settings(**record["settings"])


def open_night(night: Path, record: dict[str, Any], recording: Path) -> mne.io.BaseRaw:
    """Open a night's recording with its results, or with the corrections of these."""
    settings = settings_of(record)
    with collect_warnings():  # the record has them
        raw = read_psg(recording, preload=settings.preload)
        if not is_reviewed(night):
            raw.set_annotations(night_files.read_annotations(night), emit_warning=False)
            _complete_records(raw, record, settings)
    return raw


def _recording(raw: mne.io.BaseRaw, settings: Settings) -> Recording:
    ignored = settings.ignore_faults or ()
    return open_recording(raw, ReadOptions(scale=settings.scale, ignore_faults=ignored))


def _searches(recording: Recording, settings: Settings) -> list[tuple[Detector, Site]]:
    """Return each search that the recording has the channels for, at each site."""
    found = []
    for search, picks in settings.plan().searches:
        with suppress(ValueError):
            found += [(search, site) for site in search.sites(recording.layout, picks)]
    return found


def _complete_records(
    raw: mne.io.BaseRaw, record: dict[str, Any], settings: Settings
) -> None:
    """Let the annotations say what only the night's record does.

    Those of release 0.1.0 remember no search. And none remember a search that was
    skipped for want of its stage, which the night may now be given.
    """
    results = Results(_recording(raw, settings))
    timeline, known = results.timeline, {}
    runs = {(run.description, run.channel): run for run in results.runs}
    searches = {s.description: s for s, _ in settings.plan().searches}
    sites = [
        (s.description, site) for s, site in _searches(results.recording, settings)
    ]
    unfound = []
    for description, site in [*((r.description, r.site) for r in results.runs), *sites]:
        key, search = (description, joint_name(site)), searches.get(description)
        run, step = runs.get(key), record["steps"].get(description)
        if search is None or key in known or (run and run.settings):
            continue
        known[key] = _settings_of(search, step, site, results)
        is_empty = step and key[1] in step["channels"]
        is_awaited = timeline and not len(search.searched(timeline))
        if run is None and (is_empty or is_awaited):
            usable = results.recording.clean_stretches(list(site))
            searched = Searched(timeline, sp.intersection(usable[0], usable[-1]))
            unfound.append(record_of_nothing(known[key], searched))
    remember_searches(results, known, unfound)


def _settings_of(
    search: Detector, step: dict[str, Any] | None, site: Site, results: Results
) -> Record:
    """Describe a search as its detector would have; the defaults may have changed."""
    if step and step.get("parameters"):
        used = {k: v for k, v in step["parameters"].items() if k in search.options}
        search = replace(search, method=step["method"], options=search.options | used)
    if search.polarity == "auto":  # it is decided by reading
        search.map(lambda view: None, results.recording, [site], results.timeline)
    return search.settings(results.recording, site, results.timeline)


def rebuild(
    night: Path, record: dict[str, Any], recording: Path, has_report: bool
) -> dict[str, Any]:
    """Make a night's files and record anew from its corrections, which are kept.

    Should this be cut short, the old record still tells that it is to be done.
    """
    settings, path = settings_of(record), night_files.corrections_in(night)
    raw, sha256 = open_night(night, record, recording), digest(path)
    own = raw.annotations
    own = (
        Marks.from_annotations(raw, own, stage_of_each(own) == ""),
        is_bad(own)[stage_of_each(own) == ""],
    )
    with collect_warnings() as noted:
        raw.set_annotations(Corrections(path, raw).read(), emit_warning=False)
        events = Marks.from_annotations(update_events(raw), raw.annotations)
        # As in a fresh analysis, the Raw has its own marks, and the results lie apart.
        _without_deleted(*own, events).set_on(raw)
        analysed = Night(_recording(raw, settings), events.to_annotations(raw))
        results = Results(analysed.recording, analysed.annotations)
        analysed.channels = _channels(results, record, settings)
        analysed.skipped = _still_skipped(results, record["skipped"])
        findings = NightTables.of(results, analysed, settings.tabling())
        tables = tables_of(findings)
    earlier = record.get(REVIEWED, {})
    mended = {
        record["skipped"][step]
        for step in record["skipped"].keys() - analysed.skipped.keys()
    }
    warnings = [
        message
        for message in record["warnings"]
        if message not in earlier.get("warnings", ())
        and not any(why in message for why in mended)
    ]
    new = [message for message in map(with_flags, noted) if message not in warnings]
    is_from_nothing = record["stages"] == "none" and results.timeline is not None
    source = "scored by eye" if is_from_nothing else record["stages"]
    about = {"sha256": sha256, "versions": versions(), "warnings": new}
    staging = {name: step for name, step in record["steps"].items() if name == STAGING}
    steps = {n: s for n, s in findings.steps.items() if n not in analysed.skipped}
    record = (
        record
        | tables
        | {
            "steps": staging | steps,
            "stages": source,
            "skipped": analysed.skipped,
            "warnings": warnings + new,
            REVIEWED: about | tally(results.annotations, results.scoring),
        }
    )
    return store(night, findings, record, source, has_report)


def _without_deleted(own: Marks, is_bad_span: Any, events: Marks) -> Marks:
    """Return a recording's own marks, less the bad spans that the results lack."""
    kept = (
        find_same(own.spans, own.descriptions, events.spans, events.descriptions) >= 0
    )
    return as_marks(
        [m for m, keep in zip(as_list(own), kept | ~is_bad_span, strict=True) if keep]
    )


def _channels(
    results: Results, record: dict[str, Any], settings: Settings
) -> list[Channel]:
    """Return the channels that a fresh analysis reads, and those of hand marks."""
    channels = [c for _, site in _searches(results.recording, settings) for c in site]
    if STAGING in record["steps"]:
        with suppress(ValueError, OSError):  # the user's stager may be gone
            channels += staging_channels(
                results.recording.layout, **settings.plan().staging
            )
    return list(dict.fromkeys(channels + [c for run in results.runs for c in run.site]))


def _still_skipped(results: Results, skipped: dict[str, str]) -> dict[str, str]:
    """Leave out the events that have been sought since the night got their stage."""
    sought = {
        run.event.description
        for run in results.runs
        if run.event and any(len(s.time(run.stages)) for s in run.searched)
    }
    return {step: why for step, why in skipped.items() if step not in sought}
