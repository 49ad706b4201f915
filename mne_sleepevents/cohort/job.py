"""One night, from its path to its folder. This is what a worker runs."""

import re
import threading
import time
import uuid
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, cast

import mne
from threadpoolctl import threadpool_limits

from .._messages import collect_warnings, listed, warn
from .._version import __version__
from ..alignment import has_stages, remove_stages
from ..analysis.night_tables import NightTables, versions
from ..io.bids.layout import inherited
from ..io.bids.sidecars import Sidecars
from ..io.paths import writing_to
from ..io.recordings.open_recording import open_recording
from ..io.recordings.read_psg import read_psg
from ..io.results import folder, night_files
from ..io.results.fingerprints import (
    Fingerprint,
    fingerprint,
    has_same_signal,
    is_unchanged,
    restamped,
    with_tail,
)
from ..io.scorings.read import read_hypnogram
from ..night.night import Night
from ..pipeline import nothing_analysed
from ..recording.faults.not_eeg import NotEeg
from ..recording.issues import Issue
from ..recording.options import ReadOptions
from ..staging.api import STAGING
from .corrections import REVIEWED, is_behind, is_reviewed, rebuild
from .flag_hints import with_flags
from .pairing import Pairing
from .settings import Settings
from .storing import report_name, store, tables_of

MOST_DEATHS = 2  # once may be bad luck; twice it is the file
DIED = (
    "Its worker process died each time, perhaps for want of memory. Check that the "
    "file is sound, and run it alone or on a machine with more memory."
)
_UNHEEDED = (
    "These results were made without the channel types, bad channels and bad spans of "
    "the BIDS sidecars. Pass overwrite=True to heed them."
)
_POSSIBLE_UV = (0.5, 1000.0)  # the typical amplitude of any EEG or EOG, with room
_OF_TABLES = {"by", "bands"}  # settings that leave the annotations as they are
_SIDECARS = {".vhdr": ".vmrk", ".set": ".fdt"}  # which raw.filenames may leave out
_LEFTOVER = re.compile(r"\.(running-|[0-9a-f]{8}-)")

# Warnings, MNE's log level and Matplotlib are global, so a Dask worker's threads
# must take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """All that a worker needs: paths and settings, and no signals."""

    recording: Path
    pairing: Pairing
    night: Path
    settings: Settings
    report: bool
    overwrite: bool
    run: str
    version: str = __version__


@dataclass(frozen=True)
class Outcome:
    """What became of a night: analysed now, ``kept`` from before, or ``failed``."""

    name: str
    recording: Path
    status: Literal["done", "kept", "failed"]
    detail: str = ""
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


def failed(job: Job, reason: str | BaseException) -> Outcome:
    """Return a failure, with its reason on one line."""
    if isinstance(reason, MemoryError):
        reason = "There is not enough memory for it. Run it alone, with fewer picks."
    elif not isinstance(reason, str | ValueError | TypeError | OSError):
        reason = f"{type(reason).__name__}: {reason}"
    return Outcome(job.night.name, job.recording, "failed", with_flags(str(reason)))


def run_job(job: Job) -> Outcome:
    """Analyse a night unless it is finished. A fault is returned, and not raised."""
    # BLAS rounds differently for each number of threads, and the tables must not
    # depend on how they were run. Workers would also fight for the cores.
    with _ONE_AT_A_TIME, threadpool_limits(1):
        began = time.perf_counter()
        try:
            _check_worker(job)
            with writing_to(job.night):
                outcome = _guarded(job)
        except Exception as error:  # whatever one file causes, the others go on
            outcome = failed(job, error)
        return replace(outcome, seconds=time.perf_counter() - began)


def _check_worker(job: Job) -> None:
    if job.version != __version__:
        raise ValueError(
            f"The worker has mne-sleepevents {__version__}, but the run was started "
            f"with {job.version}. Install the same release everywhere."
        )
    if not job.night.parent.is_dir():
        raise FileNotFoundError(
            f"The worker cannot see {job.night.parent}. Put recordings and results on "
            "a file system that all workers share, under the same paths."
        )


def _guarded(job: Job) -> Outcome:
    """Leave a mark while working, by which a later try knows of a dead worker.

    Dask blames every task of a dead worker alike; this tells which file it was.
    """
    own = f".running-{job.run}-"
    for mark in job.night.glob(".running-*"):
        if not mark.name.startswith(own):  # its worker may have outlived its run
            mark.unlink(missing_ok=True)
    with collect_warnings():  # they are given when the night is analysed
        record, notes = _standing(job)
    if record and not (is_reviewed(job.night) and _needs_rebuilding(job, record)):
        return _finished(job, "kept", record, notes)
    job.night.mkdir(exist_ok=True)
    if len(list(job.night.glob(f"{own}*"))) >= MOST_DEATHS:
        _tidy(job.night)
        return failed(job, DIED)
    mark = job.night / f"{own}{uuid.uuid4().hex}"
    mark.touch()
    try:
        record = record or _analyse(job, mark)
        if is_reviewed(job.night):
            has_report = job.report or report_name(job.night) in record["files"]
            record = rebuild(job.night, record, job.recording, has_report)
        return _finished(job, "done", record, notes)
    finally:
        if mark.exists():
            _tidy(job.night)


