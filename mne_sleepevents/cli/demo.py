"""``mne-sleepevents demo``: a simulated night and its report."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

from .console import say


def add_to(commands: Any, duration: float) -> None:
    """Add the subcommand. ``duration`` is the length of its night in seconds."""
    demo = commands.add_parser(
        "demo",
        help="analyse a simulated night and write its report",
        description="Analyse a simulated night and write its report. It needs no "
        "network and replaces no file.",
        allow_abbrev=False,
    )
    demo.add_argument(
        "--out",
        metavar="DIR",
        help="the folder for the report (default: a new temporary one)",
    )
    demo.set_defaults(function=lambda args: _demo(args.out, duration))


def _demo(out: str | None, duration: float) -> int:
    from .._messages import collect_warnings
    from ..analysis.night_tables import NightTables
    from ..datasets.simulate.night import simulate_night
    from ..events.registry import style_of
    from ..io.paths import atomic_write
    from ..pipeline import Plan
    from ..recording.recording import Recording
    from ..viz.report.build import build_report

    folder = Path(out or tempfile.mkdtemp(prefix="mne-sleepevents-")).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    print(
        f"A simulated night of {duration / 3600:g} h: not a person's recording, and no "
        "test of accuracy.\n",
        flush=True,
    )
    with collect_warnings() as warnings:
        raw, _ = simulate_night(duration)
        tables = NightTables(Plan.from_arguments().run(Recording(raw))).compute()
    statistics = tables.statistics
    shares = [f"{s} {statistics[f'{s}_percent']:.0f}%" for s in ("N1", "N2", "N3", "R")]
    print(f"Sleep: {statistics['total_sleep_min']:.0f} min ({', '.join(shares)})\n")
    print(f"{'Event':21}{'Channel':15}{'Stage':6}{'Count':>6}{'Per minute':>12}")
    for row in tables.summary.to_dict("records"):
        print(
            f"{style_of(row['event']).name:21}{row['channel']:15}{row['stage']:6}"
            f"{row['count']:6}{row['density_per_min']:12.2f}",
            flush=True,
        )
    for message in warnings:
        say(f"warning: {message}")
    report = build_report(tables, "A simulated night", warnings)
    numbered = (f"demo-report-{number}.html" for number in itertools.count(2))
    names = itertools.chain(["demo-report.html"], numbered)
    path = next(folder / name for name in names if not (folder / name).exists())
    with atomic_write(path, overwrite=False) as scratch:
        report.save(scratch, open_browser=False, verbose="error")
    print(f"\nReport: {path.absolute()}")
    return 0
