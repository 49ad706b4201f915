"""Slow waves."""
