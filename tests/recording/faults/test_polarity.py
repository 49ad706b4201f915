import numpy as np
import pytest
from numpy.testing import assert_allclose
from traces import clock, filtered, trace_of, white

from mne_sleepevents.recording.faults import polarity
from mne_sleepevents.recording.faults.polarity import _DeepEpochs

ALWAYS = np.array([[0, np.inf]])
PHASE = 2 * np.pi * clock(600)
NOISE = 2 * white(60000)
# Narrow troughs and broad peaks; and fast activity that is strongest at the peaks.
SHARP = 40 * np.cos(PHASE) - 10 * np.cos(2 * PHASE) + NOISE
QUIET = 40 * np.cos(PHASE) + (1 + 0.5 * np.cos(PHASE)) * NOISE


def test_each_sign_of_sleep_shows_which_way_is_up():
    for x in (SHARP, QUIET):
        upright, reversed_ = (
            polarity.polarity_evidence(trace_of(sign * x), ALWAYS) for sign in (1, -1)
        )
        assert upright == pytest.approx(-reversed_)
        assert upright > 10
    assert polarity.looks_reversed(trace_of(-SHARP), ALWAYS)
    assert not polarity.looks_reversed(trace_of(SHARP), ALWAYS)
    assert abs(polarity.polarity_evidence(trace_of(NOISE), ALWAYS)) < 2


@pytest.mark.parametrize(("start", "is_enough"), [(2.9, True), (3.1, False)])
def test_twenty_epochs_must_be_nine_tenths_clean_and_searched(start, is_enough):
    part = np.array([[start, 600]])
    for trace, searched in ((trace_of(-SHARP), part), (trace_of(-SHARP, part), ALWAYS)):
        assert np.isfinite(polarity.polarity_evidence(trace, searched)) == is_enough
        assert polarity.looks_reversed(trace, searched) == is_enough


def test_the_half_with_most_delta_per_beta_is_measured():
    x = NOISE * np.repeat(np.exp(white(20, 1)), 3000)
    deep = _DeepEpochs.from_trace(trace_of(x), ALWAYS)
    delta = filtered(x, (0.2, 4))[::4].reshape(20, -1)
    depth = delta.var(axis=1) / filtered(x, (17, 21)).reshape(20, -1).var(axis=1)
    assert deep.epochs.tolist() == sorted(np.argsort(depth)[10:])

    waves = delta[deep.epochs] / np.sqrt(np.mean(delta[deep.epochs] ** 2, 1))[:, None]
    middles = (waves[:, 1:] + waves[:, :-1]) / 2
    assert_allclose(
        deep.sharpness(), -np.average(middles, 1, np.diff(waves) ** 2), atol=0.005
    )
    fast = np.abs(filtered(x, (11, 20), analytic=True))[::4].reshape(20, -1)[
        deep.epochs
    ]
    correlations = [np.corrcoef(*pair)[0, 1] for pair in zip(fast, waves, strict=True)]
    assert_allclose(deep.quietness() / 750, correlations, atol=0.005)


def with_signs(monkeypatch, mean, sharpness_t, quietness_t):
    def values(mean, t):  # 16 of them, so that the standard error is a quarter
        return mean + 4 * mean / t * np.resize([1, -1], 16)

    monkeypatch.setattr(_DeepEpochs, "from_trace", lambda *_: _DeepEpochs(*[None] * 3))
    monkeypatch.setattr(_DeepEpochs, "sharpness", lambda _: values(mean, sharpness_t))
    monkeypatch.setattr(
        _DeepEpochs, "quietness", lambda _: values(quietness_t, quietness_t)
    )


def test_both_signs_count_alike(monkeypatch):
    with_signs(monkeypatch, 0.1, 5, -2)
    assert polarity.polarity_evidence(None, None) == pytest.approx(3 / np.sqrt(2))


@pytest.mark.parametrize(
    ("mean", "sharpness_t", "quietness_t", "expected"),
    [
        (-0.06, -2.8, 9, True),
        (-0.04, -9, -9, False),
        (-0.06, -2.7, -2.7, False),
        (-0.06, -1.4, -2.8, True),
        (-0.06, -1.35, -9, False),
    ],
)
def test_a_warning_needs_clear_evidence(
    monkeypatch, mean, sharpness_t, quietness_t, expected
):
    with_signs(monkeypatch, mean, sharpness_t, quietness_t)
    assert polarity.looks_reversed(None, None) == expected


def test_a_channel_is_turned_over_from_two_standard_errors():
    assert [polarity.polarity_from_evidence(e) for e in (-2, -1.9, 5, np.nan)] == [
        -1,
        1,
        1,
        1,
    ]


def test_epochs_that_are_not_searched_are_not_measured():
    trace = trace_of(np.r_[-9 * SHARP, SHARP])
    assert polarity.polarity_evidence(trace, np.array([[600, 1200]])) > 10
    assert polarity.polarity_evidence(trace, np.array([[0, 600]])) < -10
