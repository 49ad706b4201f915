"""Hypnograms that are stored as MNE's annotations."""

from pathlib import Path

import mne

from ...hypnogram.rows import HypnogramError, ScoringRows


def read_fif(path: Path) -> ScoringRows:
    """Read the annotations of a FIF file, with their extras."""
    try:
        with mne.use_log_level("error"):  # MNE warns about unusual file names
            annotations = mne.read_annotations(path)
    except Exception as error:  # a damaged file can make MNE raise any exception
        raise HypnogramError(
            f"MNE finds no annotations in it ({error}). Save them with "
            "Annotations.save, under a name that ends in -annot.fif."
        ) from error
    return ScoringRows.from_annotations(annotations)
