"""The four time tables of TulipaEnergyModel.jl."""

import csv
import re

import numpy as np
import pandas as pd

from blendjax._exports.common import (
    check_hours_covered,
    step_hours,
    warn,
    write_tables,
    years_in,
)
from blendjax._reduction.reduction import Reduction
from blendjax._support.messages import listing
from blendjax._support.output import PathLike

_YEAR = re.compile(r"(milestone[ _-]?)?year", re.IGNORECASE)
# What DuckDB may take for a number, a date, a time or a truth value, quoted or not.
_TYPED = re.compile(
    r"\s*([-+]?\.?\d[\d\s.,:/_+\-etz]*(utc|[ap]m)?|0x[\da-f_]+|0b[01_]+|[-+]?(inf|infinity|nan)"
    r"|epoch|true|false|t|f|yes|no)\s*",
    re.IGNORECASE,
)


def to_tulipa(
    reduction: Reduction,
    folder: PathLike | None = None,
    *,
    milestone_year: int | None = None,
    year_column: str = "milestone_year",
) -> dict[str, pd.DataFrame]:
    """Export to TulipaEnergyModel.jl, which takes the whole weight matrix.

    Args:
        reduction: The reduction to export.
        folder: Gets a CSV file for each table.
        milestone_year: By default the input's year column or investment periods, or the year of
            its first date. If the input has several years, giving one makes them its scenarios.
        year_column: The name of each table's first column. TulipaClustering uses "year".

    Returns:
        `profiles_rep_periods`, `rep_periods_mapping`, `rep_periods_data` and `timeframe_data`,
        by name. Numbering starts at 1.

    Raises:
        ValueError: If the milestone year is unknown, or not a whole number. Or if over a year of
            operation would be set against one year's investment.

    Example:
        >>> import blendjax, pandas as pd
        >>> days = pd.date_range("2030-01-01", periods=3)
        >>> frame = pd.DataFrame({"load": [3.0, 1.0, 3.0]}, days)
        >>> reduction = blendjax.Reduction.from_weights(frame, [0, 1, 0], indices=[0, 1], period=1)
        >>> blendjax.to_tulipa(reduction)["rep_periods_mapping"]["rep_period"].tolist()
        [1, 2, 1]

    ## The tables

    The files have hyphens in their names, as in `profiles-rep-periods.csv`. Each table begins with
    `year_column`.

    | Table | Other columns |
    |---|---|
    | `profiles_rep_periods` | `profile_name`, `rep_period`, `timestep`, `value` |
    | `rep_periods_mapping` | `scenario`, `period`, `rep_period`, `weight` |
    | `rep_periods_data` | `rep_period`, `num_timesteps`, `resolution` in hours |
    | `timeframe_data` | `period`, `num_timesteps` |

    Values keep the input's units, and Tulipa reads profiles as per unit. Representatives that
    several years share are written for each. Scenarios with names are numbered, and a warning gives
    the key. The weights of a short period are multiplied by its share, and those of a
    network's periods by their snapshot weightings over the mean one. Segments and blocks are
    written step by step.

    Tulipa reads through DuckDB, which guesses quoting and types from a file's first rows. So all
    text is quoted, and the first row of a name that settles the guess is moved to the top. If all
    names look like numbers or dates there is a warning: pass Tulipa's `schemas` to
    `read_csv_folder`.
    """
    years, scenarios = _years_and_scenarios(reduction, milestone_year)
    periods = reduction.periods
    periods["year"] = years[periods["group"]]
    periods["scenario"] = scenarios[periods["group"]]
    length = years_in(periods.groupby("group")["steps"].sum().max() * step_hours(reduction))
    if length > 1:
        periods["scenario"] = _years_as_scenarios(reduction, length, milestone_year)
    periods["number"] = periods.groupby(["group", "scenario"]).cumcount() + 1

    parts = [_tables_of_year(reduction, rows) for _, rows in periods.groupby("year")]
    tables = {}
    for name in parts[0]:
        by_year = dict(zip(np.unique(years), (part[name] for part in parts), strict=True))
        joined = pd.concat(by_year, names=[year_column])
        tables[name] = joined.reset_index(level=0).reset_index(drop=True)
    check_hours_covered(reduction, "Tulipa")
    if folder is not None:
        _write(tables, folder, reduction.representatives.columns)
    return tables


def _write(tables: dict[str, pd.DataFrame], folder: PathLike, names: pd.Index) -> None:
    """DuckDB guesses quoting and types from a file's first rows, so those must show them."""
    files = {name.replace("_", "-"): table for name, table in tables.items()}
    profiles = files.pop("profiles-rep-periods")
    text = [name for name in names if not _TYPED.fullmatch(name)]
    decisive = text[:1] + [name for name in names if '"' in name][:1]
    first = profiles["profile_name"].isin(decisive) & ~profiles["profile_name"].duplicated()
    files["profiles-rep-periods"] = pd.concat([profiles[first], profiles[~first]])
    write_tables(files, folder, names, quoting=csv.QUOTE_NONNUMERIC)
    if not text:
        warn(
            f"DuckDB may take the profile names {listing(names)} for numbers, dates or truth "
            "values; read the files with Tulipa's schemas, in which profile_name is VARCHAR"
        )


