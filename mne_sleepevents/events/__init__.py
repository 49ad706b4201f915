"""The detectors: one folder per event, one file per method."""
