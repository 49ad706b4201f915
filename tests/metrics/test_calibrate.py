import mne
import numpy as np
import pytest
from making import add, background, burst, make_raw, wave

import mne_sleepevents as se
from mne_sleepevents.events.registry import EVENTS
from mne_sleepevents.metrics.fitting import (
    make_detector,
    prepare_for_detector,
    split_by_recording,
)

ONSETS = np.arange(10.0, 590, 9)


def graded(shape, seed=0, **keywords):
    """Events of rising size, in random order."""
    x = background(600, rms=6, seed=seed)
    sizes = np.random.default_rng(seed).permutation(np.linspace(0.3, 2, len(ONSETS)))
    for onset, size in zip(ONSETS, sizes, strict=True):
        add(x, size * shape, onset)
    if not keywords:
        return make_raw(x)
    return make_raw([background(600, rms=6, seed=99) - x, x], **keywords)


EYES = {"names": ["LOC", "ROC"]}
SACCADE = 100 * np.r_[np.linspace(0, 1, 10), np.exp(-np.arange(200) / 40)]


@pytest.mark.parametrize(
    ("detector", "raw", "scorer", "keywords"),
    [
        (se.detect_spindles, graded(burst(height=20)), {"threshold": 24}, {}),
        (
            se.detect_spindles,
            graded(burst(height=20)),
            {"threshold": 11},
            {"method": "wmsd"},
        ),
        (
            se.detect_k_complexes,
            graded(wave(1, 120)),
            {"threshold": 160},
            {"method": "matched_filter"},
        ),
        (se.detect_slow_waves, graded(wave(1, 120)), {"amplitude": 150}, {}),
        (
            se.detect_slow_waves,
            graded(wave(1, 120)),
            {"trough_depth": 75},
            {"method": "massimini"},
        ),
        (
            se.detect_rapid_eye_movements,
            graded(SACCADE, **EYES),
            {"amplitude": 250},
            {},
        ),
    ],
)
def test_a_stricter_scorer_is_learnt(detector, raw, scorer, keywords):
    marks = detector(raw, **scorer, **keywords)
    fitted, agreement = se.calibrate(detector, raw, marks, **keywords)
    assert agreement["before"] < 0.87
    assert agreement["after"] > 0.93
    assert agreement["cross_validated"] is None
    assert se.score_events(marks, detector(raw, **fitted))["f1"] > 0.93


@pytest.mark.parametrize("fit", [None, "threshold"])
def test_slow_eye_movements(fit):
    raw = graded(wave(0.4, 120, 2), **EYES)
    marks = se.detect_slow_eye_movements(raw, threshold=0.95)
    fitted, agreement = se.calibrate(
        se.detect_slow_eye_movements, raw, marks, fit=fit, span=(0, 600)
    )
    assert set(fitted) == ({"threshold"} if fit else {"weights", "threshold"})
    assert agreement["before"] < 0.9 < 0.97 < agreement["after"]
    found = se.detect_slow_eye_movements(raw, **fitted)
    assert (
        se.score_events(marks, found, by="epoch", span=(0, 600))["agreement"]
        == agreement["after"]
    )


def test_a_scorer_who_stopped_early_on_a_cropped_raw():
    raw = graded(burst(height=40)).crop(5)
    found = se.detect_spindles(raw)
    fitted, agreement = se.calibrate(se.detect_spindles, raw, found[found.onset < 300])
    assert (fitted, agreement["before"]) == ({"threshold": 7.0}, 1)


def test_cross_validation_never_sees_its_own_recording():
    raws = [graded(burst(height=20), seed) for seed in range(2)]
    marks = [
        se.detect_spindles(r, threshold=t) for r, t in zip(raws, (5, 20), strict=True)
    ]
    _, agreement = se.calibrate(se.detect_spindles, raws, marks, span=(0, 600))
    cells = np.zeros(3)
    for test, train in ((0, 1), (1, 0)):
        fitted, _ = se.calibrate(
            se.detect_spindles, raws[train], marks[train], span=(0, 600)
        )
        scores = se.score_events(marks[test], se.detect_spindles(raws[test], **fitted))
        cells += [2 * scores["tp"], scores["fp"], scores["fn"]]
    assert agreement["cross_validated"] == pytest.approx(cells[0] / cells.sum())
    assert agreement["cross_validated"] < agreement["after"]


