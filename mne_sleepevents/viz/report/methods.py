"""What a paper's methods section needs: methods, parameters, versions, references."""

from collections.abc import Mapping
from typing import Any

from ...analysis.night_tables import NightTables, versions
from ...analysis.psd import FIT_HZ, RHYTHMS_HZ
from ...citations import FEINBERG
from ...dsp.spectra import SEGMENT_S
from ...events.registry import EVENTS, style_of
from ...recording.samples import SFREQ
from ...staging.api import METHODS, STAGING
from . import markup


def section(findings: NightTables) -> str:
    """Write the methods, with numbered references, and the versions."""
    cited: list[str] = []

    def cite(reference: str | None) -> str:
        if reference is None:
            return ""
        if reference not in cited:
            cited.append(reference)
        return f" [{cited.index(reference) + 1}]"

    rows = []
    for name, step in findings.steps.items():
        parameters = step["parameters"]
        rows.append(
            (
                "Staging" if name == STAGING else style_of(name).name,
                step["method"] + cite(_citation(name, step)),
                ", ".join(step["channels"]),
                ", ".join(step["stages"] or ["all"]),
                "not known"
                if parameters is None
                else ", ".join(_written(*item) for item in parameters.items()),
            )
        )
    header = ["Step", "Method", "Channels", "Stages", "Parameters"]
    parts = [markup.table(header, rows)] if rows else []
    general = (
        f"Channels were resampled to {SFREQ} Hz, and bad spans were left out. A method "
        "without a reference is described in the documentation of mne-sleepevents, as "
        "are the parameters; their units are Hz, s and µV."
    )
    checked = {signal.channel.name: signal.checks for signal in findings.signals}
    if names := [n for n, c in checked.items() if c.heartbeat and c.heartbeat.share]:
        general += (
            f" The heartbeat was removed from {', '.join(names)} by subtracting a "
            "running mean beat."
        )
    if names := [name for name, found in checked.items() if len(found.sweat)]:
        general += f" Where {', '.join(names)} had sweat, it was filtered under 1 Hz."
    if findings.spectra:
        general += (
            f" Spectra are Welch's: the mean over Hann windows of {SEGMENT_S} s that "
            "overlap by half. The aperiodic slope is that of log power on log "
            f"frequency in {FIT_HZ[0]:g}-{RHYTHMS_HZ[0]:g} and "
            f"{RHYTHMS_HZ[1]:g}-{FIT_HZ[1]:g} Hz."
        )
    if findings.statistics:
        general += f" Sleep cycles follow Feinberg and Floyd{cite(FEINBERG)}."
    used = ", ".join(f"{name} {number}" for name, number in versions().items())
    parts += [markup.paragraph(general), markup.heading("Versions")]
    parts.append(markup.paragraph(used))
    if cited:
        parts += [markup.heading("References"), markup.items(cited, "ol")]
    return "".join(parts)


def _citation(name: str, step: Mapping[str, Any]) -> str | None:
    if name == STAGING:
        is_own = "model" in step["parameters"]
        return None if is_own else METHODS[step["method"]].citation
    methods = EVENTS[step["event"]].methods if step["event"] else {}
    return methods[step["method"]].citation if step["method"] in methods else None


def _written(key: str, value: object) -> str:
    return f"{key}={tuple(value) if isinstance(value, list) else value}"
