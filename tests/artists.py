"""Reading back what a plot has drawn, without rendering it."""

from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from mne_sleepevents.events.registry import event_of
from mne_sleepevents.night.runs import Run


def new_axes(**keywords):
    return Figure().add_subplot(**keywords)


def strings(texts):
    return [text.get_text() for text in texts]


def legend_of(ax):
    return strings(ax.get_legend().get_texts())


def y_ticks(ax):
    """Map the position of each tick on the y axis to its label."""
    positions = np.round(ax.get_yticks(), 6).tolist()
    return dict(zip(positions, strings(ax.get_yticklabels()), strict=True))


def rectangles(collection):
    """Return the left, right, bottom and top of each bar."""
    boxes = [path.get_extents() for path in collection.get_paths()]
    return np.array([[box.x0, box.x1, box.y0, box.y1] for box in boxes])


def colour_name(colour):
    """Name a colour as a reader would."""
    red, green, blue = rgb = np.array(to_rgb(np.squeeze(colour).tolist()))
    if np.ptp(rgb) < 0.05:
        return "black" if red < 0.2 else "white" if red > 0.95 else "grey"
    if red == rgb.max():
        return "orange" if green > blue + 0.2 else "red"
    return "blue" if blue > green else "green"


def has_open_frame(ax):
    visible = {side for side, spine in ax.spines.items() if spine.get_visible()}
    return visible == {"left", "bottom"}


def empty_reason(ax):
    """Return the text that stands in place of a plot."""
    assert not ax.axison
    (text,) = strings(ax.texts)
    return text


def overlapping(boxes):
    """Return the pairs of boxes that share more than a pixel in both directions."""
    return [
        (a, b)
        for a, b in combinations(boxes, 2)
        if np.all(np.minimum(a[1], b[1]) - np.maximum(a[0], b[0]) > 1)
    ]


def run_of(description, onsets, duration=1.0, **measures):
    """Make the run of some events on C3, without a recording."""
    columns = {"onset_s": np.array(onsets, float), "duration_s": duration}
    rows = pd.DataFrame(columns | measures)
    return Run(description, "C3", event_of(description), (), rows)
