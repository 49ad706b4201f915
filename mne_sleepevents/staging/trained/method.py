"""Running a trained stager on a recording."""

from typing import NamedTuple

import numpy as np

from ...channels.picks import Channel
from ...citations import KEMP
from ...dsp import spans as sp
from ...dsp.eyes import Eyes
from ...hypnogram.stage_names import PROBABILITY_KEYS, STAGES, UNSCORED
from ...recording.recording import Recording
from ...recording.requirements import SignalRequirements
from ...recording.signal import Signal
from ..base import Model, Staged, StagingMethod
from ..channels import Extras, is_frontal
from ..epochs import cut_epochs, on_grid, pool
from . import evidence as ev
from . import features as ft
from .depth import slowness, weigh_by_depth
from .extras import ExtraEvidence, extra_traces
from .network import stage_probabilities
from .rules import apply_rules, rhythms
from .stager import Stager, as_stager

NEEDS = SignalRequirements("sleep staging", (1.0, 20.0), "unused", seconds=300.0)


class Opinion(NamedTuple):
    """The network's view of a channel; ``epochs`` holds only the ``usable`` ones."""

    epochs: np.ndarray
    usable: np.ndarray
    table: np.ndarray
    probabilities: np.ndarray


def consult_network(
    recording: Recording, signal: Signal, grid: sp.Spans, stager: Stager
) -> Opinion:
    """Find each epoch's features and probabilities; NaN without usable signal."""
    epochs, usable = cut_epochs(signal.trace, grid, ft.SFREQ)
    table = on_grid(ft.epoch_features(epochs), usable)
    p = stage_probabilities(table, stager._network)
    p = apply_rules(p, on_grid(rhythms(epochs), usable))
    if stager._has_depth_rule and not is_frontal(recording.layout, signal.channel):
        p = weigh_by_depth(p, on_grid(slowness(epochs), usable))
    return Opinion(epochs, usable, table, p)


def stage(
    recording: Recording,
    channels: list[Channel],
    extras: Extras,
    grid: sp.Spans,
    model: Model,
) -> Staged:
    """Give each epoch its likeliest stage, with the probabilities."""
    rows = probabilities(recording, channels, extras, grid, as_stager(model))
    usable = np.isfinite(rows[:, 0])
    labels = np.where(usable, np.take(STAGES, rows.argmax(axis=1)), UNSCORED)
    return labels.tolist(), [
        dict(zip(PROBABILITY_KEYS, row, strict=True)) if is_usable else {}
        for row, is_usable in zip(rows.tolist(), usable, strict=True)
    ]


def probabilities(
    recording: Recording,
    channels: list[Channel],
    extras: Extras,
    grid: sp.Spans,
    stager: Stager,
) -> np.ndarray:
    """Return each epoch's stage probabilities, averaged over the EEG channels."""
    if stager._classifiers:
        found = gather_evidence(recording, channels, extras, grid, stager)
        return pool([stager._classify(evidence) for evidence in found])
    beside = ExtraEvidence(recording, extras, grid)

    def by_network(signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        epochs, usable, _, p = consult_network(recording, signal, grid, stager)
        return p, beside.weigh_by_eyes(p, epochs, usable)

    by_eeg, with_eyes = zip(*recording.map(by_network, channels, NEEDS), strict=True)
    beside.check_eyes(pool(list(by_eeg)))
    return beside.weigh_by_chin(pool(list(with_eyes)))


def gather_evidence(
    recording: Recording,
    channels: list[Channel],
    extras: Extras,
    grid: sp.Spans,
    stager: Stager,
) -> list[dict[str, np.ndarray]]:
    """Return, for each EEG channel, what a classifier sees of each kind of channel."""
    # Two eyes become their difference; a lone EOG or EMG stays as it is.
    measured = {
        kind: ev.measure(Eyes.of(*leads).horizontal, grid, kind)
        for kind, leads in extra_traces(recording, extras).items()
    }

    def gather(signal: Signal) -> dict[str, np.ndarray]:
        *_, table, p = consult_network(recording, signal, grid, stager)
        bands = ev.measure(signal.trace, grid, "eeg")
        return {"eeg": ev.eeg_evidence(table, p, bands)} | {
            kind: ev.against_sleep(values, p) for kind, values in measured.items()
        }

    return recording.map(gather, channels, NEEDS)


METHOD = StagingMethod(stage, KEMP)
