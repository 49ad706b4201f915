import json
import re
import shutil
from urllib.parse import unquote

import pandas as pd
import pytest
from making import RELEASED

import mne_sleepevents as se
from mne_sleepevents.cli import main
from mne_sleepevents.cohort.page import cohort_page

KINDS = ["spindle/slow", "spindle/fast", "slow_wave"]


def test_one_command_gives_a_papers_tables(tmp_path, capsys):
    raw, truth = se.datasets.simulate_night(3600.0)
    raw.pick("eeg").set_annotations(
        truth[[t[:5] == "Sleep" for t in truth.description]]
    )
    raw.save(path := tmp_path / "night #1_raw.fif")
    out, by, bands = tmp_path / "out", ["stage", "cycle"], {"swa": (0.5, 4.5)}
    flags = ["--by", *by, "--bands", "swa=0.5-4.5", "--picks", "eeg", "--out", str(out)]
    assert main(["run", str(path), "--events", *KINDS, *flags]) == 0
    assert "cohort.html" in capsys.readouterr().out
    raw = se.read_psg(path)
    se.add_annotations(raw, se.analyze(raw, "eeg", events=KINDS))
    for name, expected in {
        "summary": se.summarize_events(raw, by=by),
        "summary_across_channels": se.summarize_events(
            raw, by=by, across_channels=True
        ),
        "coupling": se.compute_coupling(raw, by=by)[0],
        "band_power": se.band_power(raw, "eeg", by=by, bands=bands),
        "spectral_features": se.spectral_features(raw, "eeg", by=by),
    }.items():
        table = pd.read_csv(out / f"{name}.csv")
        assert "channel,stage,cycle," in ",".join(table)
        assert 1 in table["cycle"].to_numpy()
        keys = [key for key in ("event", "channel", *by) if key in table]
        table, expected = (
            t.sort_values(keys, ignore_index=True) for t in (table, expected)
        )
        pd.testing.assert_frame_equal(
            table[list(expected)], expected, check_dtype=False, rtol=1e-3
        )
    assert set(pd.read_csv(out / "coupling.csv")["event"]) == set(KINDS[:2])
    nights, cycles, changes = (
        pd.read_csv(out / f"{n}.csv") for n in ("nights", "cycles", "transitions")
    )
    assert cycles["duration_min"].tolist() == nights["mean_cycle_min"].tolist()
    assert (
        changes.query("from_stage != to_stage")["count"].sum()
        == nights["n_transitions"][0]
    )
    events = pd.read_csv(next(out.glob("nights/*/*_events.tsv")), sep="\t")
    each = se.summarize_events(raw, by="event")[["cycle", "n_channels"]]
    assert events[list(each)].dropna().sum().tolist() == each.sum().tolist()
    links = re.findall(r'href="(.*?)"', (out / "cohort.html").read_text("utf-8"))
    assert links[-1].endswith("%231_raw_report.html")
    assert all((out / unquote(link)).is_file() for link in links)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--by", "epoch"], "by must be"),
        (["--bands", "a=4-1"], "in that order"),
        (["--bands", "a=1-4", "a=4,8"], "the same name"),
    ],
)
def test_mistakes_stop_the_run(originals, tmp_path, capsys, flags, message):
    assert main(["run", str(originals), "--out", str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_splits_are_settings_and_defaults_are_not_stored(two, run, tmp_path):
    assert "stage" not in run(two / "a.fif")["coupling"]
    record = json.loads((tmp_path / "out/nights/a/night.json").read_text())
    assert record["settings"] == {"events": "spindle"}
    assert "(by)" in run(two / "a.fif", by=None)["failures"]["reason"][0]
    tables = run(two / "a.fif", by=None, overwrite=True)
    assert len(tables["summary"]) == 1
    assert "stage" not in tables["band_power"]
    with pytest.warns(RuntimeWarning, match="mix nights"):
        run(two / "b.fif", verbose="warning")
    assert not (tmp_path / "out/cohort.html").exists()


def test_an_old_folder_is_told_what_it_lacks_and_loses_nothing(run, tmp_path):
    out = shutil.copytree(RELEASED / "results", tmp_path / "out")
    (out / "cycles.csv").write_text("night,mine\n")
    with pytest.warns(RuntimeWarning) as caught:
        tables = run(out / "old.edf", events=None, verbose="warning")
    said = " ".join(str(warning.message) for warning in caught)
    assert re.search(r"band_power\.csv.* have no rows for 'old'.*--overwrite", said)
    assert "cycles.csv was not written by this program" in said
    assert tables["band_power"].empty
    assert "old" in cohort_page(tables, {}, {})
    assert len(run(out / "old.edf", events=None, overwrite=True)["band_power"])
    assert (out / "cycles.csv").read_text() == "night,mine\n"


def test_a_night_without_eeg_or_stages_still_has_its_row(simulated, run, tmp_path):
    simulated[0][0].copy().pick("eog").save(tmp_path / "eyes_raw.fif")
    keywords = {
        "events": "rapid_eye_movement",
        "by": ["stage", "cycle"],
        "report": True,
    }
    tables = run(tmp_path / "eyes_raw.fif", **keywords)
    assert tables["summary"][["stage", "cycle"]].to_numpy().tolist() == [["all", 0]]
    assert tables["band_power"].empty
    assert tables["cycles"].empty
    page = tmp_path / "out/cohort.html"
    run(tmp_path / "eyes_raw.fif", **keywords | {"by": "hour"})
    assert "<b>outdated</b>" in page.read_text("utf-8")
    (tmp_path / "eyes_raw.fif").write_bytes(b"")
    run(tmp_path / "eyes_raw.fif", overwrite=True, **keywords)
    assert "0 nights" in page.read_text("utf-8")
