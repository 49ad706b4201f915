"""One night: its failures, its checks, and the warnings in its record."""

import dataclasses
import json
import pickle
from types import SimpleNamespace

import mne
import pytest

from mne_sleepevents._messages import Message
from mne_sleepevents.cohort import job, night_checks
from mne_sleepevents.cohort.corrections import _update_warnings
from mne_sleepevents.cohort.pairing import Pairing
from mne_sleepevents.cohort.settings import Settings
from mne_sleepevents.io.results import folder
from mne_sleepevents.io.results.fingerprints import fingerprint
from mne_sleepevents.recording.faults.not_eeg import NotEeg

NO_HYPNOGRAM = Message("Pass hypnograms=.", "hypnograms", code="no_hypnogram")
WITH_HINT = "Pass hypnograms=. (With the command: --hypnograms PATH)"


@pytest.fixture
def make_job(out, tmp_path):
    def make_job(recording=tmp_path / "a.edf", pairing=None, report=False, **settings):
        night_dir, settings = out / "nights/a", Settings(**settings)
        return job.Job(
            recording, pairing or Pairing(), night_dir, settings, report, False, "now"
        )

    return make_job


@pytest.fixture
def finished(store, make_record, tmp_path):
    """Store night a as finished, and return a function that reads its record."""

    def finished(**entries):
        (path := tmp_path / "a.edf").write_bytes(bytes(range(256)))
        inputs = {"recording": fingerprint(path)}
        versions = {"mne-sleepevents": job.__version__}
        night_dir = store("a", make_record(inputs=inputs, versions=versions, **entries))
        return lambda: json.loads((night_dir / "night.json").read_text())

    return finished


@pytest.mark.parametrize(
    "kind", [job.Job, job.Outcome, job.Facts, job.Decision, Pairing, Settings]
)
def test_what_nights_and_workers_share_cannot_be_changed(kind):
    names = [field.name for field in dataclasses.fields(kind)]
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(kind(**dict.fromkeys(names)), names[0], 1)


@pytest.mark.parametrize(
    ("reason", "detail"),
    [
        (ValueError(" two \n lines "), "two lines"),
        (KeyError("x"), "KeyError: 'x'"),
        (NO_HYPNOGRAM, WITH_HINT),
        (OSError(NO_HYPNOGRAM), WITH_HINT),
        (RuntimeError(NO_HYPNOGRAM), f"RuntimeError: {WITH_HINT}"),
        (MemoryError(), "with fewer picks. (With the command: --picks CHANNEL)"),
    ],
)
def test_the_reason_of_a_failure(make_job, reason, detail):
    found = job.failed(make_job(), reason).detail
    assert found == detail or (type(reason) is MemoryError and found.endswith(detail))


@pytest.mark.parametrize(
    ("entries", "codes"),
    [
        ({"warning_codes": ["sweat"]}, ["sweat", "no_hypnogram"]),
        ({}, [None, "no_hypnogram"]),
    ],
)
def test_a_rerun_adds_a_warning_once_with_its_code(make_job, finished, entries, codes):
    record = finished(stages="automatic (x)", warnings=["old"], **entries)
    sent = pickle.loads(pickle.dumps(make_job(pairing=Pairing(warning=NO_HYPNOGRAM))))
    for _ in range(2):
        outcome = pickle.loads(pickle.dumps(job._run(sent)))
        assert (outcome.status, outcome.warnings) == ("kept", ("old", WITH_HINT))
        assert [warning.code for warning in outcome.warnings] == codes
        assert record()["warnings"] == ["old", WITH_HINT]
        assert record()["warning_codes"] == codes


def test_a_rerun_of_a_night_with_its_own_stages(make_job, finished, tmp_path):
    record = finished(stages="in the recording")
    moved = (tmp_path / "a.edf").rename(tmp_path / "b.edf")
    outcome = job._run(make_job(moved, Pairing(warning=NO_HYPNOGRAM)))
    assert (outcome.detail, outcome.warnings) == ("stages: in the recording", ())
    stored = record()["inputs"]["recording"]
    assert (stored["path"], stored["tail"]["bytes"]) == (str(moved), 128)
    assert "warning_codes" not in record()


def test_the_facts_about_a_night(make_job, finished, out, tmp_path):
    record = finished()()
    record["inputs"]["recording"] = job.with_tail(record["inputs"]["recording"])
    assert job._collect_facts(make_job(), record).has_all_files
    assert not job._collect_facts(make_job(report=True), record).has_all_files
    (out / "nights/a/a_reviewed_annot.fif").touch()
    for content, expected in [(b"header" + bytes(range(256)), True), (b"x", False)]:
        (tmp_path / "a.edf").write_bytes(content)
        facts = job._collect_facts(make_job(), record)
        assert facts.changed_inputs == ("recording",)
        assert facts.has_only_new_header == expected


@pytest.mark.parametrize(
    ("markers", "has_died"),
    [("now-1", False), ("now-1 now-2", True), ("before-1 before-2", False)],
)
def test_a_night_fails_after_two_deaths_in_this_run(make_job, out, markers, has_died):
    (night_dir := out / "nights/a").mkdir()
    for name in [
        "notes",
        ".0123abcd-a.csv",
        *(f".running-{m}" for m in markers.split()),
    ]:
        (night_dir / name).touch()
    outcome = job.run_job(make_job())
    assert ("process died" if has_died else "no recording") in outcome.detail
    assert [path.name for path in night_dir.iterdir()] == ["notes"]
    assert 0 < outcome.seconds < 60


