import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from making import add, background, burst, make_raw, night

import mne_sleepevents as se

BARE = {"method": "stft", "criteria": False, "duration": (0, 300)}


@pytest.fixture(scope="module")
def scored():
    x, onsets = background(300), np.arange(10.0, 290, 7.03)
    for onset in onsets:
        add(x, burst(height=14), onset)
    return make_raw(x), mne.Annotations(onsets, 1.2, "spindle")


def test_rows_are_the_detectors_scores_and_one_is_the_equal_point(scored):
    raw, marks = scored
    curve = se.threshold_curve(se.detect_spindles, raw, marks, span=(0, 300), **BARE)
    assert curve["threshold"].is_monotonic_increasing
    tried = curve["threshold"][~curve["is_equal_point"]].to_numpy()
    np.testing.assert_allclose(tried, tried[18] * np.geomspace(1 / 64, 4, 25), 1e-3)
    assert curve["specificity"].is_monotonic_increasing
    (point,) = curve[curve["is_equal_point"]].itertuples()
    found = se.detect_spindles(raw, threshold=point.threshold, **BARE)
    scores = se.score_events(marks, found, by="sample", span=(0, 300))
    assert scores["sensitivity"] == pytest.approx(scores["specificity"], abs=0.003)
    assert point.sensitivity == pytest.approx(scores["sensitivity"])

    figure = se.viz.plot_threshold_curve({"all": curve, "top": curve.tail(3)})
    (ax,) = figure.axes
    first, second = (text.get_text() for text in ax.get_legend().texts)
    assert first.endswith(f"at threshold {point.threshold:.3g}")
    assert second == "top: no equal point"
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), curve["sensitivity"])
    plt.close(figure)


def test_any_function_will_do(scored):
    def from_the_start(raw, until):
        return mne.Annotations(0, until, "mine")

    marks = mne.Annotations([0, 200], [30, 10], "spindle")
    curve = se.threshold_curve(
        from_the_start,
        scored[0],
        marks,
        option="until",
        values=[10, 150],
        span=(0, 300),
    )
    assert curve["is_equal_point"].tolist() == [False, True, False]
    # Sensitivity is 30 / 40 from 30 s on, and specificity 1 - (until - 30) / 260.
    assert curve["until"][1] == pytest.approx(95, abs=0.5)


@pytest.mark.parametrize(
    ("name", "option"),
    [("slow_waves", "amplitude"), ("slow_eye_movements", "threshold")],
)
def test_each_detector_varies_its_own_option(name, option):
    raw, detector = night()[0], getattr(se, f"detect_{name}")
    curve = se.threshold_curve(detector, raw, detector(raw))
    assert curve.columns[0] == option
    assert curve["f1"].max() == pytest.approx(1)


def test_wrong_arguments(scored):
    with pytest.raises(ValueError, match="option must be one of 'threshold'"):
        se.threshold_curve(se.detect_spindles, *scored, option="band")
    with pytest.raises(ValueError, match="values is empty"):
        se.threshold_curve(se.detect_spindles, *scored, values=[])
    with pytest.raises(TypeError, match="together with the values"):
        se.threshold_curve(print, *scored)
    with pytest.raises(TypeError, match="table that threshold_curve returns"):
        se.viz.plot_threshold_curve(scored[1])
    with pytest.raises(ValueError, match="threshold must be 0 to 1"):
        se.threshold_curve(se.detect_slow_eye_movements, *scored, values=[0.5, 2])
