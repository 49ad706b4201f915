"""What a method of staging declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..io.paths import PathLike
from .trained.stager import Stager

Model: TypeAlias = Stager | PathLike | None
Staged: TypeAlias = tuple[list[str], list[dict[str, Any]]]  # labels, and measures


@dataclass(frozen=True)
class StagingMethod:
    """A way of staging.

    Attributes
    ----------
    stage : callable
        Takes the Recording, the EEG channels, the EOG and the EMG, the epochs, the
        model and its keyword-only options, and returns each epoch's label and measures.
    citation : str
        Its paper, or that of its training data.
    """

    stage: Callable[..., Staged]
    citation: str
