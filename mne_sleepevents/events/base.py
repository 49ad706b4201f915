"""What an event, and a method of finding it, declare about themselves.

The shared code asks these entries, and names no event or method.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from ..dsp import spans as sp
from ..dsp.filters import Band
from ..recording.requirements import SignalRequirements

Options: TypeAlias = Mapping[str, Any]
Measures: TypeAlias = dict[str, np.ndarray]

SCORE = "score"


@dataclass(frozen=True)
class Detections:
    """Events with their scores, which are on the scale of the method's threshold.

    A score is the method's judgement, and no measure: marks made by hand have none.
    """

    spans: sp.Spans
    score: np.ndarray

    def where(self, index: np.ndarray) -> "Detections":
        """Return some of them."""
        return Detections(self.spans[index], self.score[index])


@dataclass(frozen=True)
class Method:
    """A way of finding an event.

    Attributes
    ----------
    detect : callable
        Takes a Trace (for the eyes: Eyes) and its keyword-only options, and returns
        spans in seconds, or Detections.
    needs : callable
        Given the options, says what the signal must be like.
    citation : str | None
        Its paper; None for a method of our own.
    limits : dict
        The lowest and the highest value of those options that have limits.
    fitted : tuple of str
        The options that ``calibrate`` fits by default.
    resolve : callable
        Given the Trace and the options, returns them as they were applied to it.
    """

    detect: Callable[..., sp.Spans | Detections]
    requirements: Callable[[Options], SignalRequirements]
    citation: str | None = None
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fitted: tuple[str, ...] = ("threshold",)
    resolve: Callable[[Any, Options], Options] = lambda view, options: options


@dataclass(frozen=True)
class PlotStyle:
    """How an event is shown.

    Attributes
    ----------
    name : str
        In the plural, as in a heading.
    colour : str
        One of Okabe and Ito's, which stay apart for colour-blind readers.
    sample_s : float
        How much signal is shown around one event.
    average_s : (float, float) | None
        The window of its mean waveform; None if events have no moment to align on.
    trough_band : (float, float) | None
        The band on whose deepest trough events are aligned; None for their onset.
    turned : (str, tuple of str) | None
        A measure, and its values for which an event is turned over before averaging.
    """

    name: str
    colour: str
    sample_s: float = 8.0
    average_s: tuple[float, float] | None = None
    trough_band: Band | None = None
    turned: tuple[str, tuple[str, ...]] | None = None


@dataclass(frozen=True)
class Subband:
    """A named band of an event, such as that of slow spindles, and how it is shown."""

    band: Band
    name: str
    colour: str


@dataclass(frozen=True)
class EventType:
    """A kind of event.

    Attributes
    ----------
    description : str
        The text of its annotations.
    detector : str
        The name of its public function.
    style : PlotStyle
        Its name and colour, and how it is plotted.
    region : str
        Where it is sought: ``"central"`` or ``"frontal"`` EEG, or the ``"eyes"``.
    stages : tuple of str
        The stages that are searched by default.
    methods : dict
        The default first.
    measure : callable
        Given the Trace, the spans and the options, returns an array per measure.
    signature : tuple of str
        Measures by which its events are known after they have been renamed.
    anchors : dict
        The measures that hold its points in time, such as ``"peak"``, from the onset.
    has_polarity : bool
        Whether other events are found in a signal that is upside down.
    merge : callable | None
        Joins events into trains, if they form any: see ``slow_waves.trains``.
    check : callable
        Raises for options that no method of this event can work with.
    scored_by : str
        How ``calibrate`` counts agreement by default.
    coupling : str | None
        ``"amplitude_event"`` if the phase is read at its peak, as for a spindle;
        ``"phase_event"`` if it is a slow wave.
    subbands : dict
        The words that ``band`` takes. Their events are described as ``event/word``.
    is_episode : bool
        Whether it can outlast a stage, so that its part in the searched stages counts.
    """

    description: str
    detector: str
    style: PlotStyle
    region: Literal["central", "frontal", "eyes"]
    stages: tuple[str, ...]
    methods: Mapping[str, Method]
    measure: Callable[[Any, sp.Spans, Options], Measures]
    signature: tuple[str, ...]
    anchors: Mapping[str, str] = field(default_factory=dict)
    has_polarity: bool = False
    merge: Callable[..., tuple[sp.Spans, Measures]] | None = None
    check: Callable[[Options], None] = lambda options: None
    scored_by: str = "event"
    coupling: Literal["amplitude_event", "phase_event"] | None = None
    subbands: Mapping[str, Subband] = field(default_factory=dict)
    is_episode: bool = False

    @property
    def is_of_eyes(self) -> bool:
        """Whether it lies in the EOG, whose channels are searched together."""
        return self.region == "eyes"
