"""The histogram of a measure of events."""

import mne
import numpy as np
import pandas as pd
import pytest
from artists import colour_name, empty_reason, has_open_frame, legend_of
from making import make_raw

from mne_sleepevents import viz
from mne_sleepevents.viz import histogram


def plot(values_by_kind, **options):
    kinds = [kind for kind, values in values_by_kind.items() for _ in values]
    extras = [
        {"frequency_hz": value}
        for values in values_by_kind.values()
        for value in values
    ]
    events = mne.Annotations(2.0 * np.arange(len(kinds)), 1, kinds, extras=extras)
    (ax,) = viz.plot_histogram(make_raw(np.zeros(3000)), events, **options).axes
    return ax


def counts_of(patch):
    counts, edges, _ = patch.get_data()
    return {edge: n for edge, n in zip(edges[:-1].tolist(), counts, strict=True) if n}


def test_all_kinds_of_spindles_are_counted_in_the_same_bins():
    ax = plot(
        {
            "spindle/slow": [10.0, 10.1, np.nan],
            "spindle/fast": [14.3, 16.0],
            "spindle": [13.0],
            "spindles": [99.0],
        }
    )
    assert list(map(counts_of, ax.patches)) == [{13: 1}, {14.25: 1, 15.75: 1}, {10: 2}]
    assert legend_of(ax) == [
        "Spindles, n = 1",
        "Fast spindles, n = 2",
        "Slow spindles, n = 2",
    ]
    assert [patch.get_fill() for patch in ax.patches] == [True, False, True]
    plain, fast, slow = ax.patches
    colours = plain.get_facecolor(), fast.get_edgecolor(), slow.get_facecolor()
    assert list(map(colour_name, colours)) == ["blue", "black", "orange"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Events")
    assert set(np.diff(ax.get_yticks())) == {1}
    assert has_open_frame(ax)


@pytest.mark.parametrize(("largest", "width"), [(32, 1), (33, 2.5), (81, 5), (161, 10)])
def test_there_are_at_most_32_bins_of_a_round_width(ax, largest, width):
    histogram.draw_histogram(ax, pd.DataFrame({"event": "x", "z": [0, largest]}), "z")
    assert set(np.diff(ax.patches[0].get_data().edges)) == {width}


def test_no_events_and_wrong_arguments():
    assert (
        empty_reason(plot({"spindle": [13.0]}, description="slow_wave"))
        == "Slow waves: none"
    )
    with pytest.raises(ValueError, match="description must be one of"):
        plot({"spindle": [13.0]}, description="slow_waves")
    with pytest.raises(ValueError, match="column must be one of"):
        plot({"spindle": [np.nan], "k_complex": [1.0]})
