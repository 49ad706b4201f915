"""Slow waves against the scored stages, and K-complexes against an expert."""

from collections import Counter

import mne
import numpy as np
import recordings
from sklearn.metrics import roc_auc_score
from tables import from_peer, peer, per_minute, print_table

import mne_sleepevents as se
from mne_sleepevents.annotations.clock import spans_of
from mne_sleepevents.dsp import spans as sp
from mne_sleepevents.events.k_complexes.event import K_COMPLEX
from mne_sleepevents.events.slow_waves.event import SLOW_WAVE
from mne_sleepevents.hypnogram.forms import as_timeline

GRID_START_S = 10.01


def separation(waves: mne.Annotations) -> tuple[float, float]:
    """Return the AUC of coverage for N3 against N2, and the coverage of REM."""
    timeline = as_timeline(recordings.prerau_segment()[1])
    starts = np.arange(GRID_START_S, timeline.stop - 30, 30)
    epochs = sp.as_spans(starts, starts + 30)
    coverage = sp.overlap(epochs, spans_of(waves, None)) / 30
    stage = timeline.at(starts + 15)
    compared = np.isin(stage, ["N2", "N3"])
    auc = roc_auc_score(stage[compared] == "N3", coverage[compared])
    return float(auc), float(coverage[stage == "R"].mean())


def expert_k_complexes(method: str) -> Counter:
    """Count hits, false marks and misses on the three DREAMS clips."""
    counts: Counter = Counter()
    for raw, marks in recordings.dreams_k_complex_clips():
        result = se.score_events(marks, se.detect_k_complexes(raw, method=method))
        counts.update({key: result[key] for key in ("tp", "fp", "fn")})
    return counts


def k_complex_density(method: str) -> dict[str, float]:
    """Return K-complexes per minute on the Prerau segment, with no hypnogram given."""
    raw, stages = recordings.prerau_segment()
    return per_minute(se.detect_k_complexes(raw, method=method), stages)


def main() -> None:
    """Print the tables."""
    mne.set_log_level("error")
    raw, _ = recordings.prerau_segment()
    found = {f"`{m}`": se.detect_slow_waves(raw, method=m) for m in SLOW_WAVE.methods}
    if yasa := peer():
        found[f"YASA {yasa.__version__}"] = from_peer(yasa.sw_detect(raw))
    rows = [[name, len(waves), *separation(waves)] for name, waves in found.items()]
    print_table(
        ["slow waves", "found", "AUC, N3 against N2", "share of REM covered"], rows
    )
    rows = []
    for method in K_COMPLEX.methods:
        counts, density = expert_k_complexes(method), k_complex_density(method)
        per_stage = [f"{density[stage]:.2f}" for stage in ("N2", "R")]
        rows.append([f"`{method}`", counts["tp"], counts["fp"], *per_stage])
    print_table(["K-complexes", "found, of 9", "false", "N2 /min", "REM /min"], rows)


if __name__ == "__main__":
    main()
