import mne
import numpy as np
import pytest
from making import add, background, burst
from scipy import signal

from mne_sleepevents.dsp import spans as sp
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.hypnogram.grid import staging_epochs
from mne_sleepevents.staging.epochs import cut_epochs
from mne_sleepevents.staging.series import local_mean, mean_over_channels
from mne_sleepevents.staging.trained import features as ft
from mne_sleepevents.staging.trained.network import stage_probabilities
from mne_sleepevents.staging.trained.rules import correct_by_rhythms, measure_rhythms
from mne_sleepevents.staging.trained.stager import PRETRAINED_FILE, pretrained_stager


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


def test_spectra_are_scipys():
    epochs = background(60).reshape(2, -1)
    stft = signal.stft(epochs, 100, "hann", 200, 100)[2]
    expected = np.mean(np.abs(stft) ** 2, axis=-1)
    np.testing.assert_allclose(ft.power_spectra(epochs), expected)


@pytest.mark.parametrize(
    ("duration", "n_epochs", "stop"),
    [(10, 1, 10), (30, 1, 30), (30.01, 1, 30), (44, 1, 30), (298, 10, 298)],
)
def test_epoch_grid(duration, n_epochs, stop):
    grid = staging_epochs(duration)
    assert grid[:, 0].tolist() == [30 * n for n in range(n_epochs)]
    assert grid[-1, 1] == stop


def test_a_gap_in_an_epoch_leaves_its_features_alone():
    x = background(120).astype(np.float32)
    whole, _ = cut_epochs(
        Trace(x, 100, sp.as_spans([0], [120])), staging_epochs(120), 100
    )
    x[3300:4300] = x[6500:8100] = 0
    clean = sp.as_spans([0, 43, 81], [33, 65, 120])
    rows, usable = cut_epochs(Trace(x, 100, clean), staging_epochs(120), 100)
    assert usable.tolist() == [True, True, False, True]
    before, after = ft.epoch_features(whole)[1], ft.epoch_features(rows)[1]
    np.testing.assert_allclose(after[ft.VARIANCES], before[ft.VARIANCES], rtol=0.3)
    np.testing.assert_allclose(after[ft.ENTROPIES], before[ft.ENTROPIES], atol=0.25)


def test_means_pass_over_what_is_missing():
    values = np.array([[1.0], [np.nan], [3.0], [5.0]])
    found = local_mean(values, np.isfinite(values[:, 0]), 1)
    assert found[:, 0].tolist() == [1, 2, 4, 4]
    pooled = mean_over_channels(
        [np.array([1, np.nan, np.nan]), np.array([3, 4, np.nan])]
    )
    np.testing.assert_array_equal(pooled, [2, 4, np.nan])


def test_the_network_ignores_gain_and_flat_rows():
    table = ft.epoch_features(background(600).reshape(20, -1))
    table[5] = np.nan
    expected = stage_probabilities(table, pretrained_stager()._network)
    table[:, ft.VARIANCES] *= 1e9
    table[5] = ft.epoch_features(np.zeros((1, 3000)))
    found = stage_probabilities(table, pretrained_stager()._network)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert np.isnan(found).any(axis=1).tolist() == [n == 5 for n in range(20)]


def test_the_shipped_model_is_small():
    assert PRETRAINED_FILE.stat().st_size < 2e6


def test_alpha_speaks_for_wake_and_spindles_against_rem():
    x = background(900)
    add(x, 15 * np.sin(2 * np.pi * 9.5 * np.arange(3000) / 100), 60)
    for onset in range(302, 390, 10):
        add(x, burst(), onset)
    p = correct_by_rhythms(np.full((30, 5), 0.2), measure_rhythms(x.reshape(30, -1)))
    np.testing.assert_allclose(p.sum(axis=1), 1)
    assert p[2, 0] > 0.33
    np.testing.assert_allclose(p[2, 2:], 0.2, atol=0.01)
    assert p[11, 4] < 0.02
    np.testing.assert_allclose(p[15:], 0.2, atol=0.02)


def test_a_long_channel_is_filtered_without_seams():
    def tone(sfreq):
        return np.sin(2 * np.pi * 3.1 * np.arange(7200 * sfreq) / sfreq)

    x = (10 * tone(100) + np.linspace(0, 900, 720_000)).astype(np.float32)
    trace = Trace(x, 100, sp.as_spans([0], [7200]))
    rows, _ = cut_epochs(trace, staging_epochs(7200), 128)
    expected = 20 * np.sqrt(2) * tone(128).reshape(240, -1)
    np.testing.assert_allclose(rows[1:-1], expected[1:-1], atol=0.1)
