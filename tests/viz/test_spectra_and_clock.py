from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from making import background, make_raw
from matplotlib.figure import Figure

from mne_sleepevents import band_power, stage_spectra, viz
from mne_sleepevents.night.night import Night
from mne_sleepevents.recording.recording import Recording
from mne_sleepevents.viz.report.samples import draw_samples

LABELS = ["N2"] * 30 + ["R"] * 10 + ["W"] * 4


@pytest.fixture(scope="module")
def raw():
    return make_raw(background(1320))


def test_spectra_are_those_of_stage_spectra(raw):
    (ax,) = viz.plot_spectra(raw, hypnogram=LABELS).axes
    assert [line.get_label() for line in ax.lines] == [
        "W, 2.0 min",
        "N2, 15 min",
        "R, 5.0 min",
    ]
    expected = stage_spectra(raw, hypnogram=LABELS)["R"].get_data(fmin=0.5, fmax=30)
    np.testing.assert_allclose(ax.lines[2].get_ydata(), 1e12 * expected[0])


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


@pytest.mark.parametrize("plot", [viz.plot_spectra, viz.plot_slow_wave_activity])
def test_too_short_for_a_spectrum(plot):
    (ax,) = plot(make_raw(background(3)), verbose="error").axes
    assert ax.texts[0].get_text() == "No clean signal for a spectrum"


def test_clock_time_passes_midnight_on_a_cropped_raw(raw):
    dated = (
        raw.copy().set_meas_date(datetime(2024, 1, 1, 23, 47, 30, tzinfo=UTC)).crop(60)
    )
    for ax in (
        viz.plot_overview(dated, mne.Annotations([9], [1], ["x"])).axes[2],
        viz.plot_slow_wave_activity(dated).axes[0],
        viz.plot_hypnogram(LABELS[2:], raw=dated).axes[0],
    ):
        ticks = {t.get_text(): t.get_position()[0] for t in ax.get_xticklabels()}
        assert ticks["00:00"] == pytest.approx(11.5)
        assert ax.get_xlabel() == "Clock time"
    elapsed = viz.plot_slow_wave_activity(dated, clock_time=False)
    assert elapsed.axes[0].get_xlabel() == "Time (min)"


def two_kinds():
    texts = ["spindle/slow"] * 2 + ["spindle/fast"] * 6
    extras = [{"frequency_hz": hertz} for hertz in [10.0, 11.0] + [14.0] * 6]
    return mne.Annotations(
        20.0 * np.arange(1, 9), 1, texts, ch_names=[["C3-A2"]] * 8, extras=extras
    )


def test_histogram_has_both_kinds(raw):
    (ax,) = viz.plot_histogram(raw, two_kinds()).axes
    fast, slow = (patch.get_data() for patch in ax.patches)
    assert (fast.values.sum(), slow.values.sum()) == (6, 2)
    assert fast.edges[fast.values.argmax()] == pytest.approx(14, abs=0.25)
    with pytest.raises(ValueError, match="column must be one of"):
        viz.plot_histogram(raw, two_kinds(), column="hz")


def test_rose_has_each_kinds_shares_on_one_scale(raw):
    (ax,) = viz.plot_coupling(raw, two_kinds()).axes
    assert [bars.datavalues.sum() for bars in ax.containers] == pytest.approx([1, 1])
    assert {arrow.xy[1] for arrow in ax.texts} == {ax.get_ylim()[1]}


def test_a_sample_spindle_has_its_sigma_trace_beneath():
    t = np.arange(6000) / 100
    x = (
        background(60, rms=2)
        + 50 * np.sin(2 * np.pi * t)
        + 10 * np.sin(2 * np.pi * 13 * t)
    )
    figure, marks = Figure(), mne.Annotations([30], [1], ["spindle"])
    draw_samples(
        figure, Night.from_annotations(Recording(make_raw(x)), marks), "spindle"
    )
    whole, sigma = (line.get_ydata() for line in figure.axes[0].lines)
    assert sigma.max() < whole.min()
    assert sigma.std() == pytest.approx(10 / np.sqrt(2), rel=0.05)
