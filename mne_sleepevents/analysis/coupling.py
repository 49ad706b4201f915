"""When, within the slow wave, spindles reach their peak."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from .._messages import check_choice, check_number, listed
from ..dsp import spans as sp
from ..dsp.gains import Band, band_pass
from ..dsp.trace import Trace
from ..hypnogram.names import check_stages
from ..hypnogram.timeline import Hypnogram
from ..recording.checks import Needs
from ..recording.picks import Channel, Picks, resolve
from ..recording.recording import Recording, bad_spans
from .event_table import event_table, events_and_timeline, site_of, spans_in

BAND_HZ = (0.3, 1.5)
_RATE = 20
_SHIFT_S = (2.0, 12.0)  # past the spindle's own wave, yet within the same sleep
_FEWEST_SPINDLES = 2
_SUMMARY = [
    "channel",
    "phase_channel",
    "n_spindles",
    "preferred_phase_rad",
    "vector_length",
    "vector_length_chance",
    "z",
    "p",
    "cooccurrence",
    "cooccurrence_chance",
]
_PER_SPINDLE = ["channel", "stage", "peak_s", "phase_rad", "in_slow_wave"]


@mne.verbose
def compute_coupling(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    stages: str | Sequence[str] | None = None,
    band: Band = BAND_HZ,
    within_slow_waves: bool = False,
    polarity: int = 1,
    n_surrogates: int = 1000,
    seed: int = 0,
    verbose: bool | str | int | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure how spindles are timed by slow waves.

    Phase is that of a cosine, in radians: **0 is the positive peak** (the up state)
    and plus or minus pi the trough. Negative phases lie on the rise to the peak.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : mne.Annotations | None
        The spindles, and for co-occurrence the slow waves: ``spindles + slow_waves``,
        or the result of :func:`analyze`. None takes ``raw.annotations``.
    picks : str | int | None
        The one channel whose phase is taken. None takes each spindle's own.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    stages : sequence of str | None
        The stages whose spindles are used; None uses all.
    band : (float, float)
        The slow band, in Hz.
    within_slow_waves : bool
        Whether the phase statistics use only spindles that peak inside a slow wave.
    polarity : 1 | -1
        -1 if the channel was recorded upside down, which turns the phase by pi.
    n_surrogates : int
        How often each spindle is moved at random, by 2 to 12 s either way, to learn
        what chance gives.
    seed : int
        Of those moves.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    summary : pandas.DataFrame
        A row per spindle ``channel``: ``phase_channel``, ``n_spindles``,
        ``preferred_phase_rad``, ``vector_length`` (0 to 1) with the surrogates' mean
        ``vector_length_chance``, its ``z`` and one-sided ``p``; and ``cooccurrence``,
        the share of spindles that peak inside a slow wave, with
        ``cooccurrence_chance``. The slow waves are those of the phase channel, or all
        of them if they lie on one channel; without any, both are NaN.
    phases : pandas.DataFrame
        A row per spindle: ``channel``, ``stage``, ``peak_s`` (from the first sample),
        ``phase_rad`` and ``in_slow_wave``.
    """
    events, timeline = events_and_timeline(raw, events, hypnogram)
    check_choice("polarity", polarity, (1, -1))
    n_surrogates = int(check_number("n_surrogates", n_surrogates, 2, 1e5))
    if np.shape(band) != (2,):
        raise TypeError(f"band must be (lowest, highest) in Hz; got {band!r}.")
    low = check_number("The lower edge of band", band[0], 0.1, 4.0)
    band = (low, check_number("The upper edge of band", band[1], 1.1 * low, 8.0))
    table = event_table(raw, events, timeline)
    if (wanted := check_stages(stages)) is not None:
        if timeline is None:
            raise ValueError("stages needs the sleep stages. Pass them as hypnogram=.")
        table = table[table["stage"].isin(wanted) | (table["event"] != "spindle")]
    if within_slow_waves and len(table) and "slow_wave" not in set(table["event"]):
        raise ValueError(
            "within_slow_waves needs slow waves among the events. Pass "
            "spindles + detect_slow_waves(raw)."
        )
    recording = Recording(raw)
    channels = _phase_channels(table, raw.info, picks)
    for channel in dict.fromkeys(channels.values()):
        if len(more := bad_spans(events, raw, channel)):
            recording.exclude(channel, more)
    return couple(
        recording,
        table,
        channels,
        band,
        within_slow_waves,
        polarity,
        n_surrogates,
        seed,
    )


