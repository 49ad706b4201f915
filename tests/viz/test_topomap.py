"""Which values ``plot_topomap`` draws, and on which colour scale."""

import mne
import numpy as np
import pandas as pd
import pytest
from artists import empty_reason
from making import background, make_raw

from mne_sleepevents import viz
from mne_sleepevents.viz import topomap
from mne_sleepevents.viz.scalp import HEAD_RADIUS_M as HEAD

SIX = ["F3", "F4", "C3", "C4", "P3", "P4"]
TEN_TWENTY = [*SIX, "Fp1", "Fp2", "F7", "F8", "Fz", "Cz", "Pz", "O1", "O2"]
TEN_TWENTY += ["T3", "T4", "T5", "T6"]


def raw_with(names):
    return make_raw(np.tile(background(120), (len(names), 1)), names=names)


def marks(counts, **keywords):
    where = [[name] for name, count in counts.items() for _ in range(count)]
    onsets = 5.0 * np.arange(1, len(where) + 1)
    return mne.Annotations(onsets, 1, "spindle", ch_names=where, **keywords)


def discs(figure):
    ax = figure.axes[0]
    assert not ax.images
    names = [text.get_text() for text in ax.texts]
    return dict(zip(names, ax.collections[0].get_array(), strict=True))


def test_each_density_is_at_its_electrode():
    raw = raw_with(SIX).set_montage("easycap-M1")
    events = marks({"F3": 2, "F4": 4, "C3": 12})
    assert discs(viz.plot_topomap(raw, events)) == {"F3": 1, "F4": 2, "C3": 6}
    zeros = dict.fromkeys(["C4", "P3", "P4"], 0)
    drawn = discs(viz.plot_topomap(raw, events, picks="eeg"))
    assert drawn == {"F3": 1, "F4": 2, "C3": 6} | zeros


def test_left_channels_are_placed_by_name_and_leave_the_right_blank():
    names = ["EEG F3-A2", "C3-A1", "O1:M2"]
    figure = viz.plot_topomap(raw_with(names), marks(dict.fromkeys(names, 2)))
    assert not figure.axes[0].images
    central, frontal, occipital = figure.axes[0].collections[0].get_offsets() / HEAD
    assert max(central[0], frontal[0], occipital[0]) < -0.2
    assert frontal[1] > 0.3 > abs(central[1]) > -0.6 > occipital[1] > -0.9


def test_channels_without_a_position():
    with pytest.raises(ValueError, match="set_montage"):
        viz.plot_topomap(raw_with(["x", "y"]), marks({"x": 1, "y": 1}))
    names = ["C3-A1", "C3-A2", "x"]
    with pytest.warns(RuntimeWarning, match="leaves out 'C3-A2', 'x'"):
        viz.plot_topomap(raw_with(names), marks(dict.fromkeys(names, 1)))


def test_a_full_cap_is_interpolated_inside_the_head():
    table = pd.DataFrame({"channel": TEN_TWENTY, "z": 0.0})
    table.loc[table["channel"] == "F4", "z"] = 5.0
    raw = raw_with(TEN_TWENTY)
    (image,) = viz.plot_topomap(raw, table, column="z", vlim=(-1, 9)).axes[0].images
    assert image.get_clim() == (-1, 9)
    values, (left, right, low, high) = image.get_array(), image.get_extent()
    x, y = np.meshgrid(np.linspace(left, right, 200), np.linspace(low, high, 200))
    assert values.mask[np.hypot(x, y) > HEAD].all()
    assert not values.mask[np.hypot(x, y) < 0.8 * HEAD].any()
    top = values.argmax()
    assert min(x.flat[top], y.flat[top]) > 0.25 * HEAD
    assert values.max() == pytest.approx(5, rel=0.05)
    half = table[~table["channel"].str.contains("[2468]")]
    assert not viz.plot_topomap(raw, half, column="z").axes[0].images
    phases = table.rename(columns={"z": "phase_rad"})
    assert not viz.plot_topomap(raw, phases, column="phase_rad").axes[0].images


def test_a_measure_is_pooled_over_stages_by_count():
    extras = [{"amplitude_uv": a} for a in [10.0] * 5 + [40.0]]
    figure = viz.plot_topomap(
        raw_with(SIX),
        marks({"C3": 6}, extras=extras),
        hypnogram=["N2", "N3", "N3", "N3"],
        column="amplitude_uv",
    )
    assert discs(figure) == {"C3": 15}


def test_power_is_pooled_by_minutes_and_nothing_else_is_guessed():
    rows = [("N2", "delta", 3, 100), ("N3", "delta", 1, 500), ("N2", "sigma", 3, 7)]
    table = pd.DataFrame(rows, columns=["stage", "band", "minutes", "power_uv2"])
    table, raw = table.assign(channel="C3-A2"), raw_with(SIX)
    assert discs(viz.plot_topomap(raw, table, band="delta")) == {"C3": 200}
    assert discs(viz.plot_topomap(raw, table, band="delta", stages="N3")) == {"C3": 500}
    for given, keywords, message in (
        (table, {}, "band must be one of 'delta', 'sigma'"),
        (pd.concat([table, table]), {"band": "delta"}, "several rows for a channel"),
        (table, {"band": "delta", "column": "power"}, "column must be one of"),
        (table, {"band": "delta", "vlim": (2, 1)}, "in that order"),
        (marks({"C3": 1}), {"column": "power_uv2"}, "pass the table of band_power"),
        (marks({"C3": 1}).rename({"spindle": "spindle/slow"}), {}, "'spindle/slow'"),
    ):
        with pytest.raises(ValueError, match=message):
            viz.plot_topomap(raw, given, **keywords)


