"""What a method requires of its input signal."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ..dsp.filters import Band

Gain: TypeAlias = Literal["criteria", "measures", "unused"]


class UnfitSignalError(ValueError):
    """The signal does not meet the requirements of the method."""


@dataclass(frozen=True)
class SignalRequirements:
    """What a method requires of its input signal.

    Attributes
    ----------
    task : str
        What is being done, for messages, such as ``"spindle detection"``.
    band : tuple of float
        The frequencies that must be in the signal, in Hz.
    gain : str
        How the method depends on true microvolts. ``"criteria"``: they decide what is
        found. ``"measures"``: only the reported amplitudes need them. ``"unused"``:
        nothing does.
    seconds : float
        How much clean signal is needed for a reliable result.
    highpass : float
        The highest high-pass cut-off that is accepted without a warning although it
        lies in the band, because most recordings have it.
    """

    task: str
    band: Band
    gain: Gain
    seconds: float = 0.0
    highpass: float = 0.0

    @property
    def uses_whole_signal(self) -> bool:
        """Whether the method uses the whole signal, as staging does, and not events."""
        return self.gain == "unused" and self.seconds > 0
