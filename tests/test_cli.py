import json
import re
import subprocess
import sys
from pathlib import Path

import mne
import pandas as pd
import pytest

from mne_sleepevents import analyze_cohort, cli, stage_labels
from mne_sleepevents.datasets import simulate_night
from mne_sleepevents.io.recordings import read_psg as files
from mne_sleepevents.viz.report import build


@pytest.fixture(scope="module")
def night():
    return simulate_night(900.0)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run the command in tmp_path, and return its status and what it said."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = cli.main(["run", *line.split()])
        said = capsys.readouterr()
        return status, said.err + said.out

    return run


def save(raw, factor=1.0):
    changed = mne.io.RawArray(raw.get_data() * factor, raw.info)
    changed.save("a.fif", overwrite=True, verbose="error")


def count(event, out="sleep-results"):
    summary = pd.read_csv(f"{out}/summary.csv")
    return summary.loc[summary["event"] == event, "count"].sum()


def test_help_loads_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "mne_sleepevents", "run", "-h"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--scheduler" in done.stdout
    assert "numpy" not in done.stderr


def test_demo_can_be_run_twice(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cli, "_DEMO_S", 600.0)
    monkeypatch.setattr(build, "_add_samples", lambda *_: None)  # the slow part
    reports = []
    for _ in range(2):
        assert cli.main(["demo", "--out", str(tmp_path / "new/folder")]) == 0
        said = capsys.readouterr().out
        assert "A simulated night of 0.166667 h" in said
        assert re.search(r"Sleep: \d+ min \(N1 \d+%.*\n\nEvent .*\nSpindles ", said)
        reports.append(Path(said.splitlines()[-1].removeprefix("Report: ")))
    assert [path.name for path in reports] == ["demo-report.html", "demo-report-2.html"]
    assert all("Simulated data" in path.read_text("utf-8") for path in reports)
    assert reports[0].parent == tmp_path / "new/folder"


def test_warnings_reach_the_user_and_the_report(run, night):
    save(night[0], 1e6)
    for line in ("done in", "finished earlier (", "finished earlier ("):
        status, said = run("a.fif --events spindle")
        assert status == 0
        assert f"[1/1] a: {line}" in said
        assert len(re.findall("warning: .* multiplied by 1e-6", said)) == 1
    page = Path("sleep-results/nights/a/a_report.html").read_text("utf-8")
    assert "multiplied by 1e-6" in page


def test_unknown_gain_and_its_remedy(run, night):
    save(night[0])
    run("a.fif --no-report --out clean")
    save(night[0], 50)
    status, said = run("a.fif --no-report")
    assert (status, count("slow_wave")) == (0, 0)
    assert "--scale FACTOR" in said
    assert run("a.fif --no-report --scale 0.02 --overwrite")[0] == 0
    assert count("slow_wave") == count("slow_wave", "clean") > 0


def test_a_scale_on_top_of_corrected_units_is_refused(run, night):
    save(night[0], 1e6)
    status, said = run("a.fif --scale 1e-6")
    assert status == 1
    assert "which no EEG or EOG has" in said


def test_polarity_turns_waves_and_coupling(run, night):
    save(night[0])
    run("a.fif --no-report --events spindle k_complex --out clean")
    save(night[0], -1)
    run("a.fif --no-report --events spindle k_complex --polarity -1")
    assert count("k_complex") == count("k_complex", "clean") > 0
    turned, clean = (
        pd.read_csv(f"{f}/coupling.csv") for f in ("sleep-results", "clean")
    )
    pd.testing.assert_frame_equal(turned, clean, atol=1e-3)


def test_a_file_too_large_to_load_and_its_remedy(run, night, monkeypatch):
    monkeypatch.setattr(files, "MAX_LOADED_BYTES", 0)
    save(night[0], 1e6)
    assert "command: --preload)" in run("a.fif --no-report --events spindle")[1]
    status, said = run("a.fif --no-report --events spindle --preload --overwrite")
    assert status == 0
    assert "command: --preload)" not in said


