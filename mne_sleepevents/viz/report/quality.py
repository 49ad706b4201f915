"""The report's verdict, and its account of the signal's quality."""

import numpy as np

from ...analysis.night_tables import NightTables
from ...analysis.quality import doubtful_percent, time_lost
from ...dsp import spans as sp
from ...editing.edits import count_edits, describe_edits
from ...recording.units import USUAL_UV
from . import markup


def verdict(findings: NightTables) -> str:
    """Say in a few lines what to distrust in this night."""
    if doubts := findings.verdict:
        content = markup.paragraph("What to distrust in this night:", "fw-bold mb-1")
        html = markup.alert(content + markup.items(doubts), "warning")
    else:
        found = "The checks found no fault. They cannot see all: look at the samples."
        html = markup.alert(markup.paragraph(found, "mb-0"), "success")
    night = findings.night
    if edits := describe_edits(count_edits(night)):
        html += markup.note(f"Corrected by eye: {edits}.")
    if (percent := doubtful_percent(night.scoring)) >= 0:
        html += markup.note(
            f"The stages are automatic, and {percent:.0f}% of the epochs are doubtful. "
            "Have a scorer check those first, with review(raw) or the command "
            "mne-sleepevents review."
        )
    for cover in findings.coverages:
        n_left = np.sum(~cover.is_counted & ~cover.run.is_detection)
        if n_left and cover.run.is_detected:
            html += markup.note(
                f"{n_left} {cover.run.description} mark(s) lie in bad spans or in "
                "stages that were not searched, and are not counted."
            )
    return html


def section(findings: NightTables) -> str:
    """Tabulate, for each channel that was read, its size and the time lost."""
    if not findings.signals:
        return markup.paragraph("No channel was read.")
    quality = findings.quality
    columns = {
        "Channel": quality["channel"],
        "Typical amplitude (µV)": quality["amplitude_uv"],
        "Gain": map(_gain, quality["scale"]),
        "Usable (%)": (markup.Rounded(x, 1) for x in quality["usable_percent"]),
        "Heartbeat (µV)": (markup.Rounded(x, 0) for x in quality["heartbeat_uv"]),
        "Polarity": (markup.Rounded(x, 1) for x in quality["polarity_evidence"]),
    }
    lost = [time_lost(signal, findings.night.bad_spans) for signal in findings.signals]
    for cause in sorted({cause for spans in lost for cause in spans}):
        columns[f"{cause} (min)"] = [
            sp.total(spans.get(cause, sp.as_spans())) / 60 for spans in lost
        ]
    rows = zip(*columns.values(), strict=True)
    return markup.table(list(columns), rows) + markup.note(
        "Typical amplitude is the median standard deviation of a second; "
        f"{USUAL_UV[0]:g} to {USUAL_UV[1]:g} µV is usual. Polarity is the evidence "
        "that the channel was recorded upright: above 2 it was, and below -2 it was "
        "not. The minutes are those left out for each cause, and may overlap."
    )


def _gain(scale: float) -> str:
    if np.isnan(scale):
        return "unknown"
    return "as read" if scale == 1 else f"multiplied by {scale:g}"
