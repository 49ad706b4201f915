"""Indirect checks of the eye-movement detectors, for which there are no labels.

With a file name as its argument, this also draws where YASA and we differ.
"""

import sys

import matplotlib.pyplot as plt
import mne
import numpy as np
import recordings
from tables import peer, print_table

import mne_sleepevents as se
from mne_sleepevents.annotations.clock import spans_of
from mne_sleepevents.dsp import spans as sp
from mne_sleepevents.hypnogram.forms import as_timeline

ADDED_EVERY_S = 30
ADDED_FOR_S = 10
SAME_PEAK_S = 0.25


def slow_share_by_stage(criteria: bool = True) -> dict[str, float]:
    """Return the share of each stage of DREAMS excerpt 3 that is marked."""
    path = recordings.DATA / "dreams-spindles/excerpt3.edf"
    raw = mne.io.read_raw_edf(path, verbose="error")
    found = se.detect_slow_eye_movements(raw, scale=1e-6, criteria=criteria)
    timeline = as_timeline(recordings.dreams_hypnogram(3))
    stages = {stage: timeline.spans([stage]) for stage in ("W", "N1", "N2")}
    return {
        stage: sp.overlap(spans, spans_of(found, None)).sum() / sp.total(spans)
        for stage, spans in stages.items()
    }


def slow_share_of_rem(criteria: bool = True) -> float:
    """Return the share of the REM sleep EOG that is marked."""
    raw = recordings.rem_eog()
    found = se.detect_slow_eye_movements(raw, criteria=criteria)
    return float(found.duration.sum() / raw.duration)


def recall_of_added_waves(amplitude_uv: float, phase: int) -> float:
    """Add whole cycles of 0.2-0.6 Hz to the REM sleep EOG, and see which are found."""
    raw, rng = recordings.rem_eog(), np.random.default_rng(0)
    x, t = raw.get_data() * 1e6, raw.times
    onsets = np.arange(20.0, t[-1] - 30, ADDED_EVERY_S)
    onsets += rng.uniform(0, 8, len(onsets))
    hertz = rng.uniform(0.2, 0.6, len(onsets))
    lengths = np.ceil(ADDED_FOR_S * hertz) / hertz
    for onset, f, length in zip(onsets, hertz, lengths, strict=True):
        wave = np.sin(2 * np.pi * f * (t - onset)) * (
            (t > onset) & (t < onset + length)
        )
        x += np.outer([1, phase], amplitude_uv * wave)
    found = se.detect_slow_eye_movements(
        recordings.as_raw(x, raw.info["sfreq"], raw.ch_names)
    )
    return se.score_events(mne.Annotations(onsets, lengths, "added"), found)["recall"]


def rapid_peaks(**options: float) -> np.ndarray:
    """Return when each rapid eye movement in the REM sleep EOG ends its rise."""
    found = se.detect_rapid_eye_movements(recordings.rem_eog(), **options)
    return found.onset + [extra["rise_time_s"] for extra in found.extras]


def lacking(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the times near which the others have none."""
    return times[np.abs(times[:, None] - others).min(axis=1) > SAME_PEAK_S]


def draw(differences: dict[str, np.ndarray], path: str) -> None:
    """Draw the EOG around a spread of each side's own events."""
    raw = recordings.rem_eog()
    fig, axes = plt.subplots(6, 6, figsize=(16, 11), sharey=True, layout="constrained")
    for half, (name, times) in zip(np.split(axes, 2), differences.items(), strict=True):
        chosen = times[np.linspace(0, len(times) - 1, half.size, dtype=int)]
        for ax, time in zip(half.flat, chosen, strict=True):
            near = np.abs(raw.times - time) < 1.5
            ax.plot(raw.times[near], raw.get_data()[:, near].T * 1e6, linewidth=0.7)
            ax.axvline(time, color="k", linewidth=0.5)
            ax.set(title=name, ylim=(-200, 200))
    fig.supxlabel("Time (s)")
    fig.supylabel("LOC and ROC (µV)")
    fig.savefig(path)


def main() -> None:
    """Print the tables."""
    mne.set_log_level("error")
    print_table(
        ["share of time marked", "W", "N1", "N2", "REM"],
        (
            [name, *slow_share_by_stage(criteria).values(), slow_share_of_rem(criteria)]
            for name, criteria in (("default", True), ("`criteria=False`", False))
        ),
    )
    amplitudes = (40, 50, 60, 75, 100, 150)
    print_table(
        ["recall, by amplitude", *(f"{a} µV" for a in amplitudes)],
        (
            [name, *(f"{recall_of_added_waves(a, phase):.2f}" for a in amplitudes)]
            for name, phase in (("opposite phase", -1), ("in phase", 1))
        ),
    )
    if not (yasa := peer()):
        print(f"{len(rapid_peaks())} rapid eye movements")
        return
    raw = recordings.rem_eog()
    theirs = yasa.rem_detect(*raw.get_data() * 1e6, raw.info["sfreq"]).summary()
    theirs = theirs["Peak"].to_numpy()
    rows = []
    for amplitude in (100, 60):
        peaks = rapid_peaks(amplitude=amplitude)
        only = [len(lacking(peaks, theirs)), len(lacking(theirs, peaks))]
        rows.append([f"{amplitude} µV", len(peaks), len(theirs), *only])
    print_table(["`amplitude`", "ours", "YASA's", "only ours", "only YASA's"], rows)
    if len(sys.argv) > 1:
        peaks = rapid_peaks()
        draw(
            {"only ours": lacking(peaks, theirs), "only YASA": lacking(theirs, peaks)},
            sys.argv[1],
        )


if __name__ == "__main__":
    main()
