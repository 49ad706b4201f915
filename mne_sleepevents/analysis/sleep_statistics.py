"""The figures of a sleep report, from a hypnogram."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from .._checks import check_number
from .._messages import length_of_time, warn
from ..dsp import spans as sp
from ..hypnogram.cycles import find_cycles
from ..hypnogram.forms import Hypnogram, as_scoring
from ..hypnogram.lights import Light, Lights, Switch, bed_times, leave_no_stages
from ..hypnogram.stage_names import SLEEP, STAGES, UNSCORED
from ..hypnogram.timeline import Timeline

_PERSISTENT_S = 600.0  # 20 epochs of sleep in a row, as trials of hypnotics define it
_MUCH_SLEEP_S = 600.0
_STATED = "the arguments"


def sleep_statistics(
    hypnogram: Hypnogram,
    *,
    lights_off: float | datetime | None = None,
    lights_on: float | datetime | None = None,
) -> dict[str, float]:
    """Compute the figures of a sleep report.

    Parameters
    ----------
    hypnogram : mne.Annotations | sequence of str
        The stages, or one label per 30 s. ``raw.annotations`` will do.
    lights_off, lights_on : float | datetime | None
        The start and the end of the time in bed, in seconds as the hypnogram's onsets
        are, or as dates if it has an ``orig_time``. The defaults are the marks
        ``Lights off`` and ``Lights on`` among the annotations, or else the times that
        :func:`read_hypnogram` found. Without any, the time in bed runs from the first
        scored stage to the last, so give them for a recording that holds daytime too.

    Returns
    -------
    statistics : dict
        Of the time in bed only. A figure that does not exist, such as the REM latency
        of a night without REM sleep, is NaN.

        ``time_in_bed_min``
            From lights off to lights on.
        ``sleep_period_min``
            From the start of the first sleep (of any stage) to the end of the last.
        ``total_sleep_min``
            N1, N2, N3 and R together.
        ``sleep_efficiency_percent``
            Total sleep over time in bed.
        ``sleep_onset_latency_min``
            From lights off to the first sleep.
        ``rem_latency_min``
            From the first sleep to the first R.
        ``waso_min``
            Wake within the sleep period. Wake after the last sleep is not counted.
        ``W_min``, ``N1_min``, ``N2_min``, ``N3_min``, ``R_min``, ``unscored_min``
            The time in each stage. They add up to the time in bed.
        ``N1_percent``, ``N2_percent``, ``N3_percent``, ``R_percent``
            Each stage's share of total sleep.
        ``n_awakenings``
            The bouts of wake within the sleep period.
        ``n_transitions``
            The changes of stage. Unscored time neither makes nor hides one.
        ``n_cycles``, ``mean_cycle_min``
            The completed NREM-REM cycles, and their mean length.
        ``persistent_sleep_latency_min``
            From lights off to the start of the first 10 min of unbroken sleep.
        ``waso_aasm_min``
            Time in bed less the onset latency and the total sleep, as the AASM defines
            it. So wake after the last sleep is counted, and unscored time too.
        ``lights_off_s``, ``lights_on_s``
            The times that were used, on the clock of the hypnogram's onsets. NaN if
            one is not known, so that the first or the last scored stage stands in.

    Notes
    -----
    Cycles follow Feinberg and Floyd [1]_: at least 15 min of NREM sleep, then a REM
    period with at least 5 min of REM sleep, or of any length in the first cycle. REM
    sleep that is interrupted by less than 15 min of NREM sleep is one period.

    References
    ----------
    .. [1] Feinberg I, Floyd TC (1979). Systematic trends across the night in human
       sleep cycles. Psychophysiology 16(3), 283-291.

    Examples
    --------
    >>> night = sleep_statistics(["W", "W", "N1", "N2", "W", "N2", "R", "W"])
    >>> night["total_sleep_min"], night["waso_min"], night["rem_latency_min"]
    (2.0, 0.5, 2.0)
    """
    return statistics_of(*with_stated_lights(hypnogram, lights_off, lights_on))


def with_stated_lights(
    hypnogram: Hypnogram,
    lights_off: float | datetime | None,
    lights_on: float | datetime | None,
) -> tuple[Timeline, Lights]:
    """Return a hypnogram's stages, and its lights unless the user gives others."""
    scored, origin = as_scoring(hypnogram), getattr(hypnogram, "orig_time", None)
    stated: dict[Switch, Any] = {"off": lights_off, "on": lights_on}
    lights = scored.lights | {
        switch: Light(_seconds(f"lights_{switch}", moment, origin), _STATED)
        for switch, moment in stated.items()
        if moment is not None
    }
    return scored.timeline, usable_lights(scored.timeline, lights)


