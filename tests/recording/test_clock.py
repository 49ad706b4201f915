import mne
import numpy as np
import pytest
from making import DATE, background, make_raw, spans

from mne_sleepevents import add_annotations
from mne_sleepevents.recording.clock import to_annotations
from mne_sleepevents.recording.scoring import find_timeline

every_clock = pytest.mark.parametrize(
    ("date", "first_samp"), [(None, 0), (None, 4500), (DATE, 0), (DATE, 4500)]
)


def raw_of(date=None, first_samp=0, seconds=300):
    return make_raw(background(seconds), first_samp=first_samp).set_meas_date(date)


@every_clock
def test_adding_moves_nothing_and_doubles_nothing(date, first_samp):
    raw = raw_of(date, first_samp)
    raw.set_annotations(mne.Annotations([10], [2], ["old"], extras=[{"a": 1}]))
    late_first = np.array([[50.0, 51], [5, 6]])
    new = to_annotations(
        raw, late_first, "new", [("C3-A2",)] * 2, [{"a": 50}, {"a": 5}]
    )
    assert add_annotations(raw, new, mne.Annotations(20, 1, "plain")) is raw
    add_annotations(raw, new, raw.annotations.copy())
    assert (raw.annotations.onset - raw.first_time).tolist() == [5, 10, 20, 50]
    assert [extra.get("a") for extra in raw.annotations.extras] == [5, 1, None, 50]
    assert raw.annotations.ch_names[0] == ("C3-A2",)


def test_what_cannot_be_added_loses_nothing():
    raw = raw_of().set_annotations(mne.Annotations(10, 2, "old"))
    with pytest.raises(ValueError, match="no date"):
        add_annotations(raw, mne.Annotations(1, 1, "x", orig_time=DATE))
    with pytest.raises(TypeError, match="Annotations"):
        add_annotations(raw, [1, 2])
    with pytest.raises(ValueError, match="Cz"):
        add_annotations(raw, mne.Annotations([1], [1], ["x"], ch_names=[["Cz"]]))
    assert spans(raw.annotations).tolist() == [[10, 12]]


LABELS = ["W", "N1", "N2", "N2", "N3", "N3", "R", "R", "N2", "W"]
STAGES = mne.Annotations(30 * np.arange(10), 30, [f"Sleep stage {s}" for s in LABELS])


@every_clock
def test_every_form_of_a_hypnogram_gives_the_same_timeline(date, first_samp):
    raw = raw_of(date, first_samp)
    scored = raw.copy().set_annotations(STAGES)
    for timeline in (
        find_timeline(raw, LABELS),
        find_timeline(raw, STAGES),
        find_timeline(scored, None),
        find_timeline(scored, scored.annotations),
        find_timeline(scored, scored.annotations.copy()),
    ):
        assert timeline.at(np.arange(1, 300, 30)).tolist() == LABELS


def test_a_file_from_before_the_crop_keeps_its_start():
    timeline = find_timeline(raw_of(DATE).crop(60, 240), STAGES)
    assert timeline.at(np.arange(1, 180, 30)).tolist() == LABELS[2:8]


@pytest.mark.parametrize(
    ("date", "hypnogram"), [(None, LABELS), (None, STAGES), (DATE, LABELS)]
)
def test_a_guessed_start_is_told(date, hypnogram):
    with pytest.warns(RuntimeWarning, match="a guess.*the original start"):
        timeline = find_timeline(raw_of(date).crop(60, 240), hypnogram)
    assert timeline.at(np.arange(1, 180, 30)).tolist() == LABELS[2:8]


def test_one_label_too_many_shifts_nothing():
    with pytest.warns(RuntimeWarning, match="a guess.*the first sample"):
        timeline = find_timeline(raw_of(first_samp=30000), [*LABELS, "W"])
    assert timeline.at(np.arange(1, 300, 30)).tolist() == LABELS


def test_two_methods_that_agree_are_both_added():
    parts = [mne.Annotations([5], [1], ["x"], extras=[{"method": m}]) for m in "aba"]
    assert len(add_annotations(raw_of(), *parts).annotations) == 2


def test_a_mismatch_is_told_with_both_lengths():
    with pytest.warns(RuntimeWarning, match=r"lasts 5\.0 min.*lasts 20\.0 min"):
        timeline = find_timeline(raw_of(seconds=1200), LABELS)
    assert timeline.at(np.array([1, 400])).tolist() == ["W", "?"]
    with pytest.raises(ValueError, match="do not overlap"):
        find_timeline(
            raw_of(DATE), mne.Annotations(0, 30, "Sleep stage W", DATE + 9999)
        )


def test_markers_that_share_a_stages_name_are_no_scoring():
    raw = raw_of().set_annotations(mne.Annotations([5, 9], 0, ["R", "movement"]))
    assert find_timeline(raw, None) is None


def test_two_scorings_at_once_are_refused():
    raw = raw_of().set_annotations(STAGES + mne.Annotations(0, 30, "Sleep stage R"))
    with pytest.raises(ValueError, match="two scorings"):
        find_timeline(raw, None)
