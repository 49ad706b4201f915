"""Which part of a mark is measured."""

import numpy as np
import pytest
from traces import clock, sine, trace_of

from mne_sleepevents.dsp.eyes import Eyes
from mne_sleepevents.events.measure_marks import measure_marks
from mne_sleepevents.events.rapid_eye_movements import conjugate
from mne_sleepevents.events.registry import EVENTS


def measured(name, view, spans, key):
    rows = measure_marks(EVENTS[name], view, np.array(spans, float), {"band": (11, 16)})
    return [row.get(key) for row in rows]


def test_a_mark_must_be_clean_and_last_a_tenth_of_a_second():
    x = 10 * sine(13, 30)
    spans = [[5, 5.11], [5, 5.09], [9, 10.04], [9, 10.06], [15, 16]]
    found = measured("spindle", trace_of(x, [[0, 10]]), spans, "frequency_hz")
    assert found == pytest.approx([13, None, 13, None, None], abs=0.01)
    assert measured("spindle", trace_of(x, []), spans[:1], "frequency_hz") == [None]
    assert measured("k_complex", trace_of(x), np.empty((0, 2)), "trough_uv") == []


def test_the_largest_marked_wave_is_measured_or_else_the_one_in_the_middle():
    # Waves of 1 s from each whole second. The largest starts at 20 s.
    x = -sine(1, 40) * (50 + 50 * np.exp(-(((clock(40) - 20.5) / 3) ** 2)))
    spans = [[18.1, 23], [17, 19.3], [20.5, 21.1], [39.8, 40]]
    found = measured("k_complex", trace_of(x), spans, "trough_time_s")
    assert found == pytest.approx([2.15, 2.25, -0.25, None], abs=0.02)


@pytest.mark.parametrize(
    ("mark", "sizes", "expected"),
    [
        ([0.9, 5], [40, 51, 100, 90], 2),
        ([0.9, 5], [40, 49, 100, 90], 3),
        ([0.9, 2.5], [40, 51, 100, 90], 1),
        ([1.5, 5], [999, 40, 100, 90], 3),
        ([1.009, 5], [10, 51, 100, 90], 1),
        ([1.011, 5], [10, 51, 100, 90], 2),
        ([1.3, 1.9], [40, 51, 100, 90], None),
    ],
)
def test_the_first_large_rise_in_a_mark_is_measured(monkeypatch, mark, sizes, expected):
    rises = np.arange(1, 5)[:, None] + [0, 0.2]
    monkeypatch.setattr(conjugate, "rises_of", lambda _: 50 * rises)
    monkeypatch.setattr(
        conjugate,
        "measure",
        lambda _, s: (
            {"amplitude_uv": np.array(sizes), "start": s[:, 0]}
            if len(s) == 4
            else {"start": s[:, 0]}
        ),
    )
    eyes = Eyes(trace_of(np.zeros(900)), None)
    assert measured("rapid_eye_movement", eyes, [mark], "start") == [expected]
