"""The nights, calls and edits that ``same_results.py`` records, by public names only.

A case takes ``step``, which calls a function, records its result under a name and
returns it. If the function raises, ``step`` returns None and the case goes on.
"""

import contextlib
import html
import io
import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unittest import mock

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import recordings
from driving import Hands
from matplotlib.backend_bases import MouseButton
from matplotlib.backends.backend_agg import FigureCanvasAgg
from mne.io import BaseRaw

import mne_sleepevents as se
from mne_sleepevents.cli import main

if TYPE_CHECKING:
    from same_results import Recorder

DATE = 1_700_000_000
METHODS = {
    "detect_spindles": "adaptive matched_filter stft wavelet wmsd combined",
    "detect_k_complexes": "adaptive matched_filter",
    "detect_slow_waves": "matching_pursuit massimini",
}
KEYS = [*"w123r?nNeEkuuU", "left", "right", "pageup", "pagedown"]
Night = tuple[BaseRaw, mne.Annotations | None]
Work = Callable[[Hands], object]


def starting(annotations: mne.Annotations, *words: str) -> np.ndarray:
    """Tell which descriptions start with one of the words."""
    return np.array([text.startswith(words) for text in annotations.description], bool)


def simulated(seed: int, date: int | None = None, crop: float = 0.0) -> Night:
    """Return 15 simulated minutes and their true stages."""
    raw, truth = se.datasets.simulate_night(900.0, seed=seed)
    raw.set_meas_date(date).crop(crop)
    with mne.use_log_level("error"):  # the labels are timed from before the crop
        return raw, se.make_hypnogram(se.stage_labels(truth), raw)


def scaled(night: Night, factor: float) -> Night:
    """Multiply the samples of a night."""
    return night[0].apply_function(lambda x: x * factor, picks="all"), night[1]


def faulty() -> Night:
    """Return a night with a heartbeat, sweat, a flat stretch and a bad span."""
    raw, stages = simulated(4, DATE)
    t = raw.times
    beats = 90e-6 * np.exp(-(((t + 0.05 * np.sin(t)) % 0.9 - 0.45) ** 2) / 3e-4)
    sweat = 300e-6 * np.sin(2 * np.pi * 0.3 * t) * ((t > 120) & (t < 420))
    is_live = (t < 500) | (t > 545)
    raw.apply_function(lambda x: (x + beats) * is_live, picks="C3-A2")
    raw.apply_function(lambda x: x + sweat, picks="F3-A2")
    raw.annotations.append(300.0, 12.0, "BAD_user")
    return raw, stages


def with_mastoids() -> Night:
    """Return a night whose electrodes share a reference that is no mastoid."""
    raw, stages = simulated(5)
    f, c, left, right = raw.get_data()
    m1, m2, a, b = 4e-6 * np.random.default_rng(0).standard_normal((4, len(f)))
    rows = [f + m2, 0.9 * f + a + m1, c + m2, 0.8 * c + b + m1, m1, m2, left, right]
    names = ["F3", "F4", "C3", "C4", "M1", "M2", "E1", "E2"]
    info = mne.create_info(names, 100.0, ["eeg"] * 6 + ["eog"] * 2)
    return mne.io.RawArray(np.array(rows), info), stages


def ucddb() -> Night:
    """Return a patient's whole night, which is upside down."""
    raw, labels = recordings.ucddb()
    return raw, se.make_hypnogram(labels)


def dreams() -> Night:
    """Return a DREAMS excerpt with all of its channels."""
    with mne.use_log_level("error"):
        raw = se.read_psg(recordings.DATA / "dreams-spindles/excerpt3.edf")
    return raw, recordings.dreams_hypnogram(3)


def report_text(raw: BaseRaw) -> dict[str, str]:
    """Return the text of the report. Its pictures are not drawn."""
    with mock.patch("matplotlib.figure.Figure.draw"):
        page = "".join(se.viz.make_report(raw).html)
    page = re.sub(r"<(style|script|svg).*?</\1>", "", page, flags=re.DOTALL)
    lines = html.unescape(re.sub(r"<[^>]*>", "\n", page)).splitlines()
    return {"text": "\n".join(line.strip() for line in lines if line.strip())}


def counts(step: "Recorder", name: str, raw: BaseRaw) -> None:
    """Record the two tables that every edit shows in."""
    for by in ("stage", "event"):
        step(f"{name}, by {by}", se.summarize_events, raw, by=by)


