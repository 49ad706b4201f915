"""The plot of sensitivity against specificity."""

import pandas as pd
import pytest
from artists import has_open_frame, legend_of

from mne_sleepevents import viz

CURVE = pd.DataFrame(
    {
        "level": [1.0, 2.345, 3.0],
        "sensitivity": [1.0, 0.82, 0.3],
        "specificity": [0.2, 0.8, 1.0],
        "is_equal_point": [False, True, False],
    }
)


def test_each_curve_has_its_equal_point_in_its_own_colour(ax):
    viz.plot_threshold_curve({"all": CURVE, "$top": CURVE.tail(1)}, axes=ax)
    diagonal, curve, point, other_curve, no_point = ax.lines
    assert diagonal.get_xydata().tolist() == [[0, 0], [1, 1]]
    assert diagonal.get_linewidth() < curve.get_linewidth()
    assert curve.get_xydata().tolist() == [[0.2, 1], [0.8, 0.82], [1, 0.3]]
    assert point.get_xydata().tolist() == [[0.8, 0.82]]
    assert not len(no_point.get_xdata())
    assert point.get_color() == curve.get_color() != other_curve.get_color()
    assert legend_of(ax) == ["all: 81.0% at level 2.35", r"\$top: no equal point"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Specificity", "Sensitivity")
    for low, high in (ax.get_xlim(), ax.get_ylim()):
        assert low == 0
        assert 1 < high < 1.1
    assert has_open_frame(ax)


def test_a_single_curve_needs_no_name(ax):
    viz.plot_threshold_curve(CURVE, axes=ax)
    assert legend_of(ax) == ["81.0% at level 2.35"]


@pytest.mark.parametrize(
    "curves", [{}, [CURVE], {"a": CURVE, "b": CURVE.drop(columns="sensitivity")}]
)
def test_other_things_than_curves_are_refused(curves):
    with pytest.raises(TypeError, match="table that threshold_curve returns"):
        viz.plot_threshold_curve(curves)
