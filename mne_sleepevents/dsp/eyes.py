"""The EOG in the form that the eye-movement methods take."""

from dataclasses import dataclass

from . import spans as sp
from .trace import Trace


@dataclass(frozen=True)
class Eyes:
    """The horizontal EOG, and what the two eyes' channels have in common.

    An eye movement is in opposite phase in the two channels, so it is larger in their
    difference. Blinks and EEG are in phase, so they are larger in the sum.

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
    def from_traces(cls, *traces: Trace) -> "Eyes":
        """Combine the left and the right EOG, or take one horizontal EOG."""
        if len(traces) == 1:
            return cls(traces[0], None)
        left, right = traces

        def combine() -> Eyes:
            clean = sp.intersection(left.clean, right.clean)
            horizontal = Trace(right.data - left.data, left.sfreq, clean)
            common = Trace(right.data + left.data, left.sfreq, clean)
            return cls(horizontal, common)

        return left.shared(("eyes", right), combine)

    @property
    def clean(self) -> sp.Spans:
        """The stretches that are clean in every channel."""
        return self.horizontal.clean
