import numpy as np
import pytest
import recordings
from making import background, make_raw, night, only, own_heartbeat, spans, with_data

import mne_sleepevents as se


def test_each_channel_is_judged_on_its_own_and_remembered():
    raw, stages = night(3600, 100.0)
    raw.pick("eeg").set_annotations(stages)
    mixed = with_data(raw, raw.get_data() * [[-1], [1]]).set_annotations(stages)
    keywords = {"picks": "eeg", "events": ["spindle", "k_complex", "slow_wave"]}
    expected, found = (
        se.analyze(raw, **keywords),
        se.analyze(mixed, polarity="auto", **keywords),
    )
    np.testing.assert_allclose(spans(found), spans(expected), atol=1e-3)
    phases = se.compute_coupling(raw, expected)[0]["preferred_phase_rad"]
    for events, polarity in ((found, None), (only(expected, "spindle"), "auto")):
        summary = se.compute_coupling(mixed, events, polarity=polarity)[0]
        np.testing.assert_allclose(summary["preferred_phase_rad"], phases, atol=1e-3)


@pytest.mark.parametrize("seconds", [120, 1800])
def test_no_evidence_is_reported(seconds):
    with pytest.warns(RuntimeWarning, match="polarity of 'C3-A2' is not clear"):
        se.detect_slow_waves(make_raw(background(seconds)), polarity="auto")


@pytest.mark.filterwarnings("ignore:.* no usable signal")
@pytest.mark.usefixtures("data")
@own_heartbeat
@pytest.mark.filterwarnings("ignore:Slow drift")
def test_ten_real_patients_either_way_up():
    for raw, _ in recordings.wake_and_n3().values():
        for sign in (1, -1):
            turned = with_data(raw, sign * raw.get_data())
            waves = se.detect_slow_waves(turned, method="massimini", polarity="auto")
            assert waves.extras[0]["made"][7] == "+-"[sign < 0]


def test_a_polarity_from_a_table_is_a_numpy_integer():
    raw, stages = night(600)
    keywords = {"events": ["spindle", "slow_wave"], "hypnogram": stages}
    inverted = with_data(raw, -raw.get_data())
    found = se.analyze(inverted, polarity=np.int64(-1), **keywords)
    assert found.extras == se.analyze(inverted, polarity=-1, **keywords).extras
