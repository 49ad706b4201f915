"""Save the tutorials' figures, with MNE's browser in a shape that suits a page."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.backend_bases import ResizeEvent
from sphinx_gallery.scrapers import matplotlib_scraper

_BROWSER_INCHES = (9.0, 3.8)


def scrape(block: Any, variables: Any, settings: Any) -> str:
    """Do as sphinx-gallery does, but flatten a browser, which opens as a square."""
    for figure in map(plt.figure, plt.get_fignums()):
        if type(figure).__name__ == "MNEBrowseFigure":
            figure.set_size_inches(_BROWSER_INCHES)
            # On a resize the browser lays its axes out again.
            figure.canvas.callbacks.process(
                "resize_event", ResizeEvent("resize_event", figure.canvas)
            )
    return matplotlib_scraper(block, variables, settings)
