import json

import filelock
import pytest

from mne_sleepevents._messages import Message, keywords_of
from mne_sleepevents.io.results import folder


def test_a_new_folder_is_marked_and_locked(tmp_path):
    with folder.open_for_writing(out := tmp_path / "new/out", overwrite=False):
        with pytest.raises(BlockingIOError, match="Another run"):
            folder.open_for_writing(out, overwrite=True).__enter__()
        assert folder.is_result(out / "sleepevents.lock")
    marker = {"format": "mne-sleepevents results", "version": 1}
    assert json.loads((out / "sleepevents.json").read_text()) == marker
    (out / "sleepevents.json").write_text(json.dumps(marker | {"later": 1}))
    with folder.open_for_writing(out, overwrite=False):
        assert folder.read_json(out / "sleepevents.json")["later"] == 1
    for name in ("b", "a"):
        (out / "nights" / name).mkdir()
    (out / "nights/notes.txt").touch()
    assert [path.name for path in folder.night_folders(out)] == ["a", "b"]
    assert folder.is_result(out / "cycles.csv")
    assert not folder.is_result(out / "notes.csv")
    assert not folder.is_result(tmp_path / "cycles.csv")
    assert folder.is_result(tmp_path / "sub-1_desc-sleepevents0a_events.tsv")
    assert not folder.is_result(tmp_path / "sub-1_desc-stages_events.tsv")


def test_another_folder_needs_overwrite(tmp_path):
    (tmp_path / "nights.csv").touch()
    with pytest.raises(NotADirectoryError, match="is a file"):
        folder.open_for_writing(tmp_path / "nights.csv", True).__enter__()
    with pytest.raises(FileExistsError, match=r"holds nights\.csv") as caught:
        folder.open_for_writing(tmp_path, False).__enter__()
    assert keywords_of(caught.value) == ("overwrite",)
    with folder.open_for_writing(tmp_path, True):
        assert (tmp_path / "nights").is_dir()


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(filelock, "FileLock", no_locks)
    with (
        pytest.warns(RuntimeWarning, match="cannot be locked"),
        folder.open_for_writing(tmp_path, False),
    ):
        assert (tmp_path / "nights").is_dir()


@pytest.mark.parametrize(
    ("name", "version", "message"),
    [
        ("other", 1, "damaged"),
        ("mne-sleepevents results", "1", "damaged"),
        ("mne-sleepevents results", 2, "format version 2"),
    ],
)
def test_a_wrong_marker(tmp_path, name, version, message):
    folder.write_json(tmp_path / "marker", {"format": name, "version": version})
    with pytest.raises(ValueError, match=message):
        folder.check_marker(tmp_path / "marker")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("summary.csv", "mine", False),
        ("quality.csv", None, False),
        ("quality.csv", "night,channel,x,n_doubts,verdict\n1", False),
        ("quality.csv", "night,channel\nn_doubts,verdict", True),
        ("cohort.html", f"<html>\n{folder.PAGE_MARK}", False),
        ("cohort.html", "x" * 2000 + folder.PAGE_MARK, True),
    ],
    ids=range(6),
)
def test_a_users_own_file(tmp_path, name, content, expected):
    if content:
        (tmp_path / name).write_text(content)
    assert folder.is_users_file(tmp_path / name) == expected


def test_json_is_strict(tmp_path):
    folder.write_json(tmp_path / "a", {"x": [float("nan"), (float("inf"), 1.5, "s")]})
    assert folder.read_json(tmp_path / "a") == {"x": [None, [None, 1.5, "s"]]}
    folder.write_json(tmp_path / "a", {"x": 1})
    assert (tmp_path / "a").read_text() == '{\n "x": 1\n}\n'


@pytest.mark.parametrize("content", ["", "[1]", '{"recording": "a"}', '{"reason": '])
def test_a_damaged_record_is_none(tmp_path, content):
    (tmp_path / "failure.json").write_text(content)
    assert folder.read_record(tmp_path, "failure.json") is None
    assert folder.read_record(tmp_path) is None


def test_codes_are_read_only_if_there_is_one_for_each_warning():
    entries = folder.warning_entries([Message("a", code="sweat"), Message("b")])
    assert entries == {"warnings": ["a", "b"], "warning_codes": ["sweat", None]}
    for record, codes in [
        (entries, ["sweat", None]),
        ({"warnings": ["a", "b"]}, [None, None]),
        (entries | {"warning_codes": ["sweat"]}, [None, None]),
    ]:
        warnings = folder.stored_warnings(record)
        assert (warnings, [each.code for each in warnings]) == (["a", "b"], codes)
