"""A density is divided by the time that really was searched."""

import mne
import numpy as np
import pytest
from detections import detections, night_of, raw_with, searched, spans_at, stages
from making import with_data
from numpy.testing import assert_allclose

from mne_sleepevents.annotations.marks import Marks
from mne_sleepevents.night.coverage import find_coverage, with_expected
from mne_sleepevents.night.grouping import check_by, cycle_at, split_night

N2 = ["N2"] * 10


def in_n2(onsets, labels=N2, **keywords):
    keywords.setdefault("time", searched(labels, [(0, 30 * len(labels))]))
    return detections(onsets, stages=["N2"], **keywords)


def bad(start, length, names=()):
    return Marks.new(spans_at([start], length), "BAD_x", [names])


def test_bad_spans_have_a_margin_for_detections_only():
    hand = Marks.new(spans_at([50, 98.99, 99.5]), "other")
    raw = raw_with(
        detections([50, 98.93, 110.06, 199]), hand, bad(100, 10), bad(199, 5, ("C4",))
    )
    detected, marked = find_coverage(night_of(raw))
    assert_allclose(detected.searched, [[0, 99.9], [110.1, 300]])
    assert detected.is_counted.tolist() == [True] * 4
    assert_allclose(marked.searched, [[0, 100], [110, 300]])
    assert marked.is_counted.tolist() == [True, True, False]
    assert find_coverage(night_of(raw), None, False)[1].searched.tolist() == [[0, 300]]


@pytest.mark.parametrize("rejects", [None, False])
def test_the_signal_is_read_for_detections_that_store_no_time(rejects):
    raw = raw_with(
        detections([5], time=None),
        detections([5], channel="C4", time=None),
        bad(200, 10),
    )
    volts = raw.get_data()
    volts[0, 10000:12000] = np.nan
    raw = with_data(raw, volts).set_annotations(raw.annotations)
    seconds = [
        np.ptp(c.searched, axis=1).sum()
        for c in find_coverage(night_of(raw), None, rejects)
    ]
    assert_allclose(seconds, np.array([279.8, 300]) - (10.2 if rejects is None else 0))


def test_one_warning_has_the_longest_new_time_and_all_restaged_events():
    before = ["W", "W", *N2[2:]]
    raw = raw_with(
        stages([*N2[:9], "R"]),
        in_n2([100, 130, 160, 280], before),
        in_n2([100, 130, 160, 280], ["W", *N2[1:]], channel="C4"),
    )
    message = (
        r"found: 60\.0 s was never searched for spindle; 2 spindle event\(s\) now lie"
    )
    with pytest.warns(RuntimeWarning, match=message):
        on_c3, _ = find_coverage(night_of(raw))
    assert (on_c3.wanted.tolist(), on_c3.searched.tolist()) == ([[0, 270]], [[60, 270]])
    assert on_c3.is_counted.tolist() == [True, True, True, False]


@pytest.mark.parametrize(("new_s", "warns"), [(0.9, False), (1.1, True)])
def test_less_than_a_second_is_no_new_time(new_s, warns, recwarn):
    now = Marks.new(
        np.array([[0, 30 - new_s], [30 - new_s, 300]]),
        ["Sleep stage W", "Sleep stage N2"],
    )
    find_coverage(night_of(raw_with(now, in_n2([100], ["W", *N2[1:]]))))
    assert len(recwarn) == warns


