"""Measure how many plausible one-line mistakes the tests catch.

    python benchmarks/mutations.py --count 40 --seed 1 --coverage ../coverage.json

Mutants are drawn uniformly from all that mutation_sites.py finds, and each is tried in
a temporary copy of the repository, without the real recordings. It needs the `test`
extra and a system that can fork.
"""

import argparse
import gc
import importlib
import importlib.util
import json
import multiprocessing
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import coverage
import psutil  # comes with dask
import pytest
from mutation_sites import Mutant, find_mutants, function_lines

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "mne_sleepevents"
SLOW_IMPORTS = (
    "matplotlib.pyplot matplotlib.backends.backend_agg mne.io mne.epochs mne.filter "
    "mne.time_frequency mne.viz mne_bids pandas scipy.interpolate scipy.ndimage "
    "scipy.signal scipy.stats sklearn.ensemble sklearn.linear_model"
)
FIRST_FILES = 3  # tried on their own, since collecting all the others takes seconds
MOST_BYTES = 4e9  # of memory, before a mutant counts as having run away
FORK = multiprocessing.get_context("fork")

Record = dict[str, Any]  # what one test file did without a mutant; see `record`


@dataclass(eq=False)
class Run:
    """One call of pytest, and the plugin that orders its tests and logs them."""

    files: list[str]
    first: list[str] = field(default_factory=list)
    skip: set[str] = field(default_factory=set)
    only_first: bool = False
    mutated: bool = False
    traced: bool = False

    def log(self, event: str, test: str, seconds: float = 0.0) -> None:
        """Write down an event at once, since the process may be killed."""
        with (self.scratch / "log").open("a") as file:
            print(json.dumps([event, test, seconds]), file=file)

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """Put the likeliest killers first, and the rest in the order of `files`."""
        rank = {name: i for i, name in enumerate(self.first + self.files)}
        items[:] = [i for i in items if i.nodeid not in self.skip]
        items[:] = [i for i in items if i.nodeid in rank or not self.only_first]
        items.sort(key=lambda i: rank.get(i.nodeid, rank[i.nodeid.split("::")[0]]))

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        """Log a file that cannot be imported."""
        self.log("failed" if report.failed else "collected", report.nodeid)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        """Credit what runs next, fixtures too, to this test."""
        self.log("began", nodeid)
        if self.traced:
            self.tracer.switch_context(nodeid)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Log how a test's setup, call or teardown went."""
        self.log(report.outcome, report.nodeid, report.duration)

    def main(self) -> None:
        """Run the tests; this is the forked process."""
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with (self.scratch / "output").open("w") as output:
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        os.environ["TMPDIR"] = tempfile.tempdir = str(self.scratch)
        if self.traced:
            (settings := self.scratch / "settings").write_text(
                f"[run]\ndata_file = {self.scratch}/lines\npatch = subprocess\n"
                f"include = {Path.cwd()}/{PACKAGE}/*\ncore = ctrace\nsigterm = true\n"
                "disable_warnings = no-data-collected\n"
            )
            self.tracer = coverage.Coverage(config_file=str(settings))
            self.tracer.start()
        options = ["-q", "--tb=line", "-pno:cacheprovider", *["-x"] * self.mutated]
        code = pytest.main([*options, *self.files], plugins=[self])
        if self.traced:
            self.tracer.stop()
            self.tracer.save()
        self.log("ended" if code in (0, 1, 5) else "failed", self.files[0])

    def watch(self, timeout: float) -> list[list[Any]]:
        """Fork, wait while the tests make progress, and return their log."""
        self.scratch = Path.cwd().with_name("scratch")
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir()
        self.log("began", self.files[0])
        (child := FORK.Process(target=self.main)).start()
        process, log, reason = psutil.Process(child.pid), self.scratch / "log", ""
        family = {process}
        try:
            while not reason and child.is_alive():
                with suppress(psutil.Error):
                    family.update(process.children(recursive=True))
                    if process.memory_info().rss > MOST_BYTES:
                        reason = "out of memory"
                if time.time() - log.stat().st_mtime > timeout:
                    reason = "timeout"
                child.join(0.5)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            for member in family:  # some have left the process group
                with suppress(psutil.Error):
                    member.kill()
            child.join()
        events = [json.loads(line) for line in log.read_text().splitlines()]
        if not any(event in ("ended", "failed") for event, *_ in events):
            events.append(["failed", f"{events[-1][1]} ({reason or 'crash'})", 0.0])
        return events


