"""The report's tables of power, cycles and changes of stage."""

import pandas as pd

from ...analysis.night_tables import NightTables
from ...analysis.sleep_cycles import count_transitions
from ...analysis.spectra import TOTAL_HZ, extent
from ...hypnogram.stage_names import STAGES
from . import markup

_FEATURES = {
    "aperiodic_slope": "Aperiodic slope",
    "slow_sigma_peak_hz": "Slow sigma peak (Hz)",
    "fast_sigma_peak_hz": "Fast sigma peak (Hz)",
}
_CYCLES = {
    "duration_min": "Length",
    "nrem_period_min": "NREM period",
    "rem_period_min": "REM period",
} | {f"{stage}_min": stage for stage in STAGES}


def power(findings: NightTables) -> str:
    """Tabulate each channel's power and spectral features by stage."""
    bands, features = findings.bands, findings.spectral_features
    each = findings.band_power[["power_uv2", "relative_power"]].to_numpy(float)
    rows = [
        (
            row["channel"],
            row["stage"],
            markup.Rounded(row["minutes"], 1),
            *(
                f"{markup.text(p)} ({markup.text(markup.Rounded(100 * r, 1))})"
                for p, r in own
            ),
            *(markup.Rounded(row[key], 2) for key in _FEATURES),
        )
        for row, own in zip(
            features.to_dict("records"), each.reshape(-1, len(bands), 2), strict=True
        )
    ]
    names = [f"{name} {low:g}-{high:g} Hz" for name, (low, high) in bands.items()]
    low, high = extent({**bands, "": TOTAL_HZ})
    header = ["Channel", "Stage", "Minutes", *names, *_FEATURES.values()]
    return markup.table(header, rows) + markup.note(
        f"Power is in µV², and in brackets in % of {low:g}-{high:g} Hz. Minutes leave "
        "out bad spans. Sigma peaks are sought in N2 and N3 only."
    )


def cycles(findings: NightTables) -> str:
    """Tabulate the completed cycles, and the changes of stage."""
    night = findings.night.in_bed
    counts = count_transitions(night) if night else pd.DataFrame()
    rows = [
        (row["cycle"], *(markup.Rounded(row[key], 1) for key in _CYCLES))
        for row in findings.cycles.to_dict("records")
    ]
    return markup.side_by_side(
        markup.table(["Cycle", *_CYCLES.values()], rows)
        if rows
        else markup.paragraph("No cycle was completed."),
        markup.table(["From \\ to", *counts.columns], counts.itertuples(name=None)),
    ) + markup.note(
        "The cycles are in minutes. The second table counts how often an epoch of each "
        "stage is followed by one of each."
    )
