"""The staging benchmark's recordings: real ones, and composites of real signals."""

from collections.abc import Iterator

import mne
import numpy as np
import recordings
from recordings import Scoring, as_raw

import mne_sleepevents as se
from mne_sleepevents.hypnogram.stage_names import EPOCH_S

CLIP_RATE_HZ = 200.0
SFREQ = 100.0  # of the composite nights


def only(scored: Scoring, stages: tuple[str, ...]) -> Scoring:
    """Join the epochs of some stages of a one-channel recording."""
    raw, labels = scored
    is_kept = np.isin(labels, stages)
    epochs = 1e6 * raw.get_data().reshape(len(labels), -1)[is_kept]
    return as_raw(epochs.ravel(), raw.info["sfreq"], raw.ch_names), labels[is_kept]


def dreams() -> list[Scoring]:
    """Return the central channel of each DREAMS excerpt."""
    return [
        recordings.on_own_grid(
            recordings.dreams_excerpt(n), recordings.dreams_hypnogram(n)
        )
        for n in recordings.DREAMS_RATES_HZ
    ]


def dreams_psg() -> Scoring:
    """Return the one excerpt that has two EOG leads and a chin EMG."""
    raw = se.read_psg(recordings.DATA / "dreams-spindles/excerpt3.edf", verbose="error")
    raw.set_annotations(None)
    return recordings.on_own_grid(raw, recordings.dreams_hypnogram(3))


def composite_nights(scored: Scoring) -> Iterator[mne.io.RawArray]:
    """Yield an EEG beside each PhysioNet 2018 patient's EOG and chin EMG.

    Each EEG epoch is paired with a random epoch of the patient that has the same stage
    (W, NREM or R). So the signals are real, but they come from two people, and their
    changes of stage coincide exactly.
    """
    raw, labels = scored
    eeg = 1e6 * raw.copy().resample(SFREQ).get_data()
    wanted = np.where(np.isin(labels, ("W", "R")), labels, "NREM")
    with np.load(recordings.DATA / "physionet2018/eog-emg-clips.npz") as content:
        clips = dict(content)
    rng = np.random.default_rng(0)
    for subject in np.unique(clips["subject"]):
        own = clips["subject"] == subject
        if set(clips["labels"][own]) != {"W", "NREM", "R"}:
            continue
        x = np.array([clips["eog"][own], clips["emg"][own]], float)
        x = mne.filter.resample(x - x.mean(axis=-1, keepdims=True), SFREQ, CLIP_RATE_HZ)
        epochs = x.reshape(2, -1, round(EPOCH_S * SFREQ))
        stages = np.repeat(clips["labels"][own], epochs.shape[1] // own.sum())
        drawn = [rng.choice(np.flatnonzero(stages == stage)) for stage in wanted]
        rows = np.r_[eeg, epochs[:, drawn].reshape(2, -1)]
        yield as_raw(rows, SFREQ, [*raw.ch_names, "EOG E1-M2", "EMG chin"])
