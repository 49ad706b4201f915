"""What the benchmarks share: Markdown tables, the peer, and time by stage."""

import importlib
import importlib.util
import logging
from collections.abc import Iterable, Sequence
from types import ModuleType

import mne
import numpy as np

from mne_sleepevents.annotations.clock import spans_of
from mne_sleepevents.dsp import spans as sp
from mne_sleepevents.hypnogram.forms import as_timeline


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three decimals."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{c:.3f}" if isinstance(c, float) else str(c) for c in row)
        print("|", " | ".join(cells), "|", flush=True)
    print()


def peer(name: str = "yasa") -> ModuleType | None:
    """Return YASA, or another package to compare with, if it is installed."""
    if importlib.util.find_spec(name) is None:
        print(f"{name} is not installed, so its figures are left out.\n")
        return None
    module = importlib.import_module(name)
    logging.getLogger(name).disabled = True
    return module


def from_peer(result: object) -> mne.Annotations:
    """Turn what a YASA detector returns into Annotations."""
    if result is None:
        return mne.Annotations([], [], [])
    table = result.summary()
    return mne.Annotations(table["Start"], table["End"] - table["Start"], "event")


def per_minute(events: mne.Annotations, hypnogram: mne.Annotations) -> dict[str, float]:
    """Return the density of events in each stage."""
    timeline = as_timeline(hypnogram)
    stages = timeline.at(spans_of(events, None).mean(axis=1))
    return {
        stage: 60 * np.sum(stages == stage) / sp.total(timeline.spans([stage]))
        for stage in set(timeline.labels.tolist())
    }
