from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from sklearn import metrics

from mne_sleepevents import score_stages, stage_labels

STAGES = ["W", "N1", "N2", "N3", "R"]
NIGHT = np.random.default_rng(0).choice(STAGES, 60).tolist()
DATE = datetime(2024, 3, 1, 22, tzinfo=UTC)


def timed(labels, start=0.0, step=30.0, date=None):
    onset = start + step * np.arange(len(labels))
    return mne.Annotations(onset, step, [f"Sleep stage {s}" for s in labels], date)


def test_table_1_of_dong_et_al():
    table = np.array(
        [
            [740, 676, 116, 8],
            [236, 553, 167, 3],
            [235, 1109, 2458, 432],
            [42, 99, 581, 1777],
        ]
    )
    manual = np.repeat(np.repeat(STAGES[:4], 4), table.ravel())
    automatic = np.repeat(np.tile(STAGES[:4], 4), table.ravel())
    scores = score_stages(manual, automatic)
    assert scores["accuracy"] == pytest.approx(0.599, abs=5e-4)
    assert scores["kappa"] == pytest.approx(0.443, abs=5e-4)
    assert scores["confusion"].iloc[:4, :4].to_numpy().tolist() == table.tolist()
    assert scores["confusion"].loc["N2", "N1"] == 1109
    assert np.isnan(scores["f1"]["R"])


def test_agrees_with_scikit_learn():
    other = NIGHT[:30] + NIGHT[:30]
    scores = score_stages(NIGHT, other)
    assert scores["kappa"] == pytest.approx(metrics.cohen_kappa_score(NIGHT, other))
    f1 = metrics.f1_score(NIGHT, other, labels=STAGES, average=None)
    assert list(scores["f1"].values()) == pytest.approx(f1)
    assert scores["f1_macro"] == pytest.approx(f1.mean())


@pytest.mark.parametrize(
    ("predicted", "n_epochs"),
    [
        (timed(NIGHT[7:], start=210), 53),
        (timed(NIGHT[7:], date=DATE + timedelta(seconds=210)), 53),
        (timed(np.repeat(NIGHT, 6), step=5), 60),
        (timed(NIGHT, start=10), 60),
    ],
)
def test_aligned_by_time(predicted, n_epochs):
    scores = score_stages(timed(NIGHT, date=DATE), predicted)
    assert (scores["kappa"], scores["n_epochs"]) == (1, n_epochs)


def test_plain_labels_start_with_their_own_hypnogram():
    late = timed(NIGHT, start=750)
    assert score_stages(late, stage_labels(late))["accuracy"] == 1
    assert score_stages(stage_labels(late), late)["accuracy"] == 1
    with pytest.warns(RuntimeWarning, match="60 epochs and the prediction 50"):
        score_stages(NIGHT, NIGHT[:50])


def test_raw_aligns_the_hypnograms_of_a_cropped_undated_recording():
    raw = mne.io.RawArray(np.zeros((1, 1800)), mne.create_info(1, 1.0, "eeg"))
    raw.set_annotations(timed(NIGHT)).crop(600)
    scores = score_stages(raw.annotations, timed(NIGHT[20:]), raw=raw)
    assert (scores["kappa"], scores["n_epochs"]) == (1, 40)
    with pytest.warns(RuntimeWarning, match="pass raw="):
        score_stages(raw.annotations, timed(NIGHT[20:]))


def test_unscored_epochs_are_left_out_and_show_in_coverage():
    scores = score_stages(["W", "?", "N2", "N2", "R"], ["W", "W", "?", "N2", "W"])
    assert (scores["n_epochs"], scores["coverage"]) == (3, 0.75)
    assert scores["accuracy"] == pytest.approx(2 / 3)


def test_one_stage_throughout_has_no_kappa():
    scores = score_stages(["N2"] * 3, ["N2"] * 3)
    assert scores["accuracy"] == 1
    assert np.isnan(scores["kappa"])


def test_refusals():
    with pytest.raises(ValueError, match="no epoch is scored in both"):
        score_stages(timed(NIGHT, date=DATE), timed(NIGHT, date=DATE + timedelta(1)))
    with pytest.raises(ValueError, match="Numbers mean different stages"):
        score_stages([0, 1, 4], ["W", "N1", "R"])


def test_undated_hypnograms_on_different_clocks_are_noticed():
    texts = ["Sleep stage W", "Sleep stage N2"] * 20
    first, second = (
        mne.Annotations(t + 30 * np.arange(40), 30, texts) for t in (0, 30)
    )
    with pytest.warns(RuntimeWarning, match="start at 0 and 30 s.*raw="):
        score_stages(first, second)


def test_errors_of_the_sleep_report():
    def errors(reference, predicted):
        scores = score_stages(reference.split(), predicted.split())
        keys = ("total_sleep", "sleep_onset_latency", "waso")
        return [scores[f"{key}_error_min"] for key in keys]

    assert errors("W W W N2 W W N2 W", "W N1 N1 N2 N2 W N2 W") == [1.5, -1.0, -0.5]
    # What either leaves unscored counts for neither.
    assert errors("? W N2 N2 W N2", "N2 W N2 ? ? N2") == [0, 0, 0]
    np.testing.assert_array_equal(errors("W N2", "W W"), [-0.5, np.nan, np.nan])


def test_hypnograms_must_share_nine_tenths_of_the_shorter():
    reference = timed(NIGHT, date=DATE)
    assert score_stages(reference, timed(NIGHT[:20], 1260, date=DATE))["n_epochs"] == 18
    with pytest.warns(RuntimeWarning, match=r"they share only 8\.5 min"):
        score_stages(reference, timed(NIGHT[:20], 1290, date=DATE))


def test_undated_hypnograms_may_start_one_second_apart():
    assert score_stages(timed(NIGHT, 100), timed(NIGHT, 101))["accuracy"] == 1
    assert score_stages(timed(NIGHT), timed(NIGHT[1:], 30))["accuracy"] == 1
    with pytest.warns(RuntimeWarning, match="no date and the same length"):
        score_stages(timed(NIGHT, 100), timed(NIGHT, 101.5))


def test_fewer_plain_labels_start_at_zero():
    assert score_stages(timed(NIGHT), NIGHT[:50])["accuracy"] == 1
    with pytest.warns(RuntimeWarning, match="they are taken to start at 0 s"):
        assert score_stages(timed(NIGHT[1:], 30), NIGHT[:50])["accuracy"] == 1


def test_raw_must_be_a_raw():
    with pytest.raises(TypeError, match="raw must be"):
        score_stages(NIGHT, NIGHT, raw="a.edf")
