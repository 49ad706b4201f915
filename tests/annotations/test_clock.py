import gc
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from making import DATE, every_clock, raw_of

from mne_sleepevents.annotations import clock, descriptions
from mne_sleepevents.annotations.marks import Marks, pause_garbage_collection


def dated(seconds_later):
    return mne.Annotations(
        [5], [np.nan], "x", datetime.fromtimestamp(DATE + seconds_later, UTC)
    )


def test_annotations_with_another_origin_are_placed_by_their_date():
    raw = raw_of(DATE, first_samp=200, seconds=10)
    assert clock.spans_of(dated(4), raw).tolist() == [[7, 7]]
    assert clock.seconds_between(dated(4), dated(10)) == 6
    assert clock.seconds_between(dated(4), mne.Annotations([], [], [])) == 0
    assert clock.seconds_between(mne.Annotations([], [], []), dated(4)) == 0


def test_undated_annotations_count_from_the_first_sample_unless_the_raw_has_them():
    raw = raw_of(first_samp=200, seconds=10).set_annotations(
        mne.Annotations([1, 2], 1, "x")
    )
    assert clock.spans_of(raw.annotations[[1]], raw).tolist() == [[2, 3]]
    assert clock.spans_of(mne.Annotations([4, 7], 1, "x"), raw)[:, 0].tolist() == [4, 7]
    copy = raw.annotations.copy()
    assert clock.spans_of(copy, raw.set_meas_date(DATE))[:, 0].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("length", "apart", "is_same"),
    [
        (1, 0.015, True),
        (1, 0.025, False),
        (0.15, 0.015, True),
        (0.05, 0.00005, True),
        (0.05, 0.00015, False),
    ],
)
def test_short_marks_must_be_nearer_to_be_the_same(length, apart, is_same):
    span = np.array([[0, length]])
    for other in (span + apart, span - apart, span + np.array([0, apart])):
        assert (clock.find_same(span, ["a"], other, ["a"])[0] == 0) == is_same


def test_duplicates_are_found_among_many_kinds_and_close_neighbours():
    rng = np.random.default_rng(0)
    starts = rng.permutation(2000) / 2 - 500
    among = np.c_[starts, starts + rng.uniform(0.5, 400, 2000)]
    kinds = rng.integers(5, size=2000)
    noisy = among + rng.uniform(-0.009, 0.009, among.shape)
    assert clock.find_same(noisy, kinds, among, kinds).tolist() == list(range(2000))
    assert set(clock.find_same(noisy, kinds + 1, among, kinds)) == {-1}


@pytest.mark.parametrize("other", [[9.0, 12.002], [9.0, 11.998]])
@pytest.mark.parametrize("noise", [0.005, -0.005])
def test_another_mark_with_the_same_middle_does_not_hide_a_duplicate(other, noise):
    among = np.array([[0, 1], other, [10, 11], [20, 21], [30, 31], [-9, -8]])
    assert clock.find_same(among[[2]] + noise, [0], among, [0] * 6).tolist() == [2]


@every_clock
def test_clipped_spans_stay_within_the_raw_through_a_fif_file(
    date, first_samp, tmp_path
):
    raw = raw_of(date, first_samp and 1234567, seconds=100.07)
    spans = clock.clip_for_fif(np.array([[0, 30], [30, 60.3], [60.3, 100.07]]), raw)
    assert spans[1].tolist() == [30, 60.3]
    assert (spans[0, 0] > 0) == bool(date and first_samp)
    np.testing.assert_allclose(spans[[0, -1], [0, 1]], [0, 100.07], atol=0.003)
    Marks.new(spans, "x").to_annotations(raw).save(tmp_path / "a-annot.fif")
    raw.set_annotations(mne.read_annotations(tmp_path / "a-annot.fif"))  # no warning


def test_bad_spans_are_known_under_any_prefix_and_case():
    texts = ["Comment/Comment/bad_x", "EDGE boundary", "New Segment/", "not bad"]
    assert descriptions.is_bad(mne.Annotations(range(4), 1, texts)).tolist() == [
        1,
        1,
        1,
        0,
    ]


@pytest.mark.parametrize("was_enabled", [True, False])
def test_the_garbage_collector_is_left_as_it_was(was_enabled):
    (gc.enable if was_enabled else gc.disable)()
    try:
        with pause_garbage_collection():
            assert not gc.isenabled()
        assert gc.isenabled() == was_enabled
    finally:
        gc.enable()
