"""The public tables, one file for each."""
