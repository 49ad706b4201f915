"""No night twice, no failure forgotten, and one run at a time."""

import errno
import json
import shutil
from pathlib import Path

import pytest

from mne_sleepevents import cli
from mne_sleepevents.cohort import job
from mne_sleepevents.cohort.settings import Settings
from mne_sleepevents.io.results import folder, night_files


def names(table):
    return table["night"].tolist()


def edit_header(path):
    with path.open("r+b") as file:
        file.seek(8)
        file.write(b"anonymous")


@pytest.fixture
def study(simulated, tmp_path):
    (study := tmp_path / "study").mkdir()
    for name, (raw, _) in zip("ab", simulated, strict=False):
        raw.export(study / f"{name}.edf", verbose="error")
    return study


@pytest.mark.parametrize("case", ["alone", "copied", "of the release"])
def test_a_moved_and_edited_night_is_there_once(study, run, tmp_path, case):
    if case == "alone":
        (study / "b.edf").unlink()
    before = names(run(study)["nights"])
    for path in tmp_path.glob("out/nights/*/night.json"):
        record = json.loads(path.read_text())
        if case == "of the release":
            del record["inputs"]["recording"]["tail"]
        path.write_text(json.dumps(record))
    move = shutil.copytree if case == "copied" else shutil.move
    moved = Path(move(study, tmp_path / "renamed"))
    edit_header(moved / "a.edf")
    assert "another recording" in run(moved)["failures"]["reason"][0]
    tables = run(moved, overwrite=True, verbose="warning")
    assert names(tables["nights"]) == before
    assert tables["nights"]["recording"][0] == str(moved / "a.edf")
    assert tables["failures"].empty


def test_a_renamed_file_is_there_once(study, run):
    run(study)
    (study / "a.edf").rename(study / "c.edf")
    with pytest.warns(RuntimeWarning, match="leave out 'a'"):
        assert names(run(study, verbose="warning")["nights"]) == ["b", "c"]


def test_one_night_in_two_formats_is_warned_of(study, originals, run):
    shutil.copy(originals / "a.fif", study)
    with pytest.warns(RuntimeWarning, match="may be one night"):
        run(study, verbose="warning")


def test_a_changed_night_stays_flagged(study, run, tmp_path):
    run(study)
    content = (study / "a.edf").read_bytes()
    edit_header(study / "a.edf")
    run(study)
    with pytest.warns(RuntimeWarning, match="last run of 'a' failed"):
        tables = run(study / "b.edf", verbose="warning")
    assert names(tables["failures"]) == ["a"]
    assert tables["nights"]["outdated"].tolist() == [True, False]
    (study / "a.edf").write_bytes(content)
    tables = run(study / "a.edf", verbose="warning")
    assert tables["failures"].empty
    assert not tables["nights"]["outdated"].any()


def test_a_failure_outlives_a_move_and_ends_with_its_cause(study, run, tmp_path):
    content = (study / "a.edf").read_bytes()
    (study / "a.edf").write_bytes(b"")
    run(study)
    moved = study.rename(tmp_path / "renamed")
    assert names(run(moved / "b.edf")["failures"]) == ["a"]
    (moved / "a.edf").write_bytes(content)
    tables = run(moved / "a.edf")
    assert (names(tables["nights"]), names(tables["failures"])) == (["a", "b"], [])


def test_a_folder_that_cannot_be_read_stays_listed(study, run, monkeypatch):
    (study / "closed").mkdir()
    listing = Path.iterdir

    def iterdir(path):
        if path.name == "closed":
            raise PermissionError(errno.EACCES, "Permission denied")
        return listing(path)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    run(study)
    assert names(run(study / "a.edf")["failures"]) == ["closed"]
    monkeypatch.undo()
    assert run(study / "a.edf")["failures"].empty


def test_a_scoring_that_comes_later_under_another_name_is_named(study, run):
    run(study / "a.edf")
    (study / "a_scorer2.txt").write_text("W\n")
    with pytest.warns(RuntimeWarning, match="a_scorer2.txt"):
        run(study / "a.edf", verbose="warning")


def test_a_second_run_refuses_to_start(study, run, tmp_path, capsys):
    out = tmp_path / "out"
    with folder.open_for_writing(out, overwrite=False):
        assert cli.main(["run", str(study), "--out", str(out), "--overwrite"]) == 2
    assert "Another run is writing" in capsys.readouterr().err
    assert not list((out / "nights").iterdir())
    assert len(run(study)["nights"]) == 2


def test_a_worker_that_outlives_its_run_replaces_nothing(study, run, monkeypatch):
    read = job.read_psg

    def overtaken(path, **keywords):
        monkeypatch.undo()
        (night,) = study.parent.glob("out/nights/*")
        settings = Settings.from_arguments(events="k_complex")
        later = job.Job(path, job.Pairing(), night, settings, False, False, "later")
        assert job._run(later).status == "done"
        return read(path, **keywords)

    monkeypatch.setattr(job, "read_psg", overtaken)
    tables = run(study / "a.edf")
    assert set(tables["summary"]["event"]) == {"k_complex"}


@pytest.mark.parametrize(
    ("number", "cause"), [(errno.ENOSPC, "disk is full"), (errno.EDQUOT, "quota")]
)
def test_a_full_disk(study, run, monkeypatch, number, cause):
    def full(*_, **__):
        raise OSError(number, "No space left on device")

    monkeypatch.setattr(night_files, "sidecar", full)
    (reason,) = run(study / "a.edf")["failures"]["reason"]
    assert cause in reason
    assert "Free some space" in reason
    assert "Errno" not in reason
    monkeypatch.setattr(Path, "write_text", full)  # not even the failure can be noted
    with pytest.raises(OSError, match=f"{cause}.*Free some space"):
        run(study)
    monkeypatch.undo()
    assert names(run(study)["nights"]) == ["a", "b"]
