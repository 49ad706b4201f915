"""MNE's browser, set up for an analysed night."""

import inspect
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure
from mne.utils import logger

from .._checks import check_annotations, check_number, check_raw
from .._messages import length_of_time, warn
from ..alignment import find_scoring, has_stages, timeline_of
from ..annotations.clock import duration_of, spans_of
from ..annotations.descriptions import BAD, is_bad, starts_with
from ..annotations.marks import combine, to_annotations
from ..channels.picks import channel_labels
from ..dsp import spans as sp
from ..events.registry import event_of, style_of
from ..hypnogram.forms import Hypnogram, stage_of_each
from ..hypnogram.stage_names import EPOCH_S, LABELS
from ..hypnogram.timeline import Timeline
from . import style
from .browser_labels import tidy
from .scalings import find_gains

# The browser redraws every annotation in its scroll bar on each page.
_MOST_ANNOTATIONS = 5000
_TRAIN_GAP_S = 0.5
_HIDDEN = "events not drawn"
_ROUNDING_S = 1e-5  # set_annotations warns of an end that is a microsecond late
_SCALINGS_V = {"eeg": 75e-6, "eog": 150e-6, "emg": 50e-6}


def plot_raw(
    raw: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
    *,
    hypnogram: Hypnogram | None = None,
    start: float = 0.0,
    show: bool = True,
    **options: Any,
) -> Any:
    """Browse an analysed night, in pages of 30 s.

    This is :meth:`mne.io.Raw.plot` on a copy of the Raw, so nothing that is marked in
    the window is kept: :func:`~mne_sleepevents.review` is for that. It shows the EOG,
    the EEG and the chin EMG at the scales of sleep. Stages are labelled lines between
    the epochs and not shaded spans, which would bury the events. Each kind of event has
    a row of labels, and of neighbours only as many are named as fit.

    MNE's browser slows with every annotation. Above 5000, events of one kind and
    channel that are under 0.5 s apart, such as a train of slow waves, are shown as one
    span. If there are still too many, only the first 5000 from ``start`` on are drawn,
    with a warning, and the other time is marked ``events not drawn``.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed.
    events : mne.Annotations | None
        The events, which may include stages and bad spans. None takes
        ``raw.annotations``.
    hypnogram : mne.Annotations | sequence of str | None
        The stages. None takes those among ``events``, or else those on the Raw.
    start : float
        Where the first page starts, in seconds from the first sample.
    show : bool
        Whether to show the browser.
    **options
        Keywords of :meth:`mne.io.Raw.plot`, such as ``scalings``. ``picks="all"`` shows
        the other channels too.

    Returns
    -------
    browser : matplotlib.figure.Figure | mne_qt_browser.figure.MNEQtBrowser
        As :meth:`mne.io.Raw.plot` returns it.
    """
    check_raw(raw)
    events = raw.annotations if events is None else events
    check_annotations("events", events)
    scoring = find_scoring(raw, hypnogram, events)
    timeline = timeline_of(raw, scoring) if scoring else None
    duration, sfreq = duration_of(raw), raw.info["sfreq"]
    start = check_number("start", start, 0.0, duration - 1 / sfreq)
    own = raw.annotations[is_bad(raw.annotations)]
    marks = combine(raw, own, events)
    if has_stages(raw, marks):
        marks = marks[stage_of_each(marks) == ""]
    spans, texts, names = spans_of(marks, raw), marks.description, marks.ch_names
    if len(spans) > _MOST_ANNOTATIONS:
        logger.info(f"Showing events under {_TRAIN_GAP_S:g} s apart as one span")
        spans, texts, names = _as_trains(spans, texts, names)
    hidden = _beyond_reach(spans, start, duration)
    if len(hidden):
        warn(
            f"{len(spans)} annotations would make the browser crawl, so only those of "
            f"the {length_of_time(duration - sp.total(hidden))} from {start:.0f} s on "
            "are drawn. Pass start= for another stretch, or fewer events."
        )
    keep = ~sp.inside(spans, hidden)
    view = raw.copy().set_annotations(
        to_annotations(
            raw,
            np.clip(np.r_[spans[keep], hidden], 0.0, duration - _ROUNDING_S),
            [*texts[keep].tolist(), *[_HIDDEN] * len(hidden)],
            [*names[keep], *[()] * len(hidden)],
        )
    )
    defaults: dict[str, Any] = {
        "duration": EPOCH_S,
        "clipping": None,
        **_montage(view, options),
    }
    if timeline is not None:
        defaults |= _stage_lines(view, timeline)
    if "annotation_colors" in inspect.signature(view.plot).parameters:  # new in MNE
        kinds = set(view.annotations.description.tolist())
        defaults["annotation_colors"] = {
            kind: style_of(kind).colour
            for kind in kinds
            if kind == _HIDDEN or (event_of(kind) and not starts_with([kind], BAD)[0])
        }
    # The labels are put in order before the window blocks.
    block = options.pop("block", False)
    if isinstance(options.get("scalings"), dict):
        options["scalings"] = defaults.get("scalings", {}) | options["scalings"]
    browser = view.plot(start=start, show=show, **defaults | options)
    tidy(browser)
    if show and block:
        _wait_for(browser)
    return browser


