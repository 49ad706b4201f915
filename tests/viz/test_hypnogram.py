"""Hypnograms, and the plots that compare two of them."""

import mne
import numpy as np
import pytest
from artists import (
    colour_name,
    empty_reason,
    has_open_frame,
    legend_of,
    rectangles,
    strings,
    y_ticks,
)
from making import background, epochs_of, make_raw
from matplotlib.collections import QuadMesh

from mne_sleepevents import viz

ROWS = ["W", "R", "N1", "N2", "N3"]


def with_probabilities(labels):
    hypnogram = epochs_of(labels)
    for extras, own in zip(hypnogram.extras, labels, strict=True):
        extras.update({f"p_{stage}": 0.6 if stage == own else 0.1 for stage in ROWS})
    return hypnogram


def test_stages_are_a_step_line_with_wake_on_top(ax):
    viz.plot_hypnogram(["W", "N2", "N2", "?", "R", "N3"], axes=ax)
    (line,) = ax.lines
    minutes, rows = line.get_data()
    np.testing.assert_allclose(minutes, [0, 0.5, 0.5, 1.5, 1.5, 2, 2, 2.5, 2.5, 3])
    np.testing.assert_array_equal(rows, np.repeat([0, 3, np.nan, 1, 4], 2))
    assert y_ticks(ax) == dict(enumerate(ROWS))
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 3), (4.5, -0.5))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (min)", "Stage")
    assert has_open_frame(ax)

    unscored, rem = ax.collections
    np.testing.assert_allclose(rectangles(unscored), [[1.5, 2, -0.5, 4.5]])
    ((left, right, bottom, top),) = rectangles(rem)
    assert (left, right, (bottom + top) / 2) == pytest.approx((2, 2.5, 1))
    assert 0 < top - bottom < 0.5
    assert [colour_name(bars.get_facecolor()) for bars in ax.collections] == [
        "grey",
        "red",
    ]
    assert unscored.get_zorder() < line.get_zorder() < rem.get_zorder()
    assert not rem.get_linewidth().any()  # an outline would make it longer


def test_the_unit_depends_on_the_length_and_not_on_the_start(ax):
    late = mne.Annotations(
        [7200, 7230], 30, ["Sleep stage W", "Sleep stage N1"], orig_time=0
    )
    viz.plot_hypnogram(late, mne.Annotations([], [], []), axes=ax)
    assert ax.get_xlim() == (7200, 7260)
    assert ax.lines[0].get_xdata().tolist() == [7200, 7230, 7230, 7260]
    assert ax.format_xdata(7230) == "02:00:30"


def test_with_a_raw_the_axis_covers_the_recording(ax):
    viz.plot_hypnogram(["W"] * 9, raw=make_raw(np.zeros(28500)), axes=ax)
    assert ax.get_xlim() == (0, 4.75)


@pytest.mark.parametrize("crop", [0.0, 60.0])
def test_probabilities_lie_under_their_epochs(crop):
    labels = ["W", "N1", "N2", "N3", "R", "W", "N2", "R"]
    raw = make_raw(background(240)).set_meas_date(1e9).crop(crop)
    (ax,) = viz.plot_hypnogram(with_probabilities(labels), raw=raw).axes
    (mesh,) = (c for c in ax.collections if isinstance(c, QuadMesh))
    assert [ROWS[row] for row in mesh.get_array()[:, ::2].argmax(axis=0)] == labels
    starts = mesh.get_coordinates()[0, ::2, 0]
    np.testing.assert_allclose(60 * starts, 30 * np.arange(8) - crop)


def test_probabilities_fill_their_rows_on_a_scale_from_0_to_1(ax):
    hypnogram = with_probabilities(["W", "N1", "N2"])
    hypnogram.extras[1].clear()  # as after a correction by hand
    viz.plot_hypnogram(hypnogram, axes=ax)
    mesh = ax.collections[0]
    assert mesh.get_coordinates()[:, 0, 1].tolist() == [-0.5, 0.5, 1.5, 2.5, 3.5, 4.5]
    assert mesh.get_array()[0].tolist() == [0.6, None, None, None, 0.1]
    assert mesh.get_clim() == (0, 1)
    assert mesh.colorbar.get_ticks().tolist() == [0, 0.5, 1]
    assert mesh.colorbar.ax.get_ylabel() == "Probability"
    assert mesh.get_rasterized()  # thousands of cells would make a PDF slow