def statistics_of(timeline: Timeline, lights: Lights) -> dict[str, float]:
    """Compute the figures, for lights that ``usable_lights`` has passed."""
    night = timeline.between(*bed_times(timeline, lights))
    in_bed = night.stop - night.start
    sleep, wake, rem = night.spans(SLEEP), night.spans(["W"]), night.spans(["R"])
    onset, end = (sleep[0, 0], sleep[-1, 1]) if len(sleep) else (np.nan, np.nan)
    asleep = sp.total(sleep)
    waso = sp.total(wake[(wake[:, 0] > onset) & (wake[:, 1] < end)])
    seconds = {stage: sp.total(night.spans([stage])) for stage in STAGES}
    scored = night.labels[night.labels != UNSCORED]
    n_returns = np.sum((scored[:-1] == "W") & (scored[1:] != "W"))
    cycles = sp.lengths(find_cycles(night))
    persistent = sleep[sp.lengths(sleep) > _PERSISTENT_S - sp.DURATION_TOLERANCE_S, 0]
    figures = {
        "time_in_bed_min": in_bed / 60,
        "sleep_period_min": (end - onset) / 60 if asleep else 0.0,
        "total_sleep_min": asleep / 60,
        "sleep_efficiency_percent": 100 * asleep / in_bed,
        "sleep_onset_latency_min": (onset - night.start) / 60,
        "rem_latency_min": (rem[0, 0] - onset) / 60 if len(rem) else np.nan,
        "waso_min": waso / 60 if asleep else np.nan,
        **{f"{stage}_min": seconds[stage] / 60 for stage in STAGES},
        "unscored_min": sp.total(night.spans([UNSCORED])) / 60,
        **{f"{s}_percent": 100 * seconds[s] / (asleep or np.nan) for s in SLEEP},
    }
    return {key: float(value) for key, value in figures.items()} | {
        # Falling asleep for the first time ends no awakening.
        "n_awakenings": int(n_returns - (scored[0] == "W")) if asleep else 0,
        "n_transitions": int(np.sum(scored[:-1] != scored[1:])),
        "n_cycles": len(cycles),
        "mean_cycle_min": float(cycles.mean() / 60) if len(cycles) else np.nan,
        "persistent_sleep_latency_min": (
            float(persistent[0] - night.start) / 60 if len(persistent) else np.nan
        ),
        "waso_aasm_min": (
            max(float(night.stop - onset - asleep), 0.0) / 60 if asleep else np.nan
        ),
        "lights_off_s": night.start if "off" in lights else np.nan,
        "lights_on_s": night.stop if "on" in lights else np.nan,
    }


def usable_lights(timeline: Timeline, lights: Lights) -> Lights:
    """Check the lights against the stages, and drop marks that cannot be right."""
    start, stop = bed_times(timeline, lights)
    stated = {s: light for s, light in lights.items() if light.source == _STATED}
    times = f"Lights off at {start:g} s and lights on at {stop:g} s"
    if leave_no_stages(timeline, lights):
        cause = (
            f"{times} leave nothing of the hypnogram, which runs from "
            f"{timeline.start:g} to {timeline.stop:g} s."
        )
        if stated == lights:
            raise ValueError(
                f"{cause} Give them in that order, and on the clock of its onsets."
            )
        warn(f"{cause} The marks of the lights are not used. Correct them.")
        return usable_lights(timeline, stated)
    sleep = timeline.spans(SLEEP)
    outside: dict[Switch, Any] = {"off": (-np.inf, start), "on": (stop, np.inf)}
    lost = sum(sp.total(np.clip(sleep, *outside[s])) for s in lights if s not in stated)
    if lost > _MUCH_SLEEP_S:
        warn(
            f"{times} leave {length_of_time(lost)} of sleep out of the sleep "
            "statistics. If it is no nap, correct the marks of the lights, or pass "
            "lights_off= and lights_on= to sleep_statistics."
        )
    return lights


def _seconds(name: str, moment: float | datetime, origin: datetime | None) -> float:
    if not isinstance(moment, datetime):
        return check_number(name, moment, -1e9, 1e9)
    if origin is None:
        raise ValueError(
            f"{name} is a date, but the hypnogram has none. Give it in seconds."
        )
    # MNE labels a recorder's wall clock as UTC, so a date without a zone is too.
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - origin).total_seconds()
