"""A recording's events.tsv: its bad spans and lights, and whether it has stages."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ..._messages import collect_warnings, warn
from ...annotations.descriptions import BAD, starts_with
from ...hypnogram.codings import word_stage
from ...hypnogram.forms import judge_annotations
from ...hypnogram.lights import lights_of
from ...hypnogram.stage_names import STAGES, says_sleep_stage
from ..results.folder import read_json
from ..scorings.table.columns import role_of
from .layout import inherited
from .tsv import Rows, read_tsv, unreadable

_LEAST_EPOCHS = 6
_EPOCHS_S = (30, 20)
_SLACK_S = 0.1


class Mark(NamedTuple):
    """A row of the table, timed from the first stored sample."""

    onset: float
    duration: float
    description: str
    channels: tuple[str, ...]


def _are_heeded(texts: list[str]) -> np.ndarray:
    lights = {text for text in set(texts) if lights_of(text)}
    return starts_with(texts, BAD) | np.array([t in lights for t in texts], bool)


def read_marks(path: Path) -> list[Mark]:
    """Return the bad spans, the joins and the times of the lights."""
    rows = read_tsv(path, "onset")
    if not _are_heeded(list({cell for row in rows for cell in row.values()})).any():
        return []
    from mne_bids import events_file_to_annotation_kwargs

    try:
        with collect_warnings():  # they are about the data set's style
            found = events_file_to_annotation_kwargs(path)
    except (ValueError, LookupError) as error:
        said = f"mne-bids says: {type(error).__name__}: {error}."
        raise unreadable(path, said) from error
    texts = [text.strip('"') for text in found["description"].tolist()]
    delimiter, marks = _delimiter(path), []
    for i in np.flatnonzero(_are_heeded(texts)):
        onset, duration = float(found["onset"][i]), np.nan_to_num(found["duration"][i])
        if not np.isfinite(onset) or duration < 0:
            raise unreadable(path, f"{texts[i]} at {onset:g} s lasts {duration:g} s.")
        cell = str(found["extras"][i].get("channel", "")) if found["extras"] else ""
        names = cell.strip('"').split(delimiter) if delimiter else [cell.strip('"')]
        channels = tuple(
            n.strip() for n in names if n.strip() not in ("", "n/a", "nan")
        )
        marks.append(Mark(onset, float(duration), texts[i], channels))
    _check_none_is_lost(path, rows, marks)
    return marks


def _delimiter(path: Path) -> str | None:
    for sidecar in inherited(path, "events.json"):
        if isinstance(column := read_json(sidecar).get("channel"), dict):
            return str(column.get("Delimiter") or "") or None
    return None


def _check_none_is_lost(path: Path, rows: Rows, marks: list[Mark]) -> None:
    def is_meant(text: str) -> bool:
        return "BAD_" in text.upper() or lights_of(text) is not None

    meant = set(filter(is_meant, {cell for row in rows for cell in row.values()}))
    stated = sum(not meant.isdisjoint(row.values()) for row in rows)
    if (lost := stated - sum(is_meant(mark.description) for mark in marks)) > 0:
        warn(
            f"{lost} bad span(s) or mark(s) of the lights in {path.name} are not used. "
            "Give each an onset, and its name in the column trial_type."
        )


def holds_stages(path: Path, column: str | int | None = None) -> bool:
    """Tell a scoring from a table of other events.

    In doubt it is one, since ``read_hypnogram`` then reads it or says what is wrong.
    """
    try:
        table = pd.DataFrame(read_tsv(path, "onset"), dtype=object)
    except (ValueError, OSError):
        return True
    if table.empty:
        return False
    onset, duration = (
        pd.to_numeric(table[name].str.replace(",", "."), errors="coerce").to_numpy(
            float
        )
        if name in table
        else np.zeros(len(table))
        for name in ("onset", "duration")
    )
    duration = np.nan_to_num(duration, posinf=0.0).clip(0)
    is_other = np.isfinite(onset)
    if "trial_type" in table:
        is_other &= ~_are_heeded(table["trial_type"].tolist())
    for name in table.columns.drop(["onset", "duration", "sample"], errors="ignore"):
        texts = table[name].to_numpy()
        is_named = role_of(name) == "stage" or name == column != "trial_type"
        if is_named and any(texts):
            return True
        kept = is_other & (texts != "")
        times = onset[kept], duration[kept]
        if _names_stages(*times, texts[kept]) or _are_epochs(*times, texts[kept]):
            return True
    return False


def _names_stages(onset: np.ndarray, duration: np.ndarray, texts: np.ndarray) -> bool:
    named = [text for text in set(texts) if word_stage(text) in STAGES]
    if not named or any(map(says_sleep_stage, named)):
        return bool(named)
    annotations = mne.Annotations(onset, duration, texts.tolist())
    try:
        return judge_annotations(annotations, None) != "notes"
    except ValueError:  # a misspelt stage
        return True


def _are_epochs(onset: np.ndarray, duration: np.ndarray, texts: np.ndarray) -> bool:
    """Tell whether labels that we do not know lie as a scorer's do."""
    least = max(_LEAST_EPOCHS, len(onset) / 2)
    if len(onset) < least or len(set(texts)) < 2:
        return False
    follows = np.abs(onset[1:] - onset[:-1] - duration[:-1]) < _SLACK_S
    phases = (Counter(np.round(onset % step, 1) % step) for step in _EPOCHS_S)
    return bool(
        np.sum(follows & (duration[:-1] >= 1)) >= least
        or any(max(counts.values()) > least for counts in phases)
    )
