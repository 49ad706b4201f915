import mne
import numpy as np
import pytest
from making import DATE, background, make_raw
from scipy.optimize import linear_sum_assignment

from mne_sleepevents import score_events
from mne_sleepevents.metrics.matching import match


def marks(*spans, description="spindle", **keywords):
    start, stop = np.reshape(spans, (-1, 2)).T
    return mne.Annotations(start, stop - start, [description] * len(start), **keywords)


def seconds(*ranges):
    return marks(*[(2.0 * i, 2.0 * i + 1) for r in ranges for i in r])


@pytest.mark.parametrize(
    ("hit", "false", "missed", "precision", "recall"),
    [(288, 58, 14, 0.833, 0.954), (142, 16, 8, 0.899, 0.947)],
)
def test_poiseau_and_joberts_tables(hit, false, missed, precision, recall):
    scores = score_events(
        seconds(range(hit + missed)), seconds(range(hit), range(1000, 1000 + false))
    )
    assert (scores["tp"], scores["fp"], scores["fn"]) == (hit, false, missed)
    assert scores["precision"] == pytest.approx(precision, abs=1e-3)
    assert scores["recall"] == pytest.approx(recall, abs=1e-3)


@pytest.mark.parametrize(
    ("correct", "false", "missed", "tpr", "ppv"),
    [(23658, 9814, 382, 0.984, 0.707), (19156, 11999, 517, 0.974, 0.615)],
)
def test_picots_table_of_counts(correct, false, missed, tpr, ppv):
    """Equations 9 and 10 on Table III; the paper's overall rates average subjects."""
    trains = marks(
        (0, 2 * correct), *[(1e5 + 2 * i, 1e5 + 2 * i + 1) for i in range(missed)]
    )
    scores = score_events(trains, seconds(range(correct + false)), by="train")
    assert (scores["tp"], scores["fp"], scores["fn"]) == (correct, false, missed)
    assert (scores["tpr"], scores["ppv"]) == pytest.approx((tpr, ppv), abs=1e-3)
    assert scores["common_duration"] == pytest.approx(correct / (2 * correct + missed))


def test_common_duration_takes_a_correct_wave_whole():
    scores = score_events(marks((10, 12)), marks((9.6, 11), (20, 21)), by="train")
    assert scores["common_duration"] == pytest.approx(0.7)
    assert scores["f1"] == pytest.approx(2 / (1 / 0.7 + 1 / 0.5))


@pytest.mark.parametrize(
    ("detected", "expected"),
    [
        ([(9, 20.9), (23, 30)], {"correct": 2, "tp": 2}),
        ([(8, 20)], {"too_long": 1, "tp": 1, "fn": 1}),
        ([(10.5, 17)], {"too_short": 1, "tp": 1, "fn": 1}),
        ([(8, 18), (25, 33)], {"shifted": 2, "tp": 2}),
        ([(10, 13), (14, 16), (17, 20)], {"split": 1, "tp": 1, "fn": 1}),
        ([(10, 30)], {"merged": 1, "tp": 2}),
        ([(20, 23)], {"fp": 1, "fn": 2}),
        ([], {"fn": 2}),
    ],
)
def test_magossos_five_types_of_error(detected, expected):
    scores = score_events(marks((10, 20), (23, 30)), marks(*detected), by="episode")
    assert {key: count for key, count in scores.items() if count} == expected


def test_by_sample_at_costas_operating_point():
    scores = score_events(marks((0, 100)), marks((6, 154)), by="sample", span=(0, 1000))
    assert [
        scores[k] for k in ("sensitivity", "specificity", "accuracy")
    ] == pytest.approx([0.94] * 3)


def test_by_epoch_needs_half_an_epoch():
    reference, found = marks((0, 5), (10.1, 11)), marks((1.5, 9))
    scores = score_events(reference, found, by="epoch", span=(0, 21))
    assert [scores[k] for k in ("tp", "fp", "fn", "tn")] == [2, 2, 1, 5]
    assert [
        scores[k] for k in ("agreement", "sensitivity", "selectivity")
    ] == pytest.approx([0.7, 2 / 3, 0.5])


