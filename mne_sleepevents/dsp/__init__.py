"""Signal processing on plain arrays; nothing here knows of MNE or of sleep."""
