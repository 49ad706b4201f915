"""Compare ``sleep_statistics`` with YASA's on the real hypnograms.

Both get the same 30 s labels, without the unscored epochs at either end.
"""

import time

import numpy as np
from recordings import DATA

from mne_sleepevents import read_hypnogram, sleep_statistics, stage_labels

FILES = {
    "sleep-edf/*Hypnogram.edf": {},
    "hypnograms/*.edf": {},
    "hypnograms/*.txt": {},
    "hypnograms/*.csv": {},
    "hypnograms/*.hyp": {},
    "hypnograms/*.tsv": {"column": "stage_hum", "coding": "boas"},
    "dreams-spindles/Hypnogram*.txt": {"coding": "dreams"},
    "prerau-segment/segment_stages.csv": {"coding": "prerau"},
    "ucddb-018/*.txt": {"coding": "ucddb"},
}
YASA_KEYS = {
    "time_in_bed_min": "TIB",
    "sleep_period_min": "SPT",
    "total_sleep_min": "TST",
    "sleep_efficiency_percent": "SE",
    "sleep_onset_latency_min": "SOL",
    "rem_latency_min": "Lat_REM",
    "waso_min": "WASO",
    "W_min": "WAKE",
    "N1_min": "N1",
    "N2_min": "N2",
    "N3_min": "N3",
    "R_min": "REM",
    "N1_percent": "%N1",
    "N2_percent": "%N2",
    "N3_percent": "%N3",
    "R_percent": "%REM",
}


def real_nights() -> dict[str, list[str]]:
    """Return the labels of each real hypnogram, from its first stage to its last."""
    nights = {}
    for pattern, options in FILES.items():
        for path in sorted(DATA.glob(pattern)):
            labels = stage_labels(read_hypnogram(path, verbose="warning", **options))
            scored = np.flatnonzero(labels != "?")
            nights[path.name] = labels[scored[0] : scored[-1] + 1].tolist()
    return nights


def by_yasa(labels: list[str]) -> dict[str, float]:
    """Return YASA's figures under our keys."""
    import yasa

    names = {"W": "WAKE", "R": "REM", "?": "UNS"}
    figures = yasa.Hypnogram([names.get(s, s) for s in labels]).sleep_statistics()
    figures["Lat_REM"] -= figures["SOL"]  # YASA counts it from the first epoch
    return {ours: float(figures[theirs]) for ours, theirs in YASA_KEYS.items()}


def main() -> None:
    """Print each night's main figures, and the largest difference from YASA."""
    print("| hypnogram | sleep (min) | WASO (min) | cycles | largest difference |")
    print("| --- | --- | --- | --- | --- |")
    nights = real_nights()
    for name, labels in nights.items():
        ours, theirs = sleep_statistics(labels), by_yasa(labels)
        a, b = np.nan_to_num(
            [[ours[key] for key in theirs], [*theirs.values()]], nan=-1
        )
        print(
            f"| {name} | {ours['total_sleep_min']:.1f} | {ours['waso_min']:.1f} | "
            f"{ours['n_cycles']} | {np.abs(a - b).max():.4f} |"
        )
    print(f"\nThe difference is over {len(YASA_KEYS)} figures, in minutes or percent.")
    for name, compute in (("mne-sleepevents", sleep_statistics), ("YASA", by_yasa)):
        start = time.perf_counter()
        for labels in nights.values():
            compute(labels)
        print(
            f"{name}: {1e3 * (time.perf_counter() - start) / len(nights):.1f} ms each"
        )


if __name__ == "__main__":
    main()
