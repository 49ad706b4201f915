"""The cohort's tables, gathered from the record of every night in the folder."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import listed, warn
from ..io.bids.derivative import write_derivative
from ..io.paths import atomic_write
from ..io.results import folder
from ..io.results.night_files import write_frame
from ..night.grouping import GROUPINGS
from .failures import Failures
from .page import cohort_page
from .pairing import are_of_other_nights, night_key
from .subjects import Records, subject_columns, update_subjects

Rows = list[dict[str, Any]]


_MOST_NAMED = 3


def write_tables(
    out: Path, failures: Failures, passed_over: Collection[Path]
) -> dict[str, pd.DataFrame]:
    """Write the tables and the BIDS data set, with warnings about their nights."""
    records = {
        night.name: record
        for night in folder.night_folders(out)
        if not folder.read_record(night, folder.FAILURE)
        and (record := folder.read_record(night))
    }
    for name in superseded(records, passed_over):
        del records[name]
    check_nights(records, failures.outdated)
    update_subjects(out, records)
    rows = {name: _rows(name, records) for name in folder.FINDINGS}
    rows["nights"] = [_night_row(n, r, failures.outdated) for n, r in records.items()]
    rows["failures"] = failures.rows()
    tables = _frames(rows, records)
    for name, table in tables.items():
        if _is_free(path := out / f"{name}.csv"):
            write_frame(path, table)
    _write_page(out, tables, records)
    try:
        write_derivative(out, records)
    except FileExistsError as error:
        warn(str(error))
    return tables


def _is_free(path: Path) -> bool:
    if is_taken := folder.is_foreign(path):
        warn(
            f"{path} was not written by this program, or has been changed, and is left "
            "as it is. Rename it and run again, to get this program's."
        )
    return not is_taken


def _write_page(out: Path, tables: dict[str, pd.DataFrame], records: Records) -> None:
    """Write the cohort's page if any night has a report, and keep an old one true."""
    reports = {
        name: file
        for name, record in records.items()
        for file in record["files"]
        if file.endswith(".html")
    }
    if (reports or (out / folder.PAGE).exists()) and _is_free(out / folder.PAGE):
        with atomic_write(out / folder.PAGE, overwrite=True) as scratch:
            scratch.write_text(cohort_page(tables, reports), encoding="utf-8")


def _rows(table: str, records: Records) -> Rows:
    """Return the rows of every night; one from an earlier release may have none."""
    rows = []
    for name, record in records.items():
        for row in record.get(table, ()):
            step = record["steps"].get(row.get("event"))
            method = {"method": step["method"]} if step else {}
            rows.append({"night": name} | method | row)
    return rows


def _night_row(
    name: str, record: dict[str, Any], outdated: Collection[str]
) -> dict[str, Any]:
    inputs = record["inputs"]
    return {
        "night": name,
        "recording": inputs["recording"]["path"],
        "hypnogram": (inputs["hypnogram"] or {}).get("path"),
        "stages": record["stages"],
        "duration_min": record["duration_s"] / 60,
        "skipped": " ".join(record["skipped"]),
        "warnings": " | ".join(record["warnings"]),
        **record["statistics"],
        "reviewed": "reviewed" in record,
        "outdated": name in outdated,
    }


def _columns(table: str, rows: Rows) -> list[str]:
    """Return a table's columns, with those that it is split by after the channel."""
    leading = folder.TABLES[table].split()
    found = dict.fromkeys(key for row in rows for key in row)
    if rows and "channel" in leading:
        leading = [name for name in leading if name not in GROUPINGS]
        after = leading.index("channel") + 1
        leading[after:after] = [name for name in GROUPINGS if name in found]
    return [*leading, *found]


def _frames(rows: dict[str, Rows], records: Records) -> dict[str, pd.DataFrame]:
    """Make the tables, with the columns about subjects after their own."""
    own = {name: dict.fromkeys(_columns(name, found)) for name, found in rows.items()}
    if rows["nights"]:
        own["nights"]["outdated"] = own["nights"].pop("outdated")
    recordings = {
        row["night"]: Path(row["recording"])
        for row in rows["failures"] + rows["nights"]
    }
    taken = {column for columns in own.values() for column in columns}
    more, subjects = subject_columns(recordings, records, taken)
    frames = {}
    for name, found in rows.items():
        whole = (row | subjects.get(row["night"], {}) for row in found)
        # A column that is null throughout must still be one of numbers.
        present = [{k: v for k, v in row.items() if v is not None} for row in whole]
        frames[name] = pd.DataFrame(present, columns=[*own[name], *more])
    return frames


def _path(record: dict[str, Any]) -> Path:
    return Path(record["inputs"]["recording"]["path"])