def test_a_second_scoring_is_marked_only_where_both_are_scored_and_differ(ax):
    first, second = ["W", "N1", "N2", "N2", "?"], ["W", "N2", "N2", "?", "R"]
    viz.plot_hypnogram(first, second, labels=("$a_$", "b"), axes=ax)
    ((left, right, bottom, top),) = rectangles(ax.collections[0])
    assert (left, right, (bottom + top) / 2) == (0.5, 1, 5)
    assert 0 < top - bottom < 1
    assert y_ticks(ax) == dict(enumerate([*ROWS, "Differ"]))
    assert legend_of(ax) == [r"\$a_\$", "b"]
    colours = [colour_name(line.get_color()) for line in ax.get_legend().get_lines()]
    assert colours == ["black", "orange"]
    lines = {colour_name(line.get_color()): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(lines["black"][::2], [0, 2, 3, np.nan])
    shifts = lines["orange"][::2] - [0, 3, np.nan, 1]
    assert 0 < np.nanmin(shifts) <= np.nanmax(shifts) < 0.25


def test_the_axis_covers_both_scorings(ax):
    first = mne.Annotations(7200, 60, "Sleep stage W", orig_time=0)
    second = mne.Annotations(7230, 120, "Sleep stage N1", orig_time=0)
    viz.plot_hypnogram(first, second, axes=ax)
    assert ax.get_xlim() == (120, 122.5)
    assert rectangles(ax.collections[0])[0, :2].tolist() == [120.5, 121]
    assert ax.format_xdata(121) == "02:01:00"


def test_wrong_arguments_of_a_hypnogram():
    for labels in ("ab", ["a"], ["a", "b", "c"]):
        with pytest.raises(ValueError, match="labels must be two names"):
            viz.plot_hypnogram(["W"], labels=labels)
    with pytest.raises(TypeError, match="raw must be"):
        viz.plot_hypnogram(["W"], raw="night.edf")


def test_no_stages():
    empty = mne.Annotations([], [], [])
    assert empty_reason(*viz.plot_hypnogram(empty).axes) == "No sleep stages"
    for pair in [(["W"], empty), (empty, ["W"])]:
        (ax,) = viz.plot_confusion(*pair).axes
        assert empty_reason(ax) == "No sleep stages to compare"


def test_confusion_has_the_reference_in_rows_that_sum_to_one(ax):
    reference = ["W", "W", "N2", "N2", "N2", "N2", "N2", "R"]
    predicted = ["W", "N2", "N2", "N2", "N2", "N3", "N3", "R"]
    viz.plot_confusion(reference, predicted, axes=ax)
    shares = np.zeros((5, 5))
    shares[[0, 0, 2, 2, 4], [0, 2, 2, 3, 4]] = 0.5, 0.5, 0.6, 0.4, 1
    np.testing.assert_allclose(ax.images[0].get_array(), shares)
    assert ax.images[0].get_clim() == (0, 1)
    cells = {
        text.get_position(): (text.get_text(), colour_name(text.get_color()))
        for text in ax.texts
        if text.get_text()
    }
    assert cells == {
        (0, 0): ("50%\n(1)", "black"),
        (2, 0): ("50%\n(1)", "black"),
        (2, 2): ("60%\n(3)", "white"),
        (3, 2): ("40%\n(2)", "black"),
        (4, 4): ("100%\n(1)", "white"),
    }
    stages = ["W", "N1", "N2", "N3", "R"]
    assert strings(ax.get_xticklabels()) == strings(ax.get_yticklabels()) == stages
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Predicted stage", "Reference stage")
    # By chance, 23 of 64 agree: kappa is (40 - 23) / (64 - 23).
    assert ax.get_title().startswith("8 epochs: agreement 62%, kappa 0.41\n")


def test_kappa_of_a_single_stage_is_undefined(ax):
    viz.plot_confusion(["W", "W"], ["W", "W"], axes=ax)
    assert "kappa undefined" in ax.get_title()


def emd_stages(hertz, labels, start=0):
    extras = [{"frequency_hz": value} for value in hertz]
    names = [f"Sleep stage {label}" for label in labels]
    return mne.Annotations(
        start + 30.0 * np.arange(len(hertz)), 30, names, extras=extras
    )


def test_emd_frequencies_run_from_the_highest_at_wake_to_the_lowest_at_n3(ax):
    hypnogram = emd_stages([10, 8, 5, 4], ["W", "N1", "N2", "N3"], start=7200)
    viz.plot_emd_frequencies(hypnogram, ["W", "R", "N3", "N2"], axes=ax)
    circles, line = ax.lines
    np.testing.assert_allclose(circles.get_xdata(), [120.25, 120.75, 121.25, 121.75])
    np.testing.assert_allclose(circles.get_ydata(), [0, 1, 2.5, 3])
    np.testing.assert_allclose(line.get_xdata()[1::2], [120.5, 121, 121.5, 122])
    np.testing.assert_array_equal(line.get_ydata(), np.repeat([0, np.nan, 3, 2], 2))
    assert y_ticks(ax) == {0: "W = 0", 1: "N1 = 1", 2: "N2 = 2", 3: "N3 = 3"}
    bottom, top = ax.get_ylim()
    assert -0.3 < top < 0 < 3 < bottom < 3.3
    assert ax.get_xlim() == (120, 122)
    assert legend_of(ax) == ["Normalised frequency", "Scored stages"]
    (hertz,) = ax.child_axes
    hertz.get_tightbbox()  # this updates its limits
    np.testing.assert_allclose(
        hertz.transData.transform([(0, 10), (0, 4)])[:, 1],
        ax.transData.transform([(0, 0), (0, 3)])[:, 1],
    )
    assert hertz.get_ylabel() == "Frequency (Hz)"


def test_equal_emd_frequencies_are_drawn_with_the_stagers_own_stages(ax):
    viz.plot_emd_frequencies(emd_stages([6, 6], ["N1", "N2"]), axes=ax)
    assert [line.get_ydata().tolist() for line in ax.lines] == [[0, 0], [1, 1, 2, 2]]
    assert legend_of(ax)[1] == "EMD stages"
