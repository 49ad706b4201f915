"""EEGLAB's events, as ``pop_expevents`` exports them.

``latency`` and ``duration`` are in samples, counted from 1, or else in seconds. The
file says neither which nor the rate, so both must show in its numbers.
"""

import numpy as np

from ...hypnogram.codings import word_stage
from ...hypnogram.rows import HypnogramError, ScoringRows
from ...hypnogram.stage_names import EPOCH_S, STAGES
from .request import Request
from .table.cells import Sheet
from .table.columns import table_under
from .table.header import apply_header
from .table.row_times import NO_VALUE, check_are_seconds
from .table.times import read_numbers

_LEAST_EPOCH_SAMPLES = 1000  # 20 s at 50 Hz; as seconds, it would be a very long stage
_USUAL_EPOCHS_S = (EPOCH_S, 20.0)
_SLACK_S = 0.1


def read_events(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the stages among the events."""
    if (table := table_under(sheet, "type", "latency")) is None:
        return None
    entries = sheet.entries(table.rows, table.chosen(request.column, "type"))
    entries.has_events = True
    cells = table.cells_of("latency")
    count = len(cells)
    if table.named("duration") is not None:
        cells += [
            "0" if c.lower() in NO_VALUE else c for c in table.cells_of("duration")
        ]
    # Read as one, since only the first latencies show that thousands are grouped.
    numbers = read_numbers(cells, lambda index: entries.where(index % count), grain=1)
    latency, duration = numbers[:count], numbers[count:]
    rate = _rate(entries, latency, request)
    entries.onset = np.round((latency - (rate != 1)) / rate, 6)
    entries.duration = duration / rate if len(duration) else None
    if rate == 1:
        check_are_seconds(entries)
    apply_header(entries, table.titles, request)
    return entries


def _rate(entries: ScoringRows, latency: np.ndarray, request: Request) -> float:
    """Return how many of the file's units make a second."""
    texts = np.array([text[:60] for text in entries.texts])
    kept = np.isin(texts, [text for text in set(texts) if word_stage(text) in STAGES])
    kept = kept if kept.any() else texts != "boundary"
    steps = np.diff(np.unique(latency[kept]))
    step = float(np.median(steps)) if len(steps) else 0.0
    is_late = bool(request.recorded_s) and latency.max() > 5 * max(request.recorded_s)
    if step < _LEAST_EPOCH_SAMPLES and not is_late:
        return 1.0
    epochs_s = (request.epoch_s,) if request.epoch_s else _USUAL_EPOCHS_S
    is_one_per_epoch = (
        len(steps) > 1
        and np.mean(np.abs(steps - step) <= 1) > 0.5
        and np.any(texts[kept][1:] == texts[kept][:-1])
    )
    for epoch_s in epochs_s if request.sfreq else ():
        rate = request.sfreq or 1.0
        rest = np.abs((steps / rate + epoch_s / 2) % epoch_s - epoch_s / 2)
        fits = not len(steps) or np.mean(rest < _SLACK_S) > 0.75
        if fits and not (is_one_per_epoch and step / rate > 1.5 * epoch_s):
            return rate
    if not is_one_per_epoch:
        raise HypnogramError(
            "Its latencies seem to be in samples, of a rate that it does not state. "
            "Pass the recording as raw, before any resampling; if they are seconds, "
            "rename the column to 'latency (s)'."
        )
    if not request.epoch_s:
        entries.doubts.append(
            f"counts samples and does not state their rate. Its stages are {step:g} "
            f"apart, which is taken to be 30 s, at {step / EPOCH_S:g} Hz. Confirm or "
            "correct it with epoch_length=."
        )
    return step / epochs_s[0]
