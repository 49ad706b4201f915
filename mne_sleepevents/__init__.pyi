from . import datasets as datasets
from ._version import __version__ as __version__
from .analysis.event_agreement import score_events as score_events
from .hypnogram.timeline import stage_labels as stage_labels
from .recording.clock import add_annotations as add_annotations