def _montage(view: mne.io.BaseRaw, options: dict[str, Any]) -> dict[str, Any]:
    """Give the channels their types, and return what shows those of sleep."""
    labels, types = channel_labels(view.info), view.get_channel_types()
    # MNE's own readers take belts and oximeters for EEG.
    retyped = {
        name: label.kind if label.kind in _SCALINGS_V else "misc"
        for (name, label), kind in zip(labels.items(), types, strict=True)
        if kind == "eeg" and label.kind != "eeg"
    }
    if not view.info["projs"]:  # which would forbid it
        view.set_channel_types(retyped, on_unit_change="ignore")
    shown = [
        index
        for kind in ("eog", "eeg", "emg")
        for index, label in enumerate(labels.values())
        if label.kind == kind and label.site != "leg"
    ]
    if not shown:
        return {}
    keywords = {"scalings": _scalings(view, shown)}
    is_chosen = {"picks", "order"} & options.keys()
    return (
        keywords if is_chosen else keywords | {"order": shown, "group_by": "original"}
    )


def _scalings(view: mne.io.BaseRaw, shown: list[int]) -> dict[str, float]:
    """Return the scales of sleep, in whatever unit the Raw has its channels."""
    sfreq, kinds = view.info["sfreq"], view.get_channel_types(shown)

    def read(start: float, stop: float) -> np.ndarray:
        last = min(int(stop * sfreq), int(view.n_times))
        return view.get_data(shown, int(start * sfreq), last, verbose="error")

    gains = find_gains(read, duration_of(view), sfreq, kinds, [None] * len(shown))
    factors = np.array([factor for factor, _ in gains])
    # A lone trace has no neighbour to swing into, and K-complexes would leave the plot.
    room = 2 if len(shown) == 1 else 1
    return {
        kind: room * volts / float(np.median(factors[np.isin(kinds, kind)]))
        for kind, volts in _SCALINGS_V.items()
        if kind in kinds
    }


def _wait_for(browser: Any) -> None:
    """Return once the window is closed."""
    if isinstance(browser, Figure):
        import matplotlib.pyplot as plt

        if plt.get_backend().lower() != "agg":  # it has no window, and would warn
            plt.show(block=True)
    else:
        from qtpy.QtWidgets import QApplication

        QApplication.instance().exec()


def _as_trains(
    spans: sp.Spans, texts: np.ndarray, names: np.ndarray
) -> tuple[sp.Spans, np.ndarray, np.ndarray]:
    groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for index, key in enumerate(zip(texts.tolist(), names, strict=True)):
        groups.setdefault(key, []).append(index)
    trains = [sp.union(spans[index], gap=_TRAIN_GAP_S) for index in groups.values()]
    like = np.repeat([index[0] for index in groups.values()], list(map(len, trains)))
    return np.concatenate(trains), texts[like], names[like]


def _beyond_reach(spans: sp.Spans, start: float, duration: float) -> sp.Spans:
    """Return the time whose annotations are more than the browser can bear."""
    if len(spans) <= _MOST_ANNOTATIONS:
        return sp.as_spans()
    later = np.sort(spans[spans[:, 0] >= start, 0])
    stop = later[_MOST_ANNOTATIONS] if len(later) > _MOST_ANNOTATIONS else duration
    return sp.complement(sp.as_spans([start], [stop]), 0.0, duration)


def _stage_lines(view: mne.io.BaseRaw, timeline: Timeline) -> dict[str, Any]:
    """Return the keywords that draw a labelled line where each epoch starts."""
    times = np.concatenate([np.arange(a, b - 1, EPOCH_S) for a, b in timeline.runs])
    times = times[(times >= 0) & (times < duration_of(view))]
    if not len(times):
        return {}
    codes = {label: number for number, label in enumerate(LABELS, start=1)}
    labels = timeline.at(times).tolist()
    samples = view.first_samp + np.ceil(np.round(times * view.info["sfreq"], 3))
    lines = np.c_[samples, np.zeros(len(times)), [codes[s] for s in labels]]
    return {
        "events": lines.astype(int),
        "event_id": {label: codes[label] for label in set(labels)},
        "event_color": style.INK,
    }
