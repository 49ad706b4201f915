"""The course of a night: its cycles, and the changes between its stages."""

from datetime import datetime

import mne
import numpy as np
import pandas as pd

from .._checks import check_raw
from ..annotations.marks import to_annotations
from ..dsp import spans as sp
from ..hypnogram.cycles import CYCLE, find_periods
from ..hypnogram.forms import Hypnogram
from ..hypnogram.lights import time_in_bed
from ..hypnogram.stage_names import EPOCH_S, STAGES, UNSCORED
from ..hypnogram.timeline import Timeline
from ..night.night import Night
from ..recording.recording import Recording
from .sleep_statistics import with_stated_lights

_PERIODS = ("NREM", "REM")


def sleep_cycles(
    hypnogram: Hypnogram,
    *,
    raw: mne.io.BaseRaw | None = None,
    lights_off: float | datetime | None = None,
    lights_on: float | datetime | None = None,
) -> mne.Annotations:
    """Find the completed sleep cycles, as a NREM period and a REM period each.

    These are the cycles that :func:`sleep_statistics` counts, and that ``by="cycle"``
    splits a table by. Sleep after the last completed one belongs to none.

    Parameters
    ----------
    hypnogram : mne.Annotations | sequence of str
        The stages, or one label per 30 s. ``raw.annotations`` will do.
    raw : mne.io.Raw | None
        If given, the stages are cut to it, its marks of the lights are heeded, and the
        result is timed for it. Otherwise it has the clock of the hypnogram's onsets.
    lights_off, lights_on : float | datetime | None
        As for :func:`sleep_statistics`. With ``raw``, mark the lights on it instead.

    Returns
    -------
    cycles : mne.Annotations
        ``sleep_cycle/NREM`` and then ``sleep_cycle/REM`` for each cycle. Their
        ``extras`` are ``cycle`` (from 1), ``period`` (``"NREM"`` or ``"REM"``), and the
        minutes of each stage within the period, ``W_min`` to ``R_min``.

    Notes
    -----
    A NREM period runs from the first sleep after the previous cycle to the REM period,
    and holds at least 15 min of NREM sleep. A REM period holds at least 5 min of REM
    sleep, or any in the first cycle, and ends once 15 min of NREM sleep follow [1]_.
    A first REM period that is skipped makes one long cycle.

    References
    ----------
    .. [1] Feinberg I, Floyd TC (1979). Systematic trends across the night in human
       sleep cycles. Psychophysiology 16(3), 283-291.

    Examples
    --------
    >>> cycles = sleep_cycles(["W"] * 10 + ["N2"] * 120 + ["R"] * 20)
    >>> cycles.description.tolist(), (cycles.duration / 60).tolist()
    (['sleep_cycle/NREM', 'sleep_cycle/REM'], [60.0, 10.0])
    """
    night = None
    if raw is not None:
        check_raw(raw)
        if lights_off is not None or lights_on is not None:
            raise ValueError(
                "With raw, the lights are those that are marked on it. Add the "
                "annotations 'Lights off' and 'Lights on', or leave raw out."
            )
        night = Night.from_stages(Recording(raw), hypnogram).in_bed
    night = night or time_in_bed(*with_stated_lights(hypnogram, lights_off, lights_on))
    spans = find_periods(night)[:, [0, 1, 1, 2]].reshape(-1, 2)
    minutes = _minutes(night, spans)
    extras = [
        {"cycle": i // 2 + 1, "period": _PERIODS[i % 2]}
        | {key: float(values[i]) for key, values in minutes.items()}
        for i in range(len(spans))
    ]
    texts = [f"{CYCLE}{each['period']}" for each in extras]
    if raw is not None:
        return to_annotations(raw, spans, texts, extras=extras)
    origin = getattr(hypnogram, "orig_time", None)
    return mne.Annotations(spans[:, 0], sp.lengths(spans), texts, origin, extras=extras)


def stage_transitions(
    hypnogram: Hypnogram,
    *,
    lights_off: float | datetime | None = None,
    lights_on: float | datetime | None = None,
) -> pd.DataFrame:
    """Count how often each stage is followed by each, from one epoch to the next.

    Parameters
    ----------
    hypnogram : mne.Annotations | sequence of str
        The stages, or one label per 30 s. ``raw.annotations`` will do.
    lights_off, lights_on : float | datetime | None
        As for :func:`sleep_statistics`: only the time in bed is counted.

    Returns
    -------
    counts : pandas.DataFrame
        From (rows) and to (columns) W, N1, N2, N3 and R. The diagonal counts the 30 s
        epochs that keep the stage of the one before. The rest adds up to
        ``n_transitions`` of :func:`sleep_statistics`, so unscored time neither makes
        nor hides a change. ``counts.div(counts.sum(axis=1), axis=0)`` gives
        probabilities.

    Examples
    --------
    >>> counts = stage_transitions(["W", "N1", "N2", "N2", "N2", "W"])
    >>> counts.loc["N2"].to_dict()
    {'W': 1, 'N1': 0, 'N2': 2, 'N3': 0, 'R': 0}
    """
    night = time_in_bed(*with_stated_lights(hypnogram, lights_off, lights_on))
    return count_transitions(night)


def count_transitions(night: Timeline) -> pd.DataFrame:
    """Do :func:`stage_transitions` for the stages between the lights."""
    is_scored = night.labels != UNSCORED
    codes = np.array([STAGES.index(label) for label in night.labels[is_scored]], int)
    n_epochs = np.round(sp.lengths(night.runs[is_scored]) / EPOCH_S).astype(int)
    counts = np.zeros((len(STAGES), len(STAGES)), int)
    np.add.at(counts, (codes[:-1], codes[1:]), codes[:-1] != codes[1:])
    np.add.at(counts, (codes, codes), np.maximum(n_epochs - 1, 0))
    return pd.DataFrame(
        counts, pd.Index(STAGES, name="from"), pd.Index(STAGES, name="to")
    )


def transition_table(counts: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each pair of stages, with its share of the first one's count."""
    rows = [
        (before, after, count, count / (row.sum() or np.nan))
        for before, row in counts.iterrows()
        for after, count in row.items()
    ]
    return pd.DataFrame(
        rows, columns=["from_stage", "to_stage", "count", "probability"]
    )


def cycle_table(night: Timeline | None) -> pd.DataFrame:
    """Return a row per completed cycle, with its periods and stages in minutes."""
    if night is None:
        return pd.DataFrame()
    start, rem, stop = find_periods(night).T
    columns = {
        "cycle": np.arange(1, len(start) + 1),
        "onset_s": start,
        "duration_min": (stop - start) / 60,
        "nrem_period_min": (rem - start) / 60,
        "rem_period_min": (stop - rem) / 60,
    }
    return pd.DataFrame(columns | _minutes(night, sp.as_spans(start, stop)))


def _minutes(night: Timeline, spans: sp.Spans) -> dict[str, np.ndarray]:
    return {f"{s}_min": sp.overlap(spans, night.spans([s])) / 60 for s in STAGES}
