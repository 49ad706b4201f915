"""The report's sections of figures in tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._messages import length_of_time
from ...analysis.night_tables import NightTables
from ...events.registry import rank, style_of
from ...hypnogram.stage_names import STAGES
from .. import clock, style
from . import markup

_STATISTICS = {
    "time_in_bed_min": "Time in bed (min)",
    "sleep_period_min": "Sleep period (min)",
    "total_sleep_min": "Total sleep (min)",
    "sleep_efficiency_percent": "Sleep efficiency (%)",
    "sleep_onset_latency_min": "Sleep onset latency (min)",
    "persistent_sleep_latency_min": "Latency to persistent sleep (min)",
    "rem_latency_min": "REM latency from sleep onset (min)",
    "waso_min": "Wake after sleep onset (min)",
    "waso_aasm_min": "The same until lights on, as by the AASM (min)",
    "n_awakenings": "Awakenings",
    "n_cycles": "Completed cycles",
}
_COUNTS = {
    "channel": "Channel",
    "stage": "Stage",
    "count": "Count",
    "minutes": "Minutes searched",
    "density_per_min": "Per minute",
}
_MEASURES = {
    "duration_s": "Duration (s)",
    "amplitude_uv": "Amplitude ({unit})",
    "frequency_hz": "Frequency (Hz)",
}
# As simulate_night has it. The bare word would also fit a simulated night shift.
_SIMULATED = "not a person's recording"
_SMALLEST_P = 0.001


def about(findings: NightTables, scoring: str, warnings: Sequence[str]) -> str:
    """Say what was recorded and where the stages are from, and what to beware of."""
    raw, skipped = findings.night.raw, findings.night.skipped
    parts = []
    if _SIMULATED in (raw.info["description"] or ""):
        parts.append(
            markup.paragraph(
                "Simulated data. This is not a person's recording, and it shows "
                "nothing about accuracy on real sleep.",
                "alert alert-warning fw-bold",
            )
        )
    start = clock.start_of(raw)
    facts = [
        ("Length", length_of_time(findings.night.duration)),
        ("Start", f"{start:%Y-%m-%d %H:%M:%S}" if start else "not stated"),
        ("Sampling rate", f"{raw.info['sfreq']:g} Hz"),
        ("Stages", scoring),
    ]
    parts += [
        markup.table([], facts),
        markup.note(
            "This is a research tool, not a medical device. Its results are automatic: "
            "check them against the signal, and base no diagnosis on them."
        ),
    ]
    if skipped:
        steps: dict[str, list[str]] = {}
        for step, why in skipped.items():
            steps.setdefault(why, []).append(style_of(step).name.capitalize())
        lines = (f"{', '.join(names)}: {why}" for why, names in steps.items())
        parts += [markup.heading("Skipped"), markup.items(lines)]
    # The pipeline also warns of each step that it skips.
    others = [w for w in warnings if not (skipped and w.startswith("Skipped "))]
    if others:
        parts += [markup.heading("Warnings"), markup.items(others)]
    return "".join(parts)


def sleep(findings: NightTables) -> str:
    """Tabulate the sleep statistics."""
    if not (figures := findings.statistics):
        return markup.paragraph("No sleep stages are known.")

    def tenths(key: str) -> object:
        value = figures.get(key, np.nan)
        return value if isinstance(value, int) else markup.Rounded(value, 1)

    stages = [(s, tenths(f"{s}_min"), tenths(f"{s}_percent")) for s in STAGES]
    stages.append(("Unscored", tenths("unscored_min"), np.nan))
    return markup.side_by_side(
        markup.table(
            ["Measure", "Value"], [(name, tenths(k)) for k, name in _STATISTICS.items()]
        ),
        markup.table(["Stage", "Minutes", "% of sleep"], stages),
    ) + markup.note(
        f"{_time_in_bed(findings)} Persistent sleep is 10 min without a break."
    )


def _time_in_bed(findings: NightTables) -> str:
    """Say which times bound the statistics, and where they come from."""
    raw, lights = findings.night.raw, findings.lights
    ends = {"off": "the first scored stage", "on": "the last scored stage"}
    unknown = " and ".join(switch for switch in ends if switch not in lights)
    for switch, (time, source) in lights.items():
        when = f"{time / 60:.1f} min into the recording"
        if (start := clock.start_of(raw)) is not None:
            moment = start + pd.Timedelta(seconds=time)
            when = f"{moment:%H:%M:%S}, {when}"
        ends[switch] = f"lights {switch} ({when}; from {source})"
    return f"Time in bed runs from {ends['off']} to {ends['on']}." + (
        f" The time of lights {unknown} is not known; time in bed, efficiency and the "
        "figures that count from or until it rest on that."
        if unknown
        else ""
    )


def events(findings: NightTables) -> str:
    """Tabulate each kind of event by channel and stage."""
    summary = findings.summary
    if not len(summary):
        return markup.paragraph("No events.")
    parts = []
    for kind in sorted(set(summary["event"]), key=rank):
        rows = summary[summary["event"] == kind]
        signals = [
            signal
            for signal in findings.signals
            if any(signal.channel.name in name for name in rows["channel"])
        ]
        columns = _COUNTS | {
            key: name.format(unit=style.unit_of(signals))
            for key, name in _MEASURES.items()
            if key in rows and rows[key].notna().any()
        }
        parts += [
            markup.heading(style_of(kind).name),
            markup.table(
                list(columns.values()), rows[list(columns)].itertuples(index=False)
            ),
        ]
    return "".join(parts) + markup.note(
        "Minutes searched leave out bad spans. A stage without a row was not searched "
        "or did not occur. Measures are means over the events. Amplitude is peak to "
        "peak, of the sigma band for spindles and of right minus left for the eyes. "
        "The detectors are independent, so a K-complex may count as a slow wave too."
    )


def coupling(findings: NightTables) -> str:
    """Tabulate the coupling of spindles to slow waves."""
    header = ["Channel", "Spindles", "Preferred phase (°)", "Vector length"]
    header += ["by chance", "p", "In a slow wave (%)", "by chance (%)"]
    is_mixed = findings.coupling["event"].nunique() > 1
    rows = [
        (
            f"{row.event}, {row.channel}" if is_mixed else row.channel,
            row.n_spindles,
            markup.Rounded(np.rad2deg(row.preferred_phase_rad), 0),
            row.vector_length,
            row.vector_length_chance,
            f"<{_SMALLEST_P}" if row.p < _SMALLEST_P else markup.Rounded(row.p, 3),
            markup.Rounded(100 * row.cooccurrence, 1),
            markup.Rounded(100 * row.cooccurrence_chance, 1),
        )
        for row in findings.coupling.itertuples()
    ]
    return markup.table(header, rows) + markup.note(
        "Phase 0° is the positive peak of the slow band on the spindle's own channel. "
        "Chance is what the same spindles give when moved at random by some seconds."
    )
