"""The cohort's page: a sortable row per night, and how each figure is distributed.

It is plain HTML with inline SVG, so that it needs neither a network nor Matplotlib.
"""

from collections.abc import Mapping
from importlib.resources import files
from string import Template
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..analysis.psd import NREM
from ..events.registry import rank, style_of
from ..io.results import folder
from ..viz.report.markup import Rounded, text

Tables = Mapping[str, pd.DataFrame]

_STATISTICS = {
    "total_sleep_min": "Total sleep (min)",
    "sleep_efficiency_percent": "Efficiency (%)",
    "sleep_onset_latency_min": "Onset latency (min)",
    "rem_latency_min": "REM latency (min)",
    "waso_min": "WASO (min)",
    "N3_percent": "N3 (%)",
    "R_percent": "REM (%)",
    "n_cycles": "Cycles",
}
_BANDS_SHOWN = ("delta", "sigma")
_DOUBTS = "Doubts"
_WIDTH, _HEIGHT, _N_BINS = 220, 60, 12


def cohort_page(tables: Tables, reports: Mapping[str, str]) -> str:
    """Return the page; ``reports`` has the file of each night that has a report."""
    nights = tables["nights"].set_index("night")
    figures = _figures(tables).reindex(nights.index).dropna(axis=1, how="all")
    verdicts = _verdicts(tables["quality"])
    titles = ["Night", *figures.columns, "Stages", "Notes"]
    rows = []
    for name, night in nights.iterrows():
        link = text(name)
        if name in reports:
            path = f"{folder.NIGHTS}/{name}/{reports[name]}"
            link = f'<a href="{quote(path, errors="surrogateescape")}">{link}</a>'
        cells = [
            f'<th scope="row" data-key="{text(name)}">{link}</th>',
            *(_number(*cell) for cell in figures.loc[name].items()),
            f'<td data-key="{text(night["stages"])}">{text(night["stages"])}</td>',
            _notes(night, verdicts.get(name, [])),
        ]
        rows.append(f"<tr>{''.join(cells)}</tr>")
    failures = "".join(
        f"<li><b>{text(row.night)}</b>: {text(row.reason)}</li>"
        for row in tables["failures"].itertuples()
    )
    template = files(__package__).joinpath("page.html").read_text("utf-8")
    return Template(template).substitute(
        mark=folder.PAGE_MARK,
        count=f"{len(nights)} night{'s' * (len(nights) != 1)}",
        files=", ".join(f'<a href="{name}.csv">{name}</a>' for name in tables),
        failures=failures and f'<h2>Failed</h2><ul class="doubt">{failures}</ul>',
        head="".join(
            f'<th scope="col"><button>{text(t)}</button></th>' for t in titles
        ),
        rows="\n".join(rows),
        distributions="\n".join(_distribution(*each) for each in figures.items()),
    )


def _figures(tables: Tables) -> pd.DataFrame:
    """Return the numbers of each night, under their titles."""
    nights, columns = tables["nights"].set_index("night"), {}
    quality = tables["quality"].groupby("night")
    columns[_DOUBTS] = quality["n_doubts"].sum()
    if "usable_sleep_percent" in tables["quality"]:
        columns["Usable sleep (%)"] = quality["usable_sleep_percent"].min()
    columns |= {
        title: nights[key] for key, title in _STATISTICS.items() if key in nights
    }
    summary, power = tables["summary"], tables["band_power"]
    for kind in sorted(set(summary["event"]), key=rank):
        rows = summary[summary["event"] == kind]
        columns[f"{style_of(kind).name} per min"] = _pooled(rows, "density_per_min")
    for band in _BANDS_SHOWN if "stage" in power else ():
        rows = power[(power["band"] == band) & power["stage"].isin(NREM)]
        columns[f"NREM {band} (µV²)"] = _pooled(rows, "power_uv2")
    return pd.DataFrame(columns).astype(float)


def _pooled(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return each night's mean over its rows, weighted by their minutes."""
    rows = rows.dropna(subset=column)
    minutes = rows["minutes"].astype(float)
    weighted = (rows[column].astype(float) * minutes).groupby(rows["night"]).sum()
    return weighted / minutes.groupby(rows["night"]).sum()


def _verdicts(quality: pd.DataFrame) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for row in quality[quality["n_doubts"] > 0].itertuples():
        found.setdefault(row.night, []).append(f"{row.channel}: {row.verdict}")
    return found


def _written(title: str, value: float) -> str:
    is_count = title in (_DOUBTS, _STATISTICS["n_cycles"]) and value % 1 == 0
    return text(
        Rounded(value, 0 if is_count else 2 if title.endswith("per min") else 1)
    )


def _number(title: str, value: float) -> str:
    key = "" if np.isnan(value) else repr(float(value))
    kind = "number" + " doubt" * bool(title == _DOUBTS and value > 0)
    return f'<td class="{kind}" data-key="{key}">{_written(title, value)}</td>'


def _notes(night: pd.Series, verdicts: list[str]) -> str:
    flags = [name for name in ("outdated", "reviewed") if night.get(name) is True]
    notes = [*verdicts, *filter(None, str(night["warnings"]).split(" | "))]
    content = "".join(f"<b>{flag}</b> " for flag in flags)
    if notes:
        items = "".join(f"<li>{text(note)}</li>" for note in notes)
        content += f"<details><summary>{len(notes)}</summary><ul>{items}</ul></details>"
    return f'<td data-key="{len(notes) + len(flags)}">{content}</td>'


def _distribution(title: str, values: pd.Series) -> str:
    """Return a histogram, over a tick for each night that names it when pointed at."""
    values = values.dropna()
    counts, edges = np.histogram(values, _N_BINS)
    step = _WIDTH / _N_BINS
    shapes = [
        f'<rect x="{i * step:.1f}" y="{_HEIGHT - height:.1f}" width="{step - 1:.1f}" '
        f'height="{height:.1f}"><title>{count} night(s)</title></rect>'
        for i, (count, height) in enumerate(
            zip(counts, _HEIGHT * counts / counts.max(), strict=True)
        )
        if count
    ]
    places = np.interp(values, edges[[0, -1]], [1, _WIDTH - 2])
    shapes += [
        f'<path d="M{place:.1f} {_HEIGHT + 3}v9">'
        f"<title>{text(name)}: {_written(title, value)}</title></path>"
        for place, (name, value) in zip(places, values.items(), strict=True)
    ]
    least, low, median, high, most = (
        _written(title, value) for value in np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    )
    ends = f"<span>{least}</span><span>{most}</span>" if np.ptp(values) else "&nbsp;"
    return (
        f"<figure><figcaption><b>{text(title)}</b><br>"
        f"median {median}, IQR {low} to {high}</figcaption>"
        f'<svg width="{_WIDTH}" height="{_HEIGHT + 13}" role="img" '
        f'aria-label="Histogram">{"".join(shapes)}</svg><div>{ends}</div></figure>'
    )
