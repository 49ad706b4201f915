"""Reading an annotation's description, without what file formats add to it."""

from collections.abc import Sequence

import mne
import numpy as np

CUTS = ("boundary", "new segment")  # where EEGLAB and BrainVision join data
JOINS = ("edge", "bad boundary", "bad_acq", *CUTS)
BAD = ("bad", *JOINS)


def strip_prefix(text: str) -> str:
    """Remove BrainVision's marker type, and the channel that MNE appends in EDF.

    >>> strip_prefix("Comment/BAD_artifact"), strip_prefix("Sleep stage W@@C3-A2")
    ('BAD_artifact', 'Sleep stage W')
    """
    while text[:8].lower() == "comment/":  # each export adds one
        text = text[8:]
    return text.partition("@@")[0].strip()


def starts_with(texts: Sequence[str], starts: tuple[str, ...]) -> np.ndarray:
    """Tell which descriptions start with one of these words, in any letter case."""
    known = {text: strip_prefix(text).lower().startswith(starts) for text in set(texts)}
    return np.fromiter(map(known.get, texts), bool, len(texts))


def is_bad(annotations: mne.Annotations) -> np.ndarray:
    """Tell which annotations mark a bad span, or a point where data were joined."""
    return starts_with(annotations.description.tolist(), BAD)
