import hashlib

import numpy as np
import pytest

from mne_sleepevents.io.results import fingerprints as prints

NOISE = np.random.default_rng(0).bytes(2**18)


@pytest.fixture
def files(tmp_path):
    """A small header, and the larger file of its samples."""
    (tmp_path / "a.vhdr").write_bytes(b"header")
    (tmp_path / "a.eeg").write_bytes(NOISE[:1001])
    return tmp_path / "a.vhdr", tmp_path / "a.eeg"


def test_each_existing_file_is_listed_once(files, tmp_path):
    header, samples = files
    stored = prints.fingerprint(header, [samples, header, samples, tmp_path / "absent"])
    assert [(file["name"], file["sha256"]) for file in stored["files"]] == [
        (path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in files
    ]


def test_content_is_compared_in_all_files(files):
    header, samples = files
    stored = prints.fingerprint(header, [samples])
    assert prints.is_unchanged(None, None)
    assert not prints.is_unchanged(stored, None)
    assert not prints.is_unchanged(None, header)
    samples.write_bytes(b"other")
    assert not prints.is_unchanged(stored, header)
    samples.unlink()
    assert not prints.is_unchanged(stored, header)
    samples.write_bytes(NOISE[:1001])
    assert prints.is_unchanged(stored, header)


def test_a_moved_file_is_not_read_once_its_stamp_is_new(files, monkeypatch):
    stored = prints.fingerprint(files[0])
    (copy := files[0].with_name("copy")).write_bytes(b"header")
    stored["files"][0]["stamp"] = []
    stored = prints.with_new_stamps(stored, copy)
    monkeypatch.delattr(prints, "digest")
    assert prints.is_unchanged(stored, copy)
    assert stored["path"] == str(copy)


def test_the_tail_is_the_second_half_of_the_largest_file(files):
    header, samples = files
    plain = prints.fingerprint(header, [samples])
    stored, sha256 = prints.with_tail(plain), hashlib.sha256(NOISE[501:1001])
    assert stored["tail"] == {"file": 1, "bytes": 500, "sha256": sha256.hexdigest()}
    assert prints.is_same_recording(plain, header)
    for content, is_same in [
        (NOISE[501:1001], True),
        (bytes(2000) + NOISE[501:1001], True),
        (NOISE[502:1001], False),
        (NOISE[1:1002], False),
    ]:
        samples.write_bytes(content)
        assert prints.is_same_recording(stored, header) == is_same
        assert not prints.is_same_recording(plain, header)
    samples.unlink()
    assert not prints.is_same_recording(stored, header)


@pytest.mark.parametrize(("fraction", "has_tail"), [(0.18, False), (0.22, True)])
def test_a_tail_that_starts_mostly_flat_is_not_used(tmp_path, fraction, has_tail):
    start = NOISE[: int(fraction * len(NOISE))].ljust(len(NOISE), b"\0")
    (path := tmp_path / "a.edf").write_bytes(2 * NOISE + start + NOISE)
    assert ("tail" in prints.with_tail(prints.fingerprint(path))) == has_tail
