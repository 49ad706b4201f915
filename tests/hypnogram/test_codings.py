import pytest

from mne_sleepevents._messages import keywords_of
from mne_sleepevents.hypnogram.codings import (
    check_coding,
    stage_in_description,
    stage_of_label,
    stated_coding,
    translate,
)
from mne_sleepevents.hypnogram.rows import HypnogramError, quote_cell, shorten
from mne_sleepevents.hypnogram.stage_names import check_stages, probabilities


@pytest.mark.parametrize(
    ("name", "stages", "unscored"),
    [
        ("yasa", "W N1 N2 N3 R", {-1, -2}),
        ("boas", "W N1 N2 N3 R", {8, -2}),
        ("rk", "W N1 N2 N3 N3 R", {6, 9, -1, -2}),
        ("dreams", "N3 N3 N2 N1 R W", {-1, -2, -3}),
        ("prerau", "? N3 N2 N1 R W", {6}),
        ("ucddb", "W R N1 N2 N3 N3", {6, 7, 8}),
    ],
)
def test_named_codings(name, stages, unscored):
    expected = dict(enumerate(stages.split())) | dict.fromkeys(unscored, "?")
    assert {int(code): s for code, s in check_coding(name).items()} == expected


@pytest.mark.parametrize(
    ("texts", "has_events", "labels"),
    [
        ("W 1 3", False, ["W", "N1", "N3"]),
        ("W R 4", False, ["W", "R", "N3"]),
        ("W N2 1", False, ["W", "N2", "N1"]),
        ("W N2 1", True, ["W", "N2", None]),
        ("W 1", True, ["W", "N1"]),
        ("W 4", True, ["W", None]),
        ("W - n/a [ Аn/a", False, ["W", "?", "?", None, None]),  # noqa: RUF001
        ("W - n/a", True, ["W", None, None]),
    ],
)
def test_numbers_and_blanks_among_words(texts, has_events, labels):
    assert list(translate(texts.split(), {}, None, has_events).values()) == labels


@pytest.mark.parametrize(
    ("texts", "has_events"),
    [("W 4", False), ("W R 5", False), ("W 0 1", False), ("R 1", False), ("x 1", True)],
)
def test_numbers_that_need_a_coding(texts, has_events):
    with pytest.raises(HypnogramError, match=r"'prerau' is 1 N3, 2 N2") as caught:
        translate(texts.split(), {}, None, has_events)
    assert keywords_of(caught.value) == ("coding",)


def test_the_error_shows_the_twelve_lowest_numbers():
    with pytest.raises(HypnogramError, match=r"\(0, 1, .* 10, 11\)"):
        translate(map(str, range(20)), {}, None, False)


def test_only_a_dict_overrules_the_files_own_coding():
    assert translate(["4"], {"4": "R"}, {4: "W"}, False) == {"4": "W"}
    assert translate(["4", "0"], {"4": "R"}, "yasa", False) == {"4": "R", "0": "W"}


def test_a_legend_has_three_codes():
    assert stated_coding(["0: W, 1: N1"]) == {}
    assert stated_coding(["W=0, N1=1", "REM=5"]) == {"0": "W", "1": "N1", "5": "R"}


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("Rapid eye movement (REM) sleep", "R"),
        ("Stage - 1", "N1"),
        ("N1, N2", None),
        ("n/a", "?"),
        ("x" * 200 + ", REM", None),
    ],
)
def test_descriptions_in_sidecars(text, label):
    assert stage_in_description(text) == label


def test_long_texts_are_cut():
    assert stage_of_label("REM" + "-" * 57 + "x") == "R"
    assert stage_of_label("REM" + "-" * 56 + "x") is None
    assert quote_cell("x" * 60) == repr("x" * 60)
    assert quote_cell("x" * 61) == repr("x" * 57 + "...")
    assert shorten("x" * 99) == "x" * 40


def test_the_stages_argument():
    assert check_stages(None) is None
    assert check_stages("rem") == ("R",)
    assert check_stages(["?", "N3", "wake"]) == ("W", "N3", "?")
    for wrong in ([], ["N2", "x"], 2):
        with pytest.raises(ValueError, match="stages must be None or some of"):
            check_stages(wrong)


def test_probabilities_are_all_or_nothing():
    extras = {"p_R": 5, "p_W": 1, "p_N1": 2, "p_N2": 3}
    assert probabilities(extras) == []
    assert probabilities(extras | {"p_N3": 4}) == [1, 2, 3, 4, 5]
