"""The measures of one spectrum, on spectra that are written down exactly."""

import numpy as np
import pytest
from scipy import signal

from mne_sleepevents.analysis import psd
from mne_sleepevents.analysis.spectra import band_table, feature_table
from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.night.grouping import Split

FREQS = np.arange(201) / 4
FALLING = 300 / np.maximum(FREQS, 0.25) ** 2
NAN = np.nan


def with_peaks(*peaks):
    """A falling spectrum with wide peaks, each given as Hz and dB."""
    decibels = sum(db * np.exp(-(((FREQS - hz) / 0.8) ** 2)) for hz, db in peaks)
    return FALLING * 10 ** (decibels / 10)


@pytest.mark.parametrize(
    ("fit_range", "freqs"),
    [
        ((5.4, 18.4), [5.5, 5.75, 6, 18, 18.25]),
        ((2, 2.5), [2, 2.25, 2.5]),
        ((6.1, 17.9), []),
    ],
)
def test_the_fit_leaves_out_the_rhythms(fit_range, freqs):
    assert FREQS[psd.fitted_bins(fit_range)].tolist() == freqs


def test_each_octave_has_the_same_weight_in_the_slope():
    density = 1 / (5**2 + FREQS**2)  # a bend, so that the weights matter
    used = ((FREQS >= 2) & (FREQS <= 6)) | ((FREQS >= 18) & (FREQS <= 30))
    x, y, weights = np.log10(FREQS[used]), np.log10(density[used]), 1 / FREQS[used]
    (variance, covariance), _ = np.cov(x, y, aweights=weights)
    slope = covariance / variance
    offset = np.average(y - slope * x, weights=weights)
    assert psd.aperiodic_line(density, (2, 30)) == pytest.approx((slope, offset))
    assert abs(np.polyfit(x, y, 1)[0] - slope) > 0.05


@pytest.mark.parametrize(
    ("factor", "n_bins", "is_left_out"),
    [(2.1, 1, True), (1.9, 1, False), (3, 8, True), (3, 9, False)],
)
def test_a_narrow_peak_is_left_out_of_the_slope(factor, n_bins, is_left_out):
    density = np.ones(201)
    density[90 : 90 + n_bins] = factor
    slope, _ = psd.aperiodic_line(density, (2, 30))
    assert (abs(slope) < 1e-9) == is_left_out


def test_a_line_needs_two_bins_and_power_in_each():
    assert psd.aperiodic_line(FALLING, (4, 4.25)) == pytest.approx((-2, np.log10(300)))
    assert np.isnan(psd.aperiodic_line(FALLING, (4, 4.1))).all()
    with_gap = np.where(FREQS == 6, 0, FALLING)
    assert np.isnan(psd.aperiodic_line(with_gap, (2, 30))).all()
    assert np.isnan(psd.sigma_peaks(FALLING * (FREQS < 17), 600)).all()


@pytest.mark.parametrize(
    ("peaks", "seconds", "expected"),
    [
        ([(10.6, 5), (14.1, 3)], 3600, [10.6, 14.1]),
        ([(13, 3), (15.5, 5)], 3600, [NAN, 15.5]),
        ([(9.2, 5), (12, 3)], 3600, [9.2, NAN]),
        ([(8.8, 5), (16.2, 1)], 3600, [NAN, NAN]),
        ([(12.4, 5)], 3600, [12.4, NAN]),
        ([(12.6, 5)], 3600, [NAN, 12.6]),
        # However long the signal is, a peak needs 0.75 dB.
        ([(14, 0.85)], 1e6, [NAN, 14]),
        ([(14, 0.7)], 1e6, [NAN, NAN]),
        # 25 segments need 5 * 3.5 dB / 5.
        ([(14, 3.9)], 50, [NAN, 14]),
        ([(14, 3.4)], 50, [NAN, NAN]),
        # A maximum between two dips is still below the background.
        ([(13, -5), (15, -5)], 3600, [NAN, NAN]),
    ],
)
def test_which_peaks_count(peaks, seconds, expected):
    found = psd.sigma_peaks(with_peaks(*peaks), seconds)
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_the_background_of_the_peaks_is_the_line_from_6_to_18_hz():
    density = with_peaks((10.6, 3), (14.1, 3))
    density[np.isin(FREQS, [6.5, 17.5])] *= 1000
    np.testing.assert_allclose(psd.sigma_peaks(density, 3600), [10.6, 14.1], atol=0.02)


