"""The report's table of band power and spectral features."""

from ...analysis.night_tables import NightTables
from ...analysis.spectra import TOTAL_HZ, frequency_range
from .markup import Rounded, Table, format_value, render

_FEATURE_TITLES = {
    "aperiodic_slope": "Aperiodic slope",
    "slow_sigma_peak_hz": "Slow sigma peak (Hz)",
    "fast_sigma_peak_hz": "Fast sigma peak (Hz)",
}


def band_power_html(tables: NightTables) -> str:
    """Return a table with a row for each channel and stage."""
    bands, features = tables.bands, tables.spectral_features.to_dict("records")
    # For each row of the features, the table of power has one row per band.
    power = tables.band_power[["power_uv2", "relative_power"]].to_numpy(float)
    rows = [
        (
            row["channel"],
            row["stage"],
            Rounded(row["minutes"], 1),
            *(_format_power(absolute, relative) for absolute, relative in by_band),
            *(Rounded(row[key], 2) for key in _FEATURE_TITLES),
        )
        for row, by_band in zip(features, power.reshape(-1, len(bands), 2), strict=True)
    ]
    band_titles = [f"{name} {low:g}-{high:g} Hz" for name, (low, high) in bands.items()]
    header = ["Channel", "Stage", "Minutes", *band_titles, *_FEATURE_TITLES.values()]
    return render(
        "band_power.html",
        power=Table(header, rows),
        total_hz=tuple(frequency_range({**bands, "": TOTAL_HZ})),
    )


def _format_power(power_uv2: float, relative_power: float) -> str:
    percent = Rounded(100 * relative_power, 1)
    return f"{format_value(power_uv2)} ({format_value(percent)})"