def _phase_channels(
    table: pd.DataFrame, info: mne.Info, picks: Picks
) -> dict[str, Channel]:
    channels = {}
    for name, rows in table[table["event"] == "spindle"].groupby("channel", sort=False):
        site = site_of(rows, info) if picks is None else resolve(info, picks)
        if len(site) != 1:
            raise ValueError(
                "The phase is taken from one channel, but there are "
                f"[{listed(c.name for c in site)}]. Name one in picks."
            )
        channels[name] = site[0]
    return channels


def couple(
    recording: Recording,
    table: pd.DataFrame,
    channels: dict[str, Channel],
    band: Band = BAND_HZ,
    within_slow_waves: bool = False,
    polarity: int = 1,
    n_surrogates: int = 1000,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Do :func:`compute_coupling`, given each spindle channel's phase channel."""
    waves = table[table["event"] == "slow_wave"]

    def at_channel(name: str, trace: Trace) -> tuple[dict, pd.DataFrame]:
        spindles = table[(table["event"] == "spindle") & (table["channel"] == name)]
        to_peak = spindles.get("peak_time_s", spindles["duration_s"] * np.nan)
        peaks = (
            spindles["onset_s"] + to_peak.fillna(spindles["duration_s"] / 2)
        ).to_numpy()
        is_clean = sp.contains(trace.clean, peaks)
        peaks = peaks[is_clean]
        slow = polarity * trace.analytic(band_pass(trace.freqs, band), _RATE)
        own = waves[waves["channel"] == channels[name].name]
        trains = sp.union(spans_in(waves if waves["channel"].nunique() == 1 else own))
        inside = sp.contains(trains, peaks)
        used = inside if within_slow_waves else np.ones(len(peaks), bool)
        moved = _moved(peaks, trace.clean, n_surrogates, seed)
        row = {"channel": name, "phase_channel": channels[name].name}
        row |= _phase_statistics(slow, peaks[used], moved[:, used])
        if len(trains) and len(peaks):
            row["cooccurrence"] = inside.mean()
            row["cooccurrence_chance"] = sp.contains(trains, moved).mean()
        columns = (
            name,
            spindles["stage"].to_numpy()[is_clean],
            peaks,
            _phase(slow, peaks),
            inside,
        )
        return row, pd.DataFrame(dict(zip(_PER_SPINDLE, columns, strict=True)))

    distinct = list(dict.fromkeys(channels.values()))
    results = recording.map(
        lambda signal: [
            at_channel(name, signal.trace)
            for name, channel in channels.items()
            if channel == signal.channel
        ],
        distinct,
        Needs("coupling", band, "unused", highpass=0.5),
    )
    pairs = [pair for result in results for pair in result]
    summary = pd.DataFrame([row for row, _ in pairs], columns=_SUMMARY)
    if not pairs:
        return summary, pd.DataFrame(columns=_PER_SPINDLE)
    return summary, pd.concat([rows for _, rows in pairs], ignore_index=True)


def _phase(slow: np.ndarray, times: np.ndarray) -> np.ndarray:
    position = np.clip(times * _RATE, 0, len(slow) - 1.001)
    before = position.astype(int)
    share = (position - before).astype(np.float32)
    return np.angle(slow[before] * (1 - share) + slow[before + 1] * share).astype(float)


def _moved(
    peaks: np.ndarray, clean: sp.Spans, n_surrogates: int, seed: int
) -> np.ndarray:
    """Move each peak on its own, counting clean time only, and wrapping at the ends."""
    rng = np.random.default_rng(seed)
    shifts = rng.uniform(*_SHIFT_S, (n_surrogates, len(peaks)))
    shifts *= rng.choice([-1, 1], shifts.shape)
    if not len(peaks):
        return shifts
    so_far = np.cumsum(sp.lengths(clean))
    clean_time = sp.as_spans(so_far - sp.lengths(clean), so_far).ravel()
    moved = (np.interp(peaks, clean.ravel(), clean_time) + shifts) % so_far[-1]
    return np.interp(moved, clean_time, clean.ravel())


def _phase_statistics(slow: np.ndarray, peaks: np.ndarray, moved: np.ndarray) -> dict:
    if len(peaks) < _FEWEST_SPINDLES:
        return {"n_spindles": len(peaks)}
    vector = np.exp(1j * _phase(slow, peaks)).mean()
    chance = np.abs(np.exp(1j * _phase(slow, moved)).mean(axis=1))
    return {
        "n_spindles": len(peaks),
        "preferred_phase_rad": np.angle(vector),
        "vector_length": abs(vector),
        "vector_length_chance": chance.mean(),
        "z": (abs(vector) - chance.mean()) / chance.std(),
        "p": (1 + np.sum(chance >= abs(vector))) / (1 + len(chance)),
    }
