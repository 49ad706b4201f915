"""Electrodes, discs and maps on the outline of a head."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from artists import colour_name, strings
from matplotlib.colors import Normalize

from mne_sleepevents.viz import scalp

HEAD = scalp.HEAD_RADIUS_M
CENTRE = np.array([0.0, 0.0, 0.04])  # of a usual head
GREYS = plt.get_cmap("gray")


def direction(from_vertex, azimuth):
    a, b = np.deg2rad([from_vertex, azimuth])
    return np.array([np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)])


def cap_of(n_electrodes, centre, radius):
    return np.array(
        [centre + radius * direction(8 * n, 100 * n) for n in range(n_electrodes)]
    )


def project(angles, centre=CENTRE, n_in_montage=1):
    info = mne.create_info(n_in_montage, 100.0, "eeg")
    for channel, position in zip(
        info["chs"], cap_of(n_in_montage, centre, 0.09), strict=True
    ):
        channel["loc"][:3] = position
    return (
        scalp.project(info, {str(a): centre + 0.09 * direction(*a) for a in angles})
        / HEAD
    )


def grid(xs, ys):
    return HEAD * np.array([(x, y) for x in xs for y in ys])


def test_the_distance_from_the_centre_is_the_angle_from_the_vertex():
    angles = [(0, 0), (54, 0), (81, 90), (27, 180)]
    expected = [[0, 0], [0.5, 0], [0, 0.75], [-0.25, 0]]
    np.testing.assert_allclose(project(angles), expected, atol=1e-9)
    np.testing.assert_allclose(
        project(angles, np.array([0.01, 0.02, 0.03]), 12), expected, atol=1e-9
    )


def test_a_low_electrode_moves_all_of_them_inside_the_outline():
    np.testing.assert_allclose(
        project([(120, 0), (60, 90)]), [[0.92, 0], [0, 0.46]], atol=1e-9
    )


@pytest.mark.parametrize(
    ("n_electrodes", "radius", "is_fitted"),
    [
        (12, 0.051, True),
        (12, 0.129, True),
        (12, 0.049, False),
        (12, 0.131, False),
        (11, 0.09, False),
    ],
)
def test_a_sphere_is_fitted_only_to_twelve_electrodes_on_a_real_head(
    n_electrodes, radius, is_fitted
):
    centre = np.array([0.01, 0.02, 0.03])
    found = scalp._head_centre(cap_of(n_electrodes, centre, radius))
    np.testing.assert_allclose(found, centre if is_fitted else CENTRE)


def test_interpolation_needs_eight_electrodes_on_both_sides():
    rows = [-0.3, -0.1, 0.1, 0.3]
    assert scalp.can_interpolate(grid([-0.16, 0.16], rows))
    assert not scalp.can_interpolate(grid([-0.16, 0.16], rows)[1:])
    assert not scalp.can_interpolate(grid([-0.14, 0.16], rows))
    assert not scalp.can_interpolate(grid([-0.16, 0.14], rows))
    assert not scalp.can_interpolate(grid(np.linspace(-0.8, 0.8, 9), [0]))


def test_interpolation_allows_wide_gaps_in_under_a_tenth_of_the_triangles():
    # The middle of half a square is 0.47 sides from its nearest corner.
    steps = np.arange(-1, 2)
    assert scalp.can_interpolate(grid(0.7 * steps, 0.7 * steps))
    assert not scalp.can_interpolate(grid(0.74 * steps, 0.74 * steps))
    for n_narrow, is_allowed in [(10, True), (8, False)]:
        columns = [*np.linspace(-0.9, -0.2, n_narrow + 1), 0.9]
        assert scalp.can_interpolate(grid(columns, [0, 0.2])) == is_allowed


def test_a_map_has_colour_only_near_electrodes_and_inside_the_head(ax):
    points = grid([-0.2, 0.2, 0.85], [-0.2, 0, 0.2])
    image = scalp.draw_map(ax, points, points[:, 0] / HEAD, GREYS, Normalize(-1, 2))
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    x, y = np.meshgrid(
        np.linspace(left, right, len(values)), np.linspace(bottom, top, len(values))
    )
    nearest = np.min([np.hypot(x - a, y - b) for a, b in points], axis=0)
    np.testing.assert_array_equal(
        values.mask, (nearest > 0.34 * HEAD) | (np.hypot(x, y) > HEAD)
    )
    at_electrodes = nearest < 0.02 * HEAD
    np.testing.assert_allclose(
        values[at_electrodes], x[at_electrodes] / HEAD, atol=0.03
    )
    assert image.get_clim() == (-1, 2)


def discs_at(ax, spacing, names=("a", "b"), values=(0, 1)):
    points = grid([0, spacing], [0.1])
    discs = scalp.draw_discs(
        ax, points, np.array(values), list(names), GREYS, Normalize(0, 1)
    )
    # Before Matplotlib 3.9, an EllipseCollection has no public getters.
    assert discs._widths == discs._heights
    return discs._widths[0] / HEAD


@pytest.mark.parametrize(
    ("spacing", "radius", "has_names"),
    [(0.9, 0.15, True), (0.21, 0.1008, True), (0.2, 0.096, False), (0.01, 0.03, False)],
)
def test_discs_shrink_so_as_not_to_touch_and_then_lose_their_names(
    ax, spacing, radius, has_names
):
    assert discs_at(ax, spacing) == pytest.approx(radius)
    assert bool(ax.texts) == has_names


def test_a_disc_has_the_short_name_of_its_electrode_in_a_readable_colour(ax):
    discs_at(ax, 0.5, ["EEG C3-A2", "FCC3h"], [0.48, 0.52])
    assert strings(ax.texts) == ["C3", "FCC3"]
    assert [colour_name(text.get_color()) for text in ax.texts] == ["white", "black"]
    np.testing.assert_allclose(
        [text.get_position() for text in ax.texts], grid([0, 0.5], [0.1])
    )
    ax.apply_aspect()
    diameter = np.ptp(ax.transData.transform([(0, 0), (0.3 * HEAD, 0)])[:, 0])
    assert ax.texts[1].get_window_extent().width < diameter


def test_the_head_is_a_circle_with_two_ears_and_the_nose_on_top(ax):
    discs_at(ax, 0.5)
    head, *ears = ax.patches
    assert (*head.center, head.radius) == (0, 0, HEAD)
    assert not any(patch.get_fill() for patch in ax.patches)
    limit = ax.get_xlim()[1]
    assert ax.get_xlim() == ax.get_ylim() == (-limit, limit)
    for side, ear in zip((-1, 1), ears, strict=True):
        assert ear.center == pytest.approx((side * (HEAD + ear.width / 2), 0))
        assert ear.width < ear.height < HEAD / 2
    left, tip, right = ax.lines[0].get_xydata()
    assert np.hypot(*left) == np.hypot(*right) == pytest.approx(HEAD, rel=0.001)
    assert left[0] < tip[0] == 0 < right[0]
    assert HEAD < tip[1] < limit < 1.25 * HEAD
    assert (ax.get_aspect(), ax.axison) == (1, False)
