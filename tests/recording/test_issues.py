"""Which issues a signal has, and how they are worded."""

import pickle
import re
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import mne
import numpy as np
import pytest
from making import background, make_raw
from numpy.testing import assert_allclose

from mne_sleepevents._messages import collect_warnings, warn
from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.recording import recording as module
from mne_sleepevents.recording.bad_spans import BadSpans
from mne_sleepevents.recording.find_issues import check_rate, eeg_issues, signal_issues
from mne_sleepevents.recording.issues import Issue, verdict_about, warnings_about
from mne_sleepevents.recording.options import ReadOptions
from mne_sleepevents.recording.recording import Recording
from mne_sleepevents.recording.requirements import SignalRequirements, UnfitSignalError
from mne_sleepevents.recording.samples import Samples
from mne_sleepevents.recording.signal import EEGChecks, Signal, clean_between, prepare

C3, C4 = Channel(("C3",)), Channel(("C4",))
NOISE = background(60).astype(np.float32)


def signal(data=NOISE, clean_s=None, **fields):
    clean = np.array([[0.0, len(data) / 100 if clean_s is None else clean_s]])
    return replace(Signal(C3, Trace(data, 100, clean), {}, 1.0, 15.0, False), **fields)


def required(gain="measures", band=(1.0, 20.0), **more):
    return SignalRequirements("a task", band, gain, **more)


def codes(signal, requirements=None, highpass=0.0, lowpass=50.0):
    info = {"highpass": highpass, "lowpass": lowpass}
    return [i.code for i in signal_issues(signal, info, requirements or required())]


def test_a_warning_names_all_channels_with_the_same_text():
    issues = [
        Issue("coarse_steps", name, {"step_uv": step})
        for name, step in (("C3", 4.01), ("{x}", 8.0), ("C4", 4.02))
    ]
    first, second = warnings_about(issues)
    assert "of 'C3', 'C4' are stored in coarse steps of 4 uV" in first
    assert "of '{x}' are stored in coarse steps of 8 uV" in second


def test_the_code_and_the_keywords_survive_a_warning_and_a_worker():
    with collect_warnings() as warnings:
        for _ in range(2):
            warn(Issue("upside_down", "C3", {"polarity": -1}).message())
    (message,) = pickle.loads(pickle.dumps(warnings))
    assert (message.code, message.keywords) == ("upside_down", ("polarity=-1",))


def test_a_verdict_has_a_fixed_order_and_no_issue_without_a_phrase():
    issues = [
        Issue(code, "C3") for code in ("upside_down", "filtered", "noise_throughout")
    ]
    assert verdict_about(issues) == [
        "has broadband noise throughout",
        "looks upside down",
    ]


def test_the_band_must_lie_under_45_percent_of_the_rate_and_under_45_hz():
    check_rate({"sfreq": 50}, required(band=(1, 22.5)))
    check_rate({"sfreq": 500}, required(band=(1, 45)))
    with pytest.raises(UnfitSignalError, match="Nyquist frequency of 25 Hz"):
        check_rate({"sfreq": 50}, required(band=(1, 23)))
    with pytest.raises(ValueError, match="Only frequencies up to 45 Hz"):
        check_rate({"sfreq": 500}, required(band=(1, 46)))


@pytest.mark.parametrize(
    ("seconds", "fault", "lost_s", "expected"),
    [
        (60, "flat", 0.5, []),
        (60, "flat", 0.7, ["unusable_time"]),
        (60, "nan", 0.1, ["unusable_time"]),
        (3000, "flat", 9, []),
        (3000, "noise", 11, ["noisy_time"]),
    ],
)
def test_a_loss_of_10_s_or_1_percent_is_a_warning(
    seconds, fault, lost_s, expected, capsys
):
    faulty = signal(np.zeros(100 * seconds), faults={fault: np.array([[0, lost_s]])})
    with mne.use_log_level("info"):
        assert codes(faulty) == expected
    assert ("holds no usable signal" in capsys.readouterr().out) == (not expected)


def test_too_little_clean_signal():
    assert codes(signal(), required(seconds=60)) == []
    assert codes(signal(clean_s=59), required(seconds=60)) == ["too_short"]
    (issue,) = signal_issues(
        signal(clean_s=0), {"highpass": 0, "lowpass": 50}, required()
    )
    assert re.search("only 0 s of .* Use 2 s or more", issue.message())


@pytest.mark.parametrize(
    ("fields", "gain", "expected"),
    [
        ({"scale": 1e-6}, "measures", ["unit_corrected"]),
        ({"scale": 1e-6}, "unused", []),
        ({"scale": 1e-6, "is_scale_stated": True}, "criteria", []),
        ({"scale": None}, "measures", ["unknown_gain"]),
        ({"amplitude_uv": 104}, "criteria", []),
        ({"amplitude_uv": 106}, "criteria", ["large_amplitude"]),
        ({"amplitude_uv": 106}, "measures", []),
    ],
)
def test_issues_of_the_gain(fields, gain, expected):
    assert codes(signal(**fields), required(gain)) == expected


