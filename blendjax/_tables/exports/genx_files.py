"""Reading the time series files of a GenX case."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..output import PathLike
from .common import listed

DEMAND, VARIABILITY, FUELS = "Demand_data", "Generators_variability", "Fuels_data"
_OPTIONAL = ("Vre_and_stor_solar_variability", "Vre_and_stor_wind_variability")
ZONE = re.compile(r"(?:Demand|Load)_MW_z(\d+)")
CURTAILMENT = (
    "Voll",
    "Demand_Segment",
    "Cost_of_Demand_Curtailment_per_MW",
    "Max_Demand_Curtailment",
)
_TIME = ("Rep_Periods", "Timesteps_per_Rep_Period", "Sub_Weights", "Time_Index")


@dataclass(frozen=True)
class System:
    """What the time series files hold. Cells that are only passed on stay text."""

    series: dict[str, pd.DataFrame]  # by file stem
    curtailment: pd.DataFrame
    emissions: pd.DataFrame  # the first row of the fuels file
    hours_per_step: float


def system_folder(case: PathLike) -> Path | None:
    """The folder with a case's time series, or None if `case` is no GenX case."""
    folders = (Path(case) / "system", Path(case))
    return next((folder for folder in folders if _file(folder, DEMAND)), None)


def required_system_folder(case: PathLike) -> Path:
    if (folder := system_folder(case)) is None:
        raise ValueError(f"{case} is no GenX case: neither it nor its system/ has {DEMAND}.csv")
    return folder


def _file(folder: Path, stem: str) -> Path | None:
    """GenX takes a file name in any letter case, and the demand file's old name."""
    names = {f"{stem}.csv".lower()} | ({"load_data.csv"} if stem == DEMAND else set())
    return min((path for path in folder.glob("*") if path.name.lower() in names), default=None)


def read_system(folder: Path) -> System:
    cells: dict[str, pd.DataFrame] = {}
    paths: dict[str, Path] = {}
    for stem in (DEMAND, VARIABILITY, FUELS, *_OPTIONAL):
        if path := _file(folder, stem):
            cells[stem], paths[stem] = _read_cells(path), path
        elif stem not in _OPTIONAL:
            raise ValueError(f"{folder} lacks {stem}.csv, which every GenX case has")

    demand = cells[DEMAND]
    if missing := [name for name in _TIME if name not in demand]:
        raise ValueError(f"{paths[DEMAND]} lacks the column {listed(missing)}")
    if demand["Sub_Weights"].count() > 1:
        raise ValueError(f"{paths[DEMAND]} is already reduced: it has several Sub_Weights")
    hours = _numbers(demand[["Sub_Weights"]].head(1), paths[DEMAND]).iloc[0, 0]
    zones = [name for name in demand if ZONE.fullmatch(name)]
    curtailment = demand.drop(columns=[*_TIME, *zones]).dropna(how="all")
    emissions = cells[FUELS].iloc[:1, 1:]
    cells[DEMAND], cells[FUELS] = demand[zones], cells[FUELS].iloc[1:, 1:]

    series = {}
    for stem, table in cells.items():
        if len(table) != len(demand):
            raise ValueError(
                f"{paths[stem]} has {len(table)} steps, but {paths[DEMAND]} has {len(demand)}"
            )
        values = _numbers(table.drop(columns="Time_Index", errors="ignore"), paths[stem])
        series[stem] = values.reset_index(drop=True)
    return System(series, curtailment, emissions, hours / len(demand))


def _read_cells(path: Path) -> pd.DataFrame:
    """The file as text. The index is the line number less 2."""
    try:
        table = pd.read_csv(
            path, dtype=str, keep_default_na=False, na_values=[""], skip_blank_lines=False
        ).dropna(how="all")
    except (ValueError, OSError) as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    if table.empty:
        raise ValueError(f"{path} has no rows")
    padding = [name for name in table if name.startswith("Unnamed: ") and not table[name].count()]
    return table.drop(columns=padding)


def _numbers(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    values = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~np.isfinite(values.to_numpy()))[:1]:
        raise ValueError(
            f"{path}, line {cells.index[row] + 2}: {cells.columns[column]!r} should be a number, "
            f"not {cells.fillna('').iloc[row, column]!r}"
        )
    return values


def joined(series: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table.add_prefix(f"{stem}:") for stem, table in series.items()], axis=1)
