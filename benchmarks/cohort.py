"""Time per night and peak memory of the command, for 10 and for 100 short nights.

Run ``python benchmarks/cohort.py`` on Linux or macOS; it takes some ten minutes. The
nights are simulated, and each row is one run of the command with one worker.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

NIGHT_S = 600.0
RSS_BYTES = 1 if sys.platform == "darwin" else 1024


def simulate(folder: Path, count: int) -> None:
    """Write the nights, each different from the others."""
    from mne_sleepevents.datasets import simulate_night

    for seed in range(count):
        raw, _ = simulate_night(NIGHT_S, seed=seed)
        raw.save(folder / f"night{seed:04d}_raw.fif", verbose="error")


def measure(arguments: list[str]) -> tuple[float, float]:
    """Return the CPU seconds of all processes, and the peak MB of the largest."""
    command = [sys.executable, "-m", "mne_sleepevents", "run", *arguments]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * RSS_BYTES / 1e6


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--simulate", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.simulate:
        simulate(args.simulate, max(args.nights))
        return
    with tempfile.TemporaryDirectory() as scratch:
        # A child's peak memory starts from its parent's, so this one must stay small.
        subprocess.run(
            [sys.executable, *sys.argv, "--simulate", scratch],
            check=True,
        )
        files = sorted(map(str, Path(scratch).glob("*.fif")))
        print("| run | nights | CPU s per night | peak MB |")
        print("| --- | ---: | ---: | ---: |")
        for name, folder, flags in [
            ("with reports", "full", []),
            ("`--no-report`", "bare", ["--no-report"]),
            ("repeated, all finished", "full", []),
        ]:
            for count in args.nights:
                out = f"{scratch}/{folder}{count}"
                seconds, peak = measure([*files[:count], "--out", out, *flags])
                row = f"| {name} | {count} | {seconds / count:.2f} | {peak:.0f} |"
                print(row, flush=True)


if __name__ == "__main__":
    main()