def filtered(low, high):
    spectrum, freqs = np.fft.rfft(NOISE), np.fft.rfftfreq(len(NOISE), 0.01)
    return np.fft.irfft(spectrum * ((freqs >= low) & (freqs <= high))).astype(
        np.float32
    )


@pytest.mark.parametrize(
    ("in_info", "in_signal", "is_issue"),
    [
        ((1.5, 50), (0, 50), False),  # the method accepts this high-pass filter
        ((2.9, 50), (0, 50), True),
        ((3.1, 50), (0, 50), False),  # it is probably another channel's
        ((9.0, 50), (3.5, 50), True),
        ((9.0, 50), (2.0, 50), False),
        ((0, 20), (0, 20), False),
        ((0, 10.5), (0, 50), True),
        ((0, 9.5), (0, 50), False),
        ((0, 9.5), (0, 15), True),
        ((0, 9.5), (0, 18), False),
    ],
)
def test_an_unusual_filter_counts_only_if_the_signal_shows_it(
    in_info, in_signal, is_issue
):
    found = codes(signal(filtered(*in_signal)), required(highpass=1.5), *in_info)
    assert found == ["filtered"] * is_issue


def heartbeat(share, matters):
    return SimpleNamespace(share=share, matters=matters, source=None, size_uv=30.0)


@pytest.mark.parametrize(
    ("checks", "expected"),
    [
        ({"heartbeat": heartbeat(0.0, False)}, []),
        ({"heartbeat": heartbeat(0.0, True)}, ["heartbeat_kept"]),
        ({"heartbeat": heartbeat(0.5, True)}, ["heartbeat_removed"]),
        ({"sweat": np.array([[0, 9.0]]), "coarse_step": 5}, ["sweat", "coarse_steps"]),
        ({"is_noisy": True}, ["noise_throughout"]),
    ],
)
def test_issues_of_the_checks_of_eeg(checks, expected):
    assert codes(signal(checks=EEGChecks(**checks))) == expected


@pytest.mark.parametrize(
    ("only_featureless", "needs_rhythms", "expected"),
    [
        (True, False, "noise_throughout"),
        (True, True, "not_eeg"),
        (False, False, "not_eeg"),
    ],
)
def test_a_channel_without_rhythms_is_not_eeg_only_for_a_stager(
    only_featureless, needs_rhythms, expected
):
    not_eeg = SimpleNamespace(only_featureless=only_featureless, reason="")
    checks = EEGChecks(is_noisy=True, not_eeg=not_eeg)
    assert [i.code for i in eeg_issues(signal(checks=checks), needs_rhythms)] == [
        expected
    ]


def test_clean_stretches_keep_a_margin_and_last_two_seconds():
    bad = np.array([[10, 20], [22.1, 30], [32.3, 40.0]])
    assert_allclose(clean_between(bad, 60), [[0, 9.9], [30.1, 32.2], [40.1, 60]])


def test_faults_are_widened_and_joined_but_not_where_they_are_marked():
    faults = {
        "nan": [np.array([[1.0, 2.0]])],
        "flat": [np.array([[50.0, 56.0]])],
        "clipped": [np.array([[10.0, 11], [16, 17], [23, 24]])],
    }
    samples = Samples(NOISE.copy(), faults)
    ready = prepare(C3, samples, np.array([[54.0, 60]]), 60.0, 2.0, False)
    assert_allclose(ready.faults["nan"], [[1, 2]])
    assert_allclose(ready.faults["flat"], [[49.85, 54]])
    assert_allclose(ready.faults["clipped"], [[9.85, 17.15], [22.85, 24.15]])
    assert_allclose(
        np.diff(ready.trace.data[3000:4000]), 2 * np.diff(NOISE[3000:4000]), atol=1e-3
    )
    assert (ready.scale, ready.is_scale_stated) == (2, True)


def test_leaving_time_out_does_not_change_the_original():
    original = signal(NOISE.copy(), faults={"flat": np.array([[0, 1.0]])})
    cut = original.with_faults(
        {"noise": np.array([[20, 30.0]]), "muscle": np.zeros((0, 2))}
    )
    assert list(cut.faults) == ["flat", "noise"]
    assert np.ptp(cut.trace.data[2100:2900]) == 0
    assert (original.trace.data == NOISE).all()
    assert (original.inverted().trace.data == -NOISE).all()


