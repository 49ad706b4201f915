"""Show that a change leaves the results as they were.

    python benchmarks/same_results.py record FOLDER [PART_OF_A_CASE_NAME ...]
    python benchmarks/same_results.py compare OLD NEW

``record`` runs the cases of ``same_results_cases.py`` with the checkout that Python
imports; choose it with ``PYTHONPATH``. ``compare`` prints three kinds of difference in
the cases that NEW has, and exits with 1 if there is one of the first kind:

1. Results: values (to 1e-9), their order, each annotation's tag, the set of records
   in ``extras["made"]``, the type of an error, and the number of warnings.
2. Records that only lie on other annotations. These are counted.
3. The wording of warnings, errors and reports.
"""

import argparse
import difflib
import json
import math
import re
import runpy
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import mne
import numpy as np
import pandas as pd

import mne_sleepevents as se

TOLERANCE = 1e-9
MOST_LINES = 4  # printed for each step
# Keys and columns that hold sentences, and those that change from run to run.
WORDING = {"warnings", "reason", "verdict", "text"}
UNSTABLE = {"version", "versions", "stamp", "sha256", "file", "warning_codes"}


class Recorder:
    """Call the steps of one case, and keep what each gave as plain values."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.steps: dict[str, dict[str, Any]] = {}

    def __call__(self, name: str, function: Callable, *args: Any, **kwargs: Any) -> Any:
        """Record a call and return its result, or None if it raises."""
        assert name not in self.steps, name
        step = self.steps[name] = {"made": [], "wording": []}
        result = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)
            try:
                result = function(*args, **kwargs)
            except Exception as error:
                kinds = type(error).__mro__  # our own classes are private
                step["error"] = next(
                    k for k in kinds if k.__module__ == "builtins"
                ).__name__
                step["wording"].append(self._text(error))
        step["wording"] += [self._text(warning.message) for warning in caught]
        step |= {"n_warnings": len(caught), "result": self._plain(result, step)}
        return result

    def _text(self, value: object) -> str:
        text = str(value).replace(str(self.scratch), "FOLDER")
        return re.sub(r"(sleepevents |release )\d+\.\d+\.\w+", r"\1VERSION", text)

    def _plain(self, value: Any, step: dict[str, Any]) -> Any:
        """Convert a result for JSON, and move its sentences to the step's wording."""
        if isinstance(value, mne.io.BaseRaw):
            value = value.annotations
        if isinstance(value, mne.Annotations):
            step["made"] += [extras.get("made") for extras in value.extras]
            value = _columns_of(value)
        elif isinstance(value, pd.DataFrame):
            types = [f"{name}: {kind}" for name, kind in value.dtypes.items()]
            value = {"columns": types, "index": [*value.index], **value.to_dict("list")}
        elif isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, dict):
            value = {str(k): v for k, v in value.items() if k not in UNSTABLE}
            if isinstance(skipped := value.get("skipped"), dict):
                value |= {"skipped": [*skipped], "reason": [*skipped.values()]}
            if isinstance(value.get("warnings"), list) and "columns" not in value:
                value["n_warnings"] = len(value["warnings"])
            for key in sorted(WORDING & value.keys()):
                step["wording"].append(self._text(value.pop(key)))
            return {key: self._plain(part, step) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(part, step) for part in value]
        is_plain = value is None or isinstance(value, int | float)
        return value if is_plain else self._text(value)


def _columns_of(annotations: mne.Annotations) -> dict[str, Any]:
    """Return all that annotations hold, except which of them carries which record."""
    made = [str(extras.get("made") or "").split("|") for extras in annotations.extras]
    encoded = {part.split(" ", 3)[3] for parts in made for part in parts[1:] if part}
    records: dict[str, list[Any]] = {}
    for text in sorted(encoded):
        record = json.loads(text.replace(";", ","))
        records.setdefault(next(iter(record)), []).append(record)
    keys = sorted({key for extras in annotations.extras for key in extras} - {"made"})
    return {
        "orig_time": annotations.orig_time,
        "onset": annotations.onset,
        "duration": annotations.duration,
        "description": annotations.description,
        "ch_names": annotations.ch_names,
        "extras": {k: [e.get(k, "absent") for e in annotations.extras] for k in keys},
        "tags": [parts[0] for parts in made],
        "records": records,
    }