@pytest.mark.filterwarnings("ignore:The stages have changed")
@pytest.mark.parametrize(
    ("n_epochs", "n_with_events", "is_stored", "n_allowed"),
    [
        (5, 5, False, 1),
        (20, 5, False, 2),
        (60, 5, False, 3),
        (60, 50, False, 5),
        (60, 20, True, 10),
    ],
)
def test_another_nights_hypnogram_is_refused(
    n_epochs, n_with_events, is_stored, n_allowed
):
    onsets = np.add.outer(30 * np.arange(n_with_events), [5, 15]).ravel()
    events = in_n2(onsets, ["N2"] * n_epochs, **({} if is_stored else {"time": None}))
    raw = raw_with(events, seconds=30 * n_epochs, names=["C3"])

    def coverage(n_restaged):
        labels = ["R"] * n_restaged + ["N2"] * (n_epochs - n_restaged)
        return find_coverage(night_of(raw, None, labels))[0]

    assert coverage(n_allowed).is_counted.sum() == 2 * (n_with_events - n_allowed)
    with pytest.raises(ValueError, match=f"{2 * n_allowed + 2} lie in other stages"):
        coverage(n_allowed + 1)


def test_epochs_that_the_user_has_scored_are_never_another_nights():
    scored = stages(["R"] * 10)
    scored = Marks.new(
        scored.spans, scored.descriptions, extras=[{"edited": "scored"}] * 10
    )
    with pytest.warns(RuntimeWarning, match="3 spindle event"):
        find_coverage(night_of(raw_with(scored, in_n2([5, 35, 65]))))


def test_a_hand_mark_in_another_stage_is_logged_and_not_counted(capsys):
    labels = ["W", *N2[1:]]
    raw = raw_with(
        stages(labels), in_n2([100], labels), Marks.new(spans_at([5]), "spindle")
    )
    with mne.use_log_level("info"):
        assert find_coverage(night_of(raw))[0].is_counted.tolist() == [False, True]
    assert "N2 only: 1 in other stages are not counted" in capsys.readouterr().out


def test_expected_searches_get_an_empty_run_with_the_default_stages():
    expected = {"k_complex": "C4", "spindle": "C3"}
    spindles, empty = with_expected(
        night_of(raw_with(stages(N2), detections([5]))), expected
    )
    assert (len(spindles.rows), empty.key, len(empty.rows)) == (
        1,
        ("k_complex", "C4"),
        0,
    )
    assert (empty.is_detected, "N2" in empty.stages) == (True, True)
    assert with_expected(night_of(raw_with()), expected)[0].stages is None
    with pytest.raises(ValueError, match="Each key of expected"):
        with_expected(night_of(raw_with()), {"arousal": None})


def test_a_night_is_split_by_stage_cycle_hour_and_epoch():
    labels = ["W"] * 2 + (["N2"] * 40 + ["R"] * 10 + ["W"] * 4) * 2 + ["N2"] * 20
    night = night_of(raw_with(stages(labels), seconds=3900, names=["C3"]))
    assert cycle_at(night, np.array([59, 60, 1559, 1560, 1680, 3180])).tolist() == [
        0,
        1,
        1,
        0,
        2,
        0,
    ]
    split = split_night(night, ["hour", "stage"])
    assert split.labels == [(1, "W"), (1, "N2"), (1, "R"), (2, "N2")]
    assert split.seconds(np.array([[30.0, 3610]])).tolist() == [270, 2700, 600, 10]
    assert split.at(np.array([0, 60, 3600, 3900])).tolist() == [0, 1, 3, 3]
    assert split.within(np.array([[0, 60 + 1e-7]])).tolist() == [0]
    assert split.cut(np.array([[50.0, 70], [80, 90]])).tolist() == [
        [50, 60],
        [60, 70],
        [80, 90],
    ]
    assert split_night(night, ["epoch"]).labels == [(n,) for n in range(1, 131)]
    assert split_night(night, []).labels == [()]


def test_a_night_without_stages_has_one_stage_and_no_cycles():
    night = night_of(raw_with())
    assert split_night(night, ["stage"]).labels == [("all",)]
    assert np.isnan(cycle_at(night, np.array([5.0]))).all()


def test_by_takes_one_name_or_several():
    assert [check_by(by) for by in (None, "hour", ["hour", "stage", "hour"])] == [
        (),
        ("hour",),
        ("hour", "stage"),
    ]
    for wrong in ("night", ["stage", "night"], 3):
        with pytest.raises(ValueError, match="by must be None, or some of"):
            check_by(wrong)
