"""What the subcommands share: exit statuses, and lines for the user."""

import sys

SOME_FAILED, NOT_STARTED, INTERRUPTED = 1, 2, 130


def say(line: str) -> None:
    """Print progress or a warning to stderr. The results go to stdout."""
    print(line, file=sys.stderr, flush=True)