def _groups(
    records: Records, key: Callable[[dict[str, Any]], Hashable]
) -> list[list[str]]:
    names = defaultdict(list)
    for name, record in records.items():
        names[key(record)].append(name)
    return list(names.values())


def _signal_of(record: dict[str, Any]) -> Hashable:
    stored = record["inputs"]["recording"]
    return stored["tail"]["sha256"] if "tail" in stored else _content_of(record)


def _content_of(record: dict[str, Any]) -> Hashable:
    return tuple(file["sha256"] for file in record["inputs"]["recording"]["files"])


def _copies(records: Records) -> list[list[str]]:
    """Return the groups of nights whose recordings have the same samples."""
    groups = [set(names) for names in _groups(records, _content_of)]
    for names in _groups(records, _signal_of):
        if len(names) > 1:
            joined = set().union(*(group for group in groups if group & set(names)))
            groups = [group for group in groups if not group & joined] + [joined]
    return sorted(sorted(group) for group in groups if len(group) > 1)


def superseded(records: Records, passed_over: Collection[Path]) -> set[str]:
    """Return the nights that would be counted twice, and warn that they are not."""
    paths = {name: _path(record) for name, record in records.items()}
    aside = {n for n, p in paths.items() if not set(p.parents).isdisjoint(passed_over)}
    stale = set()
    for names in _copies(records):
        there = [n for n in names if n not in aside and os.path.lexists(paths[n])]
        if there and (others := [name for name in names if name not in there]):
            stale |= set(others)
            warn(
                f"The tables leave out {listed(others)}, whose recording is now that "
                f"of {there[0]!r}. Delete the old night's folder under nights/."
            )
    if derived := sorted(aside - stale):
        warn(
            f"The tables hold {listed(derived)} from an earlier run, whose recordings "
            "lie in derivatives/, sourcedata/ or the like. If they repeat other "
            "nights, delete their folders under nights/ and run again."
        )
    return stale


def check_nights(records: Records, outdated: Collection[str]) -> None:
    """Warn of nights that may be there twice, are out of date, or are not alike."""
    copies = _copies(records)
    for names in copies:
        warn(
            f"The nights {listed(names)} are copies of one recording, which the tables "
            "count more than once. Delete all but one, and their folders of results."
        )
    for names in _look_alikes(records):
        if not any(set(names) <= set(group) for group in copies):
            warn(
                f"The nights {listed(names)} have files of the same name and length, "
                "and may be one night that the tables count more than once. If so, "
                "delete all but one of their folders under nights/, and run that one."
            )
    if names := sorted(records.keys() & outdated):
        warn(
            f"The last run of {listed(names)} failed, and the tables hold the earlier "
            "results, marked in the column outdated of nights.csv. failures.csv has "
            "the reason."
        )
    lacking = defaultdict(list)
    for name, record in records.items():
        lacking[tuple(f"{t}.csv" for t in folder.FINDINGS if t not in record)].append(
            name
        )
    for tables, names in lacking.items():
        if tables:
            warn(
                f"{', '.join(tables)} have no rows for {listed(names)}, which an "
                "earlier release analysed. To fill them in, run again with "
                "overwrite=True."
            )
    if len(methods := _groups(records, _method_of)) > 1:
        examples = listed([names[0] for names in methods][:_MOST_NAMED])
        warn(
            "The tables mix nights that were analysed with different options or "
            f"releases, such as {examples}. To make them alike, run all of them again "
            "with overwrite=True."
        )


def _look_alikes(records: Records) -> list[list[str]]:
    """Find a night in two formats, or before and after it was moved and changed."""

    def name_and_length(record: dict[str, Any]) -> Hashable:
        return night_key(_path(record)), round(record["duration_s"] / 30)

    found = []
    for names in _groups(records, name_and_length):
        paths = {name: _path(records[name]) for name in names}
        beside = defaultdict(list)
        for name, path in paths.items():
            beside[path.parent].append(name)
        found += [
            group
            for group in beside.values()
            if len({paths[name].suffix for name in group}) > 1
        ]
        gone = [n for n in names if len(names) > 1 and not os.path.lexists(paths[n])]
        for old in gone:
            heirs = [
                name
                for name, path in paths.items()
                if name not in gone
                and path.name == paths[old].name
                and not are_of_other_nights(path, paths[old])
            ]
            found += [[old, *heirs]] * bool(heirs)
    return found


def _method_of(record: dict[str, Any]) -> str:
    """Return what must be the same for all nights, unlike channels, gain and coding."""
    settings, release = record["settings"], record["versions"]["mne-sleepevents"]
    keys = ("options", "artefacts", "ignore_faults", "by", "bands")
    shared = [settings.get(key) for key in keys]
    return json.dumps([*shared, release], sort_keys=True)
