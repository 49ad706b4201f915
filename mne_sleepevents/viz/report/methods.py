"""What a paper's methods section needs: methods, parameters, versions, references."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from ..._version import __version__
from ...analysis.event_table import rank
from ...events.search import Search
from ...recording.picks import joint_name
from ...recording.reading import SFREQ
from ..names import event_name
from . import markup
from .findings import Findings

_COSTA = (
    "Costa J, Ortigueira M, Batista A, Paiva T. An automatic sleep spindle detector "
    "based on WT, STFT and WMSD."
)
_POISEAU = (
    "Poiseau E, Jobert M. Matched filtering applied to the detection of spindles and "
    "K-complexes in sleep EEG."
)
_PICOT = (
    "Picot A, Whitmore H, Chapotot F. Automated detection of sleep EEG slow waves "
    "based on matching pursuit using a restricted dictionary."
)
_MASSIMINI = (
    "Massimini M, Huber R, Ferrarelli F, Hill S, Tononi G (2004). The sleep slow "
    "oscillation as a traveling wave. J Neurosci 24(31), 6862-6870."
)
_MAGOSSO = (
    "Magosso E, Provini F, Montagna P, Ursino M. Automatic detection of slow eye "
    "movements by discrete wavelet transform."
)
_DONG = (
    "Dong J, Liu D, Zhang C, et al. Automated sleep staging technique based on the "
    "empirical mode decomposition algorithm: a preliminary study."
)
_KEMP = (
    "Kemp B, Zwinderman AH, Tuk B, Kamphuisen HAC, Oberyé JJL (2000). Analysis of a "
    "sleep-dependent neuronal feedback loop: the slow-wave microcontinuity of the EEG. "
    "IEEE Transactions on Biomedical Engineering 47(9), 1185-1194. (Sleep-EDF, on "
    "which the stager was trained.)"
)
_FEINBERG = (
    "Feinberg I, Floyd TC (1979). Systematic trends across the night in human sleep "
    "cycles. Psychophysiology 16(3), 283-291."
)
# The methods that are not listed are this package's own.
REFERENCES = {
    **{("spindle", name): _COSTA for name in ("stft", "wavelet", "wmsd", "combined")},
    ("spindle", "matched_filter"): _POISEAU,
    ("k_complex", "matched_filter"): _POISEAU,
    ("slow_wave", "matching_pursuit"): _PICOT,
    ("slow_wave", "massimini"): _MASSIMINI,
    ("slow_eye_movement", "energy_ratio"): _MAGOSSO,
    ("staging", "emd"): _DONG,
    ("staging", "pretrained"): _KEMP,
}
_LIBRARIES = ("mne", "numpy", "scipy", "pandas", "PyWavelets")


def versions() -> dict[str, str]:
    """Return the versions on which the results depend."""
    own = {"mne-sleepevents": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def steps(findings: Findings) -> dict[str, dict[str, Any]]:
    """Return the ``method``, ``channels``, ``stages`` and ``parameters`` per step."""
    night, found = findings.night, {}
    if night.staging is not None:
        rest = dict(night.staging)
        if (model := rest.pop("model", None)) is not None:
            rest["model"] = str(model)
        rest.pop("picks", None)
        method, channels = rest.pop("method"), rest.pop("channels")
        found["staging"] = _step(method, channels, None, rest)
    for search, sites in night.searches:
        found[search.event.description] = _step(
            search.method,
            [joint_name(site) for site in sites],
            search.stages if night.timeline else None,
            _parameters(search),
        )
    for kind in sorted(set(findings.events["event"]) - set(found), key=rank):
        rows = findings.events[findings.events["event"] == kind]
        methods = rows["method"].dropna().unique() if "method" in rows else []
        stages = next(c.stages for c in findings.covered if c.event == kind)
        channels = list(rows["channel"].unique())
        found[kind] = _step(", ".join(methods) or "unknown", channels, stages, None)
    return found


def _step(
    method: str,
    channels: list[str],
    stages: tuple[str, ...] | None,
    parameters: Mapping[str, Any] | None,
) -> dict[str, Any]:
    return {
        "method": method,
        "channels": channels,
        "stages": stages,
        "parameters": parameters,
    }


def _parameters(search: Search) -> dict[str, Any]:
    turned = {"polarity": search.polarity} if search.polarity != 1 else {}
    merged = {} if search.merge_gap is None else {"merge_gap": search.merge_gap}
    return search.options | turned | merged


def section(findings: Findings) -> str:
    """Write the methods, with numbered references, and the versions."""
    cited: list[str] = []

    def cite(reference: str | None) -> str:
        if reference is None:
            return ""
        if reference not in cited:
            cited.append(reference)
        return f" [{cited.index(reference) + 1}]"

    rows = []
    for name, step in steps(findings).items():
        parameters = step["parameters"]
        is_own_model = "model" in (parameters or {})
        reference = None if is_own_model else REFERENCES.get((name, step["method"]))
        rows.append(
            (
                event_name(name).capitalize(),
                step["method"] + cite(reference),
                ", ".join(step["channels"]),
                ", ".join(step["stages"] or ["all"]),
                "not known: the events were given"
                if parameters is None
                else ", ".join(f"{key}={value}" for key, value in parameters.items()),
            )
        )
    header = ["Step", "Method", "Channels", "Stages", "Parameters"]
    parts = [markup.table(header, rows)] if rows else []
    general = (
        f"Channels were resampled to {SFREQ} Hz, and bad spans were left out. A method "
        "without a reference is described in the documentation of mne-sleepevents, as "
        "are the parameters; their units are Hz, s and µV."
    )
    if findings.statistics:
        general += f" Sleep cycles follow Feinberg and Floyd{cite(_FEINBERG)}."
    used = ", ".join(f"{name} {number}" for name, number in versions().items())
    parts += [markup.paragraph(general), markup.heading("Versions")]
    parts.append(markup.paragraph(used))
    if cited:
        parts += [markup.heading("References"), markup.items(cited, "ol")]
    return "".join(parts)
