"""What the shared code needs to know about slow eye movements."""

from ..base import EventType, PlotStyle
from . import energy_ratio

SLOW_EYE_MOVEMENT = EventType(
    description="slow_eye_movement",
    detector="detect_slow_eye_movements",
    style=PlotStyle("Slow eye movements", "#56b4e9", sample_s=30.0),
    region="eyes",
    stages=("W", "N1", "N2"),
    methods={"energy_ratio": energy_ratio.METHOD},
    measure=lambda eyes, spans, options: energy_ratio.measure(
        eyes, spans, options["weights"]
    ),
    signature=("score",),
    scored_by="epoch",
    is_episode=True,
)
