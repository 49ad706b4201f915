"""A simulated night: stages, a background for each, and events on top of it."""

from .night import simulate_night

__all__ = ["simulate_night"]
