"""Marks become stages in the same way, whether they lie in a Raw or in a file."""

import mne
import numpy as np
import pytest
from making import (
    DATE,
    background,
    epochs_of,
    make_raw,
    night,
    real,
    spans,
    touches,
)

import mne_sleepevents as se
from mne_sleepevents.alignment import find_timeline

LABELS = ["W", "W", "N1", "N2", "N2", "N2", "N3", "N3", "N2", "R", "R", "W"] * 2
BARE = {label: label for label in LABELS}
CHANGES = np.r_[True, np.array(LABELS[1:]) != LABELS[:-1]]


def blank(seconds=720):
    return make_raw(background(seconds))


@pytest.fixture(params=["raw", "argument", "file"])
def read(request, tmp_path):
    def read(marks):
        raw = blank()
        if request.param == "raw":
            timeline = find_timeline(raw.set_annotations(marks), None)
        elif request.param == "argument":
            timeline = find_timeline(raw, marks)
        else:
            marks.save(tmp_path / "a-annot.fif", overwrite=True)
            timeline = find_timeline(
                raw, se.read_hypnogram(tmp_path / "a-annot.fif", raw)
            )
        return timeline.epochs(0, 24).tolist()

    return read


@pytest.mark.parametrize("duration", [0, 0.01, 1, 2, 30])
@pytest.mark.parametrize(
    "texts",
    [
        {},
        BARE,
        {"N3": "S3/S4"},
        BARE | {"N3": "Slow wave sleep"},
        {"N3": "Sleep stage 3/4"},
        BARE | {"N1": "1", "N2": "2", "N3": "3"},
        {label: f"Comment/Sleep stage {label}" for label in LABELS},
    ],
    ids=lambda texts: texts.get("N3", "usual"),
)
def test_wordings_and_short_markers(read, texts, duration):
    others = mne.Annotations(
        [0, 95, 130], [0, 1, 12], ["Lights off", "slow_wave", "99"]
    )
    marks = epochs_of(LABELS, duration, texts)
    assert read(marks + others[: 2 if "1" in texts.values() else 3]) == LABELS


@pytest.mark.parametrize("duration", [0, 1])
@pytest.mark.parametrize("texts", [{}, BARE])
def test_markers_of_changes_only(read, texts, duration):
    marks = epochs_of(LABELS, duration, texts)[CHANGES]
    assert read(marks + mne.Annotations([120, 210], duration, "toilet")) == LABELS


@pytest.mark.parametrize("duration", [0, 1])
def test_one_long_mark_among_markers(read, duration):
    marks = epochs_of(LABELS, duration)
    assert read(marks + mne.Annotations(120, 30, "Movement time")) == LABELS
    marks.delete(4)
    found = read(marks + mne.Annotations(120, 30, "Movement time"))
    assert found == [*LABELS[:4], "?", *LABELS[5:]]


@pytest.mark.parametrize("duration", [0, 30])
@pytest.mark.parametrize("texts", [{}, BARE])
@pytest.mark.parametrize("label", ["Light sleep", "Sleep stage X", "Tief"])
def test_an_unknown_label_among_the_stages_is_named(read, label, texts, duration):
    with pytest.raises(ValueError, match=f"'{label}' in annotation 7 names no known"):
        read(epochs_of(LABELS, duration, texts | {"N3": label}))


def test_a_bad_span_in_place_of_an_epoch_is_no_label(read):
    found = read(epochs_of(LABELS, texts={"N1": "BAD_movement"}))
    assert found == ["?" if label == "N1" else label for label in LABELS]


def test_overlaps(read):
    marks = epochs_of(LABELS)
    assert read(marks + epochs_of(["W", "?"], 60)[:1] + epochs_of(["?"], 720)) == LABELS
    with pytest.raises(ValueError, match=r"both W and R at 0 s.* two scorings"):
        read(marks + epochs_of(["R"], 40))