def test_smoothing_gives_a_bin_half_of_the_weight():
    # 1.36 becomes 1.18, which is 0.72 dB, and 1.4 becomes 1.2, which is 0.79 dB.
    for height, expected in ((1.36, NAN), (1.4, 14)):
        found = psd.sigma_peaks(np.where(FREQS == 14, height, 1.0), 1e6)
        np.testing.assert_allclose(found, [NAN, expected], atol=1e-6)


@pytest.mark.parametrize("n_segments", [1, 2, 3, 4])
def test_the_median_is_corrected_as_in_scipy(n_segments):
    x = np.random.default_rng(0).standard_normal(200 + 200 * n_segments)
    powers = signal.spectrogram(x, 100, "hann", 400, 200)[2].T
    expected = signal.welch(x, 100, nperseg=400, average="median")[1]
    np.testing.assert_allclose(psd._average(powers, None, "median"), expected)


def test_stretches_are_weighted_by_their_length_and_segments_lie_at_their_middle():
    x = np.random.default_rng(0).standard_normal(3000).astype(np.float32)
    usable = np.array([[0, 5.0], [10, 18], [20, 23], [25, 29]])
    split = Split(np.array([0, 19, 24, 30.0]), np.arange(3), [(1,), (2,), (3,)])
    nrem = np.array([[11.9, 16.1]])  # holds the middles of the second stretch
    seconds, density = psd._welch(Trace(x, 100, usable), usable, split, nrem, "mean")
    np.testing.assert_allclose(seconds, [[13, 0, 4], [8, 0, 0]])
    first, second = (
        signal.welch(part, 100, nperseg=400)[1] for part in (x[:500], x[1000:1800])
    )
    expected = [(5 * first + 8 * second) / 13, second]
    np.testing.assert_allclose(density[:, 0], expected, rtol=1e-3)
    assert np.isnan(density[:, 1]).all()


def spectra(density, highest_hz=45.0, is_calibrated=True):
    both = np.array([600.0]), density[None]
    return [
        psd.Spectra(Channel(("C3",)), [()], *both, *both, highest_hz, is_calibrated)
    ]


@pytest.mark.parametrize(
    ("band", "highest_hz", "power", "share"),
    [
        ((1, 4), 45, 0.03, 3 / 29.5),
        ((0.25, 40.25), 45, 0.4, 1),
        ((1, 20.5), 20.5, 0.195, 19.5 / 20),
        ((1, 21), 20.5, NAN, NAN),
    ],
)
def test_relative_power_is_a_share_of_what_was_recorded(band, highest_hz, power, share):
    table = band_table(spectra(np.full(201, 0.01), highest_hz), [], {"a": band})
    expected = ["C3", "a", 10, power, share]
    assert table.iloc[0].tolist() == pytest.approx(expected, nan_ok=True)


def test_no_power_has_no_share():
    table = band_table(spectra(np.zeros(201)), [], {"a": (1, 4)})
    assert np.isnan(table["relative_power"].item())


@pytest.mark.parametrize(
    ("highest_hz", "is_calibrated", "expected"),
    [
        (30, True, [-2, np.log10(300), NAN, 14]),
        (30, False, [-2, NAN, NAN, 14]),
        (18, True, [NAN, NAN, NAN, 14]),
        (17.9, True, [NAN] * 4),
    ],
)
def test_features_that_cannot_be_known_are_nan(highest_hz, is_calibrated, expected):
    table = feature_table(spectra(with_peaks((14, 5)), highest_hz, is_calibrated), [])
    found = table.iloc[0].tolist()
    assert found == pytest.approx(["C3", 10, *expected], abs=0.01, nan_ok=True)
