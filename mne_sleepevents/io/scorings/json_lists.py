"""Stages in JSON: a list of them, as Dreem's are, or a table of objects or lists."""

import json
import re
from typing import Any

from ...hypnogram.rows import HypnogramError
from .table.cells import MOST_ROWS, TOO_MANY, Row, Sheet, make_sheet

_STARTS = re.compile(r'\s*(\[\s*([-0-9"\[\]{]|null|NaN)|\{\s*["}])')
_MOST_VALUES = 2 * MOST_ROWS


def is_json(text: str) -> bool:
    """Tell JSON from a table whose title, such as ``[Hypnogram]``, is in brackets."""
    return bool(_STARTS.match(text[:1000])) and text[-1000:].rstrip()[-1:] in "]}"


def parse_json(content: str | bytes) -> Any:
    """Parse JSON of a size that a scoring or its sidecar could have."""
    marks: Any = ",[{" if isinstance(content, str) else b",[{"
    if sum(map(content.count, marks)) > _MOST_VALUES:
        raise HypnogramError(
            f"Its JSON has over {_MOST_VALUES:,} values. Check that it is the right "
            "file."
        )
    try:
        return json.loads(content)
    except RecursionError:
        raise HypnogramError(
            "Its JSON is nested too deeply. Check that it is the right file."
        ) from None


def json_sheet(text: str) -> Sheet:
    """Lay out the values as a table, with what else an object states as its titles."""
    try:
        data = parse_json(text)
    except HypnogramError:
        raise
    except ValueError as error:
        raise HypnogramError(
            f"It is broken or truncated JSON ({error}). Copy or export it again."
        ) from None
    named = data if isinstance(data, dict) else {"stage": data}
    lists = {key: value for key, value in named.items() if isinstance(value, list)}
    longest = max(map(len, lists.values()), default=0)
    if longest > MOST_ROWS:
        raise HypnogramError(TOO_MANY)
    if not longest:
        raise HypnogramError(
            "It holds no sleep stages: in JSON, they must be a list. Name the file "
            "with the scoring."
        )
    lists = {key: value for key, value in lists.items() if len(value) == longest}
    titles = [[f"# {k}: {_cell(v)}"] for k, v in named.items() if k not in lists]
    names, rows = _as_table(lists)
    head = [Row(0, cells) for cells in [*titles, names] if cells]
    sheet = make_sheet(enumerate(rows, 1), is_upright=True)
    return Sheet([*head, *sheet.rows], sheet.blank, place="item")


def _as_table(lists: dict[str, list]) -> tuple[list[str], list[list[str]]]:
    items, *others = lists.values()
    if not others and all(isinstance(item, dict) for item in items):
        names = list(dict.fromkeys(key for item in items for key in item))
        if len(names) * len(items) > _MOST_VALUES:
            raise HypnogramError(TOO_MANY)
        return names, [[_cell(item.get(name)) for name in names] for item in items]
    if not others and all(isinstance(item, list) for item in items):
        return [], [list(map(_cell, item)) for item in items]
    rows = [list(map(_cell, row)) for row in zip(*lists.values(), strict=True)]
    return (list(lists) if others else ["stage"]), rows


def _cell(value: object) -> str:
    if isinstance(value, dict):  # a legend, or more about the recording
        pairs = ((k, v) for k, v in value.items() if not isinstance(v, dict | list))
        return ", ".join(f"{key}: {item}" for key, item in pairs)
    if isinstance(value, list):
        return "a list"
    return "n/a" if value is None or value == "" else str(value)
