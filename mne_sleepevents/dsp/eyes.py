"""The EOG as the eye-movement methods see it."""

from dataclasses import dataclass

import numpy as np

from . import spans as sp
from .trace import Trace


@dataclass(frozen=True)
class Eyes:
    """The horizontal EOG, and what the two eyes' channels have in common.

    A movement in opposite phase is larger in the difference of the channels than in
    their sum; a blink or EEG, being in phase, is larger in the sum.

    Attributes
    ----------
    horizontal : Trace
        Right minus left, or the one horizontal channel.
    common : Trace | None
        Right plus left; None with one channel.
    """

    horizontal: Trace
    common: Trace | None

    @classmethod
    def of(cls, *traces: Trace) -> "Eyes":
        """Combine the left and the right EOG, or take one horizontal EOG."""
        if len(traces) == 1:
            return cls(traces[0], None)
        left, right = traces

        def combine() -> Eyes:
            clean = sp.intersection(left.clean, right.clean)
            difference, total = (
                Trace(operation(right.data, left.data), left.sfreq, clean)
                for operation in (np.subtract, np.add)
            )
            return cls(difference, total)

        return left.shared(("eyes", right), combine)

    @property
    def clean(self) -> sp.Spans:
        """The stretches that are clean in every channel."""
        return self.horizontal.clean
