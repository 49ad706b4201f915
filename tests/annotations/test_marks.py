import mne
import numpy as np
import pytest
from making import DATE, every_clock, raw_of, spans

from mne_sleepevents import add_annotations
from mne_sleepevents.annotations.marks import Marks, to_annotations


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


def test_two_methods_that_agree_are_both_added():
    parts = [mne.Annotations([5], [1], ["x"], extras=[{"method": m}]) for m in "aba"]
    assert len(add_annotations(raw_of(), *parts).annotations) == 2


@every_clock
def test_a_copy_that_went_through_a_file_is_the_same(tmp_path, date, first_samp):
    raw = raw_of(date, first_samp)
    raw.set_annotations(mne.Annotations(200 + np.arange(50) * np.e / 2, 0.7, "x"))
    raw.annotations.save(tmp_path / "a-annot.fif")
    add_annotations(raw, mne.read_annotations(tmp_path / "a-annot.fif"))
    assert len(raw.annotations) == 50


@pytest.mark.parametrize(
    ("earlier", "later", "is_replaced"),
    [
        ("r000000", "r000000", True),
        (None, "r000000", True),
        ("r111111", "r000000", False),
        (None, None, False),
    ],
)
def test_a_second_run_with_the_same_settings_replaces_the_extras(
    earlier, later, is_replaced
):
    first, second = (
        Marks.new(
            np.array([[1.0, 2.0]]), "x", extras=[{"method": "a", "made": tag, "n": n}]
        )
        for n, tag in enumerate((earlier, later))
    )
    assert [e["n"] for e in Marks.joined([first, second]).extras] == [is_replaced]
