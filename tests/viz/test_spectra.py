"""The spectra by stage, and slow-wave activity through the night."""

from dataclasses import replace
from types import SimpleNamespace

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
)
from making import background, make_raw

from mne_sleepevents import band_power, stage_spectra, viz
from mne_sleepevents.analysis.psd import Spectra
from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.hypnogram.timeline import Timeline
from mne_sleepevents.viz import spectra

LABELS = ["N2"] * 30 + ["R"] * 10 + ["W"] * 4
ONE_HERTZ = (1.0, 2.0)  # the power in this band equals a flat density


@pytest.fixture(scope="module")
def raw():
    return make_raw(background(1320))


def flat_spectra(labels, seconds, levels, nrem_seconds=None, name="C3", **changes):
    density = np.outer(levels, np.ones(201))
    nrem_seconds = np.array(seconds if nrem_seconds is None else nrem_seconds, float)
    nrem_density = np.where(nrem_seconds[:, None] > 0, density, np.nan)
    rows = [(label,) for label in labels]
    made = Spectra(
        Channel((name,)),
        rows,
        np.array(seconds, float),
        density,
        nrem_seconds,
        nrem_density,
        45.0,
        True,
    )
    return replace(made, **changes)


def night_of(duration, epoch_starts, cycles=(), timeline=None):
    cycles = np.array(cycles, float).reshape(-1, 2)
    return SimpleNamespace(
        duration=duration,
        epoch_starts=np.array(epoch_starts),
        cycles=cycles,
        timeline=timeline,
    )


def test_spectra_are_those_of_stage_spectra(raw):
    (ax,) = viz.plot_spectra(raw, hypnogram=LABELS).axes
    assert [line.get_label() for line in ax.lines] == [
        "W, 2.0 min",
        "N2, 15 min",
        "R, 5.0 min",
    ]
    expected = stage_spectra(raw, hypnogram=LABELS)["R"].get_data(fmin=0.5, fmax=30)
    np.testing.assert_allclose(ax.lines[2].get_ydata(), 1e12 * expected[0])


def test_a_stage_is_the_mean_of_the_channels_that_have_signal_in_it(ax):
    stages = ["W", "N1", "N2", "R"]
    one = flat_spectra(stages, [594, 0, 300, 60], [1, np.nan, 2, 7])
    two = flat_spectra(stages, [0, 0, 900, 60], [np.nan, np.nan, 4, 9], name="C4")
    spectra.draw_spectra(ax, [one, two])
    assert legend_of(ax) == ["W, 9.9 min", "N2, 10 min", "R, 1.0 min"]
    assert [set(line.get_ydata()) for line in ax.lines] == [{1}, {3}, {8}]
    assert [colour_name(line.get_color()) for line in ax.lines] == [
        "orange",
        "blue",
        "red",
    ]
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), np.arange(0.5, 30.1, 0.25))
    assert (ax.get_xlim(), ax.get_yscale()) == ((0, 30), "log")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Power (µV²/Hz)")
    assert not len(ax.get_yticks(minor=True))
    assert has_open_frame(ax)


@pytest.mark.parametrize(
    ("names", "title"),
    [("a", "a"), ("abc", "Mean of a, b, c"), ("abcd", "Mean of 4 channels")],
)
def test_the_title_names_up_to_three_channels(ax, names, title):
    spectra.draw_spectra(
        ax, [flat_spectra(["W"], [30], [1], name=name) for name in names]
    )
    assert ax.get_title() == title


def test_a_low_rate_and_an_unknown_gain_show_on_the_axes(ax):
    low_rate = flat_spectra(["W"], [30], [1], highest_hz=22.5)
    spectra.draw_spectra(ax, [low_rate, replace(low_rate, is_calibrated=False)])
    assert (ax.get_xlim(), ax.get_ylabel()) == ((0, 22.5), "Power (unknown unit)")


def test_slow_wave_activity_is_that_of_band_power(raw):
    (ax,) = viz.plot_slow_wave_activity(raw, hypnogram=LABELS).axes
    delta = band_power(raw, by="epoch").query("band == 'delta'")["power_uv2"].to_numpy()
    np.testing.assert_allclose(
        ax.patches[0].get_data().values, np.r_[delta[:30], [0] * 14]
    )
    assert [text.get_text() for text in ax.texts] == ["Cycle 1"]
    np.testing.assert_allclose(
        ax.lines[0].get_xydata(), [[0, delta[:30].mean()], [20, delta[:30].mean()]]
    )


