"""A night's tables, files and record, whether it was analysed or corrected."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import mne

from ..analysis.night_tables import NightTables
from ..io.paths import atomic_write
from ..io.results import folder, night_files


def report_name(night: Path) -> str:
    """Return the name of a night's report."""
    return f"{night.name}_report.html"


def tables_of(findings: NightTables) -> dict[str, Any]:
    """Return the part of a night's record from which the cohort's tables are made."""
    return {"statistics": findings.statistics} | {
        name: getattr(findings, name).to_dict("records") for name in folder.FINDINGS
    }


def store(
    night: Path,
    findings: NightTables,
    record: dict[str, Any],
    source: str,
    has_report: bool,
    before_replacing: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Write all files aside, put them in place, and write and return the record."""
    results = findings.night
    reports: dict[str, Callable[[Path], object]] = {}
    if has_report:
        from ..viz.report.build import build_report

        report = build_report(findings, night.name, record["warnings"], source)
        reports[report_name(night)] = lambda p: report.save(p, open_browser=False)
    results.recording.clear_cache()  # a dense night's tables need the room
    writers = night_files.writers(
        results.raw,
        results.annotations,
        findings.summary,
        night.name,
        findings.per_annotation,
    )
    writers |= reports
    with mne.use_log_level("error"), ExitStack() as written:
        for name, write in writers.items():
            write(written.enter_context(atomic_write(night / name, overwrite=True)))
        before_replacing()
    record = record | {"files": list(writers)}
    folder.write_json(night / folder.RECORD, record)
    return record
