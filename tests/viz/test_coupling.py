"""The rose plot of slow-wave phases."""

import mne
import numpy as np
import pandas as pd
import pytest
from artists import colour_name, legend_of, new_axes, strings
from making import background, make_raw

from mne_sleepevents import viz
from mne_sleepevents.viz import coupling


def white_noise(seconds, microvolts):
    return microvolts * np.random.default_rng(0).standard_normal(100 * seconds)


def rose(degrees_by_kind, results):
    """Draw some phases, and results of (event, channel, degrees, vector length)."""
    rows = [
        (kind, np.deg2rad(d))
        for kind, degrees in degrees_by_kind.items()
        for d in degrees
    ]
    summary = pd.DataFrame(
        results, columns=["event", "channel", "degrees", "vector_length"]
    )
    summary = summary.assign(
        preferred_phase_rad=np.deg2rad(summary["degrees"]), vector_length_chance=0.1
    )
    ax = new_axes(projection="polar")
    coupling.draw_coupling(
        ax, summary, pd.DataFrame(rows, columns=["event", "phase_rad"])
    )
    return ax


def bars_of(container):
    """Map the first angle of each bar that has a length to that length."""
    assert {round(np.rad2deg(bar.get_width())) for bar in container} == {20}
    return {
        round(np.rad2deg(bar.get_x())): bar.get_height()
        for bar in container
        if bar.get_height()
    }


def test_bars_are_shares_of_the_spindles_clockwise_from_the_peak_at_the_top():
    results = [("spindle", "C3", 30, 0.5), ("spindle", "C4", np.nan, np.nan)]
    # Single precision can round a phase to just beyond 180 degrees.
    ax = rose({"spindle": [-180.00001, 25, 35, 180.00001]}, results)
    assert bars_of(*ax.containers) == {-180: 0.25, 20: 0.5, 160: 0.25}
    assert (ax.get_theta_offset(), ax.get_theta_direction()) == (np.pi / 2, -1)
    names = [label.split("\n")[1] for label in strings(ax.get_xticklabels())]
    assert names == ["peak", "falling", "trough", "rising"]
    np.testing.assert_allclose(np.rad2deg(ax.get_xticks()), [0, 90, 180, 270])

    (uniform,) = ax.lines
    np.testing.assert_allclose(uniform.get_ydata(), 20 / 360)
    assert np.ptp(uniform.get_xdata()) == pytest.approx(2 * np.pi)

    centre, edge = ax.get_ylim()
    (arrow,) = ax.texts
    assert arrow.xy == pytest.approx((np.deg2rad(30), edge))
    assert arrow.xyann[0] == arrow.xy[0]
    assert centre == 0 < 0.5 < arrow.xyann[1] < edge < 0.7  # it covers no bar
    assert arrow.get_annotation_clip() is False
    assert arrow.arrow_patch.shrinkA == arrow.arrow_patch.shrinkB == 0

    assert strings(ax.get_yticklabels())[:3] == ["20%", "40%", "60%"]
    assert ax.get_rlabel_position() == pytest.approx(-150)  # in the first empty bin
    assert ax.yaxis.get_zorder() > ax.patches[0].get_zorder()
    assert ax.get_title().split("\n") == [
        "Slow-wave phase at the peaks of spindles (n = 4)",
        "C3: 30°, vector length 0.50 (chance 0.10)",
    ]
    assert ax.get_legend() is None


def test_slow_and_fast_spindles_have_a_colour_each_and_one_scale():
    results = [("spindle/fast", "C3", 10, 1.0), ("spindle/slow", "C3", 100, 0.9)]
    ax = rose({"spindle/slow": [90, 110], "spindle/fast": [10]}, results)
    assert list(map(bars_of, ax.containers)) == [{0: 1}, {80: 0.5, 100: 0.5}]
    assert legend_of(ax) == ["Fast spindles, n = 1", "Slow spindles, n = 2"]
    bars = [colour_name(container[0].get_facecolor()) for container in ax.containers]
    arrows = [colour_name(text.arrow_patch.get_edgecolor()) for text in ax.texts]
    assert bars == arrows == ["blue", "orange"]
    assert ax.get_ylim()[1] > 1
    assert "\nspindle/slow, C3: 100°" in ax.get_title()
    legend = ax.get_legend().get_window_extent()
    assert legend.intervalx.mean() == pytest.approx(ax.bbox.intervalx.mean())
    assert 0 < ax.get_xticklabels()[2].get_window_extent().y0 - legend.y1 < 40


@pytest.mark.parametrize(
    ("n_channels", "last_line"), [(4, "E3: 0°"), (5, "5 channels, with an arrow each")]
)
def test_the_title_names_up_to_four_channels(n_channels, last_line):
    ax = rose(
        {"spindle": [0]}, [("spindle", f"E{n}", 0, 1.0) for n in range(n_channels)]
    )
    assert ax.get_title().split("\n")[-1].startswith(last_line)
    assert len(ax.texts) == n_channels


def test_coupling_points_at_the_planted_phase():
    raw = make_raw(white_noise(200, 2.0), names=["C3"])
    raw[0, :] = raw.get_data() + 50e-6 * np.cos(2 * np.pi * raw.times)
    peaks = 10.2 + 4 * np.arange(40)  # a fifth of a cycle after the positive peak
    events = mne.Annotations(peaks - 0.5, 1, "spindle", ch_names=[["C3"]] * 40)
    (ax,) = viz.plot_coupling(raw, events).axes
    tallest = max(ax.patches, key=lambda bar: bar.get_height())
    assert np.rad2deg(tallest.get_x()) == pytest.approx(60)
    assert np.rad2deg(ax.texts[0].xy[0]) == pytest.approx(72, abs=2)
    assert "72°" in ax.get_title()


def test_within_slow_waves_draws_only_the_spindles_in_them():
    events = mne.Annotations(
        [5, 10, 15, 9.5],
        [1, 1, 1, 2],
        ["spindle"] * 3 + ["slow_wave"],
        ch_names=[["C3-A2"]] * 4,
    )
    (ax,) = viz.plot_coupling(
        make_raw(background(20)), events, within_slow_waves=True
    ).axes
    assert "(n = 1)" in ax.get_title()


def test_wrong_arguments(ax):
    raw, spindle = (
        make_raw(background(10)),
        mne.Annotations([5], 1, "spindle", ch_names=[["C3-A2"]]),
    )
    with pytest.raises(ValueError, match="cannot be split with by"):
        viz.plot_coupling(raw, spindle, by="stage")
    with pytest.raises(TypeError, match="must be polar"):
        viz.plot_coupling(raw, spindle, axes=ax)
