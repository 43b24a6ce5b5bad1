"""Tables with a column for each year, as climate years often come."""

import re

import numpy as np
import pandas as pd

from blendjax._reading.messages import Info, ReadError, columns_named, option
from blendjax._support.messages import listing

_YEAR_IN_NAME = re.compile(r"(.*?)(?<![\d.])((?:19|20|21)\d\d)(?:\.0)?(?![\d.])(\D*)")
_ONLY_SAYS_YEAR = re.compile(r"(?i)(c|w|climate|weather)?[ _]?(y|yr|year)")


def _split(labels: list[str]) -> dict[tuple[str, int], str]:
    """The labels that hold a year, by their series and year."""
    found = {}
    for label in labels:
        if match := _YEAR_IN_NAME.fullmatch(label):
            name = " ".join(filter(None, (part.strip(" _-") for part in (match[1], match[3]))))
            name = "value" if not name or _ONLY_SAYS_YEAR.fullmatch(name) else name
            found[name, int(match[2])] = label
    return found


def _axes(found: dict[tuple[str, int], str]) -> tuple[list[str], list[int]]:
    return list(dict.fromkeys(name for name, _ in found)), sorted({year for _, year in found})


def note_year_columns(labels: list[str], notes: list[str]) -> None:
    found = _split(labels)
    series, years = _axes(found)
    if len(years) < 2 or len(found) < len(series) * len(years) or 2 * len(found) <= len(labels):
        return
    note = (
        f"the columns {listing(found.values(), 3)} are named like years, but are read as "
        f"simultaneous series. To read them as {len(years)} years of "
        f"{'one' if len(series) == 1 else len(series)} series, pass {option('year_columns', True)}."
    )
    notes.append(note if len(years) > 2 else Info(note))  # two such numbers may well be buses


def stack_years(frame: pd.DataFrame) -> pd.DataFrame:
    """The years one below another, as the outer level of the index. Each keeps the same times."""
    found, flag = _split(list(frame.columns)), option("year_columns", True)
    series, years = _axes(found)
    if not found:
        raise ReadError(f"{flag} needs columns named by year, not {listing(frame.columns)}.")
    if others := [label for label in frame.columns if label not in found.values()]:
        raise ReadError(
            f"{flag} finds no year of its own in the name of {columns_named(others)}. Leave "
            f"out with {option('ignore', others)}.",
            repairs=[{"ignore": others}],
        )
    if lacking := [f"{n} {year}" for n in series for year in years if (n, year) not in found]:
        raise ReadError(f"{flag} needs each series in each year, but lacks {listing(lacking)}.")
    index = frame.index
    if not isinstance(index, pd.MultiIndex):
        index = index.rename(index.name or "step")
    parts = {
        year: pd.DataFrame(np.asarray(frame[[found[n, year] for n in series]]), index, series)
        for year in years
    }
    return pd.concat(parts, names=["climate_year" if "year" in index.names else "year"])
