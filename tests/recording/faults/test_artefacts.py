import numpy as np
import pytest
from numpy.testing import assert_allclose
from traces import clock, during, hann_mean, sine, trace_of

from mne_sleepevents.dsp import spans as sp
from mne_sleepevents.recording.faults.artefacts import find_artefacts


def artefacts(muscle=1.0, swing=1.0, extra=0.0, seconds=120, clean=None):
    """Two steady tones, whose powers are multiplied by these factors."""
    x = np.sqrt(muscle) * sine(20, seconds) + 5 * np.sqrt(swing) * sine(4, seconds)
    found = find_artefacts(trace_of(x + extra, clean))
    # Rounding can leave a sliver of muscle at the edge of a movement.
    found = {kind: s[s[:, 1] - s[:, 0] > 1e-4] for kind, s in found.items()}
    return {kind: spans for kind, spans in found.items() if len(spans)}


def bump(factor, at=60, seconds=120):
    return 1 + (factor - 1) * np.exp(-(((clock(seconds) - at) / 5) ** 4))


@pytest.mark.parametrize(
    ("muscle", "swing", "kinds"),
    [
        (11.5, 1, []),
        (12.5, 1, ["muscle"]),
        (12.5, 24, ["muscle"]),
        (12.5, 26, ["movement"]),
        (11.5, 390, []),  # as a K-complex
        (1, 410, ["movement"]),
    ],
)
def test_the_thresholds(muscle, swing, kinds):
    found = artefacts(bump(muscle), bump(swing))
    assert [k for k, spans in found.items() if sp.contains(spans, 60.0)] == kinds


def test_an_artefact_is_the_smoothed_excess_with_half_a_second_on_each_side():
    power = 1 + 3000 * np.exp(-(((clock(120) - 60) / 0.3) ** 2))
    is_over = hann_mean(power, 1.5, 100) > 400
    expected = clock(120)[is_over][[0, -1]] + [-0.5, 0.5]
    assert_allclose(artefacts(swing=power)["movement"], [expected], atol=0.04)


def test_muscle_beside_a_movement_is_kept_apart_from_it():
    found = artefacts(during(50, 70, 120, 24, 1), during(60, 70, 120, 50, 1))
    assert_allclose(found["muscle"], [[49.5, 59.5]], atol=0.15)
    assert_allclose(found["movement"], [[59.5, 70.5]], atol=0.15)


@pytest.mark.parametrize(("gap", "n_found"), [(2.7, 1), (3.3, 2)])
def test_artefacts_within_two_seconds_are_joined(gap, n_found):
    power = during(0, 10, 120, 24, 1) * during(10 + gap, 20, 120, 24, 1)
    found = artefacts(power)["muscle"]
    assert (len(found), found[0, 0]) == (n_found, 0)


@pytest.mark.parametrize(
    ("hertz", "is_found"),
    [(0.2, False), (0.8, True), (9, False), (15, False), (24, False)],
)
def test_spindles_alpha_and_drift_are_no_artefacts(hertz, is_found):
    extra = 150 * (bump(2) - 1) * sine(hertz, 120)
    assert bool(artefacts(extra=extra * (0.5 if hertz == 0.2 else 1))) == is_found


@pytest.mark.parametrize(("length", "is_found"), [(250, True), (400, False)])
def test_the_baseline_follows_what_lasts_over_five_minutes(length, is_found):
    found = artefacts(during(400, 400 + length, 1200, 50, 1), seconds=1200)
    spans = found.get("muscle", np.empty((0, 2)))
    assert np.any((spans[:, 0] < 560) & (spans[:, 1] > 560)) == is_found


def test_bad_spans_hold_no_artefacts():
    assert artefacts(bump(99), bump(999), clean=[[0, 50], [70, 120]]) == {}