def plot_table(columns, **options):
    table = pd.DataFrame({"channel": ["C3", "C4"]} | columns)
    (ax,) = viz.plot_topomap(
        make_raw(np.zeros((2, 9)), names=["C3", "C4"]), table, **options
    ).axes
    return ax


@pytest.mark.parametrize(
    ("column", "values", "vlim", "expected"),
    [
        ("z", [2, 5], (None, None), (2, 5)),
        ("density_per_min", [2, 5], (None, None), (0, 5)),
        ("density_per_min", [2, 5], (1, None), (1, 5)),
        ("phase_rad", [0, 1], (None, None), (-np.pi, np.pi)),
        ("z", [2, 5], (None, 4), (2, 4)),
        ("z", [2, 2], (None, None), (2, 3)),
        ("z", [2, 5], (7, None), (7, 8)),
        ("z", [2, 5], (None, 1), (0, 1)),
    ],
)
def test_the_colour_scale(column, values, vlim, expected):
    assert topomap._colour_limits(np.array(values), column, vlim) == expected


@pytest.mark.parametrize(
    ("column", "cmap", "used"),
    [("z_uv", None, "viridis"), ("z_rad", None, "twilight"), ("z_rad", "gray", "gray")],
)
def test_a_phase_has_cyclic_colours(column, cmap, used):
    ax = plot_table({column: [1, 2]}, column=column, cmap=cmap)
    assert ax.collections[0].get_cmap().name == used


def test_the_colour_bar_stands_beside_the_head_with_whole_numbers():
    ax = plot_table(
        {"event": "k_complex", "height_uv": [1000.1, 1000.2]}, column="height_uv"
    )
    assert ax.get_title() == "K-complexes"  # the only kind needs no description=
    bar = ax.collections[0].colorbar.ax
    assert bar.get_ylabel() == "Height (µV)"
    assert float(bar.get_yticklabels()[1].get_text()) > 1000  # not as an offset
    box = bar.get_position().transformed(ax.figure.transFigure)
    left, bottom, right, top = box.transformed(ax.transAxes.inverted()).extents
    assert 1 < left < right < 1.1
    assert bottom + top == pytest.approx(1)


def test_the_title_says_which_rows_are_drawn():
    columns = {"band": "sigma", "stage": ["N2", "R"], "power_uv2": [1, 2]}
    ax = plot_table(columns, stages=["N2", "N3"])
    assert ax.get_title() == "sigma, N2 and N3"
    assert discs(ax.figure) == {"C3": 1}
    assert empty_reason(plot_table(columns, stages="W")) == "sigma, W: none"
    assert empty_reason(plot_table({"z_uv": np.nan}, column="z_uv")) == "Z (µV): none"


def test_only_the_events_and_the_time_of_the_chosen_stages_count():
    raw, events = raw_with(SIX), marks({"C3": 8})  # five of them in the first epoch
    figure = viz.plot_topomap(
        raw, events, hypnogram=["N3", "N2", "N2", "N2"], stages="N3"
    )
    assert discs(figure) == {"C3": 10}
    with pytest.raises(ValueError, match="stages needs the sleep stages"):
        viz.plot_topomap(raw, events, stages="N3")


def test_plain_spindles_are_not_mixed_with_slow_ones():
    events = marks({"C3": 2}) + marks({"C4": 4}).rename({"spindle": "spindle/slow"})
    assert discs(viz.plot_topomap(raw_with(SIX), events)) == {"C3": 1}


def test_each_column_is_pooled_in_its_own_way():
    rows = pd.DataFrame(
        {
            "channel": ["a", "a", "b", "c"],
            "stage": ["N2", "N3", "N2", "N2"],
            "minutes": [3, 1, 0, 0.5],
            "count": [1, 3, 0, 1],
        }
    )
    rows["density_per_min"] = rows["relative_power"] = rows["z"] = [4, 8, 1, 2]
    pooled = {
        column: topomap.pool_by_channel(rows, column) for column in rows.columns[2:]
    }
    assert {column: values.to_dict() for column, values in pooled.items()} == {
        "minutes": {"a": 4, "b": 0, "c": 0.5},
        "count": {"a": 4, "b": 0, "c": 1},
        "density_per_min": {"a": 5, "c": 2},
        "relative_power": {"a": 5, "c": 2},
        "z": {"a": 7, "c": 2},
    }
    with pytest.raises(ValueError, match="several rows for a channel"):
        topomap.pool_by_channel(rows.drop(columns="count"), "z")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"picks": "eeg"}, ValueError, "no effect on a table"),
        ({"hypnogram": ["W"]}, ValueError, "no effect on a table"),
        ({"band": "delta"}, ValueError, "band needs a table with the column 'band'"),
        ({"stages": "N2"}, ValueError, "stages needs a table with the column 'stage'"),
        ({"description": "slow_wave"}, ValueError, "must be one of 'k_complex'"),
        ({"vlim": 3}, TypeError, "either may be None"),
        ({"vlim": ("low", None)}, TypeError, "vlim must be a number"),
        ({"vlim": (1, 1)}, ValueError, "in that order"),
    ],
)
def test_wrong_arguments_with_a_table(options, error, message):
    with pytest.raises(error, match=message):
        plot_table({"event": "k_complex", "density_per_min": 1}, **options)


def test_a_wrong_raw_table_or_description():
    with pytest.raises(TypeError, match="raw must be"):
        viz.plot_topomap("night.edf", pd.DataFrame())
    with pytest.raises(ValueError, match="needs a table with the column 'channel'"):
        viz.plot_topomap(raw_with(SIX), pd.DataFrame())
    with pytest.raises(ValueError, match="description must be one of 'spindle'"):
        viz.plot_topomap(raw_with(SIX), description="spindles")
