from . import datasets as datasets
from ._version import __version__ as __version__
from .analysis.event_agreement import score_events as score_events
from .analysis.sleep_statistics import sleep_statistics as sleep_statistics
from .analysis.stage_agreement import score_stages as score_stages
from .hypnogram.timeline import stage_labels as stage_labels
from .recording.clock import add_annotations as add_annotations
