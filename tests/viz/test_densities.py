"""The lanes of event densities in the overview."""

import numpy as np
from artists import colour_name, has_open_frame, run_of, strings, y_ticks

from mne_sleepevents.hypnogram.timeline import Timeline
from mne_sleepevents.night.coverage import Coverage
from mne_sleepevents.viz import densities


def coverage(description, onsets, searched, wanted=None, is_counted=None):
    is_counted = (
        np.ones(len(onsets), bool) if is_counted is None else np.array(is_counted)
    )
    searched = np.array(searched, float).reshape(-1, 2)
    wanted = searched if wanted is None else np.array(wanted, float)
    return Coverage(run_of(description, onsets), wanted, searched, is_counted)


def test_bins_are_the_shortest_round_ones_of_which_100_cover_the_night():
    choices = [30, 60, 120, 300, 600, 1200, 1800, 3600]
    assert [densities.bin_edges(100 * s)[1] for s in choices] == choices
    assert [densities.bin_edges(101 * s)[1] for s in choices] == [*choices[1:], 3600]
    assert densities.bin_edges(70).tolist() == [0, 30, 60, 70]


def test_density_is_per_searched_minute_and_pooled_over_channels():
    # The event at 59.6 s has its middle in the second bin.
    one = coverage(
        "spindle", [5, 15, 25, 59.6], [0, 120], is_counted=[True, True, False, True]
    )
    two = coverage("spindle", [5], [0, 30])
    density = densities.density_per_bin([one, two], np.array([0, 60, 120]))
    np.testing.assert_allclose(density, [3 / 1.5, 1])


def test_a_bin_needs_15_percent_of_its_time_on_all_channels_to_be_searched():
    one = coverage("spindle", [5, 105], [0, 31, 100, 129])
    unsearched = coverage("spindle", [], [])
    density = densities.density_per_bin([one, unsearched], np.array([0, 100, 200]))
    np.testing.assert_allclose(density, [60 / 31, np.nan])


def test_each_lane_has_its_own_scale_and_is_grey_outside_its_stages(ax):
    timeline = Timeline(np.array([0, 75.0, 120]), np.array(["N2", "R"]))
    spindles = coverage("spindle", [5, 35, 40, 65, 70], [0, 75])
    eyes = coverage("rapid_eye_movement", [], [75, 120])
    densities.draw_densities(ax, [eyes, spindles], timeline, 120.0)

    names, scales = y_ticks(ax), y_ticks(ax.child_axes[0])
    assert list(names.values()) == ["Rapid eye\nmovements", "Spindles"]
    assert list(scales.values()) == ["0", "0.5", "1", "0", "4", "8"]
    at = list(scales)
    assert at[0] == 0 < at[2] < at[3] == 1 < at[5] < 2
    assert list(names) == [at[1], at[4]]
    assert ax.get_ylim() == (0, 2)
    assert [line.get_ydata()[0] for line in ax.lines] == [0, 1]

    eyes_blank, eyes_bars, blank, bars = (patch.get_data() for patch in ax.patches)
    assert bars.edges.tolist() == [0, 0.5, 1, 1.25, 1.5, 2]
    np.testing.assert_allclose(
        np.interp(bars.values, at[3:], [0, 4, 8]), [2, 4, 8, 0, 0], atol=1e-9
    )
    np.testing.assert_allclose(blank.values, [1, 1, 1, at[5], at[5]])
    np.testing.assert_allclose(eyes_blank.values, [at[2]] * 3 + [0, 0])
    assert not eyes_bars.values.any()
    assert (eyes_bars.baseline, bars.baseline) == (0, 1)
    assert [colour_name(patch.get_facecolor()) for patch in ax.patches[2:]] == [
        "grey",
        "blue",
    ]
    assert all(patch.get_fill() for patch in ax.patches)

    assert ax.get_title("left").endswith("bins of 0.5 min; grey was not searched")
    assert ax.child_axes[0].get_ylabel() == "Per minute"
    assert not ax.child_axes[0].spines["right"].get_visible()
    assert ax.yaxis.get_major_ticks()[0].tick1line.get_markersize() == 0
    assert (ax.get_xlim(), ax.get_xlabel()) == ((0, 2), "Time (min)")
    assert has_open_frame(ax)


def test_only_eight_kinds_get_a_lane(ax):
    coverages = [coverage(name, [5], [0, 30]) for name in "abcdefghij"]
    densities.draw_densities(ax, coverages, None, 30.0)
    assert strings(ax.get_yticklabels()) == list("hgfedcba")
    assert ax.get_title("left").endswith("; 2 more kinds are not shown")


def test_three_days_are_in_bins_of_an_hour(ax):
    days_s = 72 * 3600.0
    events = coverage("spindle", np.arange(5, days_s, 24), [0, days_s])
    densities.draw_densities(ax, [events], None, days_s)
    assert ax.get_xlim() == (0, 72)
    assert "bins of 60 min" in ax.get_title("left")
    assert strings(ax.child_axes[0].get_yticklabels()) == ["0", "1.5", "3"]  # for 2.5
