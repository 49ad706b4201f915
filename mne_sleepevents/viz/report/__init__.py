"""The HTML report of a night."""
