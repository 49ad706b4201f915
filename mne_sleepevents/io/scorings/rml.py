"""Philips' RML, of Alice and Sleepware.

Philips publishes no schema. This follows the elements that public programs read and
write: a ``Stage`` for each change, in seconds from the session's ``RecordingStart``.
"""

from xml.etree.ElementTree import Element

import numpy as np

from ...hypnogram.codings import word_stage
from ...hypnogram.rows import HypnogramError, ScoringRows
from ...hypnogram.stage_names import EPOCH_S, STAGES
from .request import Request
from .table.times import lights_among, number_of, read_numbers, stated_clock
from .xml_tree import text_in


def read_rml(root: Element, request: Request) -> ScoringRows | None:
    """Read the user's staging, or the machine's if ``column`` asks for it."""
    if (staging := root.find(".//{*}StagingData")) is None:
        return None
    sessions = root.findall(".//{*}Sessions/{*}Session")
    if len(sessions) > 1:
        raise HypnogramError(
            f"It has {len(sessions)} sessions, and does not say from when the stages "
            "count. Export the scoring as EDF+, or as a table with clock times."
        )
    stages = _stages(staging, request.column)
    texts = [stage.get("Type", "") for stage in stages]
    entries = ScoringRows(texts, range(1, len(stages) + 1), "Stage")
    entries.onset = read_numbers([s.get("Start", "") for s in stages], entries.where)
    end = None
    for session in sessions:
        end = number_of(text_in(session, "Duration"))
        entries.clock = stated_clock(text_in(session, "RecordingStart"))
        marks = [(tag, text_in(session, tag)) for tag in ("LightsOff", "LightsOn")]
        if len({seconds for _, seconds in marks}) > 1:  # both 0 until they are set
            entries.notes = lights_among(marks)
    last = entries.onset[-1]
    entries.is_open = end is None
    end = last + EPOCH_S if end is None else max(end, last)
    entries.duration = np.diff(entries.onset, append=end)
    return entries


def _stages(staging: Element, column: str | int | None) -> list[Element]:
    if column not in (None, "UserStaging", "MachineStaging"):
        raise HypnogramError(
            f"It has no staging {column!r}. Pass 'UserStaging' or 'MachineStaging' as "
            "column=."
        )
    name = column or "UserStaging"
    # There is a block for each set of rules, and the file says which is shown.
    shown = f"{staging.get('StagingDisplay')}Staging"
    blocks = [
        block
        for block in staging.findall(f"{{*}}{name}/*")
        if any(word_stage(stage.get("Type", "")) in STAGES for stage in block)
    ]
    blocks = [b for b in blocks if b.tag.rpartition("}")[2] == shown] or blocks
    if len(blocks) != 1:
        raise HypnogramError(
            f"Its {name} holds {len(blocks)} scorings, and one is needed. For the "
            "automatic stages, pass column='MachineStaging'; or export it as EDF+."
        )
    return [stage for stage in blocks[0] if stage.get("Type") is not None]
