"""Turning values into HTML, with the Jinja2 templates in ``templates/``.

The templates hold the report's sentences, and escape every value that they are given.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import jinja2
import numpy as np

from ..._messages import as_valid_utf8

_MISSING = "\N{EN DASH}"


@dataclass(frozen=True)
class Rounded:
    """A number that is written with a fixed number of decimals."""

    value: float
    decimals: int


class Table(NamedTuple):
    """The content of an HTML table. If ``header`` is empty, there is no header row."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @property
    def numeric_columns(self) -> set[int]:
        """The indices of the columns that hold a number; they are aligned right."""
        return {
            column
            for row in self.rows
            for column, cell in enumerate(row)
            if isinstance(cell, Real | Rounded)
        }


def format_value(value: object) -> str:
    """Return a value as plain text. A float gets about three digits; NaN is a dash.

    >>> [format_value(value) for value in (1.234, 12.34, 1234.1, 7, Rounded(0.5, 3))]
    ['1.23', '12.3', '1234', '7', '0.500']
    """
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        decimals = 0 if abs(number) >= 1000 else 1 if abs(number) >= 10 else 2
        value = Rounded(number, decimals)
    if isinstance(value, Rounded):
        number = value.value
        return _MISSING if np.isnan(number) else f"{number:.{value.decimals}f}"
    return str(value)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["format_value"] = format_value


def render(template: str, **values: object) -> str:
    """Return the HTML of a file in ``templates/``, filled with these values."""
    return as_valid_utf8(_TEMPLATES.get_template(template).render(values))
