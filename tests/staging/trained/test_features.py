"""The features of an epoch, against plain implementations of their definitions."""

from itertools import pairwise

import mne
import numpy as np
import pytest
import pywt
from making import background
from scipy import signal

from mne_sleepevents.staging.trained import features as ft
from mne_sleepevents.staging.trained.network_inputs import (
    gain_free_measures,
    has_signal,
)


def test_features_reproduce_the_published_table(data):
    folder = data / "sleep-edf"
    raw = mne.io.read_raw_edf(folder / "SC4001E0-first-300s.edf", include="EEG Fpz-Cz")
    path = folder / "SC4001E0-first-300s-features.csv"
    published = np.genfromtxt(path, delimiter=",", names=True)
    assert published.dtype.names == ft.NAMES
    epochs = 1e6 * raw.get_data().reshape(10, 3000)
    for dtype, rtol in ((float, 1e-7), (np.float32, 1e-4)):
        found = ft.epoch_features(epochs.astype(dtype))
        np.testing.assert_allclose(found, published.tolist(), rtol=rtol)


def plain_features(microvolts):
    def entropy(power):
        shares = power / (power.sum() + 1e-12)
        return -np.sum(shares * np.log(shares + 1e-12))

    volts, row = 1e-6 * microvolts, []
    for level in pywt.wavedec(volts, "db4", level=5):
        row += [level.var(), entropy(level**2)]
    hertz, _, stft = signal.stft(volts, 100, "hann", 200, 100)
    power = np.mean(np.abs(stft) ** 2, axis=-1)
    for low, high in ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45)):
        row.append(power[(hertz >= low) & (hertz <= high)].sum() / power.sum())
    edge = hertz[np.searchsorted(np.cumsum(power), 0.95 * power.sum())]
    return [*row, entropy(power), edge]


def test_features_follow_their_definitions():
    epochs = background(34 * 30).reshape(34, -1)
    expected = list(map(plain_features, epochs))
    np.testing.assert_allclose(ft.epoch_features(epochs), expected, rtol=1e-9)
    assert not ft.epoch_features(np.zeros((1, 3000))).any()


def test_spectra_are_scipys():
    epochs = background(60).reshape(2, -1)
    stft = signal.stft(epochs, 100, "hann", 200, 100)[2]
    expected = np.mean(np.abs(stft) ** 2, axis=-1)
    np.testing.assert_allclose(ft.power_spectra(epochs), expected)


def test_each_wavelet_level_covers_an_octave():
    edges = [0, *(50 / 2**level for level in range(5, -1, -1))]
    assert list(ft.LEVELS_HZ.values()) == list(pairwise(edges))


def test_measures_are_relative_to_theta_and_alpha():
    sizes = np.array([len(c) for c in pywt.wavedec(np.zeros(3000), "db4", level=5)])
    variances = np.array([40, 20, 3, 1, 0.5, 0])
    deficits = np.array([0.05, 0.15, 0.5, 1, 2, 3])
    shares = np.array([0.5, 0.3, 0.1, 0.05, 0])
    by_level = np.c_[variances, np.log(sizes) - deficits].ravel()
    expected = np.r_[
        np.log(variances / 4 + 1e-4),
        np.log(shares / 0.4 + 1e-3),
        np.log([0.1, 0.15, 0.5, 1, 2, 3]),
        [2.5, np.log(1 + 12), np.log(4)],
    ]
    found = gain_free_measures(np.r_[by_level, shares, 2.5, 12][None])
    np.testing.assert_allclose(found[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("D4_variance", 0, False),
        ("D3_variance", 0, False),
        ("edge95", np.nan, False),
        ("D5_variance", 0, True),
        ("D2_variance", 0, True),
    ],
)
def test_an_epoch_has_signal_if_it_has_theta_and_alpha(column, value, expected):
    table = np.full((1, 19), 1e-9)
    table[0, ft.NAMES.index(column)] = value
    assert has_signal(table).tolist() == [expected]
