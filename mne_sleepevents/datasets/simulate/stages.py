"""The order and length of the stages of a simulated night."""

from collections.abc import Iterator

import numpy as np

from ...dsp import spans as sp
from ...hypnogram.stage_names import EPOCH_S

_Bouts = list[tuple[str, float]]  # a stage and its length, in minutes or percent

_CYCLE_MIN = 90.0
_LATENCY_MIN = 14.0
_FALLING_ASLEEP_MIN = 5.0
_LAST_WAKE_MIN = 5.0
_FIRST_N3_MIN = 42.0
_N3_KEPT_PER_CYCLE = 0.55  # sleep pressure falls off exponentially
_SHORTEST_N3_MIN = 5.0
_REM_MIN_BY_CYCLE = (9.0, 17.0, 23.0, 28.0, 31.0)
_LOG_SD_OF_LENGTH = 0.15
_AWAKENINGS_PER_H = 1.5
_MAX_EPOCHS_AWAKE = 3

# A shorter night is one compressed cycle, with these shares of the time.
_SHORTEST_NATURAL_NIGHT_S = 2 * 3600.0
_COMPRESSED_PERCENT: _Bouts = [
    ("W", 10),
    ("N1", 8),
    ("N2", 28),
    ("N3", 20),
    ("N2", 12),
    ("R", 19),
    ("W", 3),
]


def draw_stages(duration_s: float, rng: np.random.Generator) -> np.ndarray:
    """Return the label of each epoch, the last of which may be incomplete."""
    n_epochs = int(np.ceil(round(duration_s, 6) / EPOCH_S))
    if duration_s < _SHORTEST_NATURAL_NIGHT_S:
        return _to_epochs(_COMPRESSED_PERCENT, n_epochs, rng)
    bouts = [("W", _LATENCY_MIN), ("N1", _FALLING_ASLEEP_MIN)]
    for cycle in range(round(duration_s / 60 / _CYCLE_MIN)):
        bouts += _cycle(cycle)
    labels = _to_epochs([*bouts, ("W", _LAST_WAKE_MIN)], n_epochs, rng)
    for _ in range(round(_AWAKENINGS_PER_H * duration_s / 3600)):
        _wake_briefly(labels, rng)
    return labels


def spans_in(labels: np.ndarray, stage: str, duration_s: float) -> sp.Spans:
    """Return the continuous bouts of a stage, in seconds."""
    return np.minimum(sp.runs(labels == stage) * EPOCH_S, duration_s)


def scatter(
    spans: sp.Spans, per_min: float, spacing_s: float, rng: np.random.Generator
) -> Iterator[float]:
    """Yield random onsets, each followed by ``spacing_s`` free seconds of its span."""
    for start, stop in spans.tolist():
        # Rounding at random keeps the density, without the empty bouts that a Poisson
        # count would leave in a short night.
        count = int(per_min * (stop - start) / 60 + rng.random())
        count = min(count, int((stop - start) / spacing_s))
        free_time = np.sort(rng.uniform(0, stop - start - count * spacing_s, count))
        yield from (start + free_time + spacing_s * np.arange(count)).tolist()


def _cycle(number: int) -> _Bouts:
    """Return the minutes of one descent into deep sleep and the REM that follows."""
    deep = _FIRST_N3_MIN * _N3_KEPT_PER_CYCLE**number
    rem = _REM_MIN_BY_CYCLE[min(number, len(_REM_MIN_BY_CYCLE) - 1)]
    start: _Bouts = [("N1", _FALLING_ASLEEP_MIN / 2)] if number else []
    if deep < _SHORTEST_N3_MIN:
        return [*start, ("N2", _CYCLE_MIN - rem), ("R", rem)]
    light = (_CYCLE_MIN - deep - rem) / 2
    return [*start, ("N2", light), ("N3", deep), ("N2", light), ("R", rem)]


def _to_epochs(bouts: _Bouts, n_epochs: int, rng: np.random.Generator) -> np.ndarray:
    """Vary the bouts and scale them to the night, keeping an epoch or more of each."""
    stages, lengths = zip(*bouts, strict=True)
    ends = np.cumsum(lengths * rng.lognormal(0, _LOG_SD_OF_LENGTH, len(bouts)))
    spare = np.round(ends / ends[-1] * (n_epochs - len(bouts))).astype(int)
    return np.repeat(stages, 1 + np.diff(spare, prepend=0))


def _wake_briefly(labels: np.ndarray, rng: np.random.Generator) -> None:
    """Interrupt N2 or REM with wake and then N1, changing ``labels`` in place."""
    n_awake, n_drowsy = rng.integers(1, _MAX_EPOCHS_AWAKE + 1, size=2)
    # An epoch of margin on both sides, so that no bout disappears.
    windows = np.lib.stride_tricks.sliding_window_view(labels, n_awake + n_drowsy + 2)
    is_free = (windows == "N2").all(axis=1) | (windows == "R").all(axis=1)
    first = 1 + rng.choice(np.flatnonzero(is_free))
    labels[first : first + n_awake + n_drowsy] = ["W"] * n_awake + ["N1"] * n_drowsy
