"""EEGLAB's events, as ``pop_expevents`` exports them.

``latency`` and ``duration`` are either in samples, counted from 1, or in seconds. The
file states neither the unit nor the sampling rate, so both are inferred from the times.
"""

import numpy as np

from ..._messages import Message
from ...dsp.spans import EPOCH_TOLERANCE_S
from ...hypnogram.codings import stage_of_label
from ...hypnogram.grid import distance_to_grid
from ...hypnogram.rows import MAX_LABEL_CHARS, HypnogramError, ScoringRows
from ...hypnogram.stage_names import EPOCH_S, SHORT_EPOCH_S, STAGES
from .request import Request
from .table.cells import Sheet
from .table.header import apply_header
from .table.row_times import NO_VALUE, check_are_seconds
from .table.structure import table_under
from .table.times import read_numbers

_MIN_EPOCH_SAMPLES = 1000  # 20 s at 50 Hz; as seconds, it would be a very long stage
_MAX_LATENCY_FACTOR = 5  # times the length of the recording, for a latency in seconds
_MIN_SHARE_ON_GRID = 0.75
_MAX_STEP_EPOCHS = 1.5  # between rows, in a file that has a row for each epoch


def read_events(sheet: Sheet, request: Request) -> ScoringRows | None:
    """Read the stages among the events."""
    if (table := table_under(sheet, "type", "latency")) is None:
        return None
    rows = sheet.scoring_rows(table.rows, table.choose_column(request.column, "type"))
    rows.has_events = True
    cells = table.cells_of("latency")
    count = len(cells)
    if table.index_of("duration") is not None:
        cells += [
            "0" if c.lower() in NO_VALUE else c for c in table.cells_of("duration")
        ]
    # Both columns are read together, because only the first latencies are small enough
    # to show that a comma groups thousands.
    numbers = read_numbers(cells, lambda i: rows.where(i % count), group_multiple=1)
    latency, duration = numbers[:count], numbers[count:]
    rate = _units_per_second(rows, latency, request)
    is_in_seconds = rate == 1
    rows.onset = np.round(latency if is_in_seconds else (latency - 1) / rate, 6)
    rows.duration = duration / rate if len(duration) else None
    if is_in_seconds:
        check_are_seconds(rows)
    apply_header(rows, table.titles, request)
    return rows


def _units_per_second(
    rows: ScoringRows, latency: np.ndarray, request: Request
) -> float:
    """Return the sampling rate of the latencies, or 1 if they are in seconds."""
    texts = np.array([text[:MAX_LABEL_CHARS] for text in rows.texts])
    is_stage = np.isin(texts, [t for t in set(texts) if stage_of_label(t) in STAGES])
    if not is_stage.any():  # the stages are numbers
        is_stage = texts != "boundary"
    steps = np.diff(np.unique(latency[is_stage]))
    step = float(np.median(steps)) if len(steps) else 0.0
    latest_s = _MAX_LATENCY_FACTOR * max(request.recorded_s, default=np.inf)
    if step < _MIN_EPOCH_SAMPLES and latency.max() <= latest_s:
        return 1.0
    has_row_per_epoch = (
        len(steps) > 1
        and np.mean(np.abs(steps - step) <= 1) > 0.5
        and np.any(texts[is_stage][1:] == texts[is_stage][:-1])
    )
    epochs_s = (request.epoch_s,) if request.epoch_s else (EPOCH_S, SHORT_EPOCH_S)
    if sfreq := request.sfreq:
        for epoch_s in epochs_s:
            distances = np.abs(distance_to_grid(steps / sfreq, epoch_s))
            is_on_grid = distances < EPOCH_TOLERANCE_S
            fits = not len(steps) or is_on_grid.mean() > _MIN_SHARE_ON_GRID
            is_too_long = step / sfreq > _MAX_STEP_EPOCHS * epoch_s
            if fits and not (has_row_per_epoch and is_too_long):
                return sfreq
    if not has_row_per_epoch:
        raise HypnogramError(
            "Its latencies seem to be in samples, of a rate that it does not state. "
            "Pass the recording as raw, before any resampling; if they are seconds, "
            "rename the column to 'latency (s)'."
        )
    if not request.epoch_s:
        rows.warnings.append(
            Message(
                f"counts samples and does not state their rate. Its stages are "
                f"{step:g} apart, which is taken to be 30 s, at {step / EPOCH_S:g} Hz. "
                "Confirm or correct it with epoch_length=.",
                "epoch_length",
            )
        )
    return step / epochs_s[0]
