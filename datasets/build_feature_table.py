"""Rebuild the stager's training table from Sleep-EDF Expanded.

    python datasets/build_feature_table.py TABLE_FOLDER

It downloads about 7 GB from PhysioNet, unless the files are in MNE's cache, and writes
one .npz per night, with the EOG's features for the cassette nights. Nothing in it is
random. Nights that are there already are kept.
"""

import argparse
import re
from pathlib import Path

import mne
import numpy as np

import mne_sleepevents as se
from mne_sleepevents.hypnogram.forms import as_timeline
from mne_sleepevents.hypnogram.stage_names import EPOCH_S, SLEEP, UNSCORED
from mne_sleepevents.io.paths import atomic_write
from mne_sleepevents.staging.trained.eye_shapes import shapes
from mne_sleepevents.staging.trained.features import SFREQ, epoch_features

CHANNELS = {"eeg": "EEG Fpz-Cz", "eog": "EOG horizontal"}
WAKE_MARGIN_EPOCHS = 60  # the cassette recordings are mostly daytime
SUBJECTS = {
    "cassette": [n for n in range(83) if n % 5 != 4 and n not in (68, 78)],
    "telemetry": [1, 2, 4, 5, 6, 7],
}


def was_trained_on(name: str) -> bool:
    """Return whether the subject of a night, such as ``SC4001``, is in the table."""
    match = re.match(r"(SC4|ST7)(\d\d)\d", name, re.IGNORECASE)
    if match is None:
        return False
    study = {"SC4": "cassette", "ST7": "telemetry"}[match[1].upper()]
    return int(match[2]) in SUBJECTS[study]


def labels_of(hypnogram: mne.Annotations, n_recorded: int) -> np.ndarray:
    """Return the label of each epoch up to the end of the scoring or the recording."""
    scoring = as_timeline(hypnogram)
    return scoring.epochs(0.0, min(n_recorded, int(scoring.stop // EPOCH_S)))


def kept_epochs(labels: np.ndarray, study: str) -> slice:
    """Return the epochs of a night that go into the table."""
    start, stop = 0, len(labels)
    if study == "cassette":
        asleep = np.flatnonzero(np.isin(labels, SLEEP))
        start = max(asleep[0] - WAKE_MARGIN_EPOCHS, start)
        stop = min(asleep[-1] + WAKE_MARGIN_EPOCHS + 1, stop)
    # The published table keeps unscored epochs, but ends that many epochs early.
    return slice(start, stop - np.sum(labels[start:stop] == UNSCORED))


def epochs_of(raw: mne.io.BaseRaw, channel: str) -> np.ndarray:
    """Return each whole epoch of an unfiltered channel, in microvolts."""
    if raw.info["sfreq"] != SFREQ:
        raise SystemExit(f"{raw.filenames[0]} is not sampled at {SFREQ} Hz.")
    microvolts = raw.get_data([channel])[0] * 1e6
    size = round(EPOCH_S * SFREQ)
    return microvolts[: raw.n_times // size * size].reshape(-1, size)


def write_night(recording: Path, hypnogram: Path, study: str, target: Path) -> None:
    """Write the features and the labels of one night."""
    raw = se.read_psg(recording, picks=list(CHANNELS.values()))
    epochs = {kind: epochs_of(raw, name) for kind, name in CHANNELS.items()}
    labels = labels_of(se.read_hypnogram(hypnogram), len(epochs["eeg"]))
    keep = kept_epochs(labels, study)
    tables = {"features": epoch_features(epochs["eeg"][keep])}
    if study == "cassette":
        tables |= {kind: shapes(x[keep]) for kind, x in epochs.items()}
    with atomic_write(target, overwrite=False) as scratch:
        single = {name: table.astype(np.float32) for name, table in tables.items()}
        np.savez_compressed(scratch, labels=labels[keep], **single)


def main() -> None:
    """Fetch each night and write its table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path, help="the folder to write to")
    parser.add_argument(
        "--all", action="store_true", help="also the subjects not used in training"
    )
    args = parser.parse_args()
    args.table.mkdir(parents=True, exist_ok=True)
    for study, subjects in SUBJECTS.items():
        files = se.datasets.fetch_sleep_edf(
            "all" if args.all else subjects, study=study
        )
        for recording, hypnogram in files:
            target = args.table / f"{recording.name[:6]}.npz"
            if not target.exists():
                write_night(recording, hypnogram, study, target)
            print(target, flush=True)


if __name__ == "__main__":
    main()