def tables(step: "Recorder", name: str, raw: BaseRaw, **reading: Any) -> None:
    """Record each public table of an analysed night."""

    def table(function: Callable, *args: Any, **keywords: Any) -> None:
        step(f"{name}, {function.__name__} {keywords}", function, *args, **keywords)

    def epochs(**keywords: Any) -> tuple[pd.DataFrame, np.ndarray]:
        found = se.create_event_epochs(raw, **keywords)
        return found.metadata, found.events

    for by in ("stage", "event", None, "epoch", ["cycle", "hour", "stage"]):
        table(se.summarize_events, raw, by=by)
    table(se.summarize_events, raw, across_channels=True)
    table(se.summarize_events, raw, reject_by_annotation=False)
    table(se.compute_coupling, raw, n_surrogates=50)
    table(se.compute_coupling, raw, n_surrogates=50, by="stage", within_slow_waves=True)
    for function in (se.band_power, se.spectral_features, se.signal_quality):
        table(function, raw, **reading)
    for function in (se.sleep_statistics, se.sleep_cycles, se.stage_transitions):
        table(function, raw.annotations)
    table(epochs, description="spindle")
    table(epochs, description="k_complex", lock="trough")
    onsets = np.linspace(20, raw.times[-1] - 20, 24)
    kinds = ["spindle", "K-complex", "slow_wave", "Spindles (expert)"] * 6
    table(se.measure_events, raw, mne.Annotations(onsets, 1.2, kinds))


def night(
    step: "Recorder",
    load: Callable[[], Night],
    methods: bool = False,
    report: bool = False,
    polarity: int | str = 1,
    **reading: Any,
) -> None:
    """Record the detectors, the stager and the tables of one night."""
    raw, stages = load()
    step("stage_sleep", se.stage_sleep, raw)
    for name, listed in METHODS.items():
        signed = {} if name == "detect_spindles" else {"polarity": polarity}
        detect = partial(getattr(se, name), raw, hypnogram=stages, **reading, **signed)
        for method in listed.split()[: None if methods else 1]:
            step(f"{name} {method}", detect, method=method)
    for detect in (se.detect_rapid_eye_movements, se.detect_slow_eye_movements):
        step(detect.__name__, detect, raw, hypnogram=stages)
    found = step(
        "analyze", se.analyze, raw, hypnogram=stages, polarity=polarity, **reading
    )
    step("tables of events that are not on the Raw", se.summarize_events, raw, found)
    step("add_annotations", se.add_annotations, raw, found)
    tables(step, "fresh", raw, **reading)
    if report:
        step("report", report_text, raw)


def go(hands: Hands, raw: BaseRaw, time: float) -> None:
    """Turn to the page that holds a time, with a click on the hypnogram."""
    left, right = hands.stages.get_xlim()
    hands.click_in(hands.stages, left + (right - left) * time / raw.times[-1], 2)


def lanes(hands: Hands) -> list[str]:
    """Return the names of the traces on the page."""
    labels = [line.get_label() for line in hands.page.lines]
    return [label for label in labels if not label.startswith("_")]


def click_on(hands: Hands, raw: BaseRaw, mark: dict[str, Any]) -> None:
    """Click on the middle of a mark, which deletes it."""
    time = mark["onset"] - raw.first_time + mark["duration"] / 2
    go(hands, raw, time)
    own = (mark["extras"].get("channel"), *mark.get("ch_names", ()))
    hands.click(next((n for n in own if n in lanes(hands)), lanes(hands)[0]), time)


def at_random(raw: BaseRaw, seed: int, n_actions: int = 30) -> Work:
    """Return a seeded sequence of keys, drags and clicks."""

    def work(hands: Hands) -> None:
        rng = np.random.default_rng(seed)
        for action in rng.choice(["keys", "add", "bad", "delete", "delete"], n_actions):
            go(hands, raw, rng.uniform(0.02, 0.98) * raw.times[-1])
            lane, start = rng.choice(lanes(hands)), hands.start + rng.uniform(1, 12)
            if action == "keys":
                hands.press(*map(str, rng.choice(KEYS, 5)))
            elif action == "add":
                hands.press(*"k" * rng.integers(3)).drag(lane, start, start + 1.1)
            elif action == "bad":
                hands.drag(lane, start, start + rng.uniform(2, 15), MouseButton.RIGHT)
            elif len(marks := np.flatnonzero(~starting(raw.annotations, "Sleep"))):
                click_on(hands, raw, raw.annotations[int(rng.choice(marks))])
            hands.press(*rng.choice(["", "", "", "", "u", "uU", "uuU"]))

    return work


def reviewed(raw: BaseRaw, work: Work, path: Path | None = None) -> dict[str, Any]:
    """Work in the review window, and return the annotations and the last page."""
    with mock.patch.object(FigureCanvasAgg, "draw_idle"):
        hands = Hands(se.review(raw, path=path, show=False))
        work(hands)
    plt.close(hands.figure)
    return {"annotations": raw.annotations, "page": hands.start, "text": hands.text}


def update(step: "Recorder", name: str, raw: BaseRaw, **keywords: Any) -> None:
    """Record the tables before and after ``update_events``, and its result."""
    step(f"{name}, out of date", se.summarize_events, raw)
    step(f"{name}, updated", se.update_events, raw, **keywords)
    counts(step, name, raw)


