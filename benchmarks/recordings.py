"""Loaders of the real recordings that the benchmarks and the tests share.

``MNE_SLEEPEVENTS_TEST_DATA`` names their folder; ``datasets/`` has a card for each.
"""

import os
from pathlib import Path

import mne
import numpy as np
from scipy.io import loadmat

from mne_sleepevents.hypnogram.forms import as_timeline
from mne_sleepevents.hypnogram.stage_names import EPOCH_S

DATA = Path(
    os.environ.get(
        "MNE_SLEEPEVENTS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"
    )
)
DREAMS_RATES_HZ = {1: 100.0, 2: 200.0, 3: 50.0, 4: 200.0, 7: 200.0}
DREAMS_SCORED_S = {1: 1000.0, 2: 1800.0}  # how far each expert scored
UCDDB_EPOCH_SD_V = 20e-6  # its gain is unknown
PRERAU_GRID_S = 10.01  # where the scorer's first whole epoch starts
Scoring = tuple[mne.io.BaseRaw, np.ndarray]
_FALLING_CODES = {5: "W", 4: "R", 3: "N1", 2: "N2", 1: "N3", 0: "N3"}


def as_raw(
    microvolts: np.ndarray, sfreq: float, names: list[str], kind: str = "eeg"
) -> mne.io.RawArray:
    """Wrap one row of microvolts per channel."""
    info = mne.create_info(names, sfreq, kind)
    return mne.io.RawArray(np.atleast_2d(microvolts) * 1e-6, info, verbose="error")


def _stages(onset: np.ndarray, duration: object, labels: list[str]) -> mne.Annotations:
    return mne.Annotations(onset, duration, [f"Sleep stage {s}" for s in labels])


def dreams_excerpt(number: int) -> mne.io.RawArray:
    """Return the central channel of a DREAMS spindle excerpt."""
    lines = (DATA / f"dreams-spindles/excerpt{number}.txt").read_text().split()
    samples = np.array(lines[1:], float)
    return as_raw(samples, DREAMS_RATES_HZ[number], [lines[0].strip("[]")])


def dreams_spindles(number: int, expert: int) -> mne.Annotations | None:
    """Return an expert's spindles, or None if they did not score the excerpt."""
    path = DATA / f"dreams-spindles/Visual_scoring{expert}_excerpt{number}.txt"
    if not path.exists():
        return None
    onset, duration = np.loadtxt(path, skiprows=1, ndmin=2).T
    return mne.Annotations(onset, duration, "spindle")


def dreams_hypnogram(number: int) -> mne.Annotations:
    """Return the stages of a DREAMS excerpt, one per 5 s."""
    path = DATA / f"dreams-spindles/Hypnogram_excerpt{number}.txt"
    labels = [_FALLING_CODES.get(c, "?") for c in np.loadtxt(path, int, skiprows=1)]
    return _stages(5.0 * np.arange(len(labels)), 5.0, labels)


def dreams_k_complex_clips() -> list[tuple[mne.io.RawArray, mne.Annotations]]:
    """Return the three 30 s clips, each with the expert's K-complexes."""
    clips = []
    for path in sorted((DATA / "dreams-k-complexes").glob("*.mat")):
        content = loadmat(path)
        inside = np.isfinite(content["x_ex3"].ravel())
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)) / 200.0
        marks = mne.Annotations(edges[::2], edges[1::2] - edges[::2], "k_complex")
        clips.append((as_raw(content["x_in"].ravel(), 200.0, ["Cz-A1"]), marks))
    return clips


def prerau_segment() -> tuple[mne.io.RawArray, mne.Annotations]:
    """Return the Prerau Lab's 84 min of EEG and its stages."""
    samples = np.loadtxt(DATA / "prerau-segment/segment_data.csv")
    onset, codes = np.loadtxt(
        DATA / "prerau-segment/segment_stages.csv", delimiter=",", skiprows=1
    ).T
    labels = [_FALLING_CODES[int(code)] for code in codes[:-1]]
    return as_raw(samples, 100.0, ["EEG"]), _stages(onset[:-1], np.diff(onset), labels)


def ucddb_night() -> tuple[mne.io.RawArray, mne.Annotations]:
    """Return ucddb-018, in the file's own unknown unit, and its stages."""
    folder = DATA / "ucddb-018"
    codes = np.loadtxt(folder / "ucddb018_stage.txt", int)
    epochs = np.zeros((len(codes), 3840))
    parts = {"wake": codes == 0, "deep": codes > 3, "mix": (codes > 0) & (codes < 4)}
    for name, rows in parts.items():
        content = loadmat(folder / f"ucd018_stage{name}.mat")
        (epochs[rows],) = (v for k, v in content.items() if not k.startswith("__"))
    info = mne.create_info(["C3-A2"], 128.0, "eeg")
    raw = mne.io.RawArray(epochs.reshape(1, -1), info, verbose="error")
    labels = [("W", "R", "N1", "N2", "N3", "N3")[code] for code in codes]
    return raw, _stages(30.0 * np.arange(len(codes)), 30.0, labels)


def rem_eog() -> mne.io.RawArray:
    """Return 14 min of LOC and ROC in REM sleep."""
    with np.load(DATA / "eog/data_EOGs_REM_256Hz.npz") as content:
        names = [str(name) for name in content["chan"]]
        return as_raw(content["data"], float(content["sf"]), names, "eog")


def on_own_grid(
    raw: mne.io.BaseRaw, hypnogram: mne.Annotations, start: float = 0.0
) -> Scoring:
    """Cut a recording to the scorer's whole epochs, and return their labels."""
    timeline = as_timeline(hypnogram)
    sfreq = raw.info["sfreq"]
    n_epochs = int((raw.n_times / sfreq - start) // EPOCH_S)
    raw.crop(start, start + n_epochs * EPOCH_S - 1 / sfreq)
    return raw, timeline.epochs(start, n_epochs)


def ucddb() -> Scoring:
    """Return ucddb-018 at a plausible gain."""
    raw, labels = on_own_grid(*ucddb_night())
    typical = np.median(raw.get_data().reshape(len(labels), -1).std(axis=1))
    return raw.apply_function(lambda x: x * UCDDB_EPOCH_SD_V / typical), labels


def prerau() -> Scoring:
    """Return prerau-segment from its first whole epoch on."""
    raw, hypnogram = prerau_segment()
    return on_own_grid(raw, hypnogram, PRERAU_GRID_S)


def wake_and_n3() -> dict[str, tuple[mne.io.RawArray, np.ndarray]]:
    """Return ten patients' wake and N3 epochs, joined, upright and at a usual gain."""
    patients = {}
    for path in sorted((DATA / "ucddb-wake-n3").glob("*.npz")):
        with np.load(path) as content:
            epochs, labels = content["eeg"].astype(float), content["labels"]
        epochs *= -1e6 * UCDDB_EPOCH_SD_V / np.median(epochs.std(axis=1))
        patients[path.stem] = as_raw(epochs.ravel(), 128.0, ["C3-A2"]), labels
    return patients


def midline() -> mne.io.RawArray:
    """Return 15 min of NREM sleep at Fz, Cz, Pz and Oz, with EOG and EMG."""
    with np.load(next((DATA / "midline").glob("*.npz"))) as content:
        names = [str(name) for name in content["chan"]]
        return as_raw(content["data"], float(content["sf"]), names)
