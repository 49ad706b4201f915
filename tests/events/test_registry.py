"""What each event and method declares, against what the documentation states."""

import pytest

from mne_sleepevents._checks import defaults_of
from mne_sleepevents.events.detector import Detector
from mne_sleepevents.events.registry import EVENTS, event_of, rank, style_of

COSTA = {"band": (11, 15), "duration": (0.5, 3), "criteria": True}
DOCUMENTED = {
    ("spindle", "adaptive"): {
        "band": (11, 16),
        "duration": (0.5, 3),
        "threshold": 7,
        "individual_band": False,
    },
    ("spindle", "matched_filter"): dict(COSTA, band=(12, 14), threshold=3),
    ("spindle", "stft"): dict(COSTA, threshold=7, window=0.5),
    ("spindle", "wavelet"): dict(COSTA, threshold=0.55, n_cycles=16),
    ("spindle", "wmsd"): dict(COSTA, threshold=4, margin=2),
    ("spindle", "combined"): dict(
        COSTA,
        threshold=1,
        stft_threshold=4,
        wavelet_threshold=0.3,
        wmsd_threshold=2,
        window=0.5,
        n_cycles=16,
        margin=2,
    ),
    ("k_complex", "adaptive"): {"threshold": 10, "amplitude": 75, "duration": (0.5, 3)},
    ("k_complex", "matched_filter"): {
        "threshold": 90,
        "isolation": 2,
        "duration": (0.5, 3),
    },
    ("slow_wave", "matching_pursuit"): {
        "band": (0.5, 2),
        "threshold": 40,
        "amplitude": 75,
        "duration": (0.5, 10),
    },
    ("slow_wave", "massimini"): {
        "amplitude": 75,
        "duration": (0, 2),
        "trough_depth": 40,
        "negative_duration": (0.25, 1.25),
    },
    ("slow_wave", "massimini_original"): {
        "amplitude": 140,
        "duration": (0, 10),
        "trough_depth": 80,
        "negative_duration": (0.3, 1),
    },
    ("slow_eye_movement", "energy_ratio"): {
        "threshold": 0.85,
        "weights": (0.51, 1.04, 1.07, 0.1, 0.15, 0.05, 0.05),
        "duration": (1, 3600),
        "criteria": True,
        "amplitude": 20,
    },
    ("rapid_eye_movement", "conjugate"): {"amplitude": 100, "rise_time": (0, 0.5)},
}


@pytest.mark.parametrize(("name", "method"), DOCUMENTED)
def test_the_defaults_are_the_documented_ones(name, method):
    assert defaults_of(EVENTS[name].methods[method].detect) == DOCUMENTED[name, method]


@pytest.mark.parametrize(
    ("name", "method", "options", "expected"),
    [
        ("spindle", "adaptive", {}, ((2, 20), "measures", 25, 0)),
        ("spindle", "adaptive", {"band": (9, 12)}, ((2, 20), "measures", 25, 0)),
        ("spindle", "adaptive", {"band": (15, 19)}, ((2, 23), "measures", 25, 0)),
        ("spindle", "stft", {}, ((11, 15), "measures", 60, 0)),
        ("spindle", "stft", {"band": (10, 14)}, ((2, 20), "measures", 60, 0)),
        ("spindle", "wmsd", {}, ((9, 17), "measures", 60, 0)),
        ("spindle", "wmsd", {"margin": 12}, ((1, 27), "measures", 60, 0)),
        ("spindle", "wmsd", {"band": (10, 20)}, ((2, 22), "measures", 60, 0)),
        ("k_complex", "adaptive", {}, ((0.5, 4), "criteria", 20, 0)),
        ("k_complex", "matched_filter", {}, ((0.5, 4), "criteria", 20, 0)),
        ("slow_wave", "massimini", {}, ((0.5, 4), "criteria", 0, 0)),
        ("slow_eye_movement", "energy_ratio", {}, ((0.2, 16), "criteria", 25, 0.5)),
        (
            "slow_eye_movement",
            "energy_ratio",
            {"amplitude": 0},
            ((0.2, 16), "measures", 25, 0.5),
        ),
        ("rapid_eye_movement", "conjugate", {}, ((0.5, 7), "criteria", 0, 0)),
    ],
)
def test_what_a_method_requires(name, method, options, expected):
    found = (
        EVENTS[name].methods[method].requirements(DOCUMENTED[name, method] | options)
    )
    assert (found.band, found.gain, found.seconds, found.highpass) == expected


