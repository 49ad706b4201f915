"""Lost contact, judged from the amplitude and the roughness of each second."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from traces import white

from mne_sleepevents.recording.faults import contact


@pytest.mark.parametrize("n_samples", [7, 25_003])
def test_the_amplitude_and_the_roughness_of_each_second(n_samples):
    x = 500 + white(n_samples).cumsum()
    rows = x[None] if n_samples < 10 else x[:-3].reshape(-1, 10)
    roughness = np.sqrt(np.sum(np.diff(rows) ** 2, axis=1) / rows.shape[1])
    assert_allclose(contact.spread_per_second(x, 10), [rows.std(axis=1), roughness])


def faults_of(fault, seconds=100, eeg=(10, 4), gain=1):
    """EEG and fault are pairs of amplitude and roughness; the fault starts at 300 s."""
    values = np.array([eeg] * 1000, float)
    values[300 : 300 + seconds] = fault
    found = contact.find_lost_contact(*(gain * values.T), np.ones(1000, bool))
    return {kind: spans.tolist() for kind, spans in found.items() if len(spans)}


@pytest.mark.parametrize(
    ("fault", "eeg", "gain", "kind"),
    [
        ((0.29, 0.1), (10, 4), 1, "flat"),  # 3% of the EEG
        ((0.31, 0.1), (10, 4), 1, None),
        ((0.29, 0.4), (10, 4), 1, "flat"),  # and not loose as well
        ((1.45, 0.5), (60, 24), 1, "flat"),  # but 1.5 uV are signal
        ((1.55, 0.5), (60, 24), 1, None),
        ((1.55, 0.5), (60, 24), 1000, "flat"),  # unless the unit is wrong
        ((3.4, 4.5), (10, 4), 1, "loose"),  # hiss at 35% of the EEG
        ((3.6, 4.7), (10, 4), 1, None),
        ((3.0, 3.5), (10, 4), 1, "loose"),
        ((3.0, 3.4), (10, 4), 1, None),  # not white
        ((4.9, 6.4), (40, 16), 1, "loose"),
        ((5.1, 6.6), (40, 16), 1, None),  # 5 uV are signal
        ((5.1, 6.6), (40, 16), 1000, "loose"),
        ((3.0, 4.0), (10, 1.9), 1, "loose"),
        ((3.0, 4.0), (10, 1.7), 1, None),  # the background of smooth waves
        ((101, 17), (10, 4), 1, "loose"),  # large and somewhat rough
        ((99, 17), (10, 4), 1, None),
        ((200, 15), (10, 4), 1, None),  # as smooth as N3
        ((40, 49), (10, 4), 1, "loose"),  # very rough
        ((40, 47), (10, 4), 1, None),  # as rough as muscle
    ],
)
def test_each_limit(fault, eeg, gain, kind):
    assert faults_of(fault, eeg=eeg, gain=gain) == (
        {kind: [[299, 401]]} if kind else {}
    )


def test_flat_takes_two_seconds_and_loose_over_a_minute():
    assert faults_of((0, 0), 1) == {}
    assert faults_of((0, 0), 2) == {"flat": [[299, 303]]}
    assert faults_of((500, 600), 60) == {}
    assert faults_of((500, 600), 61) == {"loose": [[299, 362]]}


def test_flat_is_relative_to_the_upper_quartile():
    amplitude = np.repeat([10, 0.55, 10, 20, 40], [50, 5, 10, 25, 10])
    usable = np.ones(100, bool)
    assert contact.find_lost_contact(amplitude, amplitude / 2, usable)[
        "flat"
    ].tolist() == [[49, 56]]
    amplitude[50:55] = 0.65
    assert not len(contact.find_lost_contact(amplitude, amplitude / 2, usable)["flat"])


def test_time_that_is_already_left_out_is_not_judged():
    amplitude = np.repeat([10.0, 0, 900, 10], 100)
    found = contact.find_lost_contact(amplitude, amplitude / 2, amplitude == 10)
    assert not len(found["flat"]) + len(found["loose"])
    assert contact.find_lost_contact(amplitude, amplitude, amplitude < 0) == {}


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        # Each part has an amplitude, roughness over amplitude, and seconds.
        ([(10, 0.4, 101), (20, 0.91, 899)], [1, 0]),
        ([(10, 0.4, 101), (20, 0.89, 899)], [1, 1]),
        ([(10, 0.4, 99), (20, 1.3, 901)], [1, 1]),  # too little looks like EEG
        ([(10, 0.4, 700), (81, 0.4, 300)], [1, 0]),
        ([(10, 0.4, 700), (79, 0.4, 300)], [1, 1]),  # stages can differ by 8 times
        ([(10, 0.4, 800), (81, 0.4, 200)], [1, 1]),  # the quartiles are not affected
        ([(10, 0.4, 400), (1.2, 0.4, 600)], [1, 0]),
        ([(10, 0.4, 400), (1.3, 0.4, 600)], [1, 1]),
        ([(10, 0.4, 99), (900, 0.4, 901)], [1, 1]),
        ([(3.1, 0.4, 200), (2.9, 0.4, 100), (71, 0.4, 700)], [1, 0, 0]),
        ([(69, 0.4, 200), (900, 0.4, 800)], [1, 0]),
    ],
)
def test_the_reference_is_what_looks_like_eeg(parts, expected):
    amplitude, ratio, seconds = zip(*parts, strict=True)
    amplitude, ratio = np.repeat([amplitude, ratio], seconds, axis=1)
    found = contact._reference_seconds(amplitude, amplitude * ratio, amplitude > 0)
    assert found.tolist() == np.repeat(expected, seconds).tolist()


def test_brief_smooth_seconds_within_noise_are_no_reference():
    is_smooth = (np.arange(1000) < 200) | (np.arange(1000) % 50 == 49)
    roughness = np.where(is_smooth, 4, 13)
    found = contact._reference_seconds(np.full(1000, 10), roughness, roughness > 0)
    assert np.flatnonzero(found).tolist() == list(range(200))