def test_an_analysis_stores_codes_and_hints(make_job, simulated, tmp_path, out):
    raw = simulated[0][0].copy().pick("eeg")
    mne.io.RawArray(raw.get_data() * 50, raw.info).save(tmp_path / "a_raw.fif")
    (out / "nights/a").mkdir()
    (out / "nights/a/a_report.html").touch()
    events = ["slow_wave", "spindle"]
    task = make_job(
        tmp_path / "a_raw.fif", Pairing(warning=NO_HYPNOGRAM), events=events
    )
    outcome = job._run(task)
    record = folder.read_record(task.night_dir)
    assert list(outcome.warnings) == record["warnings"]
    texts = dict(zip(record["warning_codes"], record["warnings"], strict=True))
    assert texts["no_hypnogram"] == WITH_HINT
    assert texts["skipped"] == f"Skipped slow_wave. {record['skipped']['slow_wave']}"
    assert texts["skipped"].count("(With the command: --scale FACTOR)") == 1
    assert not (out / "nights/a/a_report.html").exists()


def test_files_that_are_read_with_an_input_are_in_its_fingerprint(make_job, tmp_path):
    for name in ("a.vhdr", "a.eeg", "a.vmrk", "h.txt", "h.json", "m.npz"):
        (tmp_path / name).touch()
    options = {"staging": {"model": tmp_path / "m.npz"}}
    task = make_job(tmp_path / "a.vhdr", Pairing(tmp_path / "h.txt"), options=options)
    inputs = job._fingerprints(task, SimpleNamespace(filenames=[tmp_path / "a.eeg"]))
    assert {k: [file["name"] for file in v["files"]] for k, v in inputs.items()} == {
        "recording": ["a.vhdr", "a.eeg", "a.vmrk"],
        "hypnogram": ["h.txt", "h.json"],
        "model": ["m.npz"],
    }


@pytest.mark.parametrize(
    ("skipped", "kept", "new"),
    [
        ("ab", ["old", "Skipped a and b. No N2."], ["now"]),
        ("b", ["old"], ["Skipped b. No N2.", "now"]),
        ("", ["old"], ["now"]),
    ],
)
def test_a_rebuild_replaces_only_outdated_warnings(skipped, kept, new):
    record = {
        "warnings": ["old", "Skipped a and b. No N2.", "last time"],
        "skipped": dict.fromkeys("ab", "No N2."),
        "reviewed": {"warnings": ["last time"]},
    }
    found = _update_warnings(record, dict.fromkeys(skipped, "No N2."), ["old", "now"])
    assert found == (kept, new)


def signal(name="C3", amplitude_uv=20.0, clean=(1,), not_eeg=None):
    return SimpleNamespace(
        channel=SimpleNamespace(name=name),
        amplitude_uv=amplitude_uv,
        trace=SimpleNamespace(clean=clean),
        checks=SimpleNamespace(not_eeg=not_eeg),
    )


def night(*signals, runs=(1,), timeline=None):
    return SimpleNamespace(
        recording=SimpleNamespace(load=lambda _: signals),
        channels=[each.channel for each in signals],
        runs=runs,
        timeline=timeline,
        skipped={"spindle": "No channel."},
    )


def test_a_night_needs_a_search_or_stages_and_one_usable_channel():
    check = night_checks.check_something_analysed
    check(night(signal(), signal(clean=())))
    check(night(runs=(), timeline="stages"))
    with pytest.raises(ValueError, match=r"Nothing can be analysed\. No channel"):
        check(night(signal(), runs=()))
    with pytest.raises(ValueError, match="no usable signal in 'C3'"):
        check(night(signal(clean=())))


@pytest.mark.parametrize(("possible", "impossible"), [(0.5, 0.49), (1000, 1001)])
def test_a_scale_must_give_a_possible_amplitude(possible, impossible):
    night_checks.check_scale(night(signal(amplitude_uv=possible / 4)), 4)
    night_checks.check_scale(night(signal(amplitude_uv=impossible)), None)
    with pytest.raises(ValueError, match="which no EEG or EOG has"):
        night_checks.check_scale(night(signal(amplitude_uv=impossible / 4)), 4)


@pytest.mark.parametrize(
    ("step", "accepted", "refused"),
    [
        ("spindle", ["ECG", "C3"], ["ECG"]),
        ("spindle", ["ECG", "noise"], ["ECG"]),
        ("staging", [], ["noise", "ECG"]),
    ],
)
def test_a_step_needs_one_channel_of_eeg(step, accepted, refused):
    faults = {"C3": None, "ECG": NotEeg("ECG"), "noise": NotEeg("noise", True)}
    signals = [signal(name, not_eeg=fault) for name, fault in faults.items()]

    def check(channels):
        steps = {step: {"channels": channels}}
        night_checks.check_is_eeg(SimpleNamespace(signals=signals, steps=steps))

    check(accepted)
    with pytest.raises(ValueError, match=f"'{refused[0]}' does not .*: {refused[0]}"):
        check(refused)