def test_activity_has_nrem_in_colour_and_its_mean_in_each_cycle(ax):
    by_epoch = flat_spectra(
        range(7),
        [15] + [30] * 4 + [0, 30],
        [900, 10, 40, 20, 80, np.nan, 5],
        [0, 30, 20, 15, 30, 0, 0],
    )
    timeline = Timeline(np.array([0, 165, 195.0]), np.array(["N2", "R"]))
    night = night_of(
        195, range(15, 195, 30), [[15, 75], [75, 135], [135, 195]], timeline
    )
    spectra.draw_activity(ax, by_epoch, night, ONE_HERTZ, None)

    nrem, other = (patch.get_data() for patch in ax.patches)
    np.testing.assert_allclose(60 * nrem.edges, [0, *range(15, 196, 30)])
    np.testing.assert_allclose(nrem.values, [0, 10, 40, 0, 80, 0, 0])
    np.testing.assert_allclose(other.values, [900, 0, 0, 20, 0, 0, 5])
    assert [colour_name(patch.get_facecolor()) for patch in ax.patches] == [
        "blue",
        "grey",
    ]
    assert all(patch.get_fill() for patch in ax.patches)
    # The means are (30 * 10 + 20 * 40) / 50 and (15 * 20 + 30 * 80) / 45.
    means = [line.get_xydata() for line in ax.lines]
    np.testing.assert_allclose(
        means, [[[0.25, 22], [1.25, 22]], [[1.25, 60], [2.25, 60]]]
    )

    *borders, rem = ax.collections
    np.testing.assert_allclose(
        borders[1].get_segments(), [[[1.25, 0], [1.25, 1]], [[2.25, 0], [2.25, 1]]]
    )
    assert strings(ax.texts) == ["Cycle 1", "Cycle 2", "Cycle 3"]
    name_x, name_y = ax.texts[0].get_position()
    ((left, right, bottom, top),) = rectangles(rem)
    assert (name_x, left, right) == (0.75, 2.75, 3.25)
    assert colour_name(rem.get_facecolor()) == "red"
    lowest, highest = ax.get_ylim()
    assert lowest == 0
    assert 0.75 < 80 / highest < bottom < top < name_y - 0.01 < 1  # from the bottom up

    assert legend_of(ax) == [
        "N2 and N3",
        "Other stages",
        "Their mean in the cycle",
        "REM",
    ]
    assert (ax.get_title("left"), ax.get_ylabel()) == ("C3", "Power, 1-2 Hz (µV²)")
    assert (ax.get_xlim(), ax.get_xlabel()) == ((0, 3.25), "Time (min)")
    assert has_open_frame(ax)


@pytest.mark.parametrize(("level", "top"), [(8, 10), (0, 1)])
def test_without_nrem_all_epochs_set_the_scale_but_a_rare_artefact_does_not(
    ax, level, top
):
    levels = [level] * 299 + [1000]
    by_epoch = flat_spectra(
        range(1, 301), [30] * 300, levels, [0] * 300, is_calibrated=False
    )
    spectra.draw_activity(
        ax, by_epoch, night_of(9000, range(0, 9000, 30)), ONE_HERTZ, None
    )
    assert ax.get_ylim() == pytest.approx((0, top))
    assert ax.get_ylabel() == "Power, 1-2 Hz (unknown unit)"
    assert ax.get_legend() is None


@pytest.mark.parametrize("plot", [viz.plot_spectra, viz.plot_slow_wave_activity])
def test_too_short_for_a_spectrum(plot):
    no_stages = mne.Annotations([], [], [])
    (ax,) = plot(make_raw(background(3)), hypnogram=no_stages, verbose="error").axes
    assert empty_reason(ax) == "No clean signal for a spectrum"


def test_activity_needs_one_channel_and_a_band_that_was_recorded():
    raw = make_raw([background(10, 50), background(10, 50, seed=1)], 50, ["C3", "C4"])
    with pytest.raises(ValueError, match="one channel, but picks gives 'C3', 'C4'"):
        viz.plot_slow_wave_activity(raw, "eeg")
    with pytest.raises(ValueError, match="50 Hz"):
        viz.plot_slow_wave_activity(raw, band=(30, 40))
