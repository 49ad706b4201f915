"""Comparing results with a scorer's, and fitting a detector to a scorer."""
