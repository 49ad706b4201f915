"""Which files are recordings, scorings, or neither."""

from pathlib import Path

import mne
import numpy as np
import pytest

from mne_sleepevents import write_hypnogram
from mne_sleepevents.io.discovery import (
    as_paths,
    find_inputs,
    find_scorings,
    looks_like_scoring,
    may_be_scoring,
    says_hypnogram,
    stem_of,
)


@pytest.fixture
def touch(tmp_path):
    def touch(names, content="x"):
        paths = [tmp_path / name for name in names.split()]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content, "utf-8")
        return paths

    return touch


def names(paths):
    return " ".join(path.name for path in paths)


def test_paths_become_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert as_paths("a/../b") == as_paths(Path("b")) == [Path.cwd() / "b"]
    assert names(as_paths(iter(["a", "b"]))) == "a b"


def test_the_files_beside_a_recording(touch, tmp_path):
    given = touch("a.edf")
    touch("b.vhdr b.eeg b.vmrk a.txt a.png a-epo.fif a.xyz channels.tsv sub/c.edf")
    touch("a_hypno.json about.json e_stages.json e_stages.tsv")
    touch("words.json", '{"a": ["W", "W", "N1", "N2", "N2", "N2"]}')
    (tmp_path / "link.edf").symlink_to(given[0])
    found = find_inputs(given * 2)
    assert (found.recordings, found.unusable) == (given, {})
    assert names(found.scorings) == "a.txt e_stages.tsv"
    assert names(found.neighbours) == "b.vhdr"
    assert names(found.others) == "a.xyz a_hypno.json words.json"


def test_given_files_are_classified(touch, tmp_path):
    (tmp_path / "link.edf").symlink_to(tmp_path / "not_fetched")
    given = touch("x/A.VHDR x/A.EEG x/a.json x/scans.tsv y/a.txt x/b.gdf")
    found = find_inputs([*given, tmp_path / "link.edf", tmp_path / "absent.edf"])
    assert names(found.recordings) == "A.VHDR b.gdf link.edf"
    assert names(found.scorings) == "a.txt"
    assert names(found.unusable) == "absent.edf"


def test_folders_that_give_nothing(touch, tmp_path, monkeypatch):
    touch("none/a.png scorings/a.txt locked/a.edf one/a.edf one/deep/b.xml")
    iterdir = Path.iterdir

    def restricted(folder):
        if folder.name == "locked":
            raise PermissionError(13, "Denied")
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", restricted)
    found = find_inputs([tmp_path / n for n in ("none", "scorings", "locked", "one")])
    assert {p.name: why[:26] for p, why in found.unusable.items()} == {
        "none": "The folder holds no record",
        "locked": "The folder cannot be read:",
    }
    assert names(found.scorings) == "a.txt b.xml"
    assert names(find_inputs([tmp_path / "locked/a.edf"]).recordings) == "a.edf"


def test_a_link_to_a_folder_above_is_not_followed(touch, tmp_path):
    touch("a/b.txt")
    (tmp_path / "a/loop").symlink_to(tmp_path)
    assert names(find_inputs([tmp_path]).scorings) == "b.txt"


def test_recordings_that_do_not_follow_bids(touch, tmp_path):
    touch("dataset_description.json sub-1/x.edf derivatives/d.edf")
    assert names(find_inputs([tmp_path]).recordings) == "x.edf"
    touch("sub-1/eeg/sub-1_eeg.edf sub-1/eeg/sub-1_physio.edf")
    found = find_inputs([tmp_path])
    assert names(found.recordings) == "sub-1_eeg.edf"
    assert (names(found.outside_bids), names(found.skipped_folders)) == (
        "x.edf",
        "derivatives",
    )
    assert find_inputs([tmp_path, tmp_path / "sub-1/x.edf"]).outside_bids == []
    assert len(find_inputs([tmp_path / "sub-1"]).recordings) == 3


@pytest.mark.parametrize(
    ("naming", "first"), [("neuromag", "a_eeg.fif"), ("bids", "a_split-01_eeg.fif")]
)
def test_only_true_parts_of_a_fif_file_are_skipped(touch, tmp_path, naming, first):
    raw = mne.io.RawArray(np.zeros((4, 100_000)), mne.create_info(4, 100.0))
    raw.save(tmp_path / "a_eeg.fif", split_size="2MB", split_naming=naming)
    touch("a_eeg-7.fif b-1.fif b.fif c-1.fif")
    found = {path.name for path in find_inputs([tmp_path]).recordings}
    assert found == {first, "a_eeg-7.fif", "b-1.fif", "b.fif", "c-1.fif"}


def test_named_scorings(touch, tmp_path):
    (odd,) = touch("odd.xyz")
    touch("x/a.txt x/b.png x/y/c.xml")
    assert names(find_scorings([odd, tmp_path / "x", odd])) == "odd.xyz a.txt c.xml"
    with pytest.raises(FileNotFoundError, match="no hypnogram at"):
        find_scorings([tmp_path / "absent"])


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.json", '\ufeff ["W"]', True),
        ("a.json", '{"a": 1}', False),
        ("a.vmrk", "x", True),
        ("a-annot.fif", "x", True),
        ("a.RML", "x", True),
        ("a.edf", "x", False),
        ("a_stages.edf", "x", True),
        ("sub-1_scans.tsv", "x", False),
    ],
)
def test_what_may_be_a_scoring(touch, name, content, expected):
    assert may_be_scoring(*touch(name, content)) is expected


def test_an_edf_file_without_signals_is_a_scoring_and_a_folder_is_not(tmp_path):
    write_hypnogram(tmp_path / "a.edf", ["W"])
    (tmp_path / "b.txt").mkdir()
    assert may_be_scoring(tmp_path / "a.edf")
    assert not may_be_scoring(tmp_path / "b.txt")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"W,W,N1,N2,N3,R", True),
        (b"W,N1,N2,N3,N3", False),
        ("W\nW\nN1\nN2\nN3\nR".encode("utf-16-le"), True),
        (b"1\n" * 6, True),
        (b"1\n" * 5, False),
        (b"11\n" * 9, False),
        (b"x\n" + b"1\n" * 9, True),
        (b"x\n" + b"1\n" * 8, False),
        (b"\xff" * 2 + b",W" * 9, True),
        (b"\xff" * 3 + b",W" * 9, False),
        (b" " * 4080 + b"1\n" * 6, True),
        (b" " * 4090 + b"1\n" * 6, False),
    ],
    ids=range(12),
)
def test_what_looks_like_a_scoring(tmp_path, content, expected):
    assert not looks_like_scoring(tmp_path / "a")
    (tmp_path / "a").write_bytes(content)
    assert looks_like_scoring(tmp_path / "a") is expected


def test_names():
    files = map(Path, ["a.b.EDF.xml", "a.fif.gz", "a.b.xyz"])
    assert list(map(stem_of, files)) == ["a.b", "a", "a.b"]
    assert says_hypnogram(Path("a_Stage1.x"))
    assert not says_hypnogram(Path("backstage.x"))
