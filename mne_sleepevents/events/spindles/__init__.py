"""Sleep spindles."""
