"""The time series files of a GenX case."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from blendjax._exports.common import assignment, check_hours_covered, warn, write_tables
from blendjax._exports.genx_columns import inputs_from_columns
from blendjax._exports.genx_files import (
    DEMAND,
    FUELS,
    GenXInputs,
    all_series,
    column_prefix,
    read_case,
    system_folders,
)
from blendjax._reduction.reduction import Reduction
from blendjax._support.output import PathLike, check_output

_TDR = "TDR_results"  # where GenX looks for reduced series


def from_genx(case: PathLike) -> pd.DataFrame:
    """Read the series of a GenX case, into columns named `file:column`.

    These are demand, variability, fuel prices, and the variability of co-located solar and wind.
    Any other column of `Demand_data.csv` with a number in each step is a series too. A note names
    what is left out, any other file with a `Time_Index`, and a declared number of steps that is
    wrong.

    Args:
        case: The folder of a case, or its `system` folder. The stages of a multi-stage case
            stand side by side, as in `inputs_p2/Demand_data:Demand_MW_z1`.

    Returns:
        A row for each step. `attrs["notes"]` repeats the warnings on what was left out or assumed.

    Raises:
        ValueError: If a file is missing or damaged, or the case is already reduced.

    Example:
        >>> import blendjax, pandas as pd
        >>> frame = pd.DataFrame({"load": [3.0, 1.0], "wind": [0.2, 0.9]})
        >>> whole = blendjax.Reduction.from_weights(frame, [0], indices=[0], period=2)
        >>> _ = blendjax.to_genx(whole, "case/system")  # a small case to read
        >>> blendjax.from_genx("case")["Demand_data:Demand_MW_z1"].tolist()
        [3.0, 1.0]
    """
    stages = read_case(case)
    frame = all_series(stages)
    frame.attrs["notes"] = _warn_of_notes(stages.values())
    return frame


def _warn_of_notes(systems: Iterable[GenXInputs], known: Sequence[str] = ()) -> list[str]:
    notes = [note for system in systems for note in system.notes if note not in known]
    for note in notes:
        warn(note)
    return notes


def to_genx(
    reduction: Reduction,
    folder: PathLike | None = None,
    *,
    case: PathLike | None = None,
    demand: Sequence[str] | None = None,
) -> dict[str, pd.DataFrame]:
    """Export to GenX: the reduced time series files of a case.

    Args:
        reduction: A reduction whose years or scenarios share their representatives.
        folder: Gets a CSV file for each table. For a multi-stage case it may be the case itself.
        case: The GenX case whose series are all reduced, so that the files are complete. Without
            it, the reduction's own columns are used.
        demand: Without `case`, the demand columns of zones 1, 2 and so on. By default those
            with "demand" or "load" in their name.

    Returns:
        The tables by file stem, such as `Demand_data`, or for a multi-stage case
        `inputs/inputs_p1/TDR_results/Demand_data`. `Period_map`, for long-duration storage, is
        included only for Dirac weights on one calendar.

    Raises:
        ValueError: If the case or `demand` does not fit the reduction, or `folder` holds the
            full series or files that are not ours, or GenX would read a stale `Period_map.csv`.

    Example:
        >>> import blendjax, pandas as pd
        >>> days = pd.date_range("2030-01-01", periods=3)
        >>> frame = pd.DataFrame({"load": [3.0, 1.0, 3.0]}, days)
        >>> reduction = blendjax.Reduction.from_weights(frame, [0, 1, 0], indices=[0, 1], period=1)
        >>> demand = blendjax.to_genx(reduction, demand=["load"])["Demand_data"]
        >>> demand["Sub_Weights"].dropna().tolist()
        [5840.0, 2920.0]

    ## The files

    - `Demand_data.csv` has `Rep_Periods`, `Timesteps_per_Rep_Period` and `Sub_Weights`, the hours
      that each representative stands for, which may be fractional. `Generators_variability.csv` and
      `Fuels_data.csv` have the same steps. A case's curtailment segments and emission rates are
      kept.
    - Without a new `Period_map.csv`, GenX falls back on one in the case's `TDR_results` or `system`
      folder, which was made for other periods. So such a map must be removed first.
    - Without `case`, columns within [0, 1] that are not demand become variability, and the rest go
      to `Other_series.csv`. The curtailment columns and fuels are left for you to fill in. It is an
      error if one of the default demand columns is the sum of the others.

    Put the files in the case's `TDR_results` folder and set `TimeDomainReduction: 1`, or in
    `system` of a copy of the case and set it to 0.

    GenX takes every step as an hour, and sets `Sub_Weights` against one year's investment. So a
    plain table is written hour by hour, and its weights are scaled to 8760 h unless it lasts a
    year. A case keeps its own steps and the sum of its own weights.

    The stages of a multi-stage case get the same periods and weights, each with its own values. To
    pick other periods for each, or if they differ in length, reduce each stage's folder by itself.
    """
    if reduction._sets_split_groups:
        raise ValueError(
            "a GenX case has one set of representatives, and this reduction has one for each "
            "year or scenario; share one set, or reduce each by itself"
        )
    if case is None:
        stages = {"": inputs_from_columns(reduction, demand)}
    elif demand is not None:
        raise ValueError("give case or demand, not both: a GenX case names its own demand columns")
    else:
        stages = _reduce_case(reduction, case, folder)

    obstacle = _period_map_obstacle(reduction)
    shared = {} if obstacle else {"Period_map": _period_map(reduction)}
    tables = {
        f"{stage}/{_TDR}/{stem}" if stage else stem: table
        for stage, system in stages.items()
        for stem, table in (_tables(reduction, system) | shared).items()
    }
    if obstacle:
        if folder is not None:
            _refuse_old_period_maps(Path(folder), tables, case, obstacle)
        warn(
            f"no Period_map.csv, so GenX cannot model long-duration storage: {obstacle}. "
            f"GenX would fall back on any Period_map.csv in the case's system or {_TDR} folder"
        )
    check_hours_covered(reduction, "GenX")
    if folder is not None:
        parts = [part for system in stages.values() for part in system.series.values()]
        write_tables(tables, folder, dict.fromkeys(name for part in parts for name in part))
    return tables


def _refuse_old_period_maps(
    folder: Path, tables: Iterable[str], case: PathLike | None, obstacle: str
) -> None:
    """GenX reads any map in `TDR_results` or else `system`, whatever periods it was made for."""
    systems = [] if case is None else list(system_folders(case).values())
    if folder.name == _TDR:
        systems.append(folder.parent / "system")
    written = {(folder / stem).parent for stem in tables}
    places = {(one.parent if one.name == "system" else one) / _TDR for one in systems}
    for place in sorted({*written, *systems, *places}):
        if (path := place / "Period_map.csv").exists():
            with suppress(ValueError):
                if place.resolve() in map(Path.resolve, written):
                    check_output(place, [path.name])  # ours, so the new export removes it
                    continue
            raise ValueError(
                f"GenX would read {path}, which belongs to another reduction; remove it. "
                f"This reduction has no map to replace it: {obstacle}"
            )


def _reduce_case(
    reduction: Reduction, case: PathLike, folder: PathLike | None
) -> dict[str, GenXInputs]:
    sources = [source.resolve() for source in system_folders(case).values()]
    if folder is not None and Path(folder).resolve() in sources:
        raise ValueError(f"{folder} holds the case's full series; write to its {_TDR} folder")
    stages = read_case(case)
    frame = all_series(stages)
    if len(frame) != reduction.steps:
        raise ValueError(
            f"{case} has {len(frame)} steps, but the reduction was made from {reduction.steps}"
        )
    _warn_of_notes(stages.values(), known=reduction.notes)
    values = reduction.apply(frame.set_axis(reduction.original.index)).representatives
    reduced = {}
    for stage, system in stages.items():
        series = {
            stem: values[[column_prefix(stage, stem) + name for name in table]].set_axis(
                table.columns, axis=1
            )
            for stem, table in system.series.items()
        }
        reduced[stage] = replace(system, series=series)
    return reduced


def _tables(reduction: Reduction, system: GenXInputs) -> dict[str, pd.DataFrame]:
    tables = {}
    for stem, values in system.series.items():
        table = values.reset_index(drop=True)
        if stem == FUELS:
            table = pd.concat([system.emissions.astype(float), table], ignore_index=True)
        steps = pd.Series(table.index + (stem != FUELS), name="Time_Index", dtype="Int64")
        tables[stem] = pd.concat([steps, table], axis=1)
    head = [
        system.curtailment.reset_index(drop=True),
        pd.Series([reduction.k], name="Rep_Periods", dtype="Int64"),
        pd.Series(
            [len(tables[DEMAND]) // reduction.k], name="Timesteps_per_Rep_Period", dtype="Int64"
        ),
        pd.Series(reduction.totals * reduction.period * system.hours_per_step, name="Sub_Weights"),
    ]
    tables[DEMAND] = pd.concat([*head, tables[DEMAND]], axis=1, sort=True)
    return tables


def _period_map_obstacle(reduction: Reduction) -> str | None:
    chosen = assignment(reduction)
    if chosen is None:
        return 'the map cannot take blends; use weights="dirac" (--weights dirac)'
    if len(reduction.groups) > 1:
        return "the map is one calendar, and there are several years or scenarios"
    if len(np.unique(chosen)) < reduction.k:
        return "a representative stands for no period, and GenX needs each in the map"
    return None


def _period_map(reduction: Reduction) -> pd.DataFrame:
    chosen = reduction.weights.argmax(axis=1)
    # GenX ties each representative to the calendar at a period that maps to it. An average is
    # no period, so it is tied at its nearest member, as in GenX's own k-means.
    distances = reduction.distances / reduction.shares
    anchors = np.where(reduction.weights == 1, distances[:, None], np.inf).argmin(axis=0)
    if reduction.indices is not None:
        own = chosen[reduction.indices] == np.arange(reduction.k)
        anchors = np.where(own, reduction.indices, anchors)
    if (reduction.shares < 1).any():
        warn("GenX's long-duration storage will count the short period as a whole one")
    return pd.DataFrame(
        {
            "Period_Index": np.arange(len(chosen)) + 1,
            "Rep_Period": anchors[chosen] + 1,
            "Rep_Period_Index": chosen + 1,
        }
    )
