"""Signal processing on plain arrays. Nothing here depends on MNE."""
