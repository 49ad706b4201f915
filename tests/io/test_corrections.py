"""The file in which the review window saves its edits."""

import os

import mne
import numpy as np
import pytest
from making import DATE, every_clock, raw_of, with_data

from mne_sleepevents.io.corrections import Corrections


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a-annot.fif"


def marked(date=None, first_samp=0):
    marks = mne.Annotations(
        [0, 10], [60, 1], ["x", "y"], ch_names=[(), ("C3-A2",)], extras=[{"n": 1}, {}]
    )
    return raw_of(date, first_samp, seconds=60).set_annotations(marks)


def changed_at(raw, sample):
    volts = raw.get_data()
    volts[0, sample] += 1e-4
    return with_data(raw, volts)


@every_clock
def test_what_is_saved_is_read_back(path, date, first_samp):
    raw, fresh = marked(date, first_samp), raw_of(date, first_samp, seconds=60)
    assert Corrections(path, raw).read() is None
    Corrections(path, raw).save(30.0)
    file = Corrections(path, fresh)
    assert (file.time, file.is_ours) == (0, False)
    saved = fresh.set_annotations(file.read()).annotations
    assert (file.time, file.is_ours) == (30, True)
    np.testing.assert_allclose(saved.onset, raw.annotations.onset, atol=1e-3)
    assert 59.99 < saved.duration[0] < 60
    assert [dict(extras) for extras in saved.extras] == [{"n": 1}, {}]


def test_the_name_must_be_one_of_annotations_and_not_of_results(tmp_path):
    raw = marked()
    with pytest.raises(ValueError, match="must end in"):
        Corrections(tmp_path / "a.fif", raw)
    own = tmp_path / f"{tmp_path.name}_annot.fif"
    assert Corrections(own, raw).read() is None
    (tmp_path / "night.json").touch()
    assert Corrections(tmp_path / "other_annot.fif", raw).read() is None
    with pytest.raises(ValueError, match="among a cohort's results"):
        Corrections(own, raw)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: raw.crop(0, 59), "another length"),
        (lambda raw: raw_of(DATE, 20, seconds=60), "another length"),
        (lambda raw: changed_at(raw, 3000), "other samples"),
        (lambda raw: changed_at(raw, 3199), "other samples"),
        (lambda raw: raw.rename_channels({"C3-A2": "Cz"}), "the channel 'C3-A2'"),
        (lambda raw: raw.set_meas_date(None), "a date"),
        (lambda raw: raw.set_meas_date(DATE + 0.15), "another date"),
        (lambda raw: raw.set_meas_date(DATE - 0.15), "another date"),
    ],
)
def test_another_recording_is_refused(path, change, cause):
    Corrections(path, marked(DATE)).save(0.0)
    with pytest.raises(ValueError, match=f"a recording with {cause}"):
        Corrections(path, change(raw_of(DATE, seconds=60))).read()


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: changed_at(raw, 2999),
        lambda raw: changed_at(raw, 3200),
        lambda raw: raw_of(DATE, 5, seconds=60),
        lambda raw: raw.set_meas_date(DATE + 0.05),
        lambda raw: raw.set_meas_date(DATE - 0.05),
    ],
)
def test_two_seconds_in_the_middle_identify_a_recording(path, change):
    Corrections(path, marked(DATE)).save(0.0)
    assert len(Corrections(path, change(raw_of(DATE, seconds=60))).read()) == 2


def test_either_the_file_or_the_samples_must_be_the_same(path, tmp_path):
    def opened(name, factor):
        marked().save(tmp_path / f"{name}_raw.fif", overwrite=True)
        raw = mne.io.read_raw_fif(tmp_path / f"{name}_raw.fif", preload=True)
        return Corrections(path, raw.apply_function(lambda x: factor * x))

    opened("a", 1).save(0.0)
    assert len(opened("a", 2).read()) == len(opened("moved", 1).read()) == 2
    with pytest.raises(ValueError, match="other samples"):
        opened("moved", 2).read()


def test_plain_annotations_are_read_and_damaged_ones_are_not(path):
    marked().annotations.save(path)
    file = Corrections(path, marked())
    assert (len(file.read()), file.is_ours) == (2, False)
    path.write_bytes(b"damaged" * 10)
    with pytest.raises(ValueError, match="finds no annotations"):
        Corrections(path, marked()).read()


def test_a_file_that_another_program_wrote_is_not_replaced(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    file = Corrections(path, marked())
    file.save(0.0)
    file.save(1.0)
    path.unlink()
    file.save(2.0)
    assert len(synced) == 3
    path.write_text("other")
    with pytest.raises(FileExistsError, match="another window"):
        file.save(3.0)
    assert path.read_text() == "other"
