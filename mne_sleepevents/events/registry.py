"""The types of event. To add one, give it a folder and list it here."""

from collections.abc import Iterable
from dataclasses import replace

from ..hypnogram.stage_names import letters_and_digits
from .base import SCORE, EventType, PlotStyle
from .k_complexes.event import K_COMPLEX
from .rapid_eye_movements.event import RAPID_EYE_MOVEMENT
from .slow_eye_movements.event import SLOW_EYE_MOVEMENT
from .slow_waves.event import SLOW_WAVE
from .spindles.event import SPINDLE

EVENTS = {
    event.description: event
    for event in (SPINDLE, K_COMPLEX, SLOW_WAVE, SLOW_EYE_MOVEMENT, RAPID_EYE_MOVEMENT)
}
# Every name that a user can ask for, with its event and its subband, if it has one.
NAMES: dict[str, tuple[EventType, str | None]] = {
    f"{name}/{word}" if word else name: (event, word)
    for name, event in EVENTS.items()
    for word in (None, *event.subbands)
}


def event_of(description: str, measures: Iterable[str] = ()) -> EventType | None:
    """Return the type of some annotations, or None if they are not ours.

    An exact description decides first, then the names of the measures, and then a
    description that contains the name of an event.

    >>> event_of("Fast spindles").description, event_of("arousal")
    ('spindle', None)
    """
    if description in NAMES:
        return NAMES[description][0]
    measures = set(measures)
    by_measures = [e for e in EVENTS.values() if measures >= {*e.signature, "method"}]
    by_name = [
        e
        for e in EVENTS.values()
        if letters_and_digits(e.description) in letters_and_digits(description)
    ]
    # Several events have a score, so it decides only where no other measure does.
    return max(
        by_measures or by_name,
        key=lambda e: len({*e.signature} - {SCORE}),
        default=None,
    )


def style_of(description: str) -> PlotStyle:
    """Return how annotations are plotted; other descriptions keep their own name."""
    if description in NAMES:
        own, word = NAMES[description]
        if word is None:
            return own.style
        subband = own.subbands[word]
        return replace(own.style, name=subband.name, colour=subband.colour)
    if event := event_of(description):
        return replace(event.style, name=description)
    return PlotStyle(description, "#777777")


def rank(description: str) -> tuple[int, str]:
    """Return the sort key of a description: ours first, in the order above."""
    event = event_of(description)
    return list(EVENTS.values()).index(event) if event else len(EVENTS), description
