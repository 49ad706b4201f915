import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from making import epochs_of, night

import mne_sleepevents as se

SCORED = ["W", "W", "N1", "N1", "N2", "N2", "N3", "N3", "R", "N3"]
HERTZ = [12.0, 11.0, 8.0, 10.8, 9.5, 4.0, 3.0, 3.4, 7.0, None]


def staged(start=0.0):
    extras = [{"frequency_hz": hertz} if hertz else {} for hertz in HERTZ]
    onsets = start + 30.0 * np.arange(10)
    return mne.Annotations(onsets, 30.0, "Sleep stage N2", extras=extras)


@pytest.mark.parametrize(
    ("start", "reference"),
    [(0, SCORED), (45, SCORED), (60, epochs_of(["N1", "N1", *SCORED]))],
)
def test_three_clusters_among_the_epochs_that_are_not_n2(start, reference):
    three = se.cluster_stages(staged(start), reference)
    assert " ".join(se.stage_labels(three)) == "W W N1 W ? ? N3 N3 ? ?"
    assert se.score_stages(reference, three)["accuracy"] == pytest.approx(5 / 6)


def test_the_plot_maps_the_highest_frequency_to_0_and_the_lowest_to_3():
    figure = se.viz.plot_emd_frequencies(staged(), SCORED)
    circles, line = figure.axes[0].lines
    expected = (12 - np.array(HERTZ, float)) / 3
    np.testing.assert_allclose(circles.get_ydata(), expected)
    levels = [0, 0, 1, 1, 2, 2, 3, 3, np.nan, 3]
    np.testing.assert_array_equal(line.get_ydata()[::2], levels)
    plt.close(figure)


def test_it_takes_the_stagers_result_on_a_cropped_raw():
    raw = night()[0].crop(60, 420, include_tmax=False)
    with pytest.warns(RuntimeWarning, match="too short"):
        four = se.stage_sleep(raw, method="emd")
    again = se.cluster_stages(four, four, stages=["N3", "N2", "N1", "W"], raw=raw)
    assert list(again.description) == list(four.description)
    np.testing.assert_array_equal(again.onset, four.onset)


def test_wrong_arguments():
    with pytest.raises(ValueError, match="method='emd'"):
        se.cluster_stages(epochs_of(SCORED), SCORED)
    with pytest.raises(ValueError, match="two or more of"):
        se.cluster_stages(staged(), SCORED, stages=["W", "R"])
    with pytest.raises(ValueError, match="no usable epoch the stage 'N3'"):
        se.cluster_stages(staged(), ["W", "N1"] * 5)
    with pytest.raises(ValueError, match="two or more of"):
        se.cluster_stages(staged(), SCORED, stages=["W"])
    with pytest.raises(TypeError, match="hypnogram must be mne"):
        se.cluster_stages(SCORED, SCORED)


def test_two_stages_are_enough_and_only_their_epochs_keep_a_frequency():
    two = se.cluster_stages(staged(), SCORED, stages=["N2", "W"])
    assert " ".join(se.stage_labels(two)) == "W W ? ? W N2 ? ? ? ?"
    found = [extras.get("frequency_hz") for extras in two.extras]
    assert found == [12, 11, None, None, 9.5, 4, None, None, None, None]
