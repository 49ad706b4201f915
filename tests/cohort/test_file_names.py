from pathlib import Path

import pytest

from mne_sleepevents.cohort import file_names as names


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("Night_01-PSG.edf", "night 01"),
        ("hypnogram night 01 sleep.edf.xml", "night 01"),
        ("SC4001EC-Hypnogram.edf", "sc4001e"),
        ("sub-1_split-02_desc-x_meg.fif", "sub 1"),
        ("sub-1_acq-homeSleepScoring_events.tsv", "sub 1 home"),
        ("p1_desc-x_meg.fif", "p1 desc x meg"),
    ],
)
def test_the_key_has_only_the_words_about_the_night(name, key):
    assert names.night_key(Path(name)) == tuple(key.split())


def test_tokens_ignore_case_punctuation_and_leading_zeros():
    assert names.name_tokens(Path("Night01b-PSG.edf")) == {"night", "1", "b"}


def test_a_bids_description_does_not_make_a_hypnogram():
    assert names.is_named_hypnogram(Path("a_stages.tsv"))
    assert not names.is_named_hypnogram(Path("sub-1_desc-stages_events.tsv"))


@pytest.mark.parametrize(
    ("recording", "scoring", "similarity"),
    [
        ("p1_psg.edf", "p1_psg.txt", 3),
        ("sub-1_task-a_eeg.edf", "sub-1_task-a_events.tsv", 3),
        ("sub-1_task-A_eeg.edf", "sub-1_task-a_events.tsv", 2),
        ("p1_psg.edf", "P1_PSG.txt", 2),
        ("p1_psg.edf", "p1-psg-hypnogram.txt", 1),
        ("p1_psg.edf", "p1_events.txt", 0),
    ],
)
def test_name_similarity(recording, scoring, similarity):
    assert names.name_similarity(Path(recording), Path(scoring)) == similarity


def test_folder_similarity():
    recording = Path("study/edf/v1/a.edf")
    assert names.folder_similarity(recording, Path("study/edf/v1/a.txt")) == (True, 3)
    assert names.folder_similarity(recording, Path("study/xml/v1/a.txt")) == (False, 2)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("edf/visit1", "xml/visit2", True),
        ("visit9", "visit10", True),
        ("visit1", "visit01", False),
        ("visit1", "scorer2", False),
        ("v1/v2/edf", "v1/v2/xml", False),
    ],
)
def test_folders_of_other_nights(first, second, expected):
    assert names.are_of_other_nights(Path(first, "a"), Path(second, "a")) == expected


@pytest.mark.parametrize(
    ("name", "start", "expected"),
    [
        ("p1", "p1", True),
        ("p1scored", "p1", False),
        ("p01scored", "p01", True),
        ("p012", "p01", False),
        ("q01scored", "p01", False),
        ("scored", "", False),
    ],
)
def test_a_name_extends_another_with_a_word(name, start, expected):
    assert names.extends_name(name, start) == expected
