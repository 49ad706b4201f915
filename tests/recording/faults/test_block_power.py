import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import periodogram
from traces import clock, trace_of, white

from mne_sleepevents.recording.faults.block_power import (
    BlockPower,
    affected_spans,
    moving_quantiles,
    sample_of,
)


@pytest.mark.parametrize(
    ("highest", "edges"), [(45, [24, 28, 32, 36]), (27, [18, 21, 24, 27])]
)
def test_the_bands_of_each_clean_block_of_15_s(highest, edges):
    x = white(15000)
    found = BlockPower.from_trace(trace_of(x, [[0, 44], [45, 150]]), highest)
    power = periodogram(x.reshape(-1, 1500), 100, "hann", detrend="linear")[1]
    power[2] = np.nan

    def band(low, high):
        return power[:, int(np.ceil(15 * low)) : int(np.ceil(15 * high))].mean(axis=1)

    floor = np.median([band(*edges[i : i + 2]) for i in range(3)], axis=0)
    assert_allclose(
        [found.sweat, found.delta, found.theta, found.floor],
        [band(0.2, 0.35), band(0.7, 4), band(4, 8), floor],
        rtol=1e-3,
    )


def test_moving_quantiles_allow_a_third_to_be_missing():
    values = np.array([6, 1, 5, 2, 4, 3, np.nan, np.nan, np.nan])
    expected = [[2, 2, 3, np.nan], [6, 5, 5, np.nan]]
    assert_allclose(moving_quantiles(values, 6, 0.25, 1), expected)
    assert moving_quantiles(values[:5], 6, 0.25, 1).shape == (2, 0)


@pytest.mark.parametrize(
    ("affected", "expected"),
    [
        ("############", [[2, 10]]),
        ("...##..##...", [[3, 9]]),
        ("..####...###", [[2, 6]]),
        ("...###......", []),
    ],
)
def test_a_window_is_cut_to_its_affected_blocks(affected, expected):
    is_affected = np.array(list(affected)) == "#"
    assert (affected_spans(np.arange(5) == 2, 8, is_affected) / 15).tolist() == expected


def pieces_of(seconds, clean):
    """Return the starts of the pieces; each second has a bump as high as its time."""
    x = np.zeros(10 * seconds)
    x[5::10] = np.arange(seconds)
    sample = sample_of(trace_of(x + 0.5 * clock(seconds, 10) + 9, clean, 10))
    rows = sample.data.reshape(-1, 300)
    assert sample.clean.tolist() == [[0, 30 * len(rows)]]
    assert_allclose(rows[:, [0, 150, -1]], 0, atol=1e-3)
    return rows[:, 5].round().tolist()


def test_the_sample_has_whole_clean_pieces_without_their_drift():
    assert pieces_of(200, [[3, 63], [70, 99.985], [110, 139], [170, 200]]) == [
        3,
        33,
        170,
    ]
    assert pieces_of(20, None) == []


def test_the_sample_of_a_long_recording_is_40_pieces_from_all_over():
    assert pieces_of(79 * 30, None) == list(range(0, 79 * 30, 60))