def record(folder: Path, wanted: list[str]) -> None:
    """Write a JSON file for each case whose name holds one of the wanted words."""
    # These helpers may import private names, so they come from the same checkout.
    checkout = Path(se.__file__).parents[1]
    sys.path[:0] = [str(checkout / "benchmarks"), str(checkout / "tests")]
    cases = runpy.run_path(str(Path(__file__).with_name("same_results_cases.py")))

    print(f"Recording {checkout}, version {se.__version__}")
    matplotlib.use("Agg")
    mne.set_log_level("warning")
    folder.mkdir(parents=True, exist_ok=True)
    for name, case in cases["CASES"].items():
        if wanted and not any(word in name for word in wanted):
            continue
        began = time.process_time()
        with tempfile.TemporaryDirectory() as scratch:
            case(recorder := Recorder(Path(scratch).resolve()))
        (folder / f"{name}.json").write_text(json.dumps(recorder.steps))
        n_errors = sum("error" in step for step in recorder.steps.values())
        seconds = time.process_time() - began
        print(f"{name}: {len(recorder.steps)} steps, {n_errors} raise, {seconds:.0f} s")


def _differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    """Describe each difference; of a list, only the first."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            pair = old.get(key, "absent"), new.get(key, "absent")
            yield from _differences(*pair, f"{where}/{key}")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{where}: {len(old)} items -> {len(new)}"
            return
        pairs = enumerate(zip(old, new, strict=True))
        found = [d for i, pair in pairs for d in _differences(*pair, f"{where}[{i}]")]
        if found:
            yield f"{found[0]} (1 of {len(found)})"
    elif isinstance(old, float) and isinstance(new, float):
        is_close = math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        if not is_close and not (math.isnan(old) and math.isnan(new)):
            yield f"{where}: {old} -> {new}"
    elif old != new:
        yield f"{where}: {old!r:.100} -> {new!r:.100}"


def _changed_sentences(old: list[str], new: list[str]) -> Iterator[str]:
    before, after = (re.split(r"(?<=\.) |\n", "\n".join(text)) for text in (old, new))
    for line in difflib.unified_diff(before, after, n=0, lineterm=""):
        if not line.startswith(("---", "+++", "@@")):
            yield line


def compare(old_folder: Path, new_folder: Path) -> bool:
    """Print what differs, and return whether all results are the same."""
    results, wording, n_moved, n_steps = [], {}, 0, 0
    for path in sorted(new_folder.glob("*.json")):
        old, new = (json.loads(p.read_text()) for p in (old_folder / path.name, path))
        for name in old | new:
            where, n_steps = f"{path.stem}: {name}", n_steps + 1
            if name not in old or name not in new:
                results.append(f"{where}: only in {'OLD' if name in old else 'NEW'}")
                continue
            a, b = old[name], new[name]
            n_moved += a.pop("made") != b.pop("made")
            for line in _changed_sentences(a.pop("wording"), b.pop("wording")):
                wording.setdefault(line, where)
            results += [f"{where}: {line}" for line in _differences(a, b)][:MOST_LINES]
    for line, where in wording.items():
        print(f"wording  {where}: {line}")
    for line in results:
        print(f"RESULT   {line}")
    for path in sorted(old_folder.glob("*.json")):
        if not (new_folder / path.name).exists():
            print(f"skipped  {path.stem}: not recorded in NEW")
    print(
        f"{n_steps} steps: {len(results)} differences in results, {n_moved} steps with "
        f"other bytes in extras['made'], {len(wording)} changed sentences."
    )
    return n_steps > 0 and not results


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("command", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("more", nargs="*")
    given = parser.parse_args()
    if given.command == "record":
        record(given.folder, given.more)
    elif len(given.more) != 1:
        parser.error("compare needs two folders")
    else:
        sys.exit(not compare(given.folder, Path(given.more[0])))


if __name__ == "__main__":
    main()
