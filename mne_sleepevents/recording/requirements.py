"""What a method needs of a signal."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ..dsp.filters import Band

Gain: TypeAlias = Literal["criteria", "measures", "unused"]


class UnfitSignalError(ValueError):
    """The signal cannot carry what a method looks for."""


@dataclass(frozen=True)
class SignalRequirements:
    """What a method needs of a signal.

    Attributes
    ----------
    task : str
        What is being done, for messages, such as ``"spindle detection"``.
    band : tuple of float
        The frequencies that must be in the signal, in Hz.
    gain : str
        Whether microvolts are in the method's ``"criteria"``, only in its
        ``"measures"``, or ``"unused"``.
    seconds : float
        How much clean signal it takes for the result to be trusted.
    highpass : float
        A high-pass cut-off that is borne though it lies in the band, being the norm.
    """

    task: str
    band: Band
    gain: Gain
    seconds: float = 0.0
    highpass: float = 0.0

    @property
    def reads_background(self) -> bool:
        """Whether it judges all of the signal, as staging does, and seeks no event."""
        return self.gain == "unused" and self.seconds > 0
