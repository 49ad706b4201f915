from pathlib import Path

import mne
import numpy as np
import pytest

from mne_sleepevents import write_hypnogram
from mne_sleepevents.cohort.pairing import Pairing, pair, pair_inputs
from mne_sleepevents.io.discovery import as_paths, find_inputs


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("x")


def found(*paths):
    return [path.name for path in find_inputs(as_paths(paths)).recordings]


def test_a_folder_yields_only_recordings(tmp_path, simulated):
    touch(tmp_path, "a.vhdr", "a.eeg", "a.vmrk", "b.set", "b.fdt", "deep/er/c.EDF")
    touch(tmp_path, "notes.txt", "a-annot.fif", "a-epo.fif", "._b.set", ".git/x.edf")
    touch(tmp_path, "out/sleepevents.json", "out/nights/z/z.fif", "out/summary.csv")
    touch(tmp_path, "broken-Hypnogram.edf")
    write_hypnogram(tmp_path / "scored.edf", simulated[0][1])
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    (tmp_path / "link.set").symlink_to(tmp_path / "b.set")
    assert found(tmp_path) == ["a.vhdr", "b.set", "c.EDF"]
    scorings = {path.name for path in find_inputs([tmp_path]).scorings}
    assert scorings == {
        "a-annot.fif",
        "broken-Hypnogram.edf",
        "notes.txt",
        "scored.edf",
    }


def test_a_shell_pattern_may_bring_sidecars_and_repeats(tmp_path):
    touch(tmp_path, "a.vhdr", "a.eeg", "a.vmrk", "a.txt", "kohden.eeg")
    assert found(*sorted(tmp_path.iterdir()), tmp_path) == ["a.vhdr", "kohden.eeg"]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_parts_of_a_split_fif_are_one_night(tmp_path, naming):
    raw = mne.io.RawArray(np.zeros((4, 150_000)), mne.create_info(4, 100.0))
    raw.save(tmp_path / "a_eeg.fif", split_size="2MB", split_naming=naming)
    assert len(list(tmp_path.iterdir())) > 1
    assert len(found(tmp_path)) == 1


def test_a_night_that_is_only_named_like_a_part_is_kept(two):
    (two / "b.fif").rename(two / "a-1.fif")
    assert found(two) == ["a-1.fif", "a.fif"]


def paired(recordings, scorings, are_named=False):
    paths = ([Path("/", n) for n in names.split()] for names in (recordings, scorings))
    return list(pair(*paths, are_named).values())


@pytest.mark.parametrize(
    ("recording", "right", "wrong"),
    [
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf", "SC4002EC-Hypnogram.edf"),
        ("ST7041J0-PSG.edf", "ST7041JO-Hypnogram.edf", "SC4041EC-Hypnogram.edf"),
        ("excerpt3.edf", "Hypnogram_excerpt3.txt", "excerpt3.txt"),
        ("night1.edf", "night1.txt", "night10.txt night1_2.txt"),
        ("shhs1-200001.edf", "shhs1-200001-nsrr.xml", "shhs2-200001-nsrr.xml"),
        ("Night 1 é.edf", "night 1 é.edf.XML", "night 1 è.xml"),
        ("ucddb018.rec", "ucddb018_stage.txt", "ucddb018_respevt.txt"),
        ("sub-1_acq-psg_eeg.edf", "sub-1_acq-psg_events.tsv", "sub-1_channels.tsv"),
        ("s1/psg.edf", "s1/hypnogram.csv", "s2/hypnogram.csv"),
    ],
)
def test_pairing_by_name(recording, right, wrong):
    scorings = [Path("/", name) for name in (*wrong.split(), right)]
    (pairing,) = pair([Path("/", recording)], scorings, False).values()
    assert pairing.hypnogram == Path("/", right)


def test_namesakes_are_told_apart_by_their_folders():
    pairs = paired("edf/v1/a.edf edf/v2/a.edf", "xml/v2/a.xml xml/v1/a.xml", True)
    assert [p.hypnogram.parent.name for p in pairs] == ["v1", "v2"]


def test_ambiguity_fails():
    assert "Several files" in paired("a.edf", "a.txt a.xml")[0].error
    for pairing in paired("x/a.edf y/a.edf", "z/a.txt", True):
        assert "fits several recordings" in pairing.error


@pytest.mark.parametrize(
    "scorings", ["b.txt", "a_scorer2.txt", "other-hypnogram.txt", "far/a.txt"]
)
def test_a_missing_hypnogram_is_never_silent(scorings):
    pairing, _ = paired("a.edf b.edf", scorings)
    assert pairing.hypnogram is None
    assert "staged automatically" in pairing.warning


def test_a_named_hypnogram_is_required_and_none_at_all_is_no_fault():
    assert (
        "No hypnogram matches the name" in paired("a.edf b.edf", "b.txt", True)[0].error
    )
    (pairing,) = paired("a.edf", "participants.tsv")
    assert (pairing.hypnogram, pairing.warning, pairing.error) == (None, None, None)


@pytest.mark.parametrize(
    ("right", "wrong", "scoring"),
    [
        ("ST0001N1.edf", "ST0001N2.edf", "ST0001N1.txt"),
        ("SC4001E1.edf", "SC4001E2.edf", "SC4001E1.txt"),
        ("p01_sleep.edf", "p01.edf", "p01_sleep.txt"),
        ("p01.edf", "p01_sleep.edf", "p01_hypnogram.txt"),
        ("p_1.edf", "p-1.edf", "p_1.txt"),
        ("sub-1_acq-psg_eeg.edf", "sub-1_acq-eeg_eeg.edf", "sub-1_acq-psg_events.tsv"),
    ],
)
@pytest.mark.parametrize("is_alone", [False, True])
def test_the_exact_name_wins(tmp_path, right, wrong, scoring, is_alone):
    touch(tmp_path, right, wrong, scoring)
    inputs = find_inputs([tmp_path / wrong if is_alone else tmp_path])
    pairs = {p.name: found for p, found in pair_inputs(inputs, None, None).items()}
    assert is_alone or pairs[right].hypnogram.name == scoring
    assert pairs[wrong].hypnogram is None
    assert is_alone or "staged automatically" in pairs[wrong].warning


