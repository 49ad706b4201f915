"""Drawing values on a head seen from above, as a smooth map or as discs."""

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
from scipy.spatial.distance import pdist

from ..channels.positions import position_of, usual_positions
from . import style

HEAD_RADIUS_M = 0.095  # of the outline that is drawn; MNE expects metres
# The outline is at this angle from the vertex, so Fpz, T7 and Oz are well inside it.
_OUTLINE_ANGLE_RAD = np.deg2rad(108)

# These lengths are shares of the head's radius.
_OUTERMOST_ELECTRODE = 0.92
# The map has no colour further than this from an electrode. In the 10-20 system, no
# point is further than 0.3 from one.
_MAP_REACH = 0.34
_MIN_OFF_MIDLINE = 0.15  # an electrode this far out is on the left or the right side
_DISC_RADII = (0.03, 0.15)  # the smallest and the largest
_SMALLEST_LABELLED_DISC = 0.1

_MIN_TO_INTERPOLATE = 8  # electrodes
_MAX_WIDE_GAPS_SHARE = 0.1  # of the triangles between neighbouring electrodes
_MIN_TO_FIT_SPHERE = 12  # electrodes
_POSSIBLE_HEAD_RADII_M = (0.05, 0.13)
_USUAL_CENTRE_M = np.array([0.0, 0.0, 0.04])  # above the line between the ears
_MAP_PIXELS = 200  # along each side
_DISC_RADIUS_PER_SPACING = 0.48  # just under half, so that two discs do not touch
_MAX_LABEL_CHARACTERS = 4
_LUMINANCE_OF_RGB = (0.3, 0.6, 0.1)


def project(info: mne.Info, positions: Mapping[str, np.ndarray]) -> np.ndarray:
    """Project electrodes onto the plane; return x (right) and y (front) of each.

    The distance from the centre of the plot is proportional to the angle from the
    vertex. If an electrode would be outside the outline, all are moved inwards.
    """
    eeg = (info["chs"][i] for i in mne.pick_types(info, eeg=True, exclude=()))
    montage = [position for position in map(position_of, eeg) if position is not None]
    centre = _head_centre(np.array(montage or list(usual_positions().values())))
    x, y, z = (np.array(list(positions.values())) - centre).T
    radii = np.arctan2(np.hypot(x, y), z) / _OUTLINE_ANGLE_RAD
    radii *= HEAD_RADIUS_M / max(radii.max() / _OUTERMOST_ELECTRODE, 1)
    angles = np.arctan2(y, x)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _head_centre(points: np.ndarray) -> np.ndarray:
    """Return the centre of the sphere that fits the electrodes, if that is reliable."""
    if len(points) < _MIN_TO_FIT_SPHERE:
        return _USUAL_CENTRE_M
    # On a sphere with the centre c, |p|² = 2 p·c + constant, which is linear in c.
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, np.sum(points**2, axis=1), rcond=None)[0][:3]
    radius = np.linalg.norm(points - centre, axis=1).mean()
    smallest, largest = _POSSIBLE_HEAD_RADII_M
    return centre if smallest < radius < largest else _USUAL_CENTRE_M


def can_interpolate(points: np.ndarray) -> bool:
    """Return whether there are enough electrodes, on both sides and close together."""
    if len(points) < _MIN_TO_INTERPOLATE:
        return False
    x, _ = points.T / HEAD_RADIUS_M
    if min(-x.min(), x.max()) < _MIN_OFF_MIDLINE:
        return False
    try:
        triangles = points[Delaunay(points).simplices]
    except QhullError:  # all electrodes are on one line
        return False
    is_wide_gap = _is_out_of_reach(triangles.mean(axis=1), points)
    return bool(is_wide_gap.mean() < _MAX_WIDE_GAPS_SHARE)


def _is_out_of_reach(locations: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
    """Return which locations are too far from every electrode to be coloured."""
    distances, _ = KDTree(electrodes).query(locations)
    return distances > _MAP_REACH * HEAD_RADIUS_M


def draw_map(
    ax: Axes, points: np.ndarray, values: np.ndarray, cmap: Colormap, norm: Normalize
) -> ScalarMappable:
    """Draw an interpolated map, only inside the head and near the electrodes."""
    image, _ = mne.viz.plot_topomap(
        values,
        points,
        axes=ax,
        cmap=cmap,
        vlim=(norm.vmin, norm.vmax),
        contours=0,
        sensors="k.",
        extrapolate="head",
        sphere=HEAD_RADIUS_M,
        res=_MAP_PIXELS,
        show=False,
    )
    left, right, bottom, top = image.get_extent()
    x, y = np.meshgrid(
        np.linspace(left, right, _MAP_PIXELS), np.linspace(bottom, top, _MAP_PIXELS)
    )
    is_outside = np.hypot(x, y) > HEAD_RADIUS_M
    is_blank = is_outside | _is_out_of_reach(np.dstack([x, y]), points)
    image.set_data(np.ma.masked_where(is_blank, image.get_array()))
    return image


def draw_discs(
    ax: Axes,
    points: np.ndarray,
    values: np.ndarray,
    names: list[str],
    cmap: Colormap,
    norm: Normalize,
) -> ScalarMappable:
    """Draw a disc for each electrode, with its name if there is room."""
    spacing = pdist(points).min(initial=np.inf) / HEAD_RADIUS_M
    radius = np.clip(_DISC_RADIUS_PER_SPACING * spacing, *_DISC_RADII)
    diameter_m = 2 * radius * HEAD_RADIUS_M
    discs = EllipseCollection(
        widths=diameter_m,
        heights=diameter_m,
        angles=0,
        units="xy",
        offsets=points,
        offset_transform=ax.transData,
        array=values,
        cmap=cmap,
        norm=norm,
        edgecolor=style.INK,
        linewidth=style.HAIRLINE_PT,
    )
    ax.add_collection(discs)
    if radius >= _SMALLEST_LABELLED_DISC:
        for (x, y), name, value in zip(points, names, values, strict=True):
            *rgb, _alpha = cmap(norm(value))
            colour = style.INK if np.dot(rgb, _LUMINANCE_OF_RGB) > 0.5 else "white"
            electrode, _, _reference = name.removeprefix("EEG ").partition("-")
            label = style.escape(electrode[:_MAX_LABEL_CHARACTERS])
            ax.text(x, y, label, c=colour, ha="center", va="center", size=8)
    _draw_head(ax)
    return discs


def _draw_head(ax: Axes) -> None:
    """Draw the outline of a head, with its ears, and with the nose at the top."""
    radius = HEAD_RADIUS_M
    outline: dict[str, Any] = {"fill": False, "edgecolor": style.INK}
    ax.add_patch(Circle((0, 0), radius, **outline))
    ear_x, ear_width, ear_height = radius * np.array([1.05, 0.1, 0.35])
    for x in (-ear_x, ear_x):
        ax.add_patch(Ellipse((x, 0), ear_width, ear_height, **outline))
    nose = radius * np.array([[-0.17, 0, 0.17], [0.985, 1.15, 0.985]])
    ax.plot(*nose, color=style.INK, linewidth=1)
    limit = 1.18 * radius
    ax.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
    ax.set_axis_off()
