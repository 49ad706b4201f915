"""What ``plot_raw`` makes of a whole polysomnogram."""

import os
import sys
from unittest.mock import Mock

import mne
import numpy as np
import pytest
from artists import colour_name, overlapping, strings
from making import background, epochs_of, make_raw
from matplotlib.backend_bases import KeyEvent
from matplotlib.figure import Figure

from mne_sleepevents import viz
from mne_sleepevents.hypnogram.timeline import Timeline
from mne_sleepevents.viz import (
    browser,
    style,
)

NAMES = ["ECG", "C3-A2", "Thorax", "Chin", "E1-A2", "Leg L", "SpO2", "F3-A2"]
TRAIN = mne.Annotations(np.arange(31, 55, 0.8), 0.8, "slow_wave")
EVENTS = TRAIN + mne.Annotations([35, 35.2, 44], 1, ["k_complex", "spindle", "BAD_x"])


def psg(gain=1.0):
    return make_raw([gain * background(90, seed=s) for s in range(8)], names=NAMES)


@pytest.fixture
def browsed(monkeypatch):
    """Make plot_raw return the Raw and the keywords that it gives to MNE's browser."""

    def plot(raw, annotation_colors=None, **keywords):
        return raw, keywords | {"annotation_colors": annotation_colors}

    monkeypatch.setattr(mne.io.BaseRaw, "plot", plot)


def test_the_real_browser_shows_sleep_channels_and_labels_that_do_not_overlap():
    with mne.viz.use_browser_backend("matplotlib"):
        figure = viz.plot_raw(psg(), EVENTS, hypnogram=["W", "N2", "N2"])
    ax = figure.axes[0]
    assert strings(ax.get_yticklabels()) == ["E1-A2", "C3-A2", "F3-A2", "Chin"]
    KeyEvent("key_press_event", figure.canvas, "shift+right")._process()
    figure.canvas.draw()
    assert "N2" in strings(text for each in figure.axes for text in each.texts)
    labels = [text for text in figure.mne.annotation_texts if text.get_visible()]
    assert set(strings(labels)) == set(EVENTS.description)
    assert not overlapping([text.get_window_extent().get_points() for text in labels])
    lowest_trace = min(line.get_zorder() for line in figure.mne.traces)
    for shading in figure.mne.annotations:
        assert shading.get_alpha() < 0.2
        assert shading.get_zorder() < lowest_trace


def test_other_channels_can_be_asked_for():
    with mne.viz.use_browser_backend("matplotlib"):
        figure = viz.plot_raw(psg(), picks="all", scalings={"eog": 1e-3})
    assert len(figure.axes[0].get_yticklabels()) == len(NAMES)
    assert [figure.mne.scalings[kind] for kind in ("eeg", "eog")] == [75e-6, 1e-3]


@pytest.mark.parametrize("gain", [1.0, 1e6])
def test_channels_get_their_types_and_the_scales_of_sleep(browsed, gain):
    raw = psg(gain)
    view, keywords = viz.plot_raw(raw)
    assert view.get_channel_types()[:5] == ["misc", "eeg", "misc", "emg", "eog"]
    assert set(raw.get_channel_types()) == {"eeg"}
    microvolts = {
        kind: 1e6 * volts / gain for kind, volts in keywords["scalings"].items()
    }
    assert microvolts == pytest.approx({"eeg": 75, "eog": 150, "emg": 50})
    assert (keywords["start"], keywords["duration"], keywords["show"]) == (0, 30, True)
    assert "order" not in viz.plot_raw(raw, picks=["ECG"])[1]
    assert "group_by" not in viz.plot_raw(raw, order=[0])[1]


def test_a_single_channel_gets_twice_the_room(browsed):
    _, keywords = viz.plot_raw(make_raw(background(2.5)))
    assert keywords["scalings"] == pytest.approx({"eeg": 150e-6})


