"""Values on a head seen from above: a smooth map, or a disc for each electrode."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import Circle, Ellipse
from scipy.spatial import Delaunay, KDTree, QhullError

from ..channels.positions import position_of, usual_positions
from . import style

HEAD = 0.095  # the outline's radius; MNE expects metres
_RIM_RAD = np.deg2rad(108)  # from the vertex, so that Fpz, T7 and Oz lie well inside
_OUTERMOST = 0.92  # of the head's radius, as are the next four
# No colour lies further from an electrode. The 10-20 system leaves gaps of up to 0.3.
_REACH = 0.34
_OFF_MIDLINE = 0.15
_DISC, _SMALLEST_NAMED_DISC = 0.15, 0.1
_FEWEST_INTERPOLATED = 8
_FEWEST_FOR_SPHERE = 12
_HEAD_RADII_M = (0.05, 0.13)
_USUAL_CENTRE_M = np.array([0.0, 0.0, 0.04])  # above the line between the ears
_PIXELS = 200


def flatten(info: mne.Info, positions: Mapping[str, np.ndarray]) -> np.ndarray:
    """Project positions into the outline, by their angle from the vertex."""
    eeg = (info["chs"][i] for i in mne.pick_types(info, eeg=True, exclude=()))
    known = [p for ch in eeg if (p := position_of(ch)) is not None]
    centre = _centre(np.array(known or list(usual_positions().values())))
    x, y, z = (np.array(list(positions.values())) - centre).T
    radii = np.arctan2(np.hypot(x, y), z) / _RIM_RAD
    radii *= HEAD / max(radii.max() / _OUTERMOST, 1)
    angles = np.arctan2(y, x)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _centre(points: np.ndarray) -> np.ndarray:
    """Return the centre of the sphere that fits a montage."""
    if len(points) < _FEWEST_FOR_SPHERE:
        return _USUAL_CENTRE_M
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, np.sum(points**2, axis=1), rcond=None)[0][:3]
    radius = np.linalg.norm(points - centre, axis=1).mean()
    return centre if _HEAD_RADII_M[0] < radius < _HEAD_RADII_M[1] else _USUAL_CENTRE_M


def can_interpolate(places: np.ndarray) -> bool:
    """Tell whether electrodes lie on both sides, without wide gaps between them."""
    x = places[:, 0] / HEAD
    if len(places) < _FEWEST_INTERPOLATED or min(-x.min(), x.max()) < _OFF_MIDLINE:
        return False
    try:
        triangles = places[Delaunay(places).simplices]
    except QhullError:  # all in one line
        return False
    gaps = KDTree(places).query(triangles.mean(axis=1))[0]
    return bool(np.mean(gaps > _REACH * HEAD) < 0.1)


def draw_map(
    ax: Axes, places: np.ndarray, values: np.ndarray, cmap: Colormap, norm: Normalize
) -> ScalarMappable:
    """Interpolate, within the head and near electrodes only."""
    image, _ = mne.viz.plot_topomap(
        values,
        places,
        axes=ax,
        cmap=cmap,
        vlim=(norm.vmin, norm.vmax),
        contours=0,
        sensors="k.",
        extrapolate="head",
        sphere=(0.0, 0.0, 0.0, HEAD),
        res=_PIXELS,
        show=False,
    )
    left, right, low, high = image.get_extent()
    x, y = np.meshgrid(
        np.linspace(left, right, _PIXELS), np.linspace(low, high, _PIXELS)
    )
    is_far = KDTree(places).query(np.dstack([x, y]))[0] > _REACH * HEAD
    image.set_data(
        np.ma.masked_where(is_far | (np.hypot(x, y) > HEAD), image.get_array())
    )
    return image


def draw_discs(
    ax: Axes,
    places: np.ndarray,
    values: np.ndarray,
    names: list[str],
    cmap: Colormap,
    norm: Normalize,
) -> ScalarMappable:
    """Draw a disc for each electrode, with its name if there is room."""
    nearest = KDTree(places).query(places, k=2)[0][:, 1].min()
    radius = np.clip(0.48 * nearest / HEAD, 0.03, _DISC)
    size = 2 * radius * HEAD
    discs = EllipseCollection(
        size,
        size,
        0,
        units="xy",
        offsets=places,
        offset_transform=ax.transData,
        array=values,
        cmap=cmap,
        norm=norm,
        edgecolor=style.INK,
        linewidth=0.5,
    )
    ax.add_collection(discs)
    for (x, y), name, value in zip(places, names, values, strict=True):
        if radius >= _SMALLEST_NAMED_DISC:
            is_light = np.dot(cmap(norm(value))[:3], (0.3, 0.6, 0.1)) > 0.5
            colour = style.INK if is_light else "white"
            short = name.removeprefix("EEG ").partition("-")[0][:4]
            ax.text(
                x, y, style.plain(short), c=colour, ha="center", va="center", size=8
            )
    line: dict[str, Any] = {"fill": False, "edgecolor": style.INK}
    ax.add_patch(Circle((0, 0), HEAD, **line))
    for side in (-1, 1):
        ax.add_patch(Ellipse((side * 1.05 * HEAD, 0), 0.1 * HEAD, 0.35 * HEAD, **line))
    nose = HEAD * np.array([[-0.17, 0, 0.17], [0.985, 1.15, 0.985]])
    ax.plot(*nose, color=style.INK, linewidth=1)
    limits = (-1.18 * HEAD, 1.18 * HEAD)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set_axis_off()
    return discs
