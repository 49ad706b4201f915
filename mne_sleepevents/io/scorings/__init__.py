"""Hypnogram files: a reader for each program's format, and the writer."""
