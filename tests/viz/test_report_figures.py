"""What the report's figures show."""

from itertools import combinations
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from making import DATE, background, make_raw
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mne_sleepevents.analysis.night_tables import NightTables
from mne_sleepevents.night.night import Night
from mne_sleepevents.recording.recording import Recording
from mne_sleepevents.viz.report import figures
from mne_sleepevents.viz.report.samples import draw_samples


def night_of(names, *marks, data=None, date=None):
    """A night of 2 min; a mark is (onset, duration, description, *channels)."""
    names = names.split()
    if data is None:
        data = np.array([background(120, seed=seed) for seed in range(len(names))])
    raw = make_raw(data, names=names).set_meas_date(date)
    columns = [[mark[column] for mark in marks] for column in range(3)]
    raw.set_annotations(mne.Annotations(*columns, ch_names=[m[3:] for m in marks]))
    return Night.from_annotations(Recording(raw))


def samples(night, description):
    FigureCanvasAgg(figure := Figure(layout="constrained"))
    draw_samples(figure, night, description)
    return figure


@pytest.fixture(scope="module")
def twelve_spindles():
    spindles = [(5.5 + 9 * index, 1, "spindle", "C3") for index in range(12)]
    night = night_of(
        "C3", *spindles, (0, 60, "Sleep stage N2"), (60, 60, "Sleep stage ?"), date=DATE
    )
    return samples(night, "spindle")


def test_six_samples_are_taken_at_even_steps(twelve_spindles):
    axes = twelve_spindles.axes
    assert [ax.get_title("left") for ax in axes] == [
        "0:00:14 (at 22:13:34), N2, C3",
        "0:00:32 (at 22:13:52), N2, C3",
        "0:00:50 (at 22:14:10), N2, C3",
        "0:01:08 (at 22:14:28), C3",
        "0:01:26 (at 22:14:46), C3",
        "0:01:44 (at 22:15:04), C3",
    ]
    assert {ax.get_title("right") for ax in axes} == {"10-17 Hz"}
    assert [ax.get_ylabel() for ax in axes] == ["µV", "", ""] * 2
    assert [ax.get_xlabel() for ax in axes] == [""] * 3 + ["Time from onset (s)"] * 3
    assert {ax.get_xlim() for ax in axes} == {(-2, 3)}
    assert not twelve_spindles.legends


def test_the_filtered_traces_fit_between_the_signals_and_the_axis(twelve_spindles):
    axes = twelve_spindles.axes
    signals, bands = (
        np.array([ax.lines[i].get_ydata() for ax in axes]) for i in (0, 1)
    )
    bottom, top = axes[0].get_ylim()
    assert bottom < bands.min() < bands.max() < signals.min() < signals.max() < top
    assert bands.min() - bottom < np.ptp(bands) / 3
    ticks = axes[0].get_yticks()  # none beside the filtered trace, where 0 is elsewhere
    assert bands.max() < ticks.min() <= 0 <= ticks.max() <= top


def test_the_samples_fill_the_figure_without_overlapping(twelve_spindles):
    figure = twelve_spindles
    assert figure.get_figwidth() == 11  # as the overview
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    whole = Bbox.union(boxes)
    assert figure.bbox.padded(1).contains(*whole.min)
    assert figure.bbox.padded(1).contains(*whole.max)
    assert (whole.size > [0.95, 0.85] * figure.bbox.size).all()
    for a, b in combinations(boxes, 2):
        assert not a.overlaps(b)
    first, second, _, below = (ax.bbox for ax in figure.axes[:4])
    assert first.width > 2 * first.height > 3 * (first.y0 - below.y1)
    assert second.x0 - first.x1 < first.width / 8
    assert not figure.axes[0].spines["top"].get_visible()


def test_a_sample_shades_its_neighbours_and_leaves_bad_spans_empty():
    spans = [(40, 2), (46, 2), (50, 1), (54, 3), (58, 1)]
    marks = [(*span, "note", "C3") for span in spans]
    night = night_of("C3", *marks, (52, 1, "BAD_x"), data=background(120) + 500)
    figure = samples(night, "note")
    assert [ax.axison for ax in figure.axes] == [True] * 5 + [False]
    assert [bool(ax.get_xlabel()) for ax in figure.axes[:5]] == [0, 0, 1, 1, 1]
    ax = figure.axes[2]  # it shows 46.5 to 54.5 s
    to_data = ax.transData.inverted()
    shaded = [p.get_extents().transformed(to_data).intervalx for p in ax.patches]
    np.testing.assert_allclose(shaded, [[-4, -2], [0, 1], [4, 7]], atol=1e-6)
    before, own, after = (patch.get_alpha() for patch in ax.patches)
    assert 0.5 > own > 2 * before == 2 * after
    ((times, values),) = (line.get_data() for line in ax.lines)
    np.testing.assert_allclose(times, np.arange(-350, 450) / 100, atol=1e-9)
    # A bad span is left out with a margin of 0.1 s.
    np.testing.assert_allclose(times[np.isnan(values)][[0, -1]], [2, 3], atol=0.11)
    assert np.nanmedian(values) == pytest.approx(0)


