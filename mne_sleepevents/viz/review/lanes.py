"""A lane is one trace of the page, with its channel and its unit."""

from dataclasses import dataclass

from ...channels.picks import Channel

# The kinds of lane. Each has its own filter (reader.py) and scale (page.py).
EEG, EOG, EMG, SIGMA, OTHER = "eeg", "eog", "emg", "sigma", "other"


@dataclass(frozen=True)
class Lane:
    """One trace of the page.

    Attributes
    ----------
    channel : Channel
    kind : str
        One of the kinds above. A ``SIGMA`` lane shows the sigma band of an EEG channel.
    factor : float
        Turns the Raw's values into microvolts, and is negative if the channel was
        recorded upside down. If the gain is not known, it gives a usual size instead.
    is_gain_known : bool
    """

    channel: Channel
    kind: str
    factor: float = 1e6
    is_gain_known: bool = True

    @property
    def name(self) -> str:
        """The label of the lane."""
        name = self.channel.name
        return f"Sigma ({name})" if self.kind == SIGMA else name
