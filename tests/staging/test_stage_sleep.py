import subprocess
import sys
from functools import cache

import mne
import numpy as np
import pytest
import recordings
from making import DATE, background, make_raw, measure, night, own_heartbeat, with_data

import mne_sleepevents as se
from mne_sleepevents.channels.layout import ChannelLayout
from mne_sleepevents.hypnogram.stage_names import STAGES
from mne_sleepevents.staging.api import staging_channels

SECONDS = {"pretrained": 1800.0, "emd": 600.0}

# Sifting a whole sleep cycle for every test would take minutes.
pytestmark = pytest.mark.filterwarnings("ignore:There is only .* staging by EMD")
both = pytest.mark.parametrize("method", list(SECONDS))


def eeg(method, sfreq=200.0):
    return night(SECONDS[method], sfreq)[0].pick("C3-A2")


def labels(raw, method="pretrained", **options):
    return se.stage_labels(se.stage_sleep(raw, method=method, **options))


@cache
def clean(method):
    return labels(eeg(method), method)


def assert_same(found, expected):
    assert np.mean(found == expected) >= 0.95


def probabilities(stages):
    return np.column_stack([measure(stages, f"p_{stage}") for stage in STAGES])


def test_result():
    raw, truth = night(1800.0)
    before = raw.get_data()
    stages = se.stage_sleep(raw)
    np.testing.assert_array_equal(raw.get_data(), before)
    assert not len(raw.annotations)
    assert stages.onset.tolist() == list(range(0, 1800, 30))
    assert set(stages.duration) == {30}
    assert {type(value) for value in stages.extras[0].values()} == {float, str}
    assert set(measure(stages, "channel")) == {"C3-A2"}
    p = probabilities(stages)
    np.testing.assert_allclose(p.sum(axis=1), 1)
    likeliest = [f"Sleep stage {STAGES[index]}" for index in p.argmax(axis=1)]
    assert stages.description.tolist() == likeliest
    assert se.score_stages(truth, stages)["kappa"] > 0.6


def test_the_hypnogram_names_its_channel_and_survives_saving(tmp_path):
    raw = night(1800.0)[0]
    stages = se.stage_sleep(raw)
    assert set(stages.ch_names) == {("C3-A2",)}
    raw.set_annotations(stages).save(tmp_path / "raw.fif")
    read = mne.io.read_raw(tmp_path / "raw.fif").annotations
    assert read.description.tolist() == stages.description.tolist()
    assert list(read.extras) == list(stages.extras)


@pytest.mark.parametrize(
    ("method", "gain"),
    [("pretrained", -37.0), ("pretrained", 1e6), ("pretrained", 1e-4), ("emd", -1e-4)],
)
def test_gain_and_polarity(method, gain):
    raw = eeg(method)
    assert_same(labels(with_data(raw, gain * raw.get_data()), method), clean(method))


@pytest.mark.parametrize(
    ("method", "sfreq", "hum"),
    [
        *[("pretrained", 200, 50), ("pretrained", 100, 50), ("pretrained", 100, 60)],
        *[("emd", 200, 50), ("emd", 100, 60)],
    ],
)
def test_offset_drift_and_mains(method, sfreq, hum):
    raw = eeg(method, float(sfreq))
    t = raw.times
    extra = 0.04 + 5e-4 * np.sin(2 * np.pi * 0.02 * t) + 1e-6 * t
    extra += 3e-5 * np.cos(2 * np.pi * hum * t)
    assert_same(labels(with_data(raw, raw.get_data() + extra), method), clean(method))


@pytest.mark.parametrize(
    ("method", "sfreq"),
    [("pretrained", 125), ("pretrained", 499.7), ("emd", 125), ("emd", 2048)],
)
def test_rate(method, sfreq):
    source = eeg(method)
    x = mne.filter.resample(source.get_data(), up=sfreq, down=200, npad=0)
    assert_same(labels(make_raw(1e6 * x, sfreq), method), clean(method))


@pytest.mark.parametrize("sfreq", [50, 64])
def test_low_rate(sfreq):
    assert_same(labels(eeg("pretrained").resample(sfreq)), clean("pretrained"))


@pytest.mark.parametrize("date", [None, DATE])
def test_cropped(date):
    raw = eeg("pretrained").set_meas_date(date).crop(41.5)
    stages = se.stage_sleep(raw)
    assert stages.orig_time == raw.info["meas_date"]
    events = mne.events_from_annotations(raw.set_annotations(stages))[0]
    assert events[:, 0].tolist() == list(range(8300, raw.last_samp - 3000, 6000))


@both
def test_concatenated_with_a_jump_and_read_from_disk(method, tmp_path):
    raw = eeg(method)
    second = raw.copy().crop(310).apply_function(lambda x: x + 0.01)
    joined = mne.concatenate_raws([raw.crop(0, 310, include_tmax=False), second])
    joined.save(tmp_path / "raw.fif", fmt="double")
    assert_same(labels(mne.io.read_raw(tmp_path / "raw.fif"), method), clean(method))


