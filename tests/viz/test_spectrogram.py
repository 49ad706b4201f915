"""The spectrogram in the overview."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.signal
from artists import colour_name, empty_reason
from making import background

from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.viz import spectrogram


def signal_of(data, scale=1.0, clean=None):
    clean = np.array([[0, len(data) / 100]] if clean is None else clean, float)
    trace = Trace(np.asarray(data, float), 100, clean)
    return SimpleNamespace(trace=trace, channel=Channel(("C3",)), scale=scale)


def welch(x):
    return scipy.signal.welch(x, 100, "hann", 400)[1][2:81]  # 0.5 to 20 Hz


@pytest.mark.parametrize("at_once", [4, 1000])
def test_a_column_is_welchs_mean_of_the_clean_segments_centred_in_it(
    monkeypatch, at_once
):
    monkeypatch.setattr(spectrogram, "_SEGMENTS_AT_ONCE", at_once)
    x = background(40)
    trace = signal_of(x, clean=[[0, 19], [30, 40]]).trace
    freqs, density = spectrogram.mean_spectra(trace, np.array([0, 10, 20, 30, 40]), 20)
    np.testing.assert_allclose(freqs, np.arange(0.5, 20.1, 0.25))
    expected = [
        welch(x[:1000]),
        welch(x[800:1800]),
        np.full(79, np.nan),
        welch(x[3000:]),
    ]
    np.testing.assert_allclose(density.T, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("seconds", "n_columns"),
    [(3, 1), (40, 10), (600, 60), (3600, 120), (72 * 3600, 1000)],
)
def test_columns_last_30_s_but_there_are_60_to_1000_of_them(
    monkeypatch, seconds, n_columns
):
    mean_spectra = Mock(return_value=(np.ones(1), np.zeros((1, 1))))
    monkeypatch.setattr(spectrogram, "mean_spectra", mean_spectra)
    spectrogram.draw_spectrogram(Mock(), signal_of([0]), seconds, 100)
    edges = mean_spectra.call_args.args[1]
    np.testing.assert_allclose(edges, seconds / n_columns * np.arange(n_columns + 1))


@pytest.mark.parametrize(
    ("scale", "recorded_hz", "highest_hz", "unit"),
    [(1.0, 100, 25, "dB re 1 µV²/Hz"), (None, 40, 18, "dB gain unknown")],
)
def test_the_image_is_in_decibels_up_to_the_highest_usable_frequency(
    ax, scale, recorded_hz, highest_hz, unit
):
    x = background(120)
    x[6000:] = 0
    spectrogram.draw_spectrogram(ax, signal_of(x, scale), 120, recorded_hz)
    (image,) = ax.images
    decibels = image.get_array()
    np.testing.assert_allclose(
        decibels[:70, 0], 10 * np.log10(welch(x[:400]))[:70], atol=0.01
    )
    assert decibels.mask[:, 16:].all()  # no power has no logarithm
    assert colour_name(ax.get_facecolor()) == "grey"
    assert image.origin == "lower"
    assert list(image.get_extent()) == [0, 2, 0.375, highest_hz + 0.125]
    low, high = image.get_clim()
    assert (decibels < low).mean() == pytest.approx(0.025, abs=0.002)
    assert (decibels > high).mean() == pytest.approx(0.01, abs=0.002)
    assert image.colorbar.ax.get_ylabel() == f"Power ({unit})"
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (min)", "C3\nFrequency (Hz)")
    assert ax.get_xlim() == (0, 2)


def test_too_little_clean_signal(ax):
    spectrogram.draw_spectrogram(ax, signal_of(background(20), clean=[[0, 3]]), 20, 100)
    assert empty_reason(ax) == "No 4 s of clean signal in C3"


def test_a_faint_signal_is_still_drawn(ax):
    spectrogram.draw_spectrogram(ax, signal_of(background(8, rms=0.01)), 8, 100)
    assert not ax.images[0].get_array().mask.any()
