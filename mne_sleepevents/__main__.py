"""``python -m mne_sleepevents`` is the command ``mne-sleepevents``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