@both
def test_lost_signal_is_unscored_and_does_not_affect_other_epochs(method):
    raw = eeg(method)
    lost = (raw.times >= 120) & (raw.times < 210)
    found = []
    for fill in (np.nan, 0.0):
        broken = with_data(raw, np.where(lost, fill, raw.get_data()))
        with pytest.warns(RuntimeWarning, match="no usable signal"):
            found.append(se.stage_sleep(broken, method=method))
    noise = np.random.default_rng(0).normal(0, 1e-4, raw.n_times)
    marked = with_data(raw, np.where(lost, noise, raw.get_data()))
    marked.set_annotations(mne.Annotations(120, 90, "BAD_lead"))
    found.append(se.stage_sleep(marked, method=method))
    for stages in found:
        assert np.flatnonzero(se.stage_labels(stages) == "?").tolist() == [4, 5, 6]
        assert dict(stages.extras[5]) == {"channel": "C3-A2"}
        assert_same(se.stage_labels(stages), se.stage_labels(found[0]))
    raw.set_annotations(marked.annotations)
    assert list(se.stage_sleep(raw, method=method).extras) == list(found[-1].extras)
    assert_same(labels(raw, method, reject_by_annotation=False), clean(method))


def test_a_loose_lead_for_an_hour():
    raw = night(4 * 3600.0, 100.0)[0].pick("C3-A2")
    x = raw.get_data()
    x[0, 360_000:720_000] = np.random.default_rng(0).normal(0, 5e-4, 360_000)
    with pytest.warns(RuntimeWarning, match="loose lead"):
        found = labels(with_data(raw, x))
    assert np.flatnonzero(found == "?").tolist() == list(range(120, 240))
    assert_same(found[found != "?"], labels(raw)[found != "?"])


@both
def test_a_dead_channel(method):
    with pytest.warns(RuntimeWarning, match="no usable signal|too short"):
        assert labels(make_raw(np.zeros(9000)), method).tolist() == ["?"] * 3


@pytest.mark.parametrize(("seconds", "n_epochs"), [(10, 1), (30, 1), (298, 10)])
def test_short(seconds, n_epochs):
    raw = eeg("pretrained").crop(0, seconds, include_tmax=False)
    with pytest.warns(RuntimeWarning, match="too short to trust sleep staging"):
        stages = se.stage_sleep(raw)
    assert len(raw.set_annotations(stages).annotations) == n_epochs
    assert stages.duration.sum() == seconds
    assert "?" not in se.stage_labels(stages)


def test_five_minutes_are_enough():
    assert len(labels(eeg("pretrained").crop(0, 301))) == 10


@own_heartbeat
def test_a_day_mostly_awake_and_three_nights(data):
    raw, truth = recordings.ucddb_night()
    raw.resample(100)
    epochs, expected = raw.get_data().reshape(-1, 3000), labels(raw)
    awake = np.resize(epochs[se.stage_labels(truth) == "W"], (1029, 3000))
    day = np.concatenate([awake, epochs, awake]).reshape(1, -1)
    assert_same(labels(with_data(raw, day))[1029:-1029], expected)
    assert_same(labels(with_data(raw, np.tile(day, 3)))[3909:4731], expected)


@both
def test_channels_are_pooled(method):
    raw = night(SECONDS[method])[0]
    keys = ["frequency_hz"] if method == "emd" else ["p_W", "p_R"]
    frontal, central, pooled = (
        se.stage_sleep(raw, picks, method=method, n_jobs=2)
        for picks in ("F3-A2", "C3-A2", "eeg")
    )
    assert pooled.extras[0]["channel"] == "F3-A2 / C3-A2"
    assert set(pooled.ch_names) == {("F3-A2", "C3-A2")}
    for key in keys:
        mean = (measure(frontal, key) + measure(central, key)) / 2
        np.testing.assert_allclose(measure(pooled, key), mean, atol=1e-6)
    raw.set_annotations(mne.Annotations(0, 90, "BAD", ch_names=[["C3-A2"]]))
    assert "?" not in labels(raw, method, picks="eeg")


def test_choice_of_channel():
    raw = night(900.0)[0]
    assert [channel.name for channel in staging_channels(ChannelLayout(raw.info))] == [
        "C3-A2"
    ]
    raw.info["bads"] = ["C3-A2"]
    assert se.stage_sleep(raw).extras[0]["channel"] == "F3-A2"
    with pytest.warns(RuntimeWarning, match="'E1-A1', which is not EEG"):
        se.stage_sleep(raw, "E1-A1")


def test_a_filter_that_removed_the_band_is_named():
    with pytest.warns(RuntimeWarning, match="low-pass filtered at 8 Hz"):
        se.stage_sleep(eeg("pretrained").filter(None, 8))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "yasa"}, ValueError, "method must be one of 'pretrained', 'emd'"),
        ({"mode": 2}, TypeError, "not an option of method 'pretrained' but of 'emd'"),
        ({"method": "emd", "model": "a.npz"}, TypeError, "but of 'pretrained'"),
        ({"reference": 3}, (TypeError, ValueError), "reference must"),
        ({"model": 3}, TypeError, "model must be None, a Stager"),
        ({"model": "absent.npz"}, FileNotFoundError, "no stager at"),
        ({"picks": "O1"}, ValueError, "The channels are 'C3-A2'"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        se.stage_sleep(make_raw(background(60)), **options)


def test_the_default_imports_nothing_slow():
    code = (
        "import sys, mne, numpy as np, mne_sleepevents as se\n"
        "info = mne.create_info(['C3'], 200, 'eeg')\n"
        "raw = mne.io.RawArray(np.random.randn(1, 80000) * 1e-5, info)\n"
        "before = set(sys.modules)\n"
        "se.stage_sleep(raw)\n"
        "slow = {'sklearn', 'pandas', 'scipy.signal', 'PyEMD', 'torch'}\n"
        "assert not slow & (set(sys.modules) - before)\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
