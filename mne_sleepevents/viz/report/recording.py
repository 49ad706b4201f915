"""The report's Recording section."""

from collections.abc import Sequence

from ..._messages import length_of_time
from ...events.registry import style_of
from ...night.night import Night
from ...pipeline import skip_warnings
from .. import clock
from .markup import Table, render

# simulate_night puts these words in info["description"]. The word "simulated" alone
# would also match a real recording, such as one of a simulated night shift.
_SIMULATED = "not a person's recording"


def recording_html(night: Night, scoring: str, warnings: Sequence[str]) -> str:
    """Return the facts of the recording, the skipped steps and the warnings.

    ``scoring`` says where the stages come from.
    """
    info, start = night.raw.info, clock.start_time_of(night.raw)
    facts = [
        ("Length", length_of_time(night.duration)),
        ("Start", f"{start:%Y-%m-%d %H:%M:%S}" if start else "not stated"),
        ("Sampling rate", f"{info['sfreq']:g} Hz"),
        ("Stages", scoring),
    ]
    steps_by_reason: dict[str, list[str]] = {}
    for step, reason in night.skipped.items():
        steps_by_reason.setdefault(reason, []).append(style_of(step).name.capitalize())
    # The pipeline also warns of each step that it skips. Do not list these twice. In a
    # cohort, the command's flags have been added at the end of such a warning.
    about_skips = tuple(skip_warnings(night.skipped))
    return render(
        "recording.html",
        is_simulated=_SIMULATED in (info["description"] or ""),
        facts=Table([], facts),
        skipped=[
            f"{', '.join(steps)}: {why}" for why, steps in steps_by_reason.items()
        ],
        warnings=[text for text in warnings if not text.startswith(about_skips)],
    )
