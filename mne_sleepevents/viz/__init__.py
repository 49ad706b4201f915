"""Plots of stages and events, and the report of a night."""

import lazy_loader

# Matplotlib is imported only when the first plot is used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
