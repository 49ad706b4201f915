"""``mne-sleepevents review``: a cohort's night in the review window."""

import argparse
from pathlib import Path
from typing import Any

from .console import INTERRUPTED, say


def add_to(commands: Any) -> None:
    """Add the subcommand."""
    review = commands.add_parser(
        "review",
        help="check and correct an analysed night by eye",
        description="Open a night's stages and events in a window. Every edit is saved "
        "at once. When the window closes, the night's files and report and the "
        "cohort's tables are rebuilt. No later run replaces the corrections.",
        allow_abbrev=False,
    )
    review.add_argument("results", metavar="RESULTS", help="the folder of results")
    review.add_argument("night", metavar="NIGHT", help="its name, as in nights.csv")
    review.add_argument(
        "--recording",
        metavar="PATH",
        help="where the night's recording is, if it has been moved",
    )
    review.add_argument(
        "--picks",
        nargs="+",
        action="extend",
        metavar="CHANNEL",
        help="the EEG channels to show (default: those of the events, and a frontal, a "
        "central and an occipital one)",
    )
    review.set_defaults(function=_review)


def _review(args: argparse.Namespace) -> int:
    from ..cohort.review import review_night

    out = Path(args.results).expanduser().absolute()
    recording = Path(args.recording).expanduser() if args.recording else None
    try:
        print(review_night(out, args.night, recording, args.picks, say))
    except KeyboardInterrupt:
        say("Interrupted. The edits are saved. Repeat the command to continue.")
        return INTERRUPTED
    return 0