def enter_copy(snapshot: Path) -> None:
    """Give this worker a copy, which it and all its children import."""
    copy = Path(tempfile.mkdtemp(dir=snapshot.parent)) / "repository"
    os.chdir(shutil.copytree(snapshot, copy))
    sys.path.insert(0, str(copy))
    os.environ["PYTHONPATH"] = str(copy)
    sys.dont_write_bytecode = False
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if not Path(importlib.util.find_spec(PACKAGE).origin).is_relative_to(copy):
        raise RuntimeError(f"{PACKAGE} is not imported from the copy in {copy}.")


def record(file: str, traced: bool, timeout: float) -> Record:
    """Run one test file unmutated; return its failures, durations and lines.

    A file has a process to itself, so that it is credited with all that its shared
    fixtures and caches execute. What runs in a subprocess or on import is credited to
    the test "".
    """
    run = Run([file], traced=traced)
    events = run.watch(timeout)
    found: Record = {"seconds": {}, "lines": {}}
    found["failed"] = [test for event, test, _ in events if event == "failed"]
    found["broken"] = file in found["failed"] or events[-1][0] != "ended"
    if found["failed"]:
        print((run.scratch / "output").read_text()[-2000:], file=sys.stderr)
    for _, test, seconds in events:
        found["seconds"][test] = found["seconds"].get(test, 0.0) + seconds
    for part in run.scratch.glob("lines.*"):
        with suppress(coverage.CoverageException):  # of a process that a test killed
            (data := coverage.CoverageData(str(part))).read()
            for path in data.measured_files():
                lines = found["lines"].setdefault(os.path.relpath(path), {})
                for line, tests in data.contexts_by_lineno(path).items():
                    lines[str(line)] = sorted({*lines.get(str(line), []), *tests})
    return found


def try_mutant(mutant: Mutant, runs: list[Run], timeout: float) -> tuple[str, float]:
    """Return the test that kills a mutant, or "", and the seconds that it took."""
    path, began = Path(mutant.path), time.monotonic()
    source = path.read_bytes()

    def write(text: bytes) -> None:
        path.write_bytes(text)
        # Bytecode is trusted if the size and the second of writing are the same.
        for stale in path.parent.glob(f"__pycache__/{path.stem}.*"):
            stale.unlink()

    write(mutant.apply(source))
    try:
        events = (event for run in runs for event in run.watch(timeout))
        killer = next((test for event, test, _ in events if event == "failed"), "")
    finally:
        write(source)
    return killer, time.monotonic() - began


def distance(module: str, file: str) -> tuple[int, bool]:
    """Return a key that puts the test files of a module's mirrored folder first."""
    ours, theirs = (
        [part.lstrip("_") for part in Path(path).parts[1:-1]] for path in (module, file)
    )
    shared = sum(ours[: n + 1] == theirs[: n + 1] for n in range(len(ours)))
    return -shared, Path(module).stem.strip("_") not in Path(file).stem


def covering(
    mutant: Mutant, found: Record, users: dict[str, set[int]], digest: int
) -> set[str]:
    """Return the tests of one file that reach a mutant; "" stands for any of them."""
    if not found.get("lines") or found["of"].get(mutant.path) != digest:
        return {""}  # not traced, or the lines have moved since
    if mutant.defines is None:
        lines = found["lines"].get(mutant.path, {})
        return {test for n in mutant.statement for test in lines.get(str(n), [])}
    return {
        test
        for module in users
        for line, tests in found["lines"].get(module, {}).items()
        if int(line) in users[module]
        for test in tests
    }