def test_iou_onset_error_and_span():
    reference, found = (
        marks((10, 11), (20, 21), (90, 91)),
        marks((10.2, 11), (19.4, 20.4)),
    )
    scores = score_events(reference, found, span=(0, 50))
    assert (
        scores["f1"],
        scores["onset_error_s"],
        scores["onset_bias_s"],
    ) == pytest.approx((1, 0.4, -0.2))
    assert score_events(reference, found, iou=0.5)["tp"] == 1
    assert score_events(reference, found, span=[(0, 15), (80, 99)])["fn"] == 1
    assert score_events(marks((0, 2)), marks((0, 1), (1, 2)))["fp"] == 1


@pytest.mark.parametrize("seed", range(20))
def test_matching_finds_as_many_pairs_as_there_can_be(seed):
    rng = np.random.default_rng(seed)
    a, b = (
        np.sort(rng.uniform(0, 30, (25, 1)), 0) + [0, 1] * rng.uniform(0.2, 4, (25, 1))
        for _ in "ab"
    )
    common = np.minimum(a[:, None, 1], b[:, 1]) - np.maximum(a[:, None, 0], b[:, 0])
    allowed = common / (np.diff(a) + np.diff(b).T - common) >= 0.2
    i, j = match(a, b, 0.2).T
    assert allowed[i, j].all()
    assert len(set(i)) == len(set(j)) == len(i)
    assert len(i) == allowed[linear_sum_assignment(allowed, maximize=True)].sum()


def test_clocks_are_aligned():
    reference = marks((100, 101), orig_time=DATE)
    assert score_events(reference, marks((40, 41), orig_time=DATE + 60))["f1"] == 1
    raw = make_raw(background(200)).set_meas_date(DATE).crop(60)
    assert score_events(marks((40, 41)), reference, raw=raw, span=(0, 50))["f1"] == 1
    assert score_events(reference, reference, raw=raw, by="sample")[
        "tn"
    ] == pytest.approx(139)


def test_nothing_to_score():
    assert score_events(marks((1, 2)), marks())["f1"] == 0
    assert np.isnan(score_events(marks(), marks())["f1"])
    assert score_events(marks(), marks((1, 2)), by="train")["fp"] == 1


def test_mixtures_are_refused_or_chosen_from():
    one = marks((1, 2))
    mixed = (
        one
        + marks((5, 6), description="k_complex")
        + marks((0, 30), description="Sleep stage N2")
    )
    with pytest.raises(ValueError, match="description="):
        score_events(one, mixed)
    assert (
        score_events(
            marks((1, 2), description="Sleep Spindles"), mixed, description="spindle"
        )["f1"]
        == 1
    )
    with pytest.raises(ValueError, match="description"):
        score_events(one, mixed, description="k_complex")
    twice = marks((1, 2), (1, 2), ch_names=[["C3"], ["C4"]])
    with pytest.raises(ValueError, match="channel="):
        score_events(one, twice)
    assert score_events(one, twice, channel="C4")["f1"] == 1
    with pytest.raises(ValueError, match="'C3', 'C4'"):
        score_events(one, twice, channel="Cz")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "sample"}, "span="),
        ({"by": "wave"}, "by must be"),
        ({"span": (5, 1)}, "start before stop"),
        ({"span": 7}, "span must be"),
        ({"iou": 2}, "iou must be"),
        ({"epoch": 30}, "option of by='epoch'"),
    ],
)
def test_wrong_arguments(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        score_events(marks((1, 2)), marks((1, 2)), **keywords)


def test_instants_are_refused():
    with pytest.raises(ValueError, match="no duration"):
        score_events(marks((1, 1)), marks((1, 2)))


def test_another_word_is_adopted_aloud_and_an_absent_kind_is_nothing_found():
    with pytest.warns(
        RuntimeWarning, match="'Arousal' marks in reference are taken for"
    ):
        score_events(
            marks((1, 2), description="Arousal"), marks((1, 2)), description="spindle"
        )
    others = marks((1, 2), description="k_complex")
    assert score_events(marks((1, 2)), others, description="spindle")["recall"] == 0
