"""GenX's inputs from a plain table, which does not say what its columns are."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from blendjax._exports.common import step_hours, warn
from blendjax._exports.genx_files import CURTAILMENT, DEMAND, FUELS, VARIABILITY, ZONE, GenXInputs
from blendjax._reduction.reduction import Reduction
from blendjax._support.durations import lasts_a_year
from blendjax._support.messages import listing


def inputs_from_columns(reduction: Reduction, demand: Sequence[str] | None) -> GenXInputs:
    """Assign the columns of a plain table to GenX's files, and warn of the choices made."""
    values = _hourly(reduction)
    if demand is None:
        demand = [name for name in values if re.search("demand|load", name, re.IGNORECASE)]
        if all(numbered := [ZONE.fullmatch(name) for name in demand]):
            demand = [zone[0] for zone in sorted(filter(None, numbered), key=lambda z: int(z[1]))]
        _refuse_total_demand(reduction.original[demand])
    demand = [demand] if isinstance(demand, str) else list(demand)
    if unknown := [name for name in demand if name not in values]:
        raise ValueError(f"no demand column {listing(unknown)}; the columns are {listing(values)}")
    zones = [f"Demand_MW_z{zone}" for zone in range(1, len(demand) + 1)]
    rest = values.drop(columns=demand)
    if "Time_Index" in rest:
        raise ValueError("GenX keeps the name 'Time_Index' for itself; rename that column")
    original = reduction.original[rest.columns]
    per_unit = (original.min() >= 0) & (original.max() <= 1)
    series = {
        DEMAND: values[demand].set_axis(zones, axis=1),
        VARIABILITY: rest.loc[:, per_unit],
        FUELS: pd.DataFrame({"None": 0.0}, index=values.index),
    }
    warn(
        f"without a GenX case, the {len(CURTAILMENT)} curtailment columns of {DEMAND}.csv are "
        f"empty and {FUELS}.csv has no fuels: fill them in a copy, or export from the case. "
        + (
            f"Demand in MW, from zone 1 on, is {listing(demand)}"
            if demand
            else "No column is taken as demand: name them with demand= (--genx-demand)"
        )
    )
    if not per_unit.all():
        series["Other_series"] = rest.loc[:, ~per_unit]
        warn(
            f"neither demand nor within [0, 1]: {listing(series['Other_series'])}; see "
            "Other_series.csv, which GenX does not read"
        )
    curtailment, emissions = pd.DataFrame(columns=CURTAILMENT), pd.DataFrame({"None": [0.0]})
    hours = reduction.steps * step_hours(reduction)
    to_a_year = 1.0 if lasts_a_year(hours) else 8760 / hours  # GenX's investment costs are annual
    return GenXInputs(series, curtailment, emissions, step_hours(reduction) * to_a_year)


def _hourly(reduction: Reduction) -> pd.DataFrame:
    """The representatives' mean in each hour: GenX's storage and ramps take a step as an hour."""
    values, seconds = reduction.representatives, round(3600 * step_hours(reduction))
    if not seconds or reduction.period * seconds % 3600:
        hours = reduction.period * step_hours(reduction)
        raise ValueError(
            f"GenX takes hours, and these periods last {hours:g} h; "
            'choose whole hours, such as period="1D" (--period 1D)'
        )
    part = math.gcd(seconds, 3600)
    parts = np.repeat(values.to_numpy(), seconds // part, axis=0)
    means = parts.reshape(-1, 3600 // part, values.shape[1]).mean(axis=1)
    return pd.DataFrame(means, columns=values.columns)


def _refuse_total_demand(demands: pd.DataFrame) -> None:
    """Refuse a column that is the sum of the others: as a zone, it would double the demand."""
    half = demands.sum(axis=1) / 2
    for name in demands if demands.shape[1] > 2 else ():
        if half.any() and np.allclose(demands[name], half, rtol=1e-3):
            raise ValueError(
                f"{name!r} is the sum of the other demand columns, so it is no zone of its own; "
                "name the zones' columns with demand= (--genx-demand)"
            )
