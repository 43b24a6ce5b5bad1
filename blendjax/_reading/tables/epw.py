"""EnergyPlus weather files (EPW), whose columns are named by the format and not in the file.

The source flags and the two fields of present weather hold codes, and are left out, as is a field
that is marked as missing throughout. Missing in places, and without `fill`, a temperature,
humidity, pressure, wind or global, direct or diffuse radiation is an error; any other field is left
out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.names import resolve
from blendjax._reading.cells.values import key
from blendjax._reading.messages import option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._support.messages import listing

_TIME = ("Year", "Month", "Day", "Hour", "Minute")
# In the order of the EnergyPlus data dictionary: the value from which a field counts as missing
# (None for a field of codes), and whether energy models commonly depend on it.
_FIELDS: dict[str, tuple[float | None, bool]] = {
    "Data Source and Uncertainty Flags": (None, False),
    "Dry Bulb Temperature": (99.9, True),
    "Dew Point Temperature": (99.9, True),
    "Relative Humidity": (999, True),
    "Atmospheric Station Pressure": (999_999, True),
    "Extraterrestrial Horizontal Radiation": (9999, False),
    "Extraterrestrial Direct Normal Radiation": (9999, False),
    "Horizontal Infrared Radiation Intensity": (9999, False),
    "Global Horizontal Radiation": (9999, True),
    "Direct Normal Radiation": (9999, True),
    "Diffuse Horizontal Radiation": (9999, True),
    "Global Horizontal Illuminance": (999_900, False),
    "Direct Normal Illuminance": (999_900, False),
    "Diffuse Horizontal Illuminance": (999_900, False),
    "Zenith Luminance": (9999, False),
    "Wind Direction": (999, True),
    "Wind Speed": (999, True),
    "Total Sky Cover": (99, False),
    "Opaque Sky Cover": (99, False),
    "Visibility": (9999, False),
    "Ceiling Height": (99_999, False),
    "Present Weather Observation": (None, False),
    "Present Weather Codes": (None, False),
    "Precipitable Water": (999, False),
    "Aerosol Optical Depth": (0.999, False),
    "Snow Depth": (999, False),
    "Days Since Last Snowfall": (99, False),
    "Albedo": (999, False),
    "Liquid Precipitation Depth": (999, False),
    "Liquid Precipitation Quantity": (99, False),
}
# Real values pass these two codes.
_EXACT_CODES = ("Zenith Luminance", "Aerosol Optical Depth")
NAMES = (*_TIME, *_FIELDS)


def last_header_row(rows: Sequence[Sequence[str]]) -> int | None:
    """The position of DATA PERIODS, which ends an EPW header; None in any other table."""
    starts = [key(next(filter(None, row), "")) for row in rows]
    if "location" in starts and "dataperiods" in starts:
        return starts.index("dataperiods")
    return None


def weather_fields(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """An EPW table with plain calendar columns, and NaN for its codes of missing values.

    Any other table comes back as it is.
    """
    if tuple(table.columns[:7]) != NAMES[:7] or not len(table):
        return table
    named = resolve([*(options.data or ()), *(options.ignore or ())], table.columns)[0]
    cells = table.cells.copy()
    coded: dict[str, np.ndarray] = {}
    left_out: dict[str, list[str]] = {}
    for column in filter(_FIELDS.__contains__, table.columns):
        code, is_main = _FIELDS[column]
        reason = "codes, not quantities"
        if code is not None:
            values, bad = table.floats(column, allow_missing=True)
            is_code = values == code if column in _EXACT_CODES else values >= code
            if is_code.any():
                coded[column], cells[column] = is_code, np.where(is_code, np.nan, values)
            missing = is_code | (np.isnan(values) & ~bad)
            if missing.all():
                reason = "marked as missing throughout"
            elif is_code.any() and not is_main and options.fill is None:
                reason = f"marked as missing in places, which {option('fill', 'linear')} would fill"
            else:
                continue
        if column not in named:
            left_out.setdefault(reason, []).append(column)
            del cells[column]
    if not options.data:
        notes += [f"left out {listing(found, 30)}: {why}." for why, found in left_out.items()]
    if options.time is None and all(map(table.is_numeric, _TIME)):
        cells["Minute"] = _starting_minutes(cells)
        if _is_typical_year(cells) and not options.groups:
            notes.append("left out 'Year': the months of this typical year come from several.")
            del cells["Year"]

    def as_written(column: str) -> pd.Series:
        if column == "Minute":
            return cells[column]
        texts = pd.Series(table.text(column), dtype=object)
        return texts.mask(coded[column], texts + " (missing)") if column in coded else texts

    return replace(table, cells=cells, as_written=as_written)


def _starting_minutes(cells: pd.DataFrame) -> pd.Series:
    """Each step's first minute. Files give its last, its first, or one number for the hour."""
    minutes = cells["Minute"]
    hours = cells.groupby(list(_TIME[:4]), dropna=False)
    per_hour = int(hours.size().median())
    if per_hour == 1:
        return pd.Series(0, index=cells.index)
    if minutes.nunique() == 1:
        return hours.cumcount().clip(upper=per_hour - 1) * (60 // per_hour)
    if minutes.iloc[0] == 60 // per_hour:
        minutes = minutes.replace(0, 60)
    return minutes - minutes.min()


def _is_typical_year(cells: pd.DataFrame) -> bool:
    """Whether the year changes other than at New Year, in a file that has each date once."""
    if len(cells.drop_duplicates(list(_TIME[:3]))) > 400:
        return False
    dates = cells.drop_duplicates(list(_TIME[:2])).sort_values(list(_TIME[:2]))
    return cells["Year"].nunique() > 1 and bool(
        (np.diff(12 * dates["Year"] + dates["Month"]) != 1).any()
    )