def _tidy(night: Path) -> None:
    """Remove the marks and the half-written files of this try and of earlier ones."""
    for path in night.iterdir():
        if _LEFTOVER.match(path.name):
            path.unlink(missing_ok=True)


def _sources(job: Job) -> dict[str, Path | None]:
    return {
        "recording": job.recording,
        "hypnogram": job.pairing.hypnogram,
        "model": job.settings.model,
    }


def _is_whole(job: Job, record: dict[str, Any]) -> bool:
    files = {*record["files"], *[report_name(job.night)] * job.report}
    return all((job.night / name).is_file() for name in files)


def _needs_rebuilding(job: Job, record: dict[str, Any]) -> bool:
    has_tables = not job.overwrite or record.keys() >= folder.FINDINGS.keys()
    return is_behind(job.night, record) or not (has_tables and _is_whole(job, record))


def _standing(job: Job) -> tuple[dict[str, Any] | None, list[str]]:
    """Return the earlier record if it stands, and raise if it would be replaced.

    With it come warnings that are about this run only.
    """
    if (record := folder.read_record(job.night)) is None:
        return None, []
    changed = [
        f"another {name}"
        for name, path in _sources(job).items()
        if not is_unchanged(record["inputs"].get(name), path)
    ]
    sidecars = Sidecars.of(job.recording).digest
    is_unheeded = "sidecars" not in record and sidecars is not None  # by release 0.1.0
    if record.get("sidecars") != sidecars and (job.overwrite or not is_unheeded):
        changed.append("other BIDS sidecars")
    old, new = record["settings"], _stored_settings(job)
    keys = old.keys() | new.keys()  # a stored None is not the default
    if names := sorted(n for n in keys if old.get(n, ...) != new.get(n, ...)):
        changed.append(f"other settings ({', '.join(names)})")
    is_whole = _is_whole(job, record)
    made_by = record["versions"]["mne-sleepevents"]
    if made_by != __version__ and (job.overwrite or not is_whole):
        changed.append(f"another release ({made_by})")
    has_corrections = is_reviewed(job.night)
    if has_corrections and changed:
        if job.overwrite and len(changed) == 1 and names and {*names} <= _OF_TABLES:
            return record | {
                "settings": new,
                REVIEWED: record.get(REVIEWED, {}) | {"sha256": None},
            }, []
        return record, [_about_reviewed(job, record, changed)]
    if REVIEWED in record and not has_corrections:
        changed.append("corrections whose file is gone")
    has_tables = has_corrections or record.keys() >= folder.FINDINGS.keys()
    if job.overwrite and not has_tables:
        changed.append("fewer tables")
    if changed and not job.overwrite:
        raise FileExistsError(
            f"The results in {job.night} were made with {' and '.join(changed)}, and "
            "are left as they are. Pass overwrite=True to replace them, or name "
            "another folder."
        )
    if changed or not (is_whole or has_corrections):
        return None, []
    inputs = record["inputs"] | {
        name: restamped(record["inputs"][name], path)
        for name, path in _sources(job).items()
        if path is not None
    }
    if "tail" not in inputs["recording"]:
        inputs["recording"] = with_tail(inputs["recording"])
    # What has come to lie beside the recording since is news too.
    news = [_UNHEEDED] if is_unheeded else []
    if job.pairing.warning and record["stages"].startswith("automatic"):
        news.append(job.pairing.warning)
    warnings = list(dict.fromkeys([*record["warnings"], *map(with_flags, news)]))
    updated = record | {"inputs": inputs, "warnings": warnings}
    if updated != record:
        folder.write_json(job.night / folder.RECORD, updated)
    return updated, []


def _about_reviewed(job: Job, record: dict[str, Any], changed: list[str]) -> str:
    """Say why a corrected night is not analysed anew; raise if it is another night."""
    message = (
        f"The night was reviewed, so its results are kept, though they were made with "
        f"{' and '.join(changed)}. To give up the corrections, move "
        f"{night_files.corrections_in(job.night)} away, and pass overwrite=True."
    )
    stored = record["inputs"]["recording"]
    if is_unchanged(stored, job.recording) or has_same_signal(stored, job.recording):
        return message
    raise FileExistsError(message)


