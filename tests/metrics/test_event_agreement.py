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


def test_another_description_is_used_with_a_warning_unless_it_is_one_of_ours():
    with pytest.warns(
        RuntimeWarning, match="'Arousal' marks in reference are taken for"
    ):
        score_events(
            marks((1, 2), description="Arousal"), marks((1, 2)), description="spindle"
        )
    others = marks((1, 2), description="k_complex")
    assert score_events(marks((1, 2)), others, description="spindle")["recall"] == 0


@pytest.mark.parametrize(("stop", "tp"), [(0.3, 1), (0.299, 0)])
def test_a_match_needs_a_fifth_of_the_union(stop, tp):
    assert score_events(marks((0.1, 1.1)), marks((0.1, stop)))["tp"] == tp


def test_events_that_only_touch_do_not_match():
    reference, found = marks((5, 6)), marks((0, 20), (4, 5), (6, 7))
    assert score_events(reference, found, iou=0)["onset_bias_s"] == -5
    assert match(np.array([[5.0, 6.0]]), np.array([[4.0, 5], [6, 7]]), 0).size == 0


def test_more_pairs_are_preferred_and_then_the_closer_ones():
    reference = np.array([[0.0, 10], [7, 14], [50, 60]])
    found = np.array([[-3.0, 4], [0.5, 10], [45, 55], [51, 60]])
    assert match(reference, found, 0.2).tolist() == [[0, 0], [1, 1], [2, 3]]


def test_a_long_event_is_matched_behind_shorter_ones():
    found = np.array([[0.0, 30], [1, 2], [3, 4]])
    assert match(np.array([[10.0, 30]]), found, 0.2).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("detected", "kind"),
    [
        ((9.1, 21.1), "correct"),
        ((11.1, 19.1), "correct"),
        ((9, 20.1), "too_long"),
        ((10.1, 21.2), "too_long"),
        ((11.2, 20.1), "too_short"),
        ((10.1, 19), "too_short"),
    ],
)
def test_an_episode_may_be_off_by_one_second(detected, kind):
    assert score_events(marks((10.1, 20.1)), marks(detected), by="episode")[kind] == 1


def test_a_detection_that_ends_before_an_episode_is_false():
    scores = score_events(marks((10, 20)), marks((0, 20), (2, 4)), by="episode")
    assert (scores["tp"], scores["fp"], scores["split"]) == (1, 1, 0)


def test_scores_by_sample_count_only_the_scored_time():
    reference, found = marks((0, 20), (90, 130)), marks((15, 45), (200, 210))
    assert score_events(reference, found, by="sample", span=(10, 110)) == pytest.approx(
        {"tp": 5, "fp": 25, "fn": 25, "tn": 45, "accuracy": 0.5}
        | {"sensitivity": 5 / 30, "specificity": 45 / 70, "f1": 5 / 30}
    )


def test_epochs_start_with_each_span_and_survive_rounding():
    scores = score_events(
        marks((0.25, 0.3)), marks(), by="epoch", epoch=0.1, span=[(0, 0.3), (5.05, 5.2)]
    )
    assert [scores[key] for key in ("tp", "fp", "fn", "tn")] == [0, 0, 1, 3]


def test_the_common_duration_counts_up_to_one_in_f1():
    scores = score_events(marks((10, 11)), marks((9, 12)), by="train")
    assert (scores["common_duration"], scores["f1"]) == (3, 1)
    assert score_events(marks((10, 11)), marks((20, 21)), by="train")["f1"] == 0


def test_the_limits_of_iou_and_epoch():
    one, options = marks((1, 2)), {"by": "epoch", "span": (0, 4)}
    assert score_events(one, one, iou=1)["tp"] == 1
    assert score_events(one, one, epoch=0.01, **options)["tp"] == 100
    with pytest.raises(ValueError, match=r"epoch must be 0\.01 or more"):
        score_events(one, one, epoch=0.009, **options)


def test_wrong_types():
    with pytest.raises(TypeError, match="detected must be mne"):
        score_events(marks(), [])
    with pytest.raises(TypeError, match="raw must be"):
        score_events(marks(), marks(), raw="a.edf")
    for span in ("all", (0, np.inf), (3, 3), (1, 2, 3)):
        with pytest.raises(ValueError, match="span must be"):
            score_events(marks(), marks(), span=span)


def test_channels_may_overlap_by_five_percent():
    def on_two(start):
        return marks((0, 50), (start, 100), ch_names=[["C3"], ["C4"]])

    assert score_events(marks(), on_two(45.5))["fp"] == 2
    with pytest.raises(ValueError, match="on several channels"):
        score_events(marks(), on_two(44.5))


def test_a_channel_selects_its_own_events_and_those_without_a_channel():
    found = marks((1, 2), (3, 4), (5, 6), ch_names=[["C3", "A2"], ["C4"], []])
    for channel, n_found in (("C3", 2), ("C3-A2", 2), ("Cz", 1)):
        assert score_events(marks(), found, channel=channel)["fp"] == n_found


def test_a_similar_description_must_be_the_only_one():
    def scored(*descriptions):
        reference = mne.Annotations([1, 5], 1, descriptions)
        return score_events(reference, marks((1, 2)), description="spindle")["f1"]

    assert scored("SPINDLES (C3)", "Arousal") == 1
    assert scored("spindle", "fast spindle") == 1
    for descriptions in (("slow spindle", "fast spindle"), ("Apnea", "Arousal")):
        with pytest.raises(ValueError, match="description, for reference, must be"):
            scored(*descriptions)
