"""MNE's Annotations: their time origin, descriptions and provenance."""
