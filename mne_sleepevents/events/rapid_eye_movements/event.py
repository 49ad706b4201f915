"""What the shared code needs to know about rapid eye movements."""

from ..base import EventType, PlotStyle
from . import conjugate

RAPID_EYE_MOVEMENT = EventType(
    description="rapid_eye_movement",
    detector="detect_rapid_eye_movements",
    style=PlotStyle(
        "Rapid eye movements",
        "#cc79a7",
        average_s=(-0.5, 1.0),
        inverted_if=("direction", ("left", "negative")),
    ),
    region="eyes",
    stages=("R",),
    methods={"conjugate": conjugate.METHOD},
    measure=lambda eyes, spans, options: conjugate.measure(eyes, spans),
    signature=("rise_time_s",),
)
