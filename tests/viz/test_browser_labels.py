"""The labels and the shading of annotations in MNE's two browsers."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mne_sleepevents.viz import browser_labels


def test_each_text_has_a_row_in_which_labels_keep_four_pixels_apart():
    labels = [
        ("b", 0, 20),
        ("a", 1, 20),
        ("b", 23.9, 20),
        ("b", 24.1, 20),
        ("b", 48, 20),
    ]
    arranged = browser_labels._arrange(
        [browser_labels._Label(*each) for each in labels]
    )
    assert list(arranged) == [(1, True), (0, True), (1, False), (1, True), (1, False)]


def test_the_matplotlib_browser_is_tidied_before_its_axes_are_drawn(ax):
    figure = ax.figure
    ax.set_xlim(0, 30)
    texts = [
        ax.annotate(text, (x, 1), (0, 9), textcoords="offset points", ha="center")
        for text, x in [("wave", 5.5), ("wave", 5), ("spindle", 5), ("wave", 20)]
    ]
    shading = ax.axvspan(5, 6, alpha=0.5)
    figure.mne = SimpleNamespace(
        ax_main=ax, annotations=[shading], annotation_texts=texts
    )
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.canvas.draw_idle = Mock()
    browser_labels.tidy_annotations(figure)
    figure.canvas.draw_idle.assert_called_once()
    (artist,) = figure.artists
    assert artist.get_zorder() < ax.get_zorder()
    assert not artist.get_in_layout()

    artist.draw(renderer)
    assert [text.get_visible() for text in texts] == [False, True, True, True]
    wave, spindle = (text.get_window_extent(renderer) for text in texts[1:3])
    assert 0 < ax.bbox.y1 - spindle.y1 < 6
    assert 0 < spindle.y0 - wave.y1 < 6
    assert wave.intervalx.mean() == pytest.approx(ax.transData.transform((5, 0))[0])
    assert shading.get_alpha() < 0.2
    assert (shading.get_zorder(), shading.get_linewidth()) == (0, 0)

    ax.set_xlim(4, 6)  # now there is room
    artist.draw(renderer)
    assert texts[0].get_visible()


def qt_region(text, seconds, alpha=0.4, is_visible=True):
    """Stand in for an annotation of the Qt browser, which needs a display."""
    region = Mock(single_channel_annots={"C3": Mock()})
    region.isVisible.return_value = is_visible
    region.base_color.alphaF.return_value = alpha
    region.label_item.pos().x.return_value = seconds
    region.label_item.textItem.toPlainText.return_value = text
    region.label_item.textItem.boundingRect().width.return_value = 50
    return region


def test_the_qt_browser_is_tidied_again_when_it_is_scrolled_or_resized():
    regions = [
        qt_region("b", 36),
        qt_region("b", 35),
        qt_region("a", 35, alpha=0.1),
        qt_region("b", 39),
    ]
    state = Mock(regions=[*regions, qt_region("b", 34.5, is_visible=False)])
    state.viewbox.viewRange.return_value = [(30, 60), (0, 1)]
    state.viewbox.width.return_value = 600  # 20 pixels a second
    browser_labels.tidy_annotations(SimpleNamespace(mne=state))

    def last(method):
        return [getattr(r.label_item, method).call_args.args[0] for r in regions]

    assert last("setVisible") == [False, True, True, True]
    assert last("setAnchor") == [(0.5, 1.5), (0.5, 1.5), (0.5, 0.5), (0.5, 1.5)]
    for signal, width, expected in [
        (state.plt.sigXRangeChanged, 1800, [True, True, True, True]),
        (state.viewbox.sigResized, 300, [False, True, True, False]),
    ]:
        state.viewbox.width.return_value = width
        (slot,) = signal.connect.call_args.args
        slot(state.viewbox)
        assert last("setVisible") == expected

    strong, faint = regions[0], regions[2]
    faint.base_color.setAlphaF.assert_not_called()
    on_channel = strong.single_channel_annots["C3"]
    for shading, colour in [
        (strong, strong.base_color),
        (on_channel, on_channel.brush().color()),
    ]:
        assert colour.setAlphaF.call_args.args[0] < 0.2
        shading.setBrush.assert_called_once_with(colour)


def test_an_unknown_browser_is_not_changed():
    figure = Figure()
    figure.mne = SimpleNamespace()
    browser_labels.tidy_annotations(figure)
    assert not figure.artists
