"""Changes to annotations: scoring, adding, deleting, measuring and updating."""
