"""What events are called in headings."""

_EVENT_NAMES = {
    "spindle": "Spindles",
    "k_complex": "K-complexes",
    "slow_wave": "Slow waves",
    "slow_eye_movement": "Slow eye movements",
    "rapid_eye_movement": "Rapid eye movements",
}


def event_name(description: str) -> str:
    """Return the heading for a kind of event."""
    return _EVENT_NAMES.get(description, description)
