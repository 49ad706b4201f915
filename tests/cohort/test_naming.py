import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

from mne_sleepevents.cohort import naming
from mne_sleepevents.io.results.fingerprints import fingerprint


@pytest.fixture
def names(out, tmp_path):
    def names(*places):
        paths = [tmp_path / place for place in places]
        found = naming.name_nights(paths, out)
        return [found[path] for path in paths]

    return names


@pytest.fixture
def write(tmp_path):
    def write(place, content="x"):
        (path := tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content)
        return path

    return write


@pytest.fixture
def finished(store, make_record, write):
    def finished(name, place, content="x"):
        inputs = {"recording": fingerprint(write(place, content))}
        store(name, make_record(inputs=inputs))

    return finished


@pytest.fixture
def failed(store, tmp_path):
    def failed(name, place):
        store(name, {"recording": str(tmp_path / place), "reason": ""}, "failure.json")

    return failed


def test_a_name_is_as_short_as_is_unique(names, tmp_path):
    assert names("x/a.edf", "x/b.edf", "y/B.edf") == ["a", "x_b", "y_B"]
    path_hash = hashlib.sha256(os.fsencode(tmp_path / "1/x/a.edf")).hexdigest()
    assert names("1/x/a.edf", "2/x/a.edf")[0] == f"a_{path_hash[:8]}"


def test_a_name_is_valid_for_a_folder(names):
    assert names("é" * 100 + ".edf", "x" + "é" * 100 + ".edf") == [
        "é" * 75,
        "x" + "é" * 74,
    ]
    assert names(" a. .edf", " .edf") == ["a", "night"]


def test_a_stored_name_is_kept_and_is_not_given_to_another_night(names, finished):
    finished("A", "x/first.edf")
    assert names("x/first.edf", "y/a.edf") == ["A", "y_a"]


def test_a_moved_copy_gets_the_name_of_the_most_similar_path(names, finished, write):
    finished("one", "old/v1/a.edf")
    finished("two", "old/v2/a.edf")
    places = [write(f"new/{visit}/a.edf") for visit in ("v2", "v1", "v3")]
    assert names(*places) == ["two", "one", "a"]


def test_a_changed_file_is_recognised_if_its_whole_folder_was_moved(
    names, finished, write, tmp_path
):
    finished("one", "old/a.edf")
    finished("two", "old/b.edf", "before")
    write("new/a.edf")
    write("new/b.edf", "after")
    write("other/b.edf", "after")
    assert names("new/a.edf", "new/b.edf") == ["one", "b"]
    shutil.rmtree(tmp_path / "old")
    assert names("new/a.edf", "new/b.edf") == ["one", "two"]
    assert names("new/a.edf", "other/b.edf") == ["one", "b"]


def test_a_failed_night_is_recognised_by_its_path_if_that_is_not_ambiguous(
    names, failed, write
):
    failed("one", "old/v1/a.edf")
    assert names("new/v1/b.edf", "new/a.edf") == ["b", "one"]
    assert names("new/v2/a.edf", "new/v1/a.edf") == ["a", "one"]
    assert names("x/a.edf", "y/a.edf") == ["x_a", "y_a"]
    write("old/v1/a.edf")
    assert names("new/v1/a.edf") == ["a"]


def test_a_failure_has_the_latest_path(names, finished, failed, out, tmp_path):
    finished("one", "old/a.edf")
    finished("two", "old/b.edf")
    failed("one", "new/a.edf")
    entry = {"recording": str(tmp_path / "new/b.edf")}
    (out / "failures.json").write_text(json.dumps({"two": entry}))
    (out / "nights/empty").mkdir()
    assert names("new/a.edf", "new/b.edf", "empty.edf") == ["one", "two", "empty"]


def test_a_file_that_cannot_be_read_is_a_new_night(names, finished, write, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    finished("one", "old/a.edf")
    path = write("new/a.edf", "other")
    monkeypatch.setattr(naming, "is_same_recording", refuse)
    assert names(path) == ["a"]


def test_the_moved_folder_is_the_last_part_that_differs():
    old, new = Path("/data/old/v1/a.edf"), Path("/data/x/new/v1/a.edf")
    assert naming._moved_folder(old, new) == (Path("/data/old"), Path("/data/x/new"))
