"""What channel names mean, and how derivations are named."""

import mne
import numpy as np
import pytest

from mne_sleepevents.channels.names import ParsedName, parse_name, parse_names
from mne_sleepevents.channels.picks import (
    Channel,
    channel_labels,
    joint_name,
    site_from_settings,
    site_to_settings,
    sources_of,
)
from mne_sleepevents.channels.positions import nearest, positions_of, usual_positions

FOUR = ("TP9", "TP10", "P9", "P10")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("EEG C3:A2", ("eeg", "c3", "m2")),
        ("T3-REF", ("eeg", "t7", None)),
        ("T6-A1A2", ("eeg", "p8", None)),
        ("Left Ear", ("eeg", "m1", None)),
        ("EEG", ("eeg", None, None)),
        ("LOC-A2", ("eog", "e1", "m2")),
        ("E2-E1", ("eog", "horizontal", None)),
        ("EOG Fp1", ("eog", "fp1", None)),
        ("EOG left-right", ("eog", "horizontal", None)),
        ("EOG right up", ("eog", "vertical", None)),
        ("EOG droit A1", ("eog", "e2", "m1")),
        ("EOG x", ("eog", None, None)),
        ("EMG submental", ("emg", "chin", None)),
        ("Leg L", ("emg", "leg", None)),
        ("EKG II", ("ecg", None, None)),
        ("Thorax", ("resp", None, None)),
        ("SpO2", ("misc", None, None)),
        ("EEG C3 (Imp)", ("misc", None, None)),
        ("X7", (None, None, None)),
    ],
)
def test_one_name(name, expected):
    assert parse_name(name) == ParsedName(*expected)


@pytest.mark.parametrize(
    ("names", "site"),
    [
        (["C3", "C10"], "c3"),
        (["C3", "C11"], None),
        (["C3", "B11"], "c3"),
        (["E1", "E2"], "e1"),
        (["E1", "E3"], None),
        (["LM", "RM"], "m1"),
        (["LM", "C3"], None),
    ],
)
def test_other_names_change_the_meaning_of_the_first(names, site):
    assert parse_names(names)[0].site == site


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ({"X": "eeg", "C3": "eeg"}, ("eeg", None)),
        ({"X": "eeg", "SpO2": "eeg"}, ("eeg", None)),
        ({"X": "eeg", "C3": "eeg", "SpO2": "misc"}, ("eeg", None)),
        ({"X": "eeg", "C3": "eeg", "SpO2": "eeg"}, ("misc", None)),
        ({"LOC": "misc"}, ("eog", "e1")),
        ({"LOC": "eog"}, ("eog", "e1")),
        ({"LOC": "emg"}, ("emg", None)),
        ({"C3": "misc"}, ("misc", None)),
        ({"A1": "misc"}, ("misc", "m1")),
    ],
)
def test_the_name_decides_only_where_the_type_was_guessed(channels, expected):
    info = mne.create_info(list(channels), 100.0, list(channels.values()))
    assert next(iter(channel_labels(info).values())) == ParsedName(*expected)


def test_an_unknown_name_with_a_position_is_eeg():
    info = mne.create_info(["X", "C3", "SpO2"], 100.0, "eeg")
    info["chs"][0]["loc"][:3] = 0
    assert channel_labels(info)["X"].kind == "misc"
    info["chs"][0]["loc"][2] = 0.1
    assert channel_labels(info)["X"].kind == "eeg"


@pytest.mark.parametrize(
    ("channel", "name", "n_named"),
    [
        (Channel(("C3",)), "C3", 1),
        (Channel(("C3", "M2")), "C3-M2", 2),
        (Channel(("C3", "M1", "M2")), "C3-(M1+M2)/2", 3),
        (Channel(("C3", *FOUR)), "C3-(TP9+TP10+P9+P10)/4", 5),
        (Channel(("C3", *"abcdef")), "C3-(a+b+c+d+e+f)/6", 7),
        (Channel.against_average("C3", ["C3", "C4"]), "C3-average", 1),
        (Channel.against_average("E1", "abc"), "E1-(a+b+c)/3", 4),
        (Channel.against_average("E1", FOUR), "E1-average", 1),
    ],
)
def test_the_name_of_a_derivation_and_how_it_is_stored(channel, name, n_named):
    assert (channel.name, channel.annotation_channels) == (
        name,
        channel.sources[:n_named],
    )
    assert site_from_settings(site_to_settings((channel,))) == (channel,)


def test_long_references_have_short_and_distinct_names():
    names = [Channel(("C3", *others)).name for others in ("abcdefg", "abcXefg")]
    assert [name[:-6] for name in names] == ["C3-(a+...+g)/7_"] * 2
    assert names[0] != names[1]
    assert Channel(("C3", *"acbdefg")).name == names[0]


def test_an_old_label_keeps_its_electrodes():
    (channel,) = site_from_settings({"site": [["C3", *FOUR]]})
    assert (channel.name, channel.sources) == ("C3-average", ("C3", *FOUR))
    assert channel.renamed({"C3": "X"}).name == "X-average"
    assert site_to_settings((channel,)) == {"site": [("C3", *FOUR)]}
    few = ("C3", *FOUR[:3])
    assert site_to_settings((Channel(few),)) == {"site": [few]}


def test_channels_that_are_used_together():
    eyes = [Channel(("E1", "M2")), Channel(("E2", "M2"))]
    assert joint_name(eyes) == "E1-M2 / E2-M2"
    assert sources_of(eyes) == ("E1", "M2", "E2")


@pytest.mark.parametrize(
    ("place", "direction", "site"),
    [
        ("central", (-0.68, 0.0, 0.73), "c3"),
        ("frontal", (-0.55, 0.65, 0.52), "f3"),
        ("m1", (-0.73, -0.56, -0.39), "tp9"),
        ("m2", (0.73, -0.56, -0.39), "tp10"),
    ],
)
def test_the_nearest_electrode_and_its_angle(place, direction, site):
    usual = {n: p for n, p in usual_positions().items() if n not in ("p9", "p10")}
    assert nearest(usual, place)[0] == site
    centre, sideways = np.array([0, 0.015, 0.045]), np.cross(direction, [0, 1, 0])
    positions = {"on": centre + 0.09 * np.array(direction), "off": centre + sideways}
    assert nearest(positions, place) == ("on", pytest.approx(0, abs=1e-4))
    del positions["on"]
    assert nearest(positions, place) == ("off", pytest.approx(90))


def test_a_channel_lies_at_its_first_electrode():
    info = mne.create_info(["X", "X-1", "F3-M2", "C3", "EOG Fp1", "Y"], 100.0, "eeg")
    info["chs"][0]["loc"][:3], info["chs"][1]["loc"][:3] = (1, 2, 3), (4, 5, 6)
    info["chs"][2]["loc"][:3] = (7, 8, 9)
    channels = ["X-1-Y", "X", "X-Y", "F3-M2", "C3-M2", "O1", "EOG Fp1", "Y", "EEG"]
    found = {name: tuple(p) for name, p in positions_of(info, channels).items()}
    assert found == {
        "X-1-Y": (4, 5, 6),
        "X": (1, 2, 3),
        "F3-M2": (7, 8, 9),
        "C3-M2": tuple(usual_positions()["c3"]),
        "O1": tuple(usual_positions()["o1"]),
    }
    assert positions_of(mne.create_info(["C3", "C12"], 100.0, "eeg"), ["C3"]) == {}
