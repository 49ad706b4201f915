import numpy as np
import pytest

from mne_sleepevents.hypnogram.grid import (
    cut_into_epochs,
    editing_epochs,
    infer_grid,
    scoring_epochs,
    staging_epochs,
    table_epoch_starts,
)
from mne_sleepevents.hypnogram.timeline import Timeline


def changing_at(*edges):
    return Timeline(np.array(edges, float), np.resize(["W", "N2"], len(edges) - 1))


def edges_of(spans):
    assert spans[1:, 0].tolist() == spans[:-1, 1].tolist()
    return [spans[0, 0], *spans[:, 1]]


def test_a_grid_needs_its_share_of_the_times():
    times = np.array([7.3, 37.3, 67.35, 97.5])
    grid = infer_grid(times, [30], [0.75])
    assert grid.known_edges.tolist() == [7.3, 37.3, 67.35]
    assert (grid.length, grid.offset, grid.median_offset) == (30, 7.3, 7.3)
    assert infer_grid(times, [20, 30], [0.8]).offset == 0
    assert infer_grid(np.array([7.0, 37.02, 67.04]), [30], [1]).median_offset == 7.02


@pytest.mark.parametrize(
    ("onsets", "duration", "edges"),
    [
        ([], 70, [0, 30, 60, 70]),
        ([0, 12], 50, [0, 12, 42, 50]),
        ([0, 20, 40, 60], 80, [0, 20, 40, 60, 80]),
        ([30.5], 61.4, [0, 30.5, 61.4]),
        ([31.5], 63, [0, 1.5, 31.5, 61.5, 63]),
        ([5, 35, 72], 70, [0, 5, 35, 65, 70]),
        ([5, 42], 70, [0, 30, 60, 70]),
    ],
)
def test_the_editor_follows_the_scorers_grid(onsets, duration, edges):
    assert edges_of(editing_epochs(np.array(onsets, float), duration)[0]) == edges


def test_a_certain_grid_of_20_s_is_preferred_to_a_likely_one_of_30_s():
    assert editing_epochs(np.array([60.0, 120, 180, 200]), 240)[1] == 20
    assert editing_epochs(np.array([60.0, 120, 180]), 240)[1] == 30


@pytest.mark.parametrize(
    ("timeline", "duration", "starts"),
    [
        (None, 60.05, [0, 30]),
        (None, 60.15, [0, 30, 60]),
        (None, 0.05, [0]),
        (changing_at(0, 12, 80), 80, [12, 42, 72]),
        (changing_at(0, 20, 40, 60, 80), 80, [0, 30, 60]),
        (changing_at(0, 30.05, 100), 100, [0, 30.05, 60, 90]),
        (changing_at(0, 59.95, 100), 100, [0, 30, 59.95, 90]),
        (changing_at(0, 5, 35, 65, 95, 99, 100), 100, [5, 35, 65, 95]),
        (changing_at(0, 5, 35, 65, 99, 100), 100, [0, 30, 60, 90]),
        (changing_at(0, 5.04, 35, 65, 95, 119), 119, [5.04, 35, 65, 95]),
    ],
)
def test_tables_have_30_s_epochs_on_the_scorers_grid(timeline, duration, starts):
    assert table_epoch_starts(timeline, duration).tolist() == pytest.approx(starts)


@pytest.mark.parametrize(
    ("duration", "edges"), [(4, [0, 4]), (44.9, [0, 30]), (45, [0, 30, 45])]
)
def test_half_an_epoch_is_staged(duration, edges):
    assert edges_of(staging_epochs(duration)) == edges


@pytest.mark.parametrize(
    ("runs", "edges"),
    [
        ((0, 40.01, 60), [0, 20, 40.01, 60]),
        ((0, 60, 120), [0, 30, 60, 90, 120]),
        ((0, 40.1, 60.1), [0, 30, 40.1, 60.1]),
        ((0, 40, 100), [0, 20, 40, 60, 80, 100]),
        ((0, 40, 70), [0, 30, 40, 70]),
    ],
)
def test_runs_are_cut_into_20_s_only_if_30_s_do_not_fit(runs, edges):
    assert edges_of(scoring_epochs(changing_at(*runs))[0]) == edges


def test_each_run_is_cut_from_its_own_start():
    spans, run = cut_into_epochs(np.array([[0, 30.05], [40, 70.15], [80, 80.05]]), 30)
    assert spans.tolist() == [[0, 30.05], [40, 70], [70, 70.15], [80, 80.05]]
    assert run.tolist() == [0, 1, 1, 2]
