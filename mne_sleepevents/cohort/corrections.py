"""A night of a cohort with a person's corrections: opening it, and rebuilding it."""

from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import mne

from .._messages import collect_warnings
from ..analysis.night_tables import versions
from ..annotations.clock import find_same
from ..annotations.descriptions import is_bad
from ..annotations.marks import Marks
from ..annotations.provenance import RunRecord
from ..annotations.records import Record
from ..channels.picks import Channel, Site, joint_name
from ..dsp import spans as sp
from ..editing.edits import count_edits
from ..editing.update import add_missing_records, update_events
from ..events.detector import Detector, searched_time
from ..hypnogram.forms import stage_of_each
from ..io.corrections import Corrections
from ..io.recordings.open_recording import open_recording
from ..io.recordings.read_psg import read_psg
from ..io.results import night_files
from ..io.results.fingerprints import digest
from ..night.night import Night
from ..pipeline import skip_warnings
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
    for search, picks in settings.plan().detectors:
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
    results = Night.from_annotations(_recording(raw, settings))
    timeline, known = results.timeline, {}
    runs = {(run.description, run.channel): run for run in results.runs}
    searches = {s.description: s for s, _ in settings.plan().detectors}
    sites = [
        (s.description, site) for s, site in _searches(results.recording, settings)
    ]
    empty_searches = []
    for description, site in [*((r.description, r.site) for r in results.runs), *sites]:
        key, search = (description, joint_name(site)), searches.get(description)
        run, step = runs.get(key), record["steps"].get(description)
        if search is None or key in known or (run and run.settings):
            continue
        known[key] = _settings_of(search, step, site, results)
        is_empty = step and key[1] in step["channels"]
        is_awaited = timeline and not len(search.wanted_time(timeline))
        if run is None and (is_empty or is_awaited):
            usable = results.recording.clean_stretches(list(site))
            searched = searched_time(sp.intersection(usable[0], usable[-1]), timeline)
            empty_searches.append(RunRecord(known[key], (searched,)))
    add_missing_records(results, known, empty_searches)


def _settings_of(
    search: Detector, step: dict[str, Any] | None, site: Site, results: Night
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
        results = Night.from_annotations(
            _recording(raw, settings), events.to_annotations(raw)
        )
        results = replace(
            results,
            channels=tuple(_channels(results, record, settings)),
            skipped=_still_skipped(results, record["skipped"]),
        )
        findings = settings.tables(results).compute()
        tables = tables_of(findings)
    earlier = record.get(REVIEWED, {})
    skips = skip_warnings(results.skipped)
    outdated = {*earlier.get("warnings", ()), *skip_warnings(record["skipped"])} - {
        *skips
    }
    warnings = [message for message in record["warnings"] if message not in outdated]
    new = [m for m in (*skips, *map(with_flags, noted)) if m not in warnings]
    is_from_nothing = record["stages"] == "none" and results.timeline is not None
    source = "scored by eye" if is_from_nothing else record["stages"]
    about = {"sha256": sha256, "versions": versions(), "warnings": new}
    staging = {name: step for name, step in record["steps"].items() if name == STAGING}
    steps = {n: s for n, s in findings.steps.items() if n not in results.skipped}
    record = (
        record
        | tables
        | {
            "steps": staging | steps,
            "stages": source,
            "skipped": dict(results.skipped),
            "warnings": warnings + new,
            REVIEWED: about | count_edits(results),
        }
    )
    return store(night, findings, record, source, has_report)


def _without_deleted(own: Marks, is_bad_span: Any, events: Marks) -> Marks:
    """Return a recording's own marks, less the bad spans that the results lack."""
    kept = (
        find_same(own.spans, own.descriptions, events.spans, events.descriptions) >= 0
    )
    return own.take(kept | ~is_bad_span)


def _channels(
    results: Night, record: dict[str, Any], settings: Settings
) -> list[Channel]:
    """Return the channels that a fresh analysis reads, and those of hand marks."""
    channels = [c for _, site in _searches(results.recording, settings) for c in site]
    if STAGING in record["steps"]:
        with suppress(ValueError, OSError):  # the user's stager may be gone
            channels += staging_channels(
                results.recording.layout, **settings.plan().staging
            )
    return list(dict.fromkeys(channels + [c for run in results.runs for c in run.site]))


def _still_skipped(results: Night, skipped: dict[str, str]) -> dict[str, str]:
    """Leave out the events that have been sought since the night got their stage."""
    sought = {
        run.event.description
        for run in results.runs
        if run.event and len(run.searched_clean_time)
    }
    return {step: why for step, why in skipped.items() if step not in sought}