def _finished(
    job: Job, status: Literal["done", "kept"], record: dict[str, Any], notes: list[str]
) -> Outcome:
    detail = f"stages: {record['stages']}" + "; reviewed" * (REVIEWED in record)
    warnings = (*record["warnings"], *map(with_flags, notes))
    return Outcome(job.night.name, job.recording, status, detail, warnings)


def _stored_settings(job: Job) -> dict[str, Any]:
    return job.settings.stored(has_hypnogram=job.pairing.hypnogram is not None)


def _analyse(job: Job, mark: Path) -> dict[str, Any]:
    settings, path = job.settings, job.pairing.hypnogram
    with collect_warnings() as noted:
        raw = read_psg(job.recording, preload=settings.preload)
        sidecars = Sidecars.of(job.recording)
        inputs = _fingerprints(job, raw)
        hypnogram = None
        if path is not None:
            hypnogram = read_hypnogram(path, raw, **settings.for_hypnogram)
        if settings.ignore_scorings and has_stages(raw):
            remove_stages(raw)
        if job.pairing.warning and not has_stages(raw):
            warn(job.pairing.warning)
        recording = open_recording(
            raw,
            ReadOptions(
                scale=settings.scale, ignore_faults=settings.ignore_faults or ()
            ),
        )
        night = settings.plan().run(recording, hypnogram)
        _check_night(night, settings.scale)
        findings = settings.tables(night).compute()
        _check_is_eeg(findings)
    source = "in the recording" if path is None else f"from {path.name}"
    record = {
        "inputs": inputs,
        "sidecars": sidecars.digest,
        "settings": _stored_settings(job),
        "versions": versions(),
        "steps": findings.steps,
        "stages": findings.describe_scoring(source),
        "duration_s": night.recording.duration,
        "skipped": {step: with_flags(why) for step, why in night.skipped.items()},
        "warnings": [with_flags(message) for message in noted],
        **tables_of(findings),
    }

    def before_replacing() -> None:
        if not mark.exists():
            raise FileExistsError("A later run has taken this night over.")
        # From here to the new record the night counts as unfinished, so that old and
        # new files are never taken for one result.
        (job.night / folder.RECORD).unlink(missing_ok=True)
        (job.night / report_name(job.night)).unlink(missing_ok=True)

    return store(job.night, findings, record, source, job.report, before_replacing)


def _fingerprints(job: Job, raw: mne.io.BaseRaw) -> dict[str, Fingerprint | None]:
    parts = [Path(name) for name in raw.filenames if name]
    if ending := _SIDECARS.get(job.recording.suffix.lower()):
        parts.append(job.recording.with_suffix(ending))
    inputs: dict[str, Fingerprint | None] = dict.fromkeys(_sources(job))
    inputs["recording"] = with_tail(fingerprint(job.recording, parts))
    if path := job.pairing.hypnogram:
        levels = inherited(path, "events.json") if path.suffix == ".tsv" else []
        inputs["hypnogram"] = fingerprint(path, [path.with_suffix(".json"), *levels])
    if job.settings.model:
        inputs["model"] = fingerprint(job.settings.model)
    return inputs


def _check_night(night: Night, scale: float | None) -> None:
    """Refuse what would look like a result and be none."""
    if not night.runs and night.timeline is None:
        raise ValueError(nothing_analysed(night.skipped))
    signals = night.recording.load(night.channels)
    if signals and not any(len(signal.trace.clean) for signal in signals):
        raise ValueError(
            f"There is no usable signal in {listed(c.name for c in night.channels)}: "
            "all of it is flat, clipped, NaN, marked bad or in pieces of under 2 s. "
            "Check the file, or name other channels in picks."
        )
    if scale is None:
        return
    for signal in signals:
        amplitude = signal.amplitude_uv * scale
        if amplitude < _POSSIBLE_UV[0] or amplitude > _POSSIBLE_UV[1]:
            values = {
                "scale": scale,
                "scaled_uv": amplitude,
                "amplitude_uv": signal.amplitude_uv,
            }
            raise ValueError(
                Issue("impossible_scale", signal.channel.name, values).message()
            )


def _check_is_eeg(findings: NightTables) -> None:
    """Refuse a night in which some step had nothing but what is plainly not EEG."""
    unlike = {s.channel.name: s.checks.not_eeg for s in findings.signals}
    for name, step in findings.steps.items():
        found = [unlike.get(channel) for channel in step["channels"]]
        if found and all(
            n and (name == STAGING or not n.only_featureless) for n in found
        ):
            values = {"likeness": cast(NotEeg, found[0]).likeness}
            raise ValueError(
                Issue("only_not_eeg", step["channels"][0], values).message()
            )
