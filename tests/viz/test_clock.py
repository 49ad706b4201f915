"""Time axes that show the time of day."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from artists import strings
from making import background, make_raw
from matplotlib.figure import Figure

from mne_sleepevents import viz
from mne_sleepevents.viz import (
    clock,
)

MIDNIGHT = datetime(2024, 1, 1, tzinfo=UTC)


def clock_axes(inches, zero=MIDNIGHT, duration=100):
    ax = Figure(figsize=(inches, 1)).add_axes((0, 0, 1, 1))
    clock.set_clock(ax, zero, duration)
    return ax


def step_of(ax, seconds):
    ax.set_xlim(0, seconds)
    (step,) = set(np.diff(ax.get_xticks()))
    return step


def test_ticks_take_the_shortest_round_step_that_fits():
    ax = clock_axes(10)  # with room for 12 steps
    seconds = [1, 2, 5, 10, 15, 30]
    steps = [
        *seconds,
        *(60 * n for n in seconds),
        *(3600 * n for n in (1, 2, 3, 6, 12, 24)),
    ]
    assert [step_of(ax, 11.9 * step) for step in steps] == steps
    assert [step_of(ax, 12.1 * step) for step in steps] == [*steps[1:], 24 * 3600]


def test_narrow_axes_have_room_for_two_steps():
    ax = clock_axes(0.5)
    assert [step_of(ax, 59), step_of(ax, 61)] == [30, 60]


def test_ticks_are_at_round_clock_times_within_the_limits():
    zero = datetime(2024, 1, 1, 22, 58, 20, 500_000, tzinfo=UTC)
    ax = clock_axes(3, zero, duration=900)
    for limits in [(0, 15), (15, 0)]:
        ax.set_xlim(limits)
        np.testing.assert_allclose(
            np.multiply(ax.get_xticks(), 60), [99.5, 399.5, 699.5]
        )
    assert strings(ax.get_xticklabels()) == ["23:00", "23:05", "23:10"]


def test_seconds_are_written_only_for_short_steps_and_for_the_mouse():
    ax = clock_axes(2)
    ax.set_xlim(0, 60)
    assert strings(ax.get_xticklabels()) == ["00:00:00", "00:00:30", "00:01:00"]
    ax.set_xlim(0, 120)
    assert strings(ax.get_xticklabels()) == ["00:00", "00:01", "00:02"]
    assert [ax.format_xdata(x) for x in (61.4, 61.6)] == ["00:01:01", "00:01:02"]


def test_the_clock_starts_at_the_first_sample_of_a_cropped_raw():
    raw = make_raw(np.zeros(100), first_samp=9000)
    assert clock.start_time_of(raw) is None
    assert clock.start_time_of(raw.set_meas_date(MIDNIGHT)) == MIDNIGHT.replace(
        minute=1, second=30
    )


def test_clock_time_passes_midnight_in_each_plot_of_a_night():
    raw = make_raw(background(300), first_samp=6000)
    raw.set_meas_date(datetime(2024, 1, 1, 23, 57, 30, tzinfo=UTC))
    marks = mne.Annotations([9], [1], ["x"])
    for plot in (
        lambda **options: viz.plot_overview(raw, marks, **options),
        lambda **options: viz.plot_slow_wave_activity(raw, **options),
        lambda **options: viz.plot_hypnogram(["N2"] * 10, raw=raw, **options),
    ):
        ax = plot().axes[-1]
        ticks = dict(zip(strings(ax.get_xticklabels()), ax.get_xticks(), strict=True))
        assert ticks.get("00:00", ticks.get("00:00:00")) == pytest.approx(1.5)
        assert ax.get_xlabel() == "Clock time"
        assert plot(clock_time=False).axes[-1].get_xlabel() == "Time (min)"