def test_bad_spans_by_channel_and_by_cause():
    raw = make_raw([NOISE, NOISE], names=["C3", "C4"])
    marks = mne.Annotations(
        [1, 5, 9, 20],
        2,
        ["BAD_a", "BAD_a", "boundary", "x"],
        ch_names=[["C3"], ["C4"], [], []],
    )
    bad = BadSpans.from_annotations(raw, marks, marks)
    assert bad.on(C3).tolist() == [[1, 3], [9, 9]]
    assert bad.on(None).tolist() == bad.on(C4, only_joins=True).tolist() == [[9, 9]]
    assert {k: v.tolist() for k, v in bad.by_cause(C4).items()} == {
        "BAD_a": [[5, 7]],
        "boundary": [[9, 9]],
    }


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"reject_by_annotation": "yes"}, TypeError),
        ({"scale": 0}, ValueError),
        ({"ignore_faults": ["sweat", "flat"]}, ValueError),
    ],
)
def test_wrong_options_of_reading(keywords, error):
    with pytest.raises(error, match=f"{next(iter(keywords))} must be"):
        ReadOptions(**keywords)


def test_equal_options_are_equal_however_they_are_written():
    assert ReadOptions(ignore_faults=["sweat", "noise"]).ignore_faults == (
        "noise",
        "sweat",
    )
    assert {ReadOptions(ignore_faults=None, reject_by_annotation=np.True_)} == {
        ReadOptions()
    }


def test_a_channel_is_read_again_only_for_other_options_or_more_time():
    recording = Recording(make_raw([NOISE, NOISE], names=["C3", "C4"]))
    span = np.array([[10.0, 20.0]])
    with mock.patch.object(module, "read_channels", wraps=module.read_channels) as read:
        recording.load([C3])
        (cut,) = recording.without(lambda channel: span).load([C3])
        # Rounding is no reason to read, nor to bridge the gap again.
        for error in (1e-9, -1e-9):
            assert recording.without(lambda c, e=error: span + e).load([C3])[0] is cut
        assert read.call_count == 1
        assert recording.clean_stretches([C4, C3])[1].tolist() == [[0, 60]]
        assert recording.with_options(ReadOptions(scale=2)).load([C3])[0].scale == 2
        assert read.call_count == 3
        recording.clear_cache()
        assert_allclose(
            recording.without(lambda c: span).load([C3])[0].trace.clean, cut.trace.clean
        )
        assert read.call_count == 4


@pytest.mark.parametrize(("n_channels", "is_freed"), [(6, False), (7, True)])
def test_spectra_are_kept_only_for_a_few_channels(n_channels, is_freed):
    names = "abcdefg"[:n_channels]
    recording = Recording(
        make_raw([NOISE[:1000]] * n_channels, names=names, kind="eog")
    )
    channels = [Channel((name,)) for name in names]
    recording.load(channels)
    with mock.patch.object(Trace, "forget") as forget:
        recording.clean_stretches(channels)
    assert forget.called == is_freed


def test_a_warning_is_given_once_also_by_a_derived_recording():
    recording = Recording(make_raw(NOISE))
    noisy = [Issue("noise_throughout", name) for name in ("C3", "C4")]
    with pytest.warns(RuntimeWarning) as warnings:  # noqa: PT031
        recording.warn_about([noisy[0], noisy[0], Issue("heartbeat_kept", "C3")])
        recording.with_options(ReadOptions(scale=2)).warn_about(noisy)
    assert [str(w.message)[:8] for w in warnings] == ["'C3' has", "'C4' has"]


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        ("unused", []),
        ("measures", ["unit_corrected"]),
        ("criteria", ["unit_corrected", "near_reference"]),
    ],
)
def test_which_warnings_a_method_gets_depends_on_its_use_of_microvolts(gain, expected):
    recording = Recording(make_raw([1e6 * NOISE] * 2, names=["Fz-Cz", "C3-A2"]))
    near, other = Channel(("Fz-Cz",)), Channel(("C3-A2",))
    recording.load([other])
    with collect_warnings() as warnings:
        recording.signals([near], required(gain))
    assert [message.code for message in warnings] == expected
    assert all("'Fz-Cz', 'C3-A2'" in message for message in warnings[:1])


@pytest.mark.parametrize("method", ["map", "signals"])
def test_a_rate_that_is_too_low_is_refused_before_reading(method):
    recording = Recording(make_raw(NOISE, sfreq=30.0))
    arguments = [print] * (method == "map") + [[Channel(("C3-A2",))], required()]
    with (
        mock.patch.object(module, "read_channels", side_effect=AssertionError),
        pytest.raises(UnfitSignalError, match="Nyquist"),
    ):
        getattr(recording, method)(*arguments)


@pytest.mark.parametrize(
    ("description", "words"),
    [("Average EEG", "an average reference"), ("x", "a correction")],
)
def test_a_pending_projector_is_named(description, words):
    raw = make_raw([NOISE, -NOISE], names=["C3", "C4"]).set_eeg_reference(
        projection=True
    )
    raw.info["projs"][0]["desc"] = description
    with pytest.warns(RuntimeWarning, match=f"has {words} pending .* to 'C3'"):
        Recording(raw).signals([C3], required())
