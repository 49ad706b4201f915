"""The events and their methods. A new method is one file and one entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._messages import check_number
from ..dsp import spans as sp
from ..dsp.trace import Trace
from ..recording.checks import Needs
from . import waves
from .eye_movements import rapid, slow
from .k_complexes import adaptive as adaptive_k_complexes
from .k_complexes import matched_filter as matched_k_complexes
from .slow_waves import massimini, matching_pursuit
from .slow_waves import measures as slow_wave_measures
from .spindles import adaptive, combined, matched_filter, stft, wavelet, wmsd
from .spindles import measures as spindle_measures

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Event:
    """A kind of event.

    Attributes
    ----------
    description : str
        The text of its annotations.
    region : str
        Where it is sought: ``"central"`` or ``"frontal"`` EEG, or the ``"eyes"``.
    stages : tuple of str
        The stages that are searched by default.
    methods : dict
        The default first. Each takes a Trace (for the eyes: Eyes) and its keyword-only
        options, and returns spans in seconds.
    needs : callable
        Given a method's name and options, says what the signal must be like.
    measure : callable
        Given the Trace, the spans and the options, returns an array per measure.
    """

    description: str
    region: str
    stages: tuple[str, ...]
    methods: Mapping[str, Callable[..., sp.Spans]]
    needs: Callable[[str, Options], Needs]
    measure: Callable[[Any, sp.Spans, Options], dict[str, np.ndarray]]


def _spindle_needs(method: str, options: Options) -> Needs:
    low, high = options["band"]
    check_number("The lower edge of band, in Hz,", low, 5.0)
    check_number("The width of band, in Hz,", high - low, 0.5, 12.0)
    if "window" in options:
        check_number("window, in seconds,", options["window"], 0.2, 10.0)
    if "n_cycles" in options:
        check_number("n_cycles", options["n_cycles"], 4.0, 100.0)
    if method == "adaptive":  # it compares the band with those beside it
        band = (adaptive.SLOW_BAND_HZ[0], max(high + 4, 20.0))
        return Needs("spindle detection", band, "measures", seconds=25.0)
    margin = options.get("margin", 0.0)
    band = (max(low - margin, 1.0), high + margin)
    return Needs("spindle detection", band, "measures", seconds=60.0)


def _measure_spindles(
    trace: Trace, spans: sp.Spans, options: Options
) -> dict[str, np.ndarray]:
    band = options["band"]
    if options.get("individual_band"):
        band = adaptive.own_band(trace, band, options["duration"], options["threshold"])
    return spindle_measures.measure(trace, spans, band)


def _slow_wave_needs(method: str, options: Options) -> Needs:
    for edge in options.get("band", ()):
        check_number("Each edge of band, in Hz,", edge, *waves.DELTA_BAND_HZ)
    return Needs("slow-wave detection", (0.5, 4.0), "criteria")


def _k_complex_needs(method: str, options: Options) -> Needs:
    gain_free = options.get("amplitude") == 0
    return Needs(
        "K-complex detection", (0.5, 4.0), "measures" if gain_free else "criteria", 20.0
    )


def _slow_eye_needs(method: str, options: Options) -> Needs:
    check_number("threshold", options["threshold"], 0.0, 1.0)
    has_microvolts = options["criteria"] and options["amplitude"] > 0
    return Needs(
        "slow-eye-movement detection",
        (0.2, 16.0),
        "criteria" if has_microvolts else "measures",
        seconds=25.0,
        highpass=0.5,
    )


SPINDLE = Event(
    "spindle",
    "central",
    ("N2", "N3"),
    {
        "adaptive": adaptive.detect,
        "matched_filter": matched_filter.detect,
        "stft": stft.detect,
        "wavelet": wavelet.detect,
        "wmsd": wmsd.detect,
        "combined": combined.detect,
    },
    _spindle_needs,
    _measure_spindles,
)
K_COMPLEX = Event(
    "k_complex",
    "frontal",
    ("N2",),
    {
        "adaptive": adaptive_k_complexes.detect,
        "matched_filter": matched_k_complexes.detect,
    },
    _k_complex_needs,
    lambda trace, spans, options: waves.measure(trace, spans),
)
SLOW_WAVE = Event(
    "slow_wave",
    "frontal",
    ("N2", "N3"),
    {"matching_pursuit": matching_pursuit.detect, "massimini": massimini.detect},
    _slow_wave_needs,
    lambda trace, spans, options: slow_wave_measures.measure(trace, spans),
)
SLOW_EYE_MOVEMENT = Event(
    "slow_eye_movement",
    "eyes",
    ("W", "N1", "N2"),
    {"energy_ratio": slow.detect},
    _slow_eye_needs,
    lambda eyes, spans, options: slow.measure(eyes, spans, options["weights"]),
)
RAPID_EYE_MOVEMENT = Event(
    "rapid_eye_movement",
    "eyes",
    ("R",),
    {"conjugate": rapid.detect},
    lambda method, options: Needs(
        "rapid-eye-movement detection", (0.5, 7.0), "criteria"
    ),
    lambda eyes, spans, options: rapid.measure(eyes, spans),
)
EVENTS = {
    event.description: event
    for event in (SPINDLE, K_COMPLEX, SLOW_WAVE, SLOW_EYE_MOVEMENT, RAPID_EYE_MOVEMENT)
}