def through_fif(raw: BaseRaw, path: Path) -> BaseRaw:
    """Save a recording with its annotations, and read it again."""
    raw.save(path, fmt="double")
    return mne.io.read_raw_fif(path, preload=True)


def edits(
    step: "Recorder",
    load: Callable[[], Night],
    seed: int,
    prepare: Callable[[BaseRaw, mne.Annotations | None], object] | None = None,
    report: bool = False,
    **keywords: Any,
) -> None:
    """Record a night through edits in the window and in code."""
    raw, stages = load()
    if prepare:
        prepare(raw, stages)
    else:
        se.add_annotations(raw, step("analyze", se.analyze, raw, **keywords))
    fresh, path = raw.copy(), step.scratch / "night-annot.fif"
    step("nothing to update", se.update_events, raw.copy())
    step("review", reviewed, raw, at_random(raw, seed), path)
    step("saved", mne.read_annotations, path)
    resumed = fresh.copy()
    step("resumed", reviewed, resumed, lambda hands: None, path)
    step("resumed and edited", reviewed, resumed, at_random(resumed, seed + 1, 8), path)
    update(step, "resumed", resumed)
    update(step, "cropped before", raw.copy().crop(137.0, raw.times[-1] - 100))
    update(step, "edited", raw)
    step("updated twice", se.update_events, raw)
    tables(step, "edited", raw)
    if report:
        step("report", report_text, raw)
    cropped = raw.copy().crop(210.0)
    step("cropped, review", reviewed, cropped, at_random(cropped, seed + 2, 8))
    update(step, "cropped after", cropped)
    raw = through_fif(raw, step.scratch / "night_raw.fif")
    scored = raw.annotations[starting(raw.annotations, "Sleep")]
    shifted = np.roll(se.stage_labels(scored), 4)
    update(step, "restaged", raw, hypnogram=se.make_hypnogram(shifted, raw))
    raw.annotations.delete(np.flatnonzero(starting(raw.annotations, "BAD_manual")))
    update(step, "reversed", raw, hypnogram=scored)
    undo = at_random(fresh, seed + 3, 8)
    step("all undone", reviewed, fresh, lambda h: (undo(h), h.press(*"u" * 40)))
    marks = fresh.annotations
    marks.duration[np.flatnonzero(starting(marks, "spindle"))[:2]] += 0.3
    marks.delete(np.flatnonzero(starting(marks, "spindle", "k_complex"))[3::5])
    marks.append(fresh.first_time + 400, 40, "BAD_code")
    marks.append(fresh.first_time + 350, 1, "spindle")
    marks.append(fresh.first_time + 700, 0.6, "rapid_eye_movement")
    step("in code, measured", se.measure_events, fresh)
    marks.append(fresh.first_time + 235, 70, "Sleep stage W")
    update(step, "in code", fresh)


def without_records(raw: BaseRaw, stages: mne.Annotations | None) -> None:
    """Analyse as release 0.1.0 did, which kept no records."""
    se.add_annotations(raw, se.analyze(raw, hypnogram=stages))
    for extras in raw.annotations.extras:
        extras.pop("made", None)


def by_detectors(raw: BaseRaw, stages: mne.Annotations | None) -> None:
    """Add lights, searches that ignore bad spans, and a search that finds nothing."""
    onsets = raw.first_time + np.array([40.0, 820.0, 330.0])
    raw.annotations.append(onsets, [0, 0, 25], ["Lights off", "Lights on", "BAD_user"])
    se.add_annotations(raw, stages)
    se.add_annotations(
        raw,
        se.detect_spindles(raw, "eeg", reject_by_annotation=False),
        se.detect_slow_waves(raw, merge_gap=1.0),
        se.detect_k_complexes(raw, amplitude=900.0),
    )


def short_run(step: "Recorder") -> None:
    """Delete every event of a search, with and without stages, and undo that."""
    for name in ("stages", "no stages"):
        raw, stages = simulated(3)
        if name == "stages":
            se.add_annotations(raw, stages)
        raw.crop(180, 330)
        se.add_annotations(raw, se.detect_spindles(raw))

        def delete_all(hands: Hands, raw: BaseRaw = raw) -> None:
            for mark in raw.annotations[starting(raw.annotations, "spindle")]:
                click_on(hands, raw, mark)

        copy = raw.copy()
        step(f"{name}, deleted", reviewed, raw, delete_all)
        update(step, name, raw)
        for stage in ("W", "N2"):
            update(step, f"{name}, all {stage}", raw, hypnogram=[stage] * 5)
        work = partial(delete_all, raw=copy)
        step(f"{name}, undone", reviewed, copy, lambda h, w=work: (w(h), h.press("u")))