@pytest.mark.parametrize("duration", [0, 1, 5])
@pytest.mark.parametrize("onsets", [[101.3, 412.9, 650.1], [100, 250, 650]])
def test_a_technicians_notes_are_no_scoring(tmp_path, onsets, duration):
    notes = mne.Annotations(onsets, duration, ["Wake", "Stage 2", "REM"])
    raw = blank().set_annotations(notes)
    assert find_timeline(raw, None) is None
    notes.save(tmp_path / "a-annot.fif")
    for read in (
        lambda: se.read_hypnogram(tmp_path / "a-annot.fif", raw),
        lambda: se.sleep_statistics(raw.annotations),
    ):
        with pytest.raises(ValueError, match="a technician's notes"):
            read()


def test_a_few_marks_on_the_grid_are_used_only_if_the_user_says_so():
    raw = blank().set_annotations(mne.Annotations([120, 300], 0, ["N2", "Wake"]))
    with pytest.warns(RuntimeWarning, match="too few to be a scoring"):
        assert find_timeline(raw, None) is None
    with pytest.warns(RuntimeWarning, match="counts as '.'"):
        assert find_timeline(raw, raw.annotations).labels.tolist() == ["?", "N2", "W"]


def test_triggers_are_no_stages(read):
    triggers = mne.Annotations([45, 100, 200], 0, ["1", "2", "Stimulus/S  1"])
    assert find_timeline(blank().set_annotations(triggers), None) is None
    assert read(epochs_of(LABELS, 0, BARE) + triggers) == LABELS


@pytest.mark.parametrize("start", [29, 31, 58.5])
def test_what_a_crop_leaves_of_a_bare_epoch_stays(start):
    raw = blank().set_annotations(epochs_of(LABELS, texts=BARE)).crop(start, 600.5)
    assert "?" not in find_timeline(raw, None).labels


@pytest.mark.parametrize("ending", ["vhdr", "edf", "set"])
def test_what_mne_exports_is_used(tmp_path, ending):
    raw = night()[0].set_meas_date(DATE)
    stages = se.stage_sleep(raw)
    se.add_annotations(raw, stages, mne.Annotations(400, 100, "BAD_artifact"))
    expected = se.detect_spindles(raw)
    raw.export(tmp_path / f"a.{ending}", verbose="error")
    for back in (
        se.read_psg(tmp_path / f"a.{ending}"),
        mne.io.read_raw(tmp_path / f"a.{ending}", verbose="error"),
    ):
        found = se.detect_spindles(back)
        assert len(found) == pytest.approx(len(expected), abs=1)
        assert not touches(spans(found), 400, 500).any()
        assert found.extras[0]["searched"] == "N2 N3"
    if ending == "edf":
        read = se.read_hypnogram(tmp_path / "a.edf")
        assert se.stage_labels(read).tolist() == se.stage_labels(stages).tolist()


@pytest.mark.parametrize("name", ["a_raw_events.tsv", "a_raw_annot.fif"])
@pytest.mark.parametrize("is_scored", [True, False])
def test_a_results_own_files_read_back(tmp_path, name, is_scored):
    raw, stages = night()
    raw.set_annotations(stages if is_scored else None).save(tmp_path / "a_raw.fif")
    se.analyze_cohort(tmp_path, tmp_path / "out", report=False)
    read = se.read_hypnogram(tmp_path / "out/nights/a_raw" / name, raw)
    expected = stages if is_scored else se.stage_sleep(raw)
    assert se.stage_labels(read).tolist() == se.stage_labels(expected).tolist()


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("duration", [0, 1])
def test_real_sleep_scored_by_markers(duration):
    raw, labels = real("prerau")
    marks = epochs_of(labels, duration) + mne.Annotations(1500, 30, "Movement time")
    raw.set_annotations(marks)
    assert se.sleep_statistics(raw.annotations)["total_sleep_min"] == 82.5
    assert len(se.detect_spindles(raw)) == len(
        se.detect_spindles(raw, hypnogram=labels)
    )