def test_the_filtered_trace_is_in_step_with_the_signal_up_to_the_edges():
    sigma = 10 * np.sin(2 * np.pi * 13.5 * np.arange(12000) / 100)
    marks = [(0.5, 1, "spindle"), (50, 1, "spindle"), (80, 20, "spindle")]
    night = night_of(
        "C3", *marks, (52, 0.5, "BAD_x"), data=sigma + background(120, rms=0.1)
    )
    first, second, long = samples(night, "spindle").axes
    assert first.lines[0].get_xdata()[0] == -0.5
    assert long.get_xlim() == pytest.approx((-5 / 6, 25 / 6))  # the start is shown
    signal, band = (line.get_ydata() for line in long.lines)
    assert np.ptp(signal - band) < 1.5
    signal, band = (line.get_ydata() for line in second.lines)
    assert np.isnan(signal).any()
    np.testing.assert_array_equal(np.isnan(band), np.isnan(signal))


def test_both_eyes_are_drawn_and_named_in_one_legend():
    marks = [(onset, 1, "rapid_eye_movement", "E1", "E2") for onset in (20, 40)]
    figure = samples(night_of("E1 E2", *marks), "rapid_eye_movement")
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.texts] == ["E1", "E2"]
    assert len({line.get_color() for line in figure.axes[1].lines}) == 2
    assert figure.axes[0].get_title("left") == "0:00:20"
    assert legend.get_window_extent().y0 > figure.axes[0].bbox.y1
    one = samples(night_of("E1 E2", marks[0]), "rapid_eye_movement")
    assert len(one.legends) == 1


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([("spindle", "P3"), ("slow_wave", "C3")], "C3"),
        ([("arousal", "F3"), ("slow_wave", "F3"), ("spindle", "P3")], "P3"),
        ([("slow_wave", "F3")], "F3"),
    ],
)
def test_the_spectrogram_is_of_the_most_central_channel_that_was_read(marks, expected):
    night = night_of("F3 C3 P3", *((5, 1, *mark) for mark in marks))
    read = sorted({channel for _, channel in marks})
    signals = [SimpleNamespace(channel=SimpleNamespace(name=name)) for name in read]
    tables = SimpleNamespace(night=night, signals=signals)
    assert figures.central_signal(tables).channel.name == expected


def test_no_slow_wave_activity_is_drawn_without_eeg():
    night = night_of("E1 E2", (5, 1, "rapid_eye_movement", "E1", "E2"))
    assert figures.slow_wave_activity_figure(NightTables(night)) is None


def test_the_histogram_is_of_the_spindles_that_have_a_frequency():
    def figure(*extras):
        raw = make_raw(np.zeros(3000))
        texts = ["spindle", "spindle", "slow_wave"]
        raw.set_annotations(mne.Annotations([1, 3, 5], 1, texts, extras=list(extras)))
        return figures.spindle_frequency_figure(Night.from_annotations(Recording(raw)))

    slow = {"frequency_hz": 1.0}
    assert figure({}, {}, {}) is None
    assert figure({}, {}, slow) is None
    (ax,) = figure({"frequency_hz": 13.0}, {}, slow).axes
    assert [text.get_text() for text in ax.get_legend().texts] == ["Spindles, n = 1"]


@pytest.mark.parametrize("count", [1, 4])
def test_average_waveforms_stand_in_one_row_that_fits_the_page(count, monkeypatch):
    monkeypatch.setattr(
        figures.average, "draw_average", lambda ax, _, x: ax.set_title(x)
    )
    texts = ["spindle", "spindle/fast", "k_complex", "slow_wave"][:count]
    figure = figures.averages_figure(night_of("C3", *((5, 1, text) for text in texts)))
    assert [ax.get_title() for ax in figure.axes] == texts
    width, height = figure.get_size_inches()
    assert width == 11 if count == 4 else height < width < 1.75 * height


@pytest.fixture
def maps(monkeypatch):
    """The values of each topomap, by its title."""
    drawn = {}

    def draw(ax, info, values, title):
        drawn[title] = values.to_dict()

    monkeypatch.setattr(figures.topomap, "draw_topomap", draw)
    return drawn


def test_densities_are_mapped_for_our_events_on_three_channels_or_more(maps):
    names = ["F3", "C3", "P3"]
    texts = ["spindle", "spindle/fast", "k_complex", "slow_wave", "note"]
    marks = [(5, 1, text, name) for text in texts for name in names]
    marks += [(5, 1, "spindle/slow", name) for name in names[:2]]
    night = night_of("F3 C3 P3", *marks, (9, 1, "spindle", "C3"))
    figure = figures.density_maps_figure(NightTables(night))
    assert list(maps) == ["Spindles", "Fast spindles", "K-complexes", "Slow waves"]
    assert maps["Spindles"] == pytest.approx({"F3": 0.5, "C3": 1, "P3": 0.5})
    places = [ax.get_subplotspec().get_geometry() for ax in figure.axes]
    assert places == [(2, 3, index, index) for index in range(4)]
    width, height = figures.topomap.SIZE_IN
    assert tuple(figure.get_size_inches()) == (3 * width, 2 * height)


def test_delta_and_sigma_power_are_mapped_in_n2_and_n3(maps):
    power = pd.DataFrame(
        [
            (channel, stage, band, 1.0, value)
            for channel in ("F3", "C3", "P3")
            for stage, value in (("W", 100.0), ("N2", 2.0), ("N3", 4.0))
            for band in ("delta", "alpha", "sigma")
        ],
        columns=["channel", "stage", "band", "minutes", "power_uv2"],
    )
    tables = SimpleNamespace(night=night_of("F3 C3 P3"), band_power=power)
    figure = figures.power_maps_figure(tables)
    assert list(maps) == ["delta, N2 and N3", "sigma, N2 and N3"]
    assert maps["sigma, N2 and N3"]["C3"] == 3
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == (1, 2)
