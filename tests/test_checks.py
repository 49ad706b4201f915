from pathlib import Path

import mne
import numpy as np
import pytest

from mne_sleepevents import _checks as checks


def test_a_choice_must_be_one_of_the_allowed_values():
    checks.check_choice("by", "b", iter(["a", "b"]))
    for value in ("c", np.array(["a"])):
        with pytest.raises(ValueError, match=r"^by must be one of 'a', 'b'; got"):
            checks.check_choice("by", value, iter(["a", "b"]))


@pytest.mark.parametrize("value", [2, 3.5, np.float32(5)])
def test_a_number_may_lie_on_its_limits(value):
    found = checks.check_number("x", value, 2, 5)
    assert (found, type(found)) == (value, float)


@pytest.mark.parametrize(
    ("value", "limits", "error", "message"),
    [
        (1.9, (2, 5), ValueError, "x must be 2 to 5; got 1.9"),
        (5.1, (2, 5), ValueError, "x must be 2 to 5; got 5.1"),
        (-0.1, (), ValueError, "x must be 0 or more"),
        (np.nan, (), ValueError, "x must be 0 or more"),
        (True, (), TypeError, "x must be a number"),
        ("1", (), TypeError, "x must be a number"),
    ],
)
def test_wrong_numbers(value, limits, error, message):
    with pytest.raises(error, match=message):
        checks.check_number("x", value, *limits)


def test_a_band_is_two_increasing_frequencies_within_the_limits():
    assert checks.check_band("band", np.array([1, 30]), 1, 30) == (1.0, 30.0)
    for band, error, message in [
        (4, TypeError, r"band must be \(low, high\) in Hz"),
        ((1, 2, 3), TypeError, r"band must be \(low, high\) in Hz"),
        ((0.5, 4), ValueError, "The lower edge of band must be 1 to 30"),
        ((4, 31), ValueError, "The upper edge of band must be 1 to 30"),
        ((4, 4), ValueError, "in that order"),
        ((5, 4), ValueError, "in that order"),
    ]:
        with pytest.raises(error, match=message):
            checks.check_band("band", band, 1, 30)


def test_n_jobs_is_none_or_an_integer_other_than_zero():
    for n_jobs in (None, 1, -1, np.int64(3)):
        checks.check_n_jobs(n_jobs)
    for n_jobs in (0, 1.5, "2"):
        with pytest.raises(ValueError, match="n_jobs must be None, a positive integer"):
            checks.check_n_jobs(n_jobs)


def test_annotations():
    checks.check_annotations("events", mne.Annotations([], [], []))
    with pytest.raises(TypeError, match=r"events must be mne.Annotations.* got list"):
        checks.check_annotations("events", [])


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        (np.zeros(3), "RawArray"),
        ([0.0], "RawArray"),
        ("a.edf", "read_psg"),
        (Path("a.edf"), "read_psg"),
        (None, "before it is cut into epochs"),
    ],
)
def test_the_error_for_a_wrong_raw_says_how_to_convert_it(given, remedy):
    with pytest.raises(TypeError, match=f"got {type(given).__name__}.*{remedy}"):
        checks.check_raw(given)


def first(trace, *, size=2.0, on=True, band=(1.0, 4.0), mix=(3.0, 2.0, 1.0), mode=None):
    pass


def second(trace, *, level=1.0):
    pass


def third(trace):
    pass


def options_of(name="first", **options):
    methods = {"first": first, "second": second, "third": third}
    return checks.check_options(methods[name], options, name, methods)


def test_options_get_their_defaults_and_the_types_of_those():
    assert options_of("second") == {"level": 1.0}
    found = options_of(size=3, on=0, band=np.array([0, 2]), mix=[5, 1, 1], mode="x")
    assert repr(found) == repr(
        {"size": 3.0, "on": False, "band": (0.0, 2.0), "mix": (5.0, 1.0, 1.0)}
        | {"mode": "x"}
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"level": 1}, TypeError, "of method 'first' but of 'second'. The options"),
        ({"trace": 1}, TypeError, "of method 'first'. The options .* are: 'size', "),
        ({"name": "third", "size": 1}, TypeError, "of 'third' are: none"),
        ({"size": -1}, ValueError, "size must be 0 or more"),
        ({"on": "yes"}, ValueError, "on must be one of True, False"),
        ({"band": 3}, TypeError, r"band must be 2 numbers, like \(1.0, 4.0\)"),
        ({"band": (1, 2, 3)}, TypeError, "band must be 2 numbers"),
        ({"band": (-1, 2)}, ValueError, "band must be 0 or more"),
        ({"band": (2, 2)}, ValueError, r"band must be \(lowest, highest\)"),
    ],
)
def test_wrong_options(options, error, message):
    with pytest.raises(error, match=message):
        options_of(**options)