def plan(
    mutant: Mutant, records: dict[str, Record], sources: dict[str, bytes]
) -> list[Run]:
    """Choose and order the tests for one mutant."""
    digest, paths = zlib.crc32(sources[mutant.path]), {mutant.path}
    if mutant.defines:
        named = re.compile(rf"\b({'|'.join(mutant.defines)})\b".encode())
        paths |= {path for path, text in sources.items() if named.search(text)}
    users = {path: function_lines(sources[path]) for path in paths}
    hits = {f: covering(mutant, r, users, digest) for f, r in records.items()}
    # A constant may also be read by a test itself, or only by way of other constants.
    unsure = mutant.defines is not None and not any(hits.values())
    files = [f for f in records if hits[f] or unsure or (mutant.defines and f in users)]
    # A subprocess that its test kills leaves no record of its lines.
    files = files or [f for f in records if b"Popen(" in sources[f]]
    seconds = {t: s for f in files for t, s in records[f].get("seconds", {}).items()}
    # A file's tests stay together, or its fixtures would be made again and again.
    tests = {f: sorted(hits[f] - {""}, key=lambda t: (seconds[t], t)) for f in files}
    cost = {f: sum(seconds[t] for t in tests[f]) / (len(tests[f]) or 1) for f in files}
    files.sort(key=lambda f: (not tests[f], distance(mutant.path, f), cost[f]))
    first = [test for f in files for test in tests[f]]
    skip = {test for f in files for test in records[f].get("failed", [])}
    if len(files) <= FIRST_FILES:
        return [Run(files, first, skip, mutated=True)] if files else []
    head, rest = files[:FIRST_FILES], files[FIRST_FILES:]
    done = {test for f in head for test in tests[f]}
    return [
        Run(head, first, skip, only_first=bool(done), mutated=True),
        Run(files if done else rest, first, skip | done, mutated=True),
    ]


def baseline(
    pool: ProcessPoolExecutor,
    files: list[str],
    sources: dict[str, bytes],
    args: argparse.Namespace,
) -> dict[str, Record]:
    """Run the unmutated test files that need it; return the records of those usable."""
    cache, digests = args.coverage, {p: zlib.crc32(s) for p, s in sources.items()}
    records = json.loads(cache.read_text()) if cache and cache.exists() else {}
    shared = [p for p in digests if not Path(p).name.startswith("test_")]
    shared = [p for p in shared if p.startswith((f"{PACKAGE}/", "tests/"))]

    def is_due(file: str) -> bool:
        then = records.get(file, {}).get("of", {})
        if records.get(file, {}).get("broken"):
            return True
        watched = [file] if args.no_check else [file, *shared]
        return any(then.get(path) != digests[path] for path in watched)

    due = [f for f in files if is_due(f)] if cache or not args.no_check else []
    print(f"Running {len(due)} of {len(files)} test files unmutated", flush=True)
    jobs = {pool.submit(record, f, bool(cache), 5 * args.timeout): f for f in due}
    for job in as_completed(jobs):
        records[jobs[job]] = job.result() | {"of": digests}
    if cache and due:
        (partial := Path(f"{cache}.{os.getpid()}")).write_text(json.dumps(records))
        partial.replace(cache)
    records = {file: records.get(file, {}) for file in files}
    for file, found in records.items():
        for name in [file] if found.get("broken") else found.get("failed", []):
            print(f"Left out, as it fails unmutated: {name}", flush=True)
    return {file: r for file, r in records.items() if not r.get("broken")}


def describe(mutant: Mutant, source: bytes) -> str:
    """Return a mutant's id, which starts with its file and line, and the change."""
    old, new = (s.splitlines()[mutant.line - 1] for s in (source, mutant.apply(source)))
    return f"{mutant.id}\n  - {old.decode().strip()}\n  + {new.decode().strip()}"


