import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from traces import clock, filtered, sine, trace_of, white

from mne_sleepevents.dsp.delta import delta
from mne_sleepevents.dsp.eyes import Eyes
from mne_sleepevents.dsp.filters import band_pass, correlator, falling_edge


def test_an_edge_is_half_a_cosine():
    gain = falling_edge(np.array([0.0, 2, 3, 3.5, 4, 5, 9]), 2, 5)
    assert_allclose(gain, [1, 1, 0.75, 0.5, 0.25, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("band", "width", "corners"),
    [
        ((11, 16), None, [10, 12, 15, 17]),
        ((0.6, 3), None, [0.3, 0.9, 2.25, 3.75]),
        ((2, 20), (1, 8), [1.5, 2.5, 16, 24]),
    ],
)
def test_the_transitions_of_a_band(band, width, corners):
    freqs = np.r_[np.linspace(*corners[:2], 4), np.linspace(*corners[2:], 4)]
    expected = [0, 0.25, 0.75, 1, 1, 0.75, 0.25, 0]
    assert_allclose(band_pass(freqs, band, width), expected, atol=1e-6)


def test_filters_have_no_seams_and_no_delay():
    # Long enough for several batches of blocks.
    trace = trace_of(sine(0.7, 2400) + sine(13, 2400) + 0.1 * clock(2400))
    slow = trace.band((0.2, 4.0), 25)
    assert_allclose(slow[500:-500], sine(0.7, 2400, 25)[500:-500], atol=0.01)
    z = trace.analytic(band_pass(trace.freqs, (11, 16)), 20, lowest=4)
    assert_allclose(z.real[100:-100], sine(9, 2400, 20)[100:-100], atol=0.01)
    fast = trace.band((11, 16), 200)
    assert_allclose(fast[900:-900], sine(13, 2400, 200)[900:-900], atol=0.01)


def test_the_delta_band_is_from_a_fifth_to_four_hertz():
    x = white(30000)
    expected = filtered(x, (0.2, 4))[::4]
    assert_allclose(delta(trace_of(x))[500:-500], expected[500:-500], atol=0.02)


def test_power_and_envelope_of_a_tone():
    trace = trace_of(6 * sine(3, 60))
    gain = band_pass(trace.freqs, (1, 6))
    assert_allclose(trace.power(gain, 10)[50:-50], 18, rtol=0.01)
    slow = trace_of(6 * sine(0.5, 60)).power(band_pass(trace.freqs, (0.2, 4)), 10)
    assert_allclose(slow[150:-150], 18, rtol=0.02)
    assert_allclose(
        trace.analytic(gain, 10).real[50:-50], 6 * sine(3, 60, 10)[50:-50], atol=0.05
    )


def test_a_signal_is_mirrored_at_its_ends_and_loses_its_offset():
    x = np.cos(2 * np.pi * 2 * np.arange(2001) / 100)
    trace = trace_of(x + 50)
    assert_allclose(trace.band((1, 4), 100), x, atol=1e-3)
    assert_allclose(trace.filter(np.ones(len(trace.freqs)), 100), x, atol=0.01)
    assert (trace.duration, len(trace.band((1, 4), 25))) == (20.01, 501)
    assert trace.freqs[[0, -1]].tolist() == [0, 50]


def test_the_density_compares_bands_by_their_power_per_hertz():
    x = white(60000)
    trace = trace_of(x + 2 * filtered(x, (10, 20)))
    assert trace.density((12, 18)) / trace.density((25, 45)) == pytest.approx(
        9, rel=0.1
    )


def test_a_result_is_shared_until_it_is_forgotten():
    trace = trace_of(white(500))
    first = trace.band((1, 4), 25)
    assert trace.band((1, 4), 25) is first
    assert trace.band((1, 4), 25, (1, 1)) is not first
    trace.data[:] *= 2
    trace.forget()
    assert_allclose(trace.band((1, 4), 25), 2 * first)


def test_the_correlator_is_a_least_squares_fit():
    x = white(14000)
    x[-1001] = x[1000]  # so that the line which is taken out of the block is level
    template = np.sin(np.linspace(0, 2 * np.pi, 101))
    trace = trace_of(x)
    output = trace.filter(correlator(trace.freqs, template, 100), 100)
    direct = np.correlate(x, template, "same") / np.sum(template**2)
    assert_allclose(output[100:-100], direct[100:-100], atol=1e-3)


def test_two_eyes_give_their_difference_and_their_sum():
    left, right = trace_of([1, 2], [[0, 5]]), trace_of([10, 30], [[3, 9]])
    eyes = Eyes.from_traces(left, right)
    assert_array_equal([eyes.horizontal.data, eyes.common.data], [[9, 28], [11, 32]])
    assert_array_equal(eyes.clean, [[3, 5]])
    assert Eyes.from_traces(left) == Eyes(left, None)
