"""MNE's Epochs around events."""

from typing import Any, Literal, NoReturn, cast

import mne
import numpy as np
import pandas as pd
from mne.utils import logger

from .._checks import check_choice, check_number
from .._messages import listed
from ..annotations.clock import duration_of
from ..annotations.marks import Marks
from ..channels.references import AUTO
from ..dsp import spans as sp
from ..dsp.filters import Band
from ..dsp.trace import Trace
from ..dsp.windows import Segments, vertex
from ..editing.measure import GIVEN, Measurer
from ..events.base import EventType
from ..hypnogram.forms import Hypnogram
from ..io.recordings.open_recording import open_recording
from ..night.event_table import INTERNAL_COLUMNS, event_table, spans_in
from ..night.night import Night
from ..night.runs import Run

Lock = Literal["peak", "trough", "onset"]
_RISE = "rise_time_s"  # an eye movement peaks where its rise ends


@mne.verbose
def create_event_epochs(
    raw: mne.io.BaseRaw,
    description: str,
    events: mne.Annotations | None = None,
    *,
    lock: Lock = "peak",
    tmin: float = -1.5,
    tmax: float = 1.5,
    hypnogram: Hypnogram | None = None,
    baseline: tuple[float | None, float | None] | None = None,
    preload: bool = True,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> mne.Epochs:
    """Cut an epoch around each event of one kind, with its measures as metadata.

    Every event has its own epoch, also if events on several channels fall on the same
    sample. Marks without measures are measured first.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    description : str
        The events, such as ``"spindle"``, which takes in ``"spindle/slow"`` too.
    events : mne.Annotations | None
        Where they are; stages and bad spans may be among them. None takes
        ``raw.annotations``.
    lock : "peak" | "trough" | "onset"
        What lies at time 0. The peak of a spindle is that of its envelope, and its
        trough is the deepest of its waves: only on that do they not cancel in a mean.
        A rapid eye movement has no trough, and other marks have only an onset.
    tmin, tmax : float
        The start and the end of each epoch, in seconds.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    baseline : (float, float) | None
        As for :class:`mne.Epochs`, but none by default.
    preload : bool
        Whether to load the epochs. Pass False for a dense cap's many events.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        Keywords of :class:`mne.Epochs`, such as ``picks``, ``decim`` and ``reject``.

    Returns
    -------
    epochs : mne.Epochs
        Of the Raw's channels as they are: nothing is derived or turned over. Those that
        touch a bad span or an end of the recording are left out. ``metadata`` has the
        columns of ``summarize_events(by="event")`` and ``lock_s``, the time of the lock
        from the first sample, so ``epochs["channel == 'C3-A2'"]`` selects a channel's.
        Loaded epochs that coincide get successive samples in ``epochs.events``, so that
        they can be saved and read again; their data are not moved.

    Examples
    --------
    >>> from mne_sleepevents import detect_spindles
    >>> from mne_sleepevents.datasets import simulate_night
    >>> raw, _ = simulate_night(600)
    >>> spindles = detect_spindles(raw, verbose=False)
    >>> epochs = create_event_epochs(raw, "spindle", spindles, verbose=False)
    >>> len(epochs["frequency_hz > 9"]) == len(spindles)
    True
    """
    check_choice("lock", lock, ("peak", "trough", "onset"))
    if not isinstance(description, str):
        raise TypeError(
            f"description must be a str, such as 'spindle'; got {description!r}. "
            "Annotations go in events=."
        )
    night = Night.from_annotations(open_recording(raw), events, hypnogram)
    duration = duration_of(raw)
    check_number("tmax", tmax, check_number("tmin", tmin, -duration), duration)
    tags = set(description.split("/"))
    runs = [
        r for r in night.runs if len(r.rows) and tags <= {*r.description.split("/")}
    ]
    if not runs:
        raise ValueError(
            f"There is no {description!r} among the events, which are "
            f"[{listed(sorted({*night.table['event']}))}]. Name one of these, or "
            "pass the detector's result as events."
        )
    measurer = Measurer(night)
    table = pd.concat([_locked(run, measurer, lock) for run in runs])
    measurer.warn_of_unmeasured()
    table = table.dropna(subset="lock_s").sort_values("lock_s", kind="stable")
    table = table.drop(columns=INTERNAL_COLUMNS, errors="ignore").dropna(
        axis=1, how="all"
    )
    if not len(table):
        raise ValueError(f"No {description!r} has a {lock}. Pass lock='onset'.")
    # MNE rejects by the Raw's own bad spans, and those among the events count too.
    windows = table["lock_s"].to_numpy()[:, None] + [tmin, tmax]
    if events is not None and options.get("reject_by_annotation", True):
        is_clear = ~sp.touches(windows, night.bad_spans.spans)
        table = table[is_clear] if is_clear.any() else _none_left(description)
    cut = {"tmin": tmin, "tmax": tmax, "baseline": baseline, "preload": preload}
    epochs = _cut(raw, table, cut | options)
    logger.info(f"Epochs of {description}: {len(epochs)} of {len(windows)}")
    return epochs if len(epochs) else _none_left(description)


def _none_left(description: str) -> NoReturn:
    raise ValueError(
        f"Every epoch of {description!r} touches a bad span or an end of the "
        "recording, or is rejected. Shorten tmin and tmax, or pass "
        "reject_by_annotation=False."
    )


def _cut(
    raw: mne.io.BaseRaw, table: pd.DataFrame, options: dict[str, Any]
) -> mne.Epochs:
    """Cut an epoch for each row; MNE itself takes only one for each sample."""
    locks = np.round(table["lock_s"].to_numpy() * raw.info["sfreq"]).astype(int)
    samples, which = np.unique(locks + raw.first_samp, return_inverse=True)
    events = np.c_[samples, np.zeros_like(samples), np.ones_like(samples)]
    with mne.use_log_level("error"):
        epochs = mne.Epochs(raw, events, **options)
        epochs.drop_bad()
    is_kept = np.isin(which, epochs.selection)
    table = table[is_kept].reset_index(drop=True)
    if len(table) > len(epochs):
        epochs = epochs[np.searchsorted(epochs.selection, which[is_kept])]
        epochs.reset_drop_log_selection()
        if epochs.preload:  # MNE cannot read a file in which two have the same sample
            steps = np.arange(len(epochs))
            epochs.events[:, 0] = (
                np.maximum.accumulate(epochs.events[:, 0] - steps) + steps
            )
    codes, names = pd.factorize(table["event"], sort=True)
    epochs.events[:, 2] = codes + 1
    epochs.event_id = {name: code for code, name in enumerate(names, start=1)}
    with mne.use_log_level("error"):
        epochs.metadata = table
    return epochs


def _locked(run: Run, measurer: Measurer, lock: Lock) -> pd.DataFrame:
    """Return a run's rows, measured, with the time of the lock."""
    night, rows, sites = measurer.night, run.rows, [run.site]
    is_bare = np.array(
        rows["method"].isna() if "method" in rows else [True] * len(rows)
    )
    if run.event and is_bare.any():
        bare = night.event_marks(rows.index[is_bare])
        sites = measurer.sites(run, None, AUTO)
        marks = [m for site in sites for m in measurer.measure(run, site, bare, GIVEN)]
        measured = event_table(Marks.from_rows(marks), night.duration, night.timeline)
        rows = pd.concat([rows[~is_bare], measured])
    if lock == "onset":
        return rows.assign(lock_s=rows["onset_s"])
    event = run.event
    key = event and event.anchors.get(
        lock, _RISE if lock == "peak" and _RISE in event.signature else None
    )
    if key:
        return rows.assign(lock_s=rows["onset_s"] + rows.get(key, np.nan))
    if lock == "trough" and event and event.style.trough_band and len(sites) == 1:
        signal = night.signal(sites[0][0])
        upright = signal.inverted() if night.polarity_of(signal) == -1 else signal
        return rows.assign(lock_s=_troughs(upright.trace, spans_in(rows), event))
    raise ValueError(
        f"The {run.description!r} events have no {lock}. Pass lock='onset'."
    )


def _troughs(trace: Trace, spans: sp.Spans, event: EventType) -> np.ndarray:
    """Return when each event's band is lowest."""
    x = -trace.band(cast(Band, event.style.trough_band), trace.sfreq)
    each = Segments.of(spans, trace.sfreq, len(x))
    return vertex(x, each.argmax(x[each.index]))[0] / trace.sfreq
