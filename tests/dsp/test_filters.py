import numpy as np
import pytest

from mne_sleepevents.dsp.filters import band_pass, correlator
from mne_sleepevents.dsp.resample import resample
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.dsp.windows import median_at, running_mean, running_median


def tone(hertz, seconds, sfreq):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * sfreq)) / sfreq)


@pytest.mark.parametrize("sfreq", [50, 64, 100, 128, 499.7, 199.99873, 256.4103, 2048])
def test_resampling_keeps_time_at_any_rate(sfreq):
    y = resample(tone(13, 900, sfreq).astype(np.float32), sfreq, 100)
    assert len(y) in (90000, 90001)
    # An error of 0.02 in a 13 Hz tone is a quarter of a millisecond.
    np.testing.assert_allclose(y[200:89800], tone(13, 900, 100)[200:89800], atol=0.02)


@pytest.mark.parametrize("hertz", [50, 60, 87])
def test_resampling_does_not_alias(hertz):
    assert np.abs(resample(tone(hertz, 100, 256), 256, 100)[200:-200]).max() < 1e-4


def trace_of(x):
    return Trace(x.astype(np.float32), 100, np.array([[0, len(x) / 100]]))


def test_filters_have_no_seams_and_no_delay():
    drift = np.linspace(0, 300, 50000)
    trace = trace_of(tone(0.7, 500, 100) + tone(13, 500, 100) + drift)
    slow = trace.band((0.2, 4.0), 25)
    np.testing.assert_allclose(slow[500:-500], tone(0.7, 500, 25)[500:-500], atol=0.01)
    z = trace.analytic(band_pass(trace.freqs, (11, 16)), 20, lowest=4)
    np.testing.assert_allclose(z.real[100:-100], tone(9, 500, 20)[100:-100], atol=0.01)


def test_the_correlator_is_a_least_squares_fit():
    x = np.random.default_rng(0).standard_normal(14000)
    x[-1001] = x[1000]  # so that the line which is taken out of the block is level
    template = np.sin(np.linspace(0, 2 * np.pi, 101))
    trace = trace_of(x)
    output = trace.filter(correlator(trace.freqs, template, 100), 100)
    direct = np.correlate(x, template, "same") / np.sum(template**2)
    np.testing.assert_allclose(output[100:-100], direct[100:-100], atol=1e-3)


def test_baselines_skip_what_is_not_usable():
    x = np.where(np.arange(1000) % 250 < 150, 1e6, 2.0).astype(np.float32)
    usable = x < 3
    np.testing.assert_array_equal(
        median_at(x, usable, np.array([0, 400]), 100), [np.inf, 2]
    )
    np.testing.assert_allclose(running_median(x, usable, 10, 20), 2)
    np.testing.assert_allclose(running_mean(x, usable, 10, 40), 2)