def test_without_sleep_channels_mne_chooses_and_keeps_the_users_types(browsed):
    view, keywords = viz.plot_raw(make_raw(background(5), names=["ECG"], kind="ecg"))
    assert view.get_channel_types() == ["ecg"]
    assert not {"scalings", "order"} & keywords.keys()


def test_a_raw_with_a_projector_keeps_its_types(browsed):
    view, _ = viz.plot_raw(psg().set_eeg_reference(projection=True))
    assert set(view.get_channel_types()) == {"eeg"}


@pytest.mark.parametrize("is_dated", [True, False])
def test_browser_has_events_on_their_samples_and_stages_as_lines(browsed, is_dated):
    raw = make_raw(background(190)).crop(100).set_meas_date(1e9 if is_dated else None)
    raw.set_annotations(mne.Annotations([5], [1], ["BAD_own"]))
    events = epochs_of(["W", "N2", "N2"]) + mne.Annotations([40], [1], ["spindle"])
    view, keywords = viz.plot_raw(raw, events)
    assert view.annotations.description.tolist() == ["BAD_own", "spindle"]
    np.testing.assert_allclose(view.annotations.onset - view.first_time, [5, 40])
    names = {code: name for name, code in keywords["event_id"].items()}
    lines = [(s - raw.first_samp, names[code]) for s, _, code in keywords["events"]]
    assert lines == [(0, "W"), (3000, "N2"), (6000, "N2")]
    assert len(raw.annotations) == 1


def test_stage_lines_start_again_with_each_stage_and_stay_within_the_raw():
    raw = make_raw(np.zeros(13000), first_samp=7)
    edges = np.array([-30, 30.5, 62.004, 70.07, 200])
    keywords = browser._stage_lines(
        raw, Timeline(edges, np.array(["W", "N1", "N2", "R"]))
    )
    names = {code: name for name, code in keywords["event_id"].items()}
    lines = [(sample - 7, names[code]) for sample, _, code in keywords["events"]]
    assert lines == [
        (0, "W"),
        (3050, "N1"),
        (6050, "N1"),
        (6201, "N2"),
        (7007, "R"),
        (10007, "R"),
    ]
    assert min(names) > 0  # MNE has no event 0
    assert (
        browser._stage_lines(raw, Timeline(np.array([130, 160]), np.array(["W"]))) == {}
    )


def test_our_events_have_their_colours_but_bad_spans_keep_mnes(browsed):
    kinds = ["spindle", "K-complex", "BAD_spindle", "arousal", "events not drawn"]
    _, keywords = viz.plot_raw(
        make_raw(background(10)), mne.Annotations(range(5), 1, kinds)
    )
    colours = {
        kind: colour_name(c) for kind, c in keywords["annotation_colors"].items()
    }
    assert colours == {
        "spindle": "blue",
        "K-complex": "orange",
        "events not drawn": "grey",
    }


def test_an_event_is_cut_at_the_ends_of_the_recording(browsed):
    view, _ = viz.plot_raw(make_raw(background(10)), mne.Annotations([-1, 9], 2, "x"))
    np.testing.assert_allclose(view.annotations.onset, [0, 9])
    np.testing.assert_allclose(view.annotations.duration, [1, 1], atol=1e-4)


def test_browser_joins_trains_and_then_says_what_it_hides(browsed, monkeypatch):
    monkeypatch.setattr(browser, "_MAX_ANNOTATIONS", 5)
    raw = make_raw(background(200))
    view, _ = viz.plot_raw(raw, mne.Annotations(np.arange(10, 30), 1, "slow_wave"))
    assert view.annotations.duration.tolist() == [20]
    apart = mne.Annotations(10.0 * np.arange(20), 1, "spindle")
    with pytest.warns(RuntimeWarning, match="only those of the 50.0 s from 50 s on"):
        view, _ = viz.plot_raw(raw, apart, start=50)
    assert view.annotations.onset.tolist() == [0, 50, 60, 70, 80, 90, 100]
    assert set(view.annotations.description[[0, -1]]) == {"events not drawn"}


