import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from traces import sine, white

from mne_sleepevents.dsp.resample import Resampler, resample


@pytest.mark.parametrize("sfreq", [50, 64, 100, 128, 499.7, 199.99873, 256.4103, 2048])
def test_resampling_keeps_time_at_any_rate(sfreq):
    seconds = 1300 if sfreq < 200 else 200  # the longer has several batches of blocks
    y = resample(sine(13, seconds, sfreq).astype(np.float32), sfreq, 100)
    assert len(y) - 100 * seconds in (0, 1)
    # An error of 0.02 in a 13 Hz tone is a quarter of a millisecond.
    inner = slice(200, 100 * seconds - 200)
    assert_allclose(y[inner], sine(13, seconds)[inner], atol=0.02)


@pytest.mark.parametrize(
    ("hertz", "gain"), [(44.5, 1), (47, 0.5), (49.5, 0), (50, 0), (60, 0), (87, 0)]
)
def test_the_anti_aliasing_filter_falls_from_45_to_49_hertz(hertz, gain):
    y = resample(sine(hertz, 100, 256), 256, 100)[200:-200]
    assert np.sqrt(2) * y.std() == pytest.approx(gain, abs=0.02 if gain else 1e-4)


def test_the_same_rate_changes_nothing():
    x = white(5000)
    assert_array_equal(resample(x, 100, 100), x)


def test_the_output_covers_the_input():
    resampler = Resampler.between(250, 100)
    assert [resampler.output_length(n) for n in (250, 251, 252, 253)] == [
        100,
        101,
        101,
        102,
    ]


def test_a_block_has_whole_samples_at_both_rates():
    # 25 samples at 256.41 Hz last as long as 9.75 at 100 Hz.
    resampler = Resampler.between(10000 / 39, 100)
    assert (resampler.n_in, resampler.n_out) == (10300, 4017)


def test_any_range_of_blocks_can_be_resampled_alone():
    x, resampler = white(200 * 150), Resampler.between(200, 100)
    assert resampler.blocks(len(x)) == range(5)
    # Blocks of 40 s, of which 2 s at each end are discarded.
    start, stop = resampler.input_range(range(1, 3))
    assert (start / 200, stop / 200) == (34, 110)
    part = resampler.apply(x[start:stop], range(1, 3), start)
    assert_allclose(part, resample(x, 200, 100)[3600:10800], atol=1e-9)