@pytest.mark.parametrize(
    ("name", "options", "accepted", "refused"),
    [
        ("spindle", "stft window", [0.2, 10], [0.19, 11]),
        ("spindle", "combined n_cycles", [4, 100], [3.9, 101]),
        (
            "spindle",
            "adaptive band",
            [(5, 17), (12, 12.5)],
            [(4.9, 9), (5, 17.1), (12, 12.4)],
        ),
        ("slow_eye_movement", "energy_ratio threshold", [0.01, 1], [1.01]),
    ],
)
def test_the_limits_of_options(name, options, accepted, refused):
    method, option = options.split()
    keywords = {"method": method} if name == "spindle" else {}
    for value in accepted:
        assert (
            Detector.from_keywords(EVENTS[name], **keywords, **{option: value}).options[
                option
            ]
            == value
        )
    for value in refused:
        with pytest.raises(ValueError, match=option):
            Detector.from_keywords(EVENTS[name], **keywords, **{option: value})


def test_only_waves_have_a_polarity_and_only_slow_eye_movements_are_episodes():
    assert [n for n, e in EVENTS.items() if e.has_polarity] == [
        "k_complex",
        "slow_wave",
    ]
    assert [n for n, e in EVENTS.items() if e.is_episode] == ["slow_eye_movement"]
    assert [n for n, e in EVENTS.items() if e.uses_eog] == [
        "slow_eye_movement",
        "rapid_eye_movement",
    ]


@pytest.mark.parametrize(
    ("description", "measures", "expected"),
    [
        ("k_complex", ["method", "chirp_hz_per_s"], "k_complex"),
        ("my spindles", ["method", "trough_uv", "score"], "k_complex"),
        ("x", ["method", "trough_uv", "matching_coefficient"], "slow_wave"),
        ("x", ["method", "score"], "slow_eye_movement"),
        ("x", ["trough_uv"], None),
        ("Expert's K-complexes", ["score"], "k_complex"),
    ],
)
def test_the_type_of_annotations(description, measures, expected):
    assert event_of(description, measures) is EVENTS.get(expected)


def test_styles_and_order():
    spindle, slow, own, other = map(
        style_of, ["spindle", "spindle/slow", "my spindles", "arousal"]
    )
    assert [s.name for s in (spindle, slow, own, other)] == [
        "Spindles",
        "Slow spindles",
        "my spindles",
        "arousal",
    ]
    assert spindle.colour == own.colour != slow.colour != other.colour
    assert slow.average_s == spindle.average_s
    ordered = ["spindle", "spindle/slow", "k_complex", "rapid_eye_movement", "arousal"]
    assert sorted(set(ordered), key=rank) == ordered


@pytest.mark.parametrize(
    ("name", "inside", "outside", "seconds"),
    [
        ("spindle", (11, 16), (8, 20), 1.5),
        ("k_complex", (0.5, 3), (0.05, 7), 2.5),
        ("slow_wave", (0.5, 3), (0.05, 7), 2.5),
    ],
)
def test_the_mean_waveform_shows_the_event_and_little_else(
    name, inside, outside, seconds
):
    style = EVENTS[name].style
    (low, high), (start, stop) = style.trough_band, style.average_s
    assert outside[0] < low < inside[0] < inside[1] < high < outside[1]
    assert -seconds < start < -seconds / 2 < seconds / 2 < stop < seconds
