"""Slow and rapid eye movements."""