def test_only_close_events_of_one_kind_and_channel_are_joined(browsed, monkeypatch):
    monkeypatch.setattr(browser, "_MAX_ANNOTATIONS", 4)
    where = [["C3-A2"]] * 4 + [["F3-A2"]]
    events = mne.Annotations([1, 2.4, 4, 5, 6], 1, list("aaaba"), ch_names=where)
    view, _ = viz.plot_raw(psg(), events)
    marks = [(m["onset"], m["description"], *m["ch_names"]) for m in view.annotations]
    assert marks == [
        (1, "a", "C3-A2"),
        (4, "a", "C3-A2"),
        (5, "b", "C3-A2"),
        (6, "a", "F3-A2"),
    ]
    assert len(viz.plot_raw(psg(), events[:4])[0].annotations) == 4


def test_5000_annotations_from_the_start_on_are_drawn():
    spans = np.arange(5001)[:, None] + [0, 0.1]
    assert browser._time_to_hide(spans[:-1], 10, 6000).tolist() == []
    assert browser._time_to_hide(spans, 0, 6000).tolist() == [[5000, 6000]]
    assert browser._time_to_hide(spans, 1, 6000).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("options", "blocks"),
    [({}, False), ({"block": True}, True), ({"block": True, "show": False}, False)],
)
def test_the_window_blocks_only_if_asked_to_and_shown(monkeypatch, options, blocks):
    monkeypatch.setattr(mne.io.BaseRaw, "plot", Mock(return_value=Figure()))
    monkeypatch.setattr(style, "show_figures", Mock())
    viz.plot_raw(make_raw(background(5)), **options)
    assert (
        not {"block", "annotation_colors"} & mne.io.BaseRaw.plot.call_args.kwargs.keys()
    )
    calls = [call.kwargs for call in style.show_figures.call_args_list]
    assert calls == ([{"block": True}] if blocks else [])


def test_the_qt_browser_blocks_in_qts_event_loop(browsed, monkeypatch):
    widgets = Mock()
    monkeypatch.setitem(sys.modules, "qtpy.QtWidgets", widgets)
    viz.plot_raw(make_raw(background(5)), block=True)
    widgets.QApplication.instance().exec.assert_called_once()


def test_wrong_arguments(browsed):
    raw = make_raw(background(5))
    assert viz.plot_raw(raw, start=4.985)[1]["start"] == 4.985
    with pytest.raises(ValueError, match=r"start must be 0 to 4\.99;"):
        viz.plot_raw(raw, start=5)
    with pytest.raises(TypeError, match="raw must be"):
        viz.plot_raw("night.edf")
    with pytest.raises(TypeError, match="events must be"):
        viz.plot_raw(raw, [1, 2])


@pytest.mark.filterwarnings("ignore")  # Qt's, about the display
@pytest.mark.skipif("DISPLAY" not in os.environ, reason="MNE's Qt browser needs one")
def test_labels_in_the_qt_browser():
    pytest.importorskip("mne_qt_browser")
    with mne.viz.use_browser_backend("qt"):
        window = viz.plot_raw(psg(), EVENTS, precompute=False)
    window.hscroll("+full")
    window.grab()
    items = [r.label_item for r in window.mne.regions if r.label_item.isVisible()]
    boxes = [item.textItem.sceneBoundingRect().getCoords() for item in items]
    texts = {item.textItem.toPlainText() for item in items}
    window.close()
    assert texts == set(EVENTS.description)
    assert not overlapping(np.reshape(boxes, (-1, 2, 2)))


def test_the_scales_need_only_short_excerpts_of_a_night(monkeypatch):
    raw = make_raw(background(600))
    monkeypatch.setattr(raw, "get_data", Mock(wraps=raw.get_data))
    browser._scalings(raw, [0])
    assert {call.args[2] - call.args[1] for call in raw.get_data.call_args_list} == {
        300
    }
