"""Sleep cycles, after Feinberg and Floyd (1979)."""

import numpy as np

from ..dsp import spans as sp
from .stage_names import SLEEP
from .timeline import Timeline

CYCLE = "sleep_cycle/"  # the prefix of the description of each period

_NREM = ("N1", "N2", "N3")
# Feinberg and Floyd's minimum lengths of the two parts of a cycle.
_MIN_NREM_S = 15 * 60.0
_MIN_REM_S = 5 * 60.0


def find_cycles(timeline: Timeline) -> sp.Spans:
    """Return the completed cycles, from their first sleep to the end of their REM."""
    return find_periods(timeline)[:, ::2]


def find_periods(timeline: Timeline) -> np.ndarray:
    """Return each completed cycle's start, the start of its REM period, and its end.

    Runs of REM with less than 15 min of NREM between them are one REM period. A REM
    period completes a cycle if 15 min of NREM precede it and it has 5 min of REM. The
    first REM period of the night may be shorter.
    """
    nrem, rem = timeline.spans(_NREM), timeline.spans(["R"])
    periods: list[list[float]] = []
    for start, stop in rem.tolist():
        if periods and not _lasts(nrem, periods[-1][1], start, _MIN_NREM_S):
            periods[-1][1] = stop
        else:
            periods.append([start, stop])
    sleep_onsets = timeline.runs[np.isin(timeline.labels, SLEEP), 0]
    cycles: list[tuple[float, float, float]] = []
    for start, stop in periods:
        since = cycles[-1][2] if cycles else timeline.start
        if _lasts(nrem, since, start, _MIN_NREM_S) and (
            not cycles or _lasts(rem, start, stop, _MIN_REM_S)
        ):
            cycles.append((sleep_onsets[sleep_onsets >= since][0], start, stop))
    return np.array(cycles, float).reshape(-1, 3)


def _lasts(spans: sp.Spans, start: float, stop: float, seconds: float) -> bool:
    """Tell whether the spans fill at least ``seconds`` between start and stop."""
    filled = sp.lengths(np.clip(spans, start, stop)).sum()
    return bool(filled > seconds - sp.DURATION_TOLERANCE_S)
