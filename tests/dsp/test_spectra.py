import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal
from traces import white

from mne_sleepevents.dsp import spectra


def test_densities_are_the_periodograms_of_detrended_rows():
    rows = white((3, 50)) + np.arange(50)
    expected = signal.periodogram(rows, 20, "hann", detrend="linear")[1]
    assert_allclose(spectra.densities(rows, 20)[:, 1:-1], expected[:, 1:-1], rtol=1e-3)


def test_a_band_includes_its_lower_edge_and_not_its_upper_one():
    x = white(140_050)  # several batches, and an incomplete block
    power = signal.periodogram(x[:-50].reshape(-1, 100), 10, "hann", detrend="linear")[
        1
    ]
    found = spectra.band_densities(x, 10, 10, [(0.3, 0.7), (2, 4)])
    assert_allclose(found, [power[:, 3:7].mean(1), power[:, 20:40].mean(1)], rtol=1e-3)
    assert spectra.band_densities(x[:99], 10, 10, [(1, 2)]).shape == (1, 0)


def test_segments_of_four_seconds_overlap_by_half():
    stretches = np.array([[1, 10.9], [20, 21], [30, 33.9], [40, 44], [50, 56]])
    starts, stretch = spectra.welch_segments(stretches, 10)
    assert starts.tolist() == [10, 30, 50, 400, 500, 520]
    assert stretch.tolist() == [0, 0, 0, 3, 4, 4]


def test_the_mean_of_the_periodograms_is_welchs_estimate():
    x = white(70_000)
    found = spectra.periodograms(x, 100, np.arange(0, len(x) - 399, 200))
    assert_allclose(found.mean(0), signal.welch(x, 100, nperseg=400)[1], rtol=1e-4)


@pytest.mark.parametrize("band", [(1, 4), (0.6, 3.3), (2.05, 2.15)])
def test_power_is_the_integral_of_the_interpolated_density(band):
    density, fine = white(41) ** 2, np.linspace(*band, 3001)
    expected = integrate.trapezoid(np.interp(fine, np.arange(41) / 4, density), fine)
    assert spectra.power_in(density, band) == pytest.approx(expected, rel=1e-4)


def test_power_by_window_is_a_weighted_sum_over_the_fft():
    rows, weights = white((2100, 64)), np.zeros((2, 9))
    weights[0, 1:3], weights[1, 2:6] = [1, 2], 0.5
    windows = np.array([rows[:, i : i + 16] for i in range(0, 49, 8)])
    power = np.abs(np.fft.rfft(windows * np.hanning(16))) ** 2
    assert_allclose(spectra.power_by_window(rows, 16, weights), (power @ weights.T).T)
