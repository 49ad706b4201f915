import mne
import pytest

from mne_sleepevents import stage_labels
from mne_sleepevents.hypnogram.forms import is_unstaged
from mne_sleepevents.hypnogram.stage_names import parse_stage


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("Sleep stage 4", "N3"),
        ("SLEEP-S2", "N2"),
        ("Stage - 1", "N1"),
        ("REM sleep", "R"),
        ("ÉVEIL", "W"),
        ("Movement time", "?"),
        ("4", None),
        ("Stage -1", None),
        ("Micro-éveil", None),
        ("sleep", None),
    ],
)
def test_spellings(text, label):
    assert parse_stage(text) == label


def test_a_marker_beside_stages_is_no_stage_but_an_epoch_is():
    texts = ["Stage 2", "R", "Wake", "REM"]
    annotations = mne.Annotations([0, 10, 30, 60], [30, 1, 30, 30], texts)
    assert stage_labels(annotations).tolist() == ["N2", "W", "R"]


def test_gaps_are_unscored_and_two_scorings_are_refused():
    texts = ["Sleep stage W", "Sleep stage 2"]
    assert stage_labels(mne.Annotations([0, 60], 30, texts)).tolist() == [
        "W",
        "?",
        "N2",
    ]
    with pytest.raises(ValueError, match="both W and N2 at 15"):
        stage_labels(mne.Annotations([0, 15], 30, texts))


@pytest.mark.parametrize(
    ("hypnogram", "error", "message"),
    [
        ("night.txt", TypeError, "read_hypnogram"),
        (3, TypeError, "got int"),
        (["W", 2], ValueError, r"hypnogram\[1\] is 2"),
        ([], ValueError, "is empty"),
        (mne.Annotations(0, 30, "2"), ValueError, "no sleep stages.*stage_sleep"),
    ],
)
def test_what_is_no_hypnogram(hypnogram, error, message):
    with pytest.raises(error, match=message):
        stage_labels(hypnogram)


def test_only_annotations_can_be_unstaged():
    assert is_unstaged(mne.Annotations(0, 1, "spindle"))
    assert not is_unstaged(mne.Annotations(0, 1, "Sleep stage W"))
    assert not is_unstaged(["W"])
