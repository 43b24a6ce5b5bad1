"""Whether decisions fit a case: the right assets, the right periods, and levels within capacity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from blendjax._support.messages import quote, suggestion
from esom._case.boundaries import period_starts
from esom._case.case import Case
from esom._case.decisions import ByAsset, Decisions, period_list, size_of, value_errors
from esom._case.errors import CaseError, ErrorAt
from esom._case.schema import ROUND_OFF


def check_decisions(case: Case, decisions: Decisions, *, period: int | None = None) -> None:
    """Raise a `CaseError` that names everything in `decisions` that does not fit `case`.

    Every investment of the case must be given. Levels are needed if it has none, and must then
    cover every seasonal store and period. `period` is in steps, and by default one day.
    """
    assets, lines = case.assets, case.lines
    built = [
        *assets.index[assets["investment_cost"].notna()],
        *lines.index[lines["investment_cost"].notna()],
    ]
    enlarged = list(assets.index[assets["energy_investment_cost"].notna()])
    known = {*assets.index, *lines.index}
    causes = [
        *value_errors(decisions),
        *_name_errors(decisions.units, built, known, "units", "is not investable"),
        *_name_errors(decisions.energy, enlarged, known, "energy", "has no investable energy"),
    ]
    if size_of(decisions.levels) or not (built or enlarged):
        seasonal = list(assets.index[assets["is_seasonal"]])
        by_store = None if decisions.levels is None else decisions.levels.T
        causes += _name_errors(by_store, seasonal, known, "levels", "is not a seasonal store")
    if decisions.levels is not None and size_of(decisions.levels):
        period = period or max(1, round(24 / case.step_hours))
        count = len(period_starts(case.steps, period, decisions.starts))
        causes += _period_errors(decisions.levels.index, count)
        causes += _capacity_errors(case, decisions.levels, decisions.energy)
    if causes:
        errors = [ErrorAt(decisions.source, None, cause) for cause in causes]
        raise CaseError(f"the decisions for the case {quote(case.name)}", errors)


def _name_errors(
    values: ByAsset, needed: list[str], known: set[str], what: str, reason: str
) -> Iterator[str]:
    given = [] if values is None else list(values.index.unique())
    missing = [name for name in needed if name not in given]
    for name in given:
        if name not in known:
            yield f"unknown asset {quote(name)}{suggestion(name, missing)}"
        elif name not in needed:
            yield f"{quote(name)} {reason}, so it takes no {what}"
    if missing:
        hint = "" if what == "levels" else " (write 0 where nothing is built)"
        yield f"{what} missing for {', '.join(map(quote, missing))}{hint}"


def _period_errors(given: pd.Index, count: int) -> Iterator[str]:
    wanted = pd.RangeIndex(count)
    if given.equals(wanted + 1):
        yield f"the periods run from 1 to {count}; number them from 0 to {count - 1}"
        return
    horizon = f"the case has {count} periods, 0 to {count - 1} (--period sets their length)"
    if len(missing := wanted.difference(given)):
        yield f"levels missing in period {period_list(missing)}: {horizon}"
    if len(extra := given.difference(wanted)):
        yield f"unknown period {period_list(extra)}: {horizon}"


def _capacity_errors(case: Case, levels: pd.DataFrame, energy: pd.Series | None) -> Iterator[str]:
    added = {} if energy is None else energy.to_dict()
    capacities = case.assets.loc[case.assets["is_seasonal"], "energy_capacity"]
    for name, level in levels.items():
        capacity = capacities.get(name, np.inf) + added.get(name, 0.0)
        over = level[level > capacity + ROUND_OFF * (capacity or capacities.max())]
        if len(over):
            yield (
                f"the level of {quote(name)} in period {period_list(over.index)} is above its "
                f"capacity of {capacity:.10g} MWh (up to {over.max():.10g})"
            )