def test_two_nights_never_share_a_hypnogram():
    for pairing in paired("p_eeg.edf p_psg.edf", "p.txt"):
        assert "fits several recordings" in pairing.error
    assert paired("edf/visit1/a.edf", "xml/visit2/a.xml", True)[0].hypnogram is None


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("night01.txt", "x"),
        ("Night-1.csv", "x"),
        ("night1scored.txt", "x"),
        ("night1_JD.xlsx", "x"),
        ("night1.xls", "x"),
        ("night1.mat", "x"),
        ("night1.txt.bak", "x"),
        ("night1.json", '{"stages": ["W", "W", "N1", "N2", "N2", "N2"]}'),
        ("hypnogram.sta", "x"),
        ("export.txt", "W\nW\nN1\nN2\nN2\nR\n"),
        ("nihgt.dat", "0\n0\n1\n2\n2\n5\n"),
    ],
)
def test_a_near_miss_is_named(tmp_path, name, content):
    touch(tmp_path, "night1.edf")
    (tmp_path / name).write_text(content)
    (pairing,) = pair_inputs(find_inputs([tmp_path]), None, None).values()
    assert f"not paired: {name!r}" in pairing.warning


def test_other_files_are_no_alarm(tmp_path):
    touch(tmp_path, "night1.vhdr", "night1.vmrk", "night1.eeg", "night1.pdf")
    touch(tmp_path, "night1.png", "notes.txt", "night10.txt", "subjects.csv")
    (tmp_path / "night1.json").write_text('{"SamplingFrequency": 100}')
    assert list(pair_inputs(find_inputs([tmp_path]), None, None).values()) == [
        Pairing()
    ]


@pytest.mark.parametrize("ending", ["json", "annot", "eannot", "rml", "vmrk"])
def test_rarer_endings_are_paired_unless_a_usual_one_is_there(tmp_path, ending):
    touch(tmp_path, "a.edf", "b.edf", "b.txt")
    for name in "ab":
        (tmp_path / f"{name}.{ending}").write_text("[0, 0, 2]")
    pairs = pair_inputs(find_inputs([tmp_path]), None, None).values()
    assert [p.hypnogram.name for p in pairs] == [f"a.{ending}", "b.txt"]


def test_three_unpaired_files_are_named_with_the_nearest_first():
    (pairing,) = paired("x/p1.edf", "a/p1_b.txt x/p1_d.txt x/p1_c.txt z/p1_a.txt")
    assert "paired: 'p1_c.txt', 'p1_d.txt', 'p1_b.txt' and 1 more)" in pairing.warning
    assert "call that file p1-hypnogram and put it beside the" in pairing.warning
    assert (pairing.warning.code, pairing.error) == ("no_hypnogram", None)


def test_the_remedy_has_the_name_that_bids_requires():
    (pairing,) = paired("sub-1_task-a_eeg.edf", "b.txt", True)
    assert "recording. If it has one" in pairing.error
    assert "sub-1_task-a_desc-stages_events.tsv and put it with the" in pairing.error
    assert pairing.error.keywords == ("hypnograms",)


@pytest.mark.parametrize(
    ("scoring", "is_named"),
    [("x/p01.txt", True), ("y/p01.txt", False), ("x/night.txt", False)],
)
def test_a_part_of_the_name_needs_a_number_and_the_same_folder(scoring, is_named):
    (pairing,) = paired("x/p01_night.edf", scoring)
    assert ("not paired" in (pairing.warning or "")) == is_named


def test_a_hypnogram_anywhere_is_a_reason_to_warn():
    (pairing,) = paired("x/a.edf", "y/b-hypnogram.txt")
    assert "matches its name, so it is staged automatically" in pairing.warning


def test_the_scoring_of_a_recording_with_a_similar_name_is_named():
    _, pairing = paired("p1.edf p1_sleep.edf", "p1.txt")
    assert "not paired: 'p1.txt'" in pairing.warning


def test_an_export_of_a_paired_scoring_is_not_named():
    recordings = [Path("/a.edf"), Path("/b.edf")]
    pairs = pair(recordings, [Path("/a.txt")], False, others=[Path("/a_stages.mat")])
    assert "not paired" not in pairs[recordings[1]].warning


def test_one_night_in_two_formats_shares_its_hypnogram():
    assert paired("a.edf a.fif", "a.txt") == [Pairing(Path("/a.txt"))] * 2


@pytest.mark.parametrize(
    ("best", "other"),
    [
        ("far/a_stages.json", "x/a.txt"),
        ("far/a.txt", "x/a.json"),
        ("x/A.txt", "far/a.txt"),
        ("x/a.txt", "x/A.csv"),
    ],
)
def test_the_order_of_preference_among_scorings(best, other):
    assert paired("x/a.edf", f"{other} {best}", True) == [Pairing(Path("/", best))]


def test_a_rare_ending_does_not_count_against_a_named_hypnogram():
    (pairing,) = paired("a.edf", "a_stages.json a_stages.txt")
    assert pairing.error.keywords == ("hypnograms", "hypnograms=False")
