"""From a simulated recording with a fault to its warning and its treatment."""

import numpy as np
import pytest
from making import add, background, burst, make_raw, wave
from traces import beat_times, during, ecg, filtered, sine, white

import mne_sleepevents as se

SECONDS = 1200
ECG = ecg(beat_times(SECONDS), SECONDS)
ONSETS = np.arange(10.0, SECONDS - 10, 14.03)
EEG = background(SECONDS)
for onset in ONSETS:
    add(EEG, burst(height=25), onset)
NOISE = 15 * white(len(EEG)) * during(150, 1050, SECONDS)
SWEAT = 1500 * filtered(white(len(EEG)), (0.1, 0.4)) * during(300, 900, SECONDS)


def row_of(x, **keywords):
    raw = make_raw(x) if isinstance(x, np.ndarray) else x
    return se.signal_quality(raw, artefacts=False, **keywords).iloc[0]


def with_lead(x, lead=1000 * ECG):
    return make_raw([x, lead], names=["C3-A2", "ECG"], kind=["eeg", "ecg"])


def test_clean_eeg_raises_no_alarm():
    assert row_of(EEG)["verdict"] == row_of(with_lead(EEG))["verdict"] == "ok"


@pytest.mark.parametrize(
    ("lead", "source"),
    [(1000 * ECG, "the ECG lead"), (0 * ECG, "the EEG alone")],
    ids=["lead", "dead lead"],
)
def test_a_heartbeat_is_removed_and_the_spindles_return(lead, source):
    raw = with_lead(EEG + 120 * ECG, lead)
    before = raw.get_data()
    with pytest.warns(RuntimeWarning, match=f"heartbeat.*'C3-A2', timed by {source}"):
        assert len(se.detect_spindles(raw)) > 0.9 * len(ONSETS)
    np.testing.assert_array_equal(raw.get_data(), before)
    assert len(se.detect_spindles(raw, ignore_faults="heartbeat")) < 0.5 * len(ONSETS)


def test_the_size_of_a_heartbeat_is_reported_also_if_it_is_left_in():
    raw = with_lead(EEG + 60 * ECG)
    removed, left = row_of(raw), row_of(raw, ignore_faults="heartbeat")
    assert 50 < removed["heartbeat_uv"] == left["heartbeat_uv"] < 70
    assert (removed["heartbeat_removed"], left["heartbeat_removed"]) == (True, False)
    assert "hides spindles" in left["verdict"]


def test_noise_is_left_out_unless_it_is_ignored():
    with pytest.warns(RuntimeWarning, match=r"of 'C3-A2' .*\(noise\).*0:02:30-0:17:30"):
        found = se.detect_spindles(make_raw(EEG + NOISE))
    assert len(found) > 15
    assert not np.any((found.onset > 150) & (found.onset < 1050))
    assert row_of(EEG + NOISE, ignore_faults="noise")["verdict"] == "ok"


def test_noise_throughout_is_reported_unless_it_is_ignored():
    raw = make_raw(EEG + 10 * white(len(EEG)))
    with pytest.warns(RuntimeWarning, match="broadband noise throughout"):
        se.detect_spindles(raw)
    assert row_of(raw, ignore_faults="noise")["verdict"] == "ok"


def test_sweat_is_not_taken_for_slow_waves():
    raw, keywords = make_raw(EEG + SWEAT), {"band": (0.2, 2), "scale": 1}
    with pytest.warns(RuntimeWarning, match="sweat.*'C3-A2': 0:05:00-0:15:00"):
        assert len(se.detect_slow_waves(raw, **keywords)) <= 2
    assert len(se.detect_slow_waves(raw, ignore_faults="sweat", **keywords)) > 30


def test_large_slow_waves_are_no_sweat():
    assert row_of(EEG + 700 * filtered(white(len(EEG)), (0.4, 1.5)))["sweat_min"] == 0


@pytest.mark.parametrize("scale", [None, 1e-3])
def test_coarse_steps_are_reported_as_such_and_not_as_noise(scale):
    x = EEG.copy()
    for onset in range(50, SECONDS, 100):
        add(x, wave(1, 300), onset)
    raw = make_raw(22 * np.round(x / 22) / (scale or 1))
    with pytest.warns(RuntimeWarning, match="coarse steps of 22 uV") as caught:
        se.detect_spindles(raw, scale=scale)
    assert not any("broadband" in str(warning.message) for warning in caught)


def test_fine_steps_are_no_fault():
    assert row_of(np.round(EEG))["verdict"] == "ok"


def not_eeg(name):
    noise, eog = white(len(EEG)), 3 * filtered(white(len(EEG)), (0.5, 30))
    for onset in ONSETS[::2]:
        add(eog, 150 * np.hanning(60), onset)
    return {
        "like an ECG": 300 * ECG + EEG / 6,
        "one steady tone": 50 * sine(1, SECONDS) + noise / 2,
        "like a belt": 900 * filtered(noise, (0.1, 1.5)) + noise / 2,
        "like an EOG": eog,
        "spectrum is flat": 20 * noise + SWEAT,
        "never changes": 3 * np.cumsum(white(len(EEG), 1)),
    }[name]


@pytest.mark.parametrize(
    "name",
    [
        "like an ECG",
        "one steady tone",
        "like a belt",
        "like an EOG",
        "spectrum is flat",
        "never changes",
    ],
)
def test_what_is_not_eeg_gets_no_other_treatment(name):
    row = row_of(not_eeg(name), scale=1)
    assert row["not_eeg"]
    assert name in row["verdict"]
    assert "throughout" not in row["verdict"]
    assert row["sweat_min"] == row["noise_min"] == 0


@pytest.mark.parametrize(
    ("sfreq", "highpass", "lowpass", "is_judged"),
    [
        (100, 1, 20, True),
        (100, 1.1, 20, False),
        (100, 1, 19, False),
        (45, 0, 22, True),
        (44, 0, 22, False),
    ],
)
def test_the_check_for_eeg_needs_1_to_20_hertz(sfreq, highpass, lowpass, is_judged):
    raw = make_raw(20 * white(300 * sfreq), sfreq)
    with raw.info._unlock():
        raw.info.update(highpass=highpass, lowpass=lowpass)
    assert row_of(raw)["not_eeg"] == is_judged
    assert not row_of(raw, ignore_faults="not_eeg")["not_eeg"]
