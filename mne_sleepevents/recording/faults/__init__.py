"""Checks for what can be wrong with a signal, with one file for each cause."""
