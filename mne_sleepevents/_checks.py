"""Checking arguments, with errors that are worded the same way everywhere."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import mne
import numpy as np

from ._messages import listed
from .dsp.filters import Band


def check_choice(name: str, value: object, allowed: Iterable[object]) -> None:
    """Raise unless the parameter ``name`` has one of the allowed values."""
    allowed = list(allowed)
    if isinstance(value, np.ndarray) or value not in allowed:
        raise ValueError(f"{name} must be one of {listed(allowed)}; got {value!r}.")


def check_number(
    name: str, value: object, low: float = 0.0, high: float = np.inf
) -> float:
    """Return the parameter ``name`` as a float, if it lies from low to high."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not low <= float(value) <= high:
        allowed = f"{low:g} or more" if high == np.inf else f"{low:g} to {high:g}"
        raise ValueError(f"{name} must be {allowed}; got {value!r}.")
    return float(value)


def check_n_jobs(n_jobs: object) -> None:
    """Raise unless ``n_jobs`` is a number of workers."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            "n_jobs must be None, a positive integer, or -1 for all cores; got "
            f"{n_jobs!r}."
        )


def check_annotations(name: str, value: object) -> None:
    """Raise unless the parameter ``name`` holds Annotations."""
    if not isinstance(value, mne.Annotations):
        raise TypeError(
            f"{name} must be mne.Annotations, as the detectors return them; got "
            f"{type(value).__name__}."
        )


def check_raw(raw: object) -> None:
    """Raise unless ``raw`` is a Raw, saying how to make one from what was given."""
    if isinstance(raw, mne.io.BaseRaw):
        return
    if isinstance(raw, np.ndarray | list):
        remedy = "Wrap samples in volts with mne.io.RawArray(data, info)."
    elif isinstance(raw, str) or hasattr(raw, "__fspath__"):
        remedy = "Open the file first, with mne_sleepevents.read_psg(path)."
    else:
        remedy = "Pass the continuous recording, before it is cut into epochs."
    raise TypeError(f"raw must be an mne.io.Raw; got {type(raw).__name__}. {remedy}")


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Return a method's options with their default values."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def check_options(
    function: Callable[..., Any],
    options: Mapping[str, Any],
    method: str,
    table: Mapping[str, Callable[..., Any]],
) -> dict[str, Any]:
    """Return all of a method's options, with the given ones checked and filled in.

    A value must be of the kind of its default: a switch, a number that is not
    negative, or a tuple of such numbers, of which a pair is a range.
    """
    defaults = defaults_of(function)
    for name in options.keys() - defaults.keys():
        owners = [other for other, f in table.items() if name in defaults_of(f)]
        raise TypeError(
            f"{name!r} is not an option of method {method!r}"
            + (f" but of {listed(owners)}" if owners else "")
            + f". The options of {method!r} are: {listed(defaults) or 'none'}."
        )
    return defaults | {n: _like(defaults[n], n, value) for n, value in options.items()}


def _like(default: Any, name: str, value: Any) -> Any:
    if isinstance(default, bool):
        check_choice(name, value, (True, False))
        return bool(value)
    if isinstance(default, float):
        return check_number(name, value)
    if isinstance(default, tuple):
        if not isinstance(value, tuple | list | np.ndarray) or len(value) != len(
            default
        ):
            raise TypeError(
                f"{name} must be {len(default)} numbers, like {default}; got {value!r}."
            )
        numbers = tuple(check_number(name, number) for number in value)
        if len(numbers) == 2 and numbers[0] >= numbers[1]:
            raise ValueError(f"{name} must be (lowest, highest); got {value!r}.")
        return numbers
    return value


def check_band(name: str, band: Any, lowest: float, highest: float) -> Band:
    """Return the parameter ``name`` as two frequencies within limits, in Hz."""
    if np.shape(band) != (2,):
        raise TypeError(f"{name} must be (low, high) in Hz; got {band!r}.")
    low = check_number(f"The lower edge of {name}", band[0], lowest, highest)
    high = check_number(f"The upper edge of {name}", band[1], lowest, highest)
    if high <= low:
        raise ValueError(f"{name} must be (low, high), in that order; got {band!r}.")
    return low, high
