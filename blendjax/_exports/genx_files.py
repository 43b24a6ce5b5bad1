"""Reading the time series files of a GenX case."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blendjax._support.messages import listing
from blendjax._support.output import PathLike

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
_STAGE = re.compile(r"inputs_p(\d+)")
_PARAMETER_ROWS = 12  # a column that ends within these rows is a list of parameters


@dataclass(frozen=True)
class GenXInputs:
    """The time series files of one stage. Cells that are only passed on stay text."""

    series: dict[str, pd.DataFrame]  # by file stem
    curtailment: pd.DataFrame
    emissions: pd.DataFrame  # the first row of the fuels file
    hours_per_step: float
    notes: tuple[str, ...] = ()


def system_folders(case: PathLike) -> dict[str, Path]:
    """The folders with a case's time series; none if `case` is no GenX case.

    A key is the folder of a stage as seen from `case`, or "" where there are no stages.
    """
    case = Path(case)
    if folder := _system_folder(case):
        return {"": folder}
    for parent in (case / "inputs", case):
        found = {path: _STAGE.fullmatch(path.name) for path in parent.glob("inputs_p*")}
        stages = sorted((int(match[1]), path) for path, match in found.items() if match)
        if stages:
            return {
                path.relative_to(case).as_posix(): _system_folder(path) or path / "system"
                for _, path in stages
            }
    return {}


def _system_folder(case: Path) -> Path | None:
    return next((folder for folder in (case / "system", case) if _file(folder, DEMAND)), None)


def read_case(case: PathLike) -> dict[str, GenXInputs]:
    """Each stage of a case, under the keys of `system_folders`."""
    if not (folders := system_folders(case)):
        raise ValueError(
            f"{case} is no GenX case: neither it nor its system/ has {DEMAND}.csv, and it has no "
            "inputs/inputs_p1"
        )
    stages = {stage: _read_system(folder) for stage, folder in folders.items()}
    steps = {stage: len(system.series[DEMAND]) for stage, system in stages.items()}
    if len(set(steps.values())) > 1:
        lengths = ", ".join(f"{stage} has {count} steps" for stage, count in steps.items())
        raise ValueError(
            f"the stages of {case} cannot share their periods: {lengths}; reduce each stage's "
            "folder by itself"
        )
    return stages


def _file(folder: Path, stem: str) -> Path | None:
    """GenX takes a file name in any letter case, and the demand file's old name."""
    names = {f"{stem}.csv".lower()} | ({"load_data.csv"} if stem == DEMAND else set())
    return min((path for path in folder.glob("*") if path.name.lower() in names), default=None)


def _read_system(folder: Path) -> GenXInputs:
    cells: dict[str, pd.DataFrame] = {}
    paths: dict[str, Path] = {}
    for stem in (DEMAND, VARIABILITY, FUELS, *_OPTIONAL):
        if path := _file(folder, stem):
            cells[stem], paths[stem] = _read_cells(path), path
        elif stem not in _OPTIONAL:
            raise ValueError(f"{folder} lacks {stem}.csv, which every GenX case has")

    demand = cells[DEMAND]
    if missing := [name for name in _TIME if name not in demand]:
        raise ValueError(f"{paths[DEMAND]} lacks the column {listing(missing)}")
    if demand["Sub_Weights"].count() > 1:
        raise ValueError(f"{paths[DEMAND]} is already reduced: it has several Sub_Weights")
    hours = _numbers(demand[["Sub_Weights"]].head(1), paths[DEMAND]).iloc[0, 0]
    notes = _check_declared_steps(demand, hours, paths[DEMAND])
    varying, parameters, unusable = _classify_demand_columns(demand)
    if extra := [name for name in varying if not ZONE.fullmatch(name)]:
        notes.append(f"{paths[DEMAND]}: {listing(extra)} has a number in each step: read as series")
    if unusable:
        notes.append(
            f"{paths[DEMAND]}: left out {listing(unusable, len(unusable))}, which GenX does not "
            "read, and which is neither a parameter nor a number in each step"
        )
    notes += _other_time_series(folder, set(paths.values()))
    curtailment = demand[parameters].dropna(how="all")
    emissions = cells[FUELS].iloc[:1, 1:]
    cells[DEMAND], cells[FUELS] = demand[varying], cells[FUELS].iloc[1:, 1:]

    series = {}
    for stem, table in cells.items():
        if len(table) != len(demand):
            raise ValueError(
                f"{paths[stem]} has {len(table)} steps, but {paths[DEMAND]} has {len(demand)}"
            )
        values = _numbers(table.drop(columns="Time_Index", errors="ignore"), paths[stem])
        series[stem] = values.reset_index(drop=True)
    return GenXInputs(series, curtailment, emissions, hours / len(demand), tuple(notes))


def _check_declared_steps(demand: pd.DataFrame, hours: float, path: Path) -> list[str]:
    first = demand[["Rep_Periods", "Timesteps_per_Rep_Period"]].iloc[0]
    declared = pd.to_numeric(first, errors="coerce").prod(skipna=False)
    if pd.isna(declared) or declared == len(demand):
        return []
    return [
        f"{path} declares {declared:.0f} steps (Rep_Periods times Timesteps_per_Rep_Period), but "
        f"has {len(demand)}: all are read, and together stand for the {hours:g} h of Sub_Weights"
    ]


def _classify_demand_columns(demand: pd.DataFrame) -> tuple[list[str], list[str], list[str]]:
    """The series, the parameters, and the columns that follow the steps but cannot be reduced."""
    segments = demand.filter(CURTAILMENT).notna().any(axis=1).sum()
    head = max(segments, min(_PARAMETER_ROWS, len(demand) // 2))
    varying, parameters, unusable = [], [], []
    for name in demand.columns.drop(list(_TIME)):
        if ZONE.fullmatch(name):
            varying.append(name)
        elif name in CURTAILMENT or not demand[name].iloc[head:].count():
            parameters.append(name)
        elif np.isfinite(pd.to_numeric(demand[name], errors="coerce")).all():
            varying.append(name)
        else:
            unusable.append(name)
    return varying, parameters, unusable


def _other_time_series(folder: Path, known: set[Path]) -> list[str]:
    """Forks and later versions of GenX have more files by step, which would no longer fit."""
    paths = set(folder.glob("*.csv"))
    if folder.name == "system":
        paths |= set(folder.parent.glob("policies/*.csv"))
    notes = []
    for path in sorted(filter(Path.is_file, paths - known)):
        with path.open("rb") as stream:
            if b"Time_Index" in stream.readline(2**16):
                notes.append(f"{path} has a Time_Index too, but is neither read nor reduced")
    return notes


def _read_cells(path: Path) -> pd.DataFrame:
    """The file as text. The index is the line number less 2."""
    as_text: dict[str, Any] = {"dtype": str, "keep_default_na": False, "na_values": [""]}
    try:
        # By default, rows that are longer than the header shift every column by one.
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            table = pd.read_csv(path, index_col=False, skip_blank_lines=False, **as_text)
        table = table.dropna(how="all")
    except pd.errors.ParserWarning:
        raise ValueError(f"{path}, line 2: there are more cells than the header has") from None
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


def column_prefix(stage: str, stem: str) -> str:
    return f"{Path(stage).name}/{stem}:" if stage else f"{stem}:"


def all_series(stages: Mapping[str, GenXInputs]) -> pd.DataFrame:
    """All series side by side, so that each stage keeps its own values in the same periods."""
    tables = [
        table.add_prefix(column_prefix(stage, stem))
        for stage, system in stages.items()
        for stem, table in system.series.items()
    ]
    return pd.concat(tables, axis=1)