def test_hypnogram_remedies(run, night):
    save(night[0])
    labels = stage_labels(night[1]).tolist()
    codes = [["W", "N1", "N2", "N3", "R"].index(label) for label in labels]
    Path("a.csv").write_text("".join(f"{code}\n" for code in codes))
    status, said = run("a.fif --no-report")
    assert status == 1
    assert "--coding NAME" in said
    both = "".join(f"{label},W\n" for label in labels)
    Path("two.csv").write_text(f"stage_hum,stage_ai\n{both}")
    assert "--column NAME" in run("a.fif --no-report --hypnograms two.csv")[1]
    for flags in (
        "--coding yasa",
        "--coding 0=W,1=N1,2=N2,3=N3,4=R,9=none --epoch-length 30",
        "--hypnograms two.csv --column stage_hum",
        "--hypnograms two.csv --column 0 --day-first",
    ):
        assert run(f"a.fif --no-report --events spindle --overwrite {flags}")[0] == 0
        nights = pd.read_csv("sleep-results/nights.csv")
        assert nights["R_min"][0] == labels.count("R") / 2


def test_channels_methods_and_options_arrive(run, night):
    save(night[0])
    assert "--picks CHANNEL" in run("a.fif --picks Oz")[1]
    status, _ = run(
        "a.fif --no-report --no-artefacts --picks eeg --eog E1-A1 E2-A1 --method "
        "spindle=wavelet --option spindle.band=12,15 spindle.stages=none"
    )
    assert status == 0
    step = json.loads(Path("sleep-results/nights/a/night.json").read_text())["steps"]
    assert step["spindle"]["method"] == "wavelet"
    assert step["spindle"]["channels"] == ["F3-A2", "C3-A2"]
    assert step["spindle"]["stages"] is None
    assert step["spindle"]["parameters"]["band"] == [12, 15]


def test_reference_polarity_and_faults_arrive(run, night):
    save(night[0])
    base = "a.fif --no-report --events k_complex --overwrite"

    def stored():
        return json.loads(Path("sleep-results/nights/a/night.json").read_text())

    assert run(f"{base} --reference auto --polarity 1")[0] == 0
    assert stored()["settings"] == {"events": "k_complex"}
    flags = "--reference none --polarity auto --ignore-faults sweat noise"
    assert run(f"{base} {flags}")[0] == 0
    assert stored()["settings"] == {
        "events": "k_complex",
        "reference": None,
        "polarity": "auto",
        "ignore_faults": ["noise", "sweat"],
    }
    run(f"{base} --picks F3-A2 --reference C3-A2")
    assert "C3" in stored()["steps"]["k_complex"]["channels"][0]
    assert run(f"{base} --ignore-faults snoring")[0] == 2


def test_a_file_that_was_given_and_not_used_is_named(run, night):
    save(night[0])
    Path("scores.txt").write_text("W\n")
    line = "a.fif --no-report --events spindle"
    assert "were not used" not in run(line)[1]
    assert "'scores.txt' were not used" in run(f"scores.txt {line}")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.edf", "no such file"),
        (".", "holds no recording"),
        ("a.fif --method spindle=best", "method must be one of 'adaptive'"),
    ],
)
def test_a_run_that_cannot_start(run, line, message):
    status, said = run(line)
    assert status == 2
    assert message in said
    assert not Path("sleep-results").exists()


@pytest.mark.parametrize("flags", ["--method x", "--option band=1", "--coding 1=,2"])
def test_malformed_flags(run, capsys, flags):
    with pytest.raises(SystemExit):
        run(f"a.fif {flags}")
    assert "write it as" in capsys.readouterr().err


def test_real_files(run, data):
    folder = data / "dreams-spindles"
    assert cli.main(["run", str(folder), "--coding", "dreams", "--no-report"]) == 0
    assert cli.main(["run", str(data / "edf/nox-a1.edf"), "--no-report"]) == 0
    nights = pd.read_csv("sleep-results/nights.csv", index_col="night")
    assert nights["stages"]["excerpt3"] == "from Hypnogram_excerpt3.txt"
    assert "C3-M2" in nights["stages"]["nox-a1"]
    assert count("spindle") > 10


def test_a_warning_of_every_night_is_given_once(run, night):
    for name, start in (("a", 0), ("b", 1)):
        night[0].copy().pick("eeg").crop(start).save(f"{name}_raw.fif")
    status, said = run(". --no-report --events rapid_eye_movement spindle")
    assert (status, said.count("neither a left and a right EOG")) == (0, 1)
    events = ["rapid_eye_movement", "spindle"]
    with pytest.warns(RuntimeWarning, match="^a.*, b.*: Skipped") as caught:
        analyze_cohort(".", "sleep-results", events=events, report=False)
    assert len(caught) == 1