def _tables_of_year(reduction: Reduction, periods: pd.DataFrame) -> dict[str, pd.DataFrame]:
    used = np.flatnonzero(np.isin(reduction.sets, periods["set"]))
    steps, names = reduction.period, reduction.representatives.columns
    values = reduction.representatives.to_numpy().reshape(reduction.k, steps, -1)[used]
    profiles = pd.MultiIndex.from_product(
        [names, used + 1, range(1, steps + 1)], names=["profile_name", "rep_period", "timestep"]
    ).to_frame(index=False)
    profiles["value"] = values.transpose(2, 0, 1).ravel()
    lengths = periods.groupby("number")["steps"].max()
    return {
        "profiles_rep_periods": profiles,
        "rep_periods_mapping": _mapping(reduction, periods, used),
        "rep_periods_data": pd.DataFrame(
            {"rep_period": used + 1, "num_timesteps": steps, "resolution": step_hours(reduction)}
        ),
        "timeframe_data": pd.DataFrame({"period": lengths.index, "num_timesteps": lengths.values}),
    }


def _mapping(reduction: Reduction, periods: pd.DataFrame, used: np.ndarray) -> pd.DataFrame:
    # Tulipa multiplies a weight by a whole representative, so a short period needs its share.
    counts = reduction.shares * reduction._weightings
    weights = (reduction.weights * counts[:, None])[np.ix_(periods.index, used)]
    written = weights != 0
    # Tulipa finds periods and representatives in this table: each needs a row, if only a zero.
    own = periods["set"].to_numpy()[:, None] == reduction.sets[used]
    rows = np.flatnonzero(~written.any(axis=1))
    written[rows, own[rows].argmax(axis=1)] = True
    columns = np.flatnonzero(~written.any(axis=0))
    written[own[:, columns].argmax(axis=0), columns] = True
    rows, columns = np.nonzero(written)
    return pd.DataFrame(
        {
            "scenario": periods["scenario"].to_numpy()[rows],
            "period": periods["number"].to_numpy()[rows],
            "rep_period": used[columns] + 1,
            "weight": weights[rows, columns],
        }
    )


def _years_and_scenarios(reduction: Reduction, year: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Each group's milestone year and scenario. Given `year`, input years become scenarios."""
    groups = reduction.groups
    column = next((name for name in groups if _YEAR.fullmatch(str(name))), None)
    if (
        column is None
        and "period" in groups
        and groups["period"].astype(str).str.fullmatch(r"\d{4}").all()
    ):
        column = "period"  # PyPSA's investment periods
    if year is None and column is not None:
        years = _whole_numbers(groups[column])
        if years is None:
            raise ValueError(
                f"Tulipa's years are whole numbers, but {column!r} has {listing(groups[column])}; "
                "give milestone_year= (--milestone-year) to treat them as scenarios of one year"
            )
        return years, _scenarios(groups.drop(columns=column))
    if year is None:
        year = reduction.original.attrs.get("year")
    if year is None:
        if not isinstance(reduction.time, pd.DatetimeIndex):
            raise ValueError(
                "Tulipa needs a milestone year, and the series have no dates; "
                "give milestone_year= (--milestone-year)"
            )
        year = reduction.time[0].year
    if isinstance(year, bool) or not isinstance(year, int | np.integer):
        raise ValueError(f"milestone_year must be a whole number, not {year!r}")
    if column is not None and groups[column].nunique() == 1:
        groups = groups.drop(columns=column)
    return np.full(len(groups), year), _scenarios(groups)


def _years_as_scenarios(reduction: Reduction, length: float, year: int | None) -> np.ndarray:
    """Each period's year, from 1. Weights cannot be scaled: seasonal storage reads them too."""
    count, periods = round(length), reduction.periods
    is_whole = len(reduction.groups) == 1 and abs(length / count - 1) < 0.02
    if year is None or not is_whole:
        advice = (
            "give milestone_year= (--milestone-year) to make each year one of its scenarios"
            if is_whole
            else "export whole years, and one scenario at a time"
        )
        raise ValueError(
            f"Tulipa would set {length:.3g} years of operation against one year's investment; "
            + advice
        )
    middles = (periods["row"] + periods["steps"] / 2).to_numpy()
    return (middles * count // reduction.steps).astype(np.int64) + 1


def _scenarios(groups: pd.DataFrame) -> np.ndarray:
    if groups.columns.empty:
        return np.ones(len(groups), dtype=np.int64)
    if len(groups.columns) == 1 and (own := _whole_numbers(groups.iloc[:, 0])) is not None:
        return own
    codes, labels = pd.factorize(groups.astype(str).agg(", ".join, axis=1))
    key = "; ".join(f"{number} is {label!r}" for number, label in enumerate(labels, 1))
    warn(f"Tulipa numbers its scenarios: {key}")
    return codes + 1


def _whole_numbers(labels: pd.Series) -> np.ndarray | None:
    numbers = pd.to_numeric(labels, errors="coerce").to_numpy(dtype=float)
    whole = np.isfinite(numbers).all() and (numbers == numbers.round()).all()
    return numbers.astype(np.int64) if whole else None