def test_wrong_arguments():
    raw, one = graded(burst()), mne.Annotations(10, 1.2, "spindle")
    for arguments, keywords, message in [
        ((print, raw, one), {}, "detect_spindles"),
        ((se.detect_spindles, [raw, raw], [one]), {}, "one entry for each"),
        (
            (se.detect_spindles, raw, one),
            {"fit": "band"},
            "fit must be one of 'threshold'",
        ),
        ((se.detect_spindles, raw, one), {"fit": []}, "fit must be one of"),
        ((se.detect_spindles, raw, one), {"by": "episode"}, "by must be one of"),
        ((se.detect_spindles, raw, one), {"span": (100, 200)}, "No mark"),
        ((se.detect_spindles, raw, one[:0]), {}, "span="),
        ((se.detect_k_complexes, raw, one), {}, "description"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            se.calibrate(*arguments, **keywords)


def test_fewer_than_20_marks_give_a_warning():
    raw, marks = graded(burst()).crop(0, 200), mne.Annotations(ONSETS, 1.2, "spindle")
    se.calibrate(se.detect_spindles, raw, marks[:20])
    with pytest.warns(RuntimeWarning, match="only 19 marks"):
        se.calibrate(se.detect_spindles, raw, marks[:19])


def prepared(event, raw, marks, **keywords):
    detector = make_detector(EVENTS[event], keywords)
    arguments = split_by_recording(raw, marks, (0, 100), None)
    return prepare_for_detector(detector, keywords, arguments)[0]


def test_only_the_marks_of_the_picked_channel_and_description_are_used():
    raw = make_raw([background(100), background(100, seed=1)], names=["C3", "C4"])
    texts, channels = ["spindle", "spindle", "mine"], [["C3"], ["C4"], ["C4"]]
    marks = mne.Annotations([10, 20, 30], 1, texts, ch_names=channels)
    for description, onset in ((None, 20), ("other", 20), ("mine", 30)):
        found = prepared("spindle", raw, marks, picks="C4", description=description)
        assert found.marks.tolist() == [[onset, onset + 1]]
    with pytest.raises(ValueError, match="picks gives 2 channels"):
        prepared("spindle", raw, marks, picks="eeg")
    with pytest.raises(TypeError, match="reference must be mne"):
        prepared("spindle", raw, [], picks="C3")


def test_bad_spans_are_not_scored_and_merged_waves_are_compared_as_trains():
    x = background(100, rms=6)
    add(x, wave(1.0, 150, cycles=4), 20)
    raw = make_raw(x).set_annotations(mne.Annotations(60, 40, "BAD"))
    marks = mne.Annotations(20, 4, "slow_wave")
    single, merged = (prepared("slow_wave", raw, marks, merge_gap=g) for g in (None, 1))
    np.testing.assert_allclose(single.scored_time, [[0, 60]], atol=0.2)
    assert len(single.detect({})) > len(merged.detect({})) == 1


def test_single_waves_are_fitted_to_marked_trains():
    x, onsets = background(600, rms=4), np.arange(10.0, 580, 25)
    for onset in onsets:
        add(x, wave(1.0, 180, cycles=4), onset)
        add(x, wave(1.0, 100, cycles=3), onset + 12)  # too small for this scorer
    raw, trains = make_raw(x), mne.Annotations(onsets, 4.0, "slow_wave")
    keywords, agreement = se.calibrate(
        se.detect_slow_waves,
        raw,
        trains,
        span=(0, 600),
        by="train",
        ignore_faults="not_eeg",
    )
    assert 100 < keywords["amplitude"] < 170
    assert agreement["measure"] == "f1 by train"
    assert agreement["before"] < 0.75 < 0.95 < agreement["after"]