def measure(
    mutants: list[Mutant],
    files: list[str],
    sources: dict[str, bytes],
    snapshot: Path,
    args: argparse.Namespace,
) -> None:
    """Try each mutant, and print its fate and then the survival rate."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for name in ("MNE_SLEEPEVENTS_TEST_DOWNLOAD", "PYTEST_ADDOPTS"):
        os.environ.pop(name, None)
    os.environ["MNE_SLEEPEVENTS_TEST_DATA"] = str(snapshot.with_name("absent"))
    os.environ.update(MPLBACKEND="Agg", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    for module in SLOW_IMPORTS.split():
        importlib.import_module(module)
    gc.freeze()  # or each fork would copy the libraries' pages to search them
    pool = ProcessPoolExecutor(args.jobs, FORK, enter_copy, (snapshot,))
    try:
        if not (records := baseline(pool, files, sources, args)):
            sys.exit("None of the test files runs without a mutant.")
        jobs, survived = {}, 0
        for mutant in mutants:
            runs = plan(mutant, records, sources)
            jobs[pool.submit(try_mutant, mutant, runs, args.timeout)] = mutant, runs
        for job in as_completed(jobs):
            (mutant, runs), (killer, seconds) = jobs[job], job.result()
            survived += not killer
            fate = f"killed by {killer}" if killer else "SURVIVED"
            fate += f" ({seconds:.1f} s)" if runs else " (no test executes it)"
            print(f"{describe(mutant, sources[mutant.path])}\n  {fate}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"{survived} of {len(mutants)} survived: {survived / len(mutants):.1%}")


def main() -> None:
    """Read the command line, draw the mutants, and list or try them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("paths", nargs="*", type=Path, default=[ROOT / PACKAGE], help="what to mutate")
    add("--count", type=int, default=40, help="how many mutants to draw")
    add("--seed", type=int, default=1)
    add("--tests", nargs="+", type=Path, default=[ROOT / "tests", ROOT / PACKAGE])
    add("--jobs", type=int, default=2)
    add("--list", action="store_true", help="print the mutants and run nothing")
    add("--only", nargs="+", metavar="ID", help="these mutants, in place of a draw")
    add("--coverage", type=Path, metavar="FILE", help="keeps which test runs each line")
    add("--no-check", action="store_true", help="trust that the unmutated tests pass")
    add("--timeout", type=float, default=90.0, help="seconds that one test may take")
    args = parser.parse_args()

    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    listed = subprocess.check_output(command, cwd=ROOT, text=True).split("\0")
    names = sorted({name for name in listed if (ROOT / name).is_file()})
    sources = {n: (ROOT / n).read_bytes() for n in names if n.endswith(".py")}

    def under(paths: list[Path]) -> list[str]:
        if missing := [str(path) for path in paths if not path.exists()]:
            parser.error(f"no such file or folder: {', '.join(missing)}")
        tops = [path.resolve() for path in paths]
        return [n for n in sources if any((ROOT / n).is_relative_to(t) for t in tops)]

    paths = [ROOT / i.split(":")[0] for i in args.only] if args.only else args.paths
    sites = [m for name in under(paths) for m in find_mutants(name, sources[name])]
    if args.only:
        mutants = [mutant for mutant in sites if mutant.id in args.only]
        if unknown := set(args.only) - {mutant.id for mutant in mutants}:
            parser.error(f"no such mutant; has its line moved? {' '.join(unknown)}")
    else:
        mutants = random.Random(args.seed).sample(sites, min(args.count, len(sites)))
    files = [
        name
        for name in under(args.tests)
        if Path(name).name.startswith("test_") or b">>> " in sources[name]
    ]
    if not mutants or not files:
        parser.error("there is nothing to mutate, or no test to run")
    print(f"{len(mutants)} of {len(sites)} possible mutants", flush=True)
    if args.list:
        print(*(describe(mutant, sources[mutant.path]) for mutant in mutants), sep="\n")
        return
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        snapshot = Path(folder).resolve() / "snapshot"
        for name in names:
            (snapshot / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, snapshot / name)
        measure(mutants, files, sources, snapshot, args)


if __name__ == "__main__":
    main()
