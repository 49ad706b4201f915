"""MNE's Annotations: their clock, their descriptions, and how they were made."""