def lights(step: "Recorder") -> None:
    """Follow the lights of a scoring file through edits, a crop and files."""
    raw, stages = simulated(6, DATE)
    path = step.scratch / "scoring.csv"
    rows = [f"{30 * i},30,{label}" for i, label in enumerate(se.stage_labels(stages))]
    rows += ["45,0,Lights off", "840,0,Lights on"]
    path.write_text("\n".join(["onset,duration,stage", *rows]))
    stages = step("read", se.read_hypnogram, path, raw)
    se.add_annotations(raw, se.analyze(raw, hypnogram=stages, events=["spindle"]))
    step("review", reviewed, raw, lambda hands: hands.press(*"w2" * 15))
    update(step, "scored", raw)
    for name, part in (("whole", raw), ("cropped", raw.copy().crop(30, 870))):
        step(f"{name}, statistics", se.sleep_statistics, part.annotations)
        path = step.scratch / f"{name}.csv"
        step(f"{name}, write", se.write_hypnogram, path, part.annotations, part)
        step(f"{name}, file", path.read_text)


def cohort(step: "Recorder") -> None:
    """Record a folder of results after a run, a review and further runs."""
    data, out = step.scratch / "data", step.scratch / "out"
    data.mkdir()
    simulated(7, crop=60.0)[0].save(data / "a.fif", verbose="error")
    raw, stages = faulty()
    raw.save(data / "b.fif", verbose="error")
    se.write_hypnogram(data / "b.csv", stages, raw)
    (data / "broken.edf").write_text("This is not a recording.")
    run = partial(se.analyze_cohort, data, out, report=False)

    def files(name: str) -> None:
        readers = {
            "*.csv": pd.read_csv,
            "nights/*/*.tsv": partial(pd.read_csv, sep="\t"),
            "nights/*/night.json": lambda path: json.loads(path.read_text()),
            "nights/*/*annot.fif": mne.read_annotations,
        }
        for pattern, read in readers.items():
            for path in sorted(out.glob(pattern)):
                step(f"{name}, {path.relative_to(out)}", read, path)

    def review(name: str, seed: int) -> dict[str, Any]:
        raw = se.read_psg(data / f"{name}.fif")
        raw.set_annotations(
            mne.read_annotations(out / f"nights/{name}/{name}_annot.fif")
        )
        work = at_random(raw, seed, 15)

        def show(**_: object) -> None:
            work(Hands(plt.gcf()))

        with (
            mock.patch.object(FigureCanvasAgg, "draw_idle"),
            mock.patch.object(plt, "show", show),
            contextlib.redirect_stdout(io.StringIO()) as printed,
            contextlib.redirect_stderr(printed),
        ):
            status = main(["review", str(out), name])
        return {"status": status, "text": printed.getvalue()}

    step("run", run)
    files("run")
    for seed, name in enumerate("aba"):
        step(f"review {seed}", review, name, seed)
    files("reviewed")
    step("rerun", run)
    step("rebuilt by hour", run, by=["stage", "hour"], overwrite=True)
    step("other settings", run, events=["spindle"], overwrite=True)
    files("last")


CASES: dict[str, Callable[["Recorder"], None]] = {
    "night-undated": partial(night, load=lambda: simulated(1), methods=True),
    "night-dated-cropped": partial(night, load=lambda: simulated(2, DATE, 47.5)),
    "night-faults": partial(night, load=faulty, report=True, picks="eeg"),
    "night-mastoids": partial(
        night, load=with_mastoids, picks=["F3", "C3", "C4"], reference="contralateral"
    ),
    "night-inverted": partial(
        night, load=lambda: scaled(simulated(3, crop=60.0), -1), polarity=-1
    ),
    "night-wrong-unit": partial(night, load=lambda: scaled(simulated(3), 1e6)),
    "real-prerau": partial(night, load=recordings.prerau_segment),
    "real-ucddb": partial(night, load=ucddb, polarity="auto"),
    "real-dreams": partial(night, load=dreams),
    "real-midline": partial(night, load=lambda: (recordings.midline(), None)),
    "edits-dated-cropped": partial(
        edits, load=lambda: simulated(2, DATE, 47.5), seed=10, report=True
    ),
    "edits-faults": partial(
        edits,
        load=lambda: scaled(faulty(), -1e6),
        seed=20,
        picks="eeg",
        polarity="auto",
    ),
    "edits-no-records": partial(
        edits, load=with_mastoids, seed=30, prepare=without_records
    ),
    "edits-detectors": partial(
        edits, load=lambda: simulated(1, crop=60.0), seed=40, prepare=by_detectors
    ),
    "edits-real-dreams": partial(
        edits, load=dreams, seed=50, events=["spindle", "k_complex"]
    ),
    "edits-short-run": short_run,
    "edits-lights": lights,
    "cohort": cohort,
}
