"""A model of the user's own, with its results checked and made into `Solution`s."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from esom._adapters.adapter import DEFAULTS, Adapter, hours_between
from esom._adapters.protocol import Model, ModelResult
from esom._adapters.solution import Solution
from esom._case.boundaries import Starts
from esom._case.decisions import Decisions
from esom._lp.bounds import status_for_gap
from esom._lp.settings import Settings, check_number

if TYPE_CHECKING:
    from blendjax import Reduction

_TABLES = ("dispatch", "intake", "flows", "levels", "period_levels", "spillage", "borrowing")


class CustomAdapter(Adapter):
    def __init__(self, model: Model) -> None:
        self.source, self.series = model, model.series
        self.name = str(getattr(model, "name", type(model).__name__))
        if not isinstance(self.series, pd.DataFrame):
            kind = type(self.series).__name__
            raise ValueError(f"{self.name}.series must be a DataFrame, not {kind}")
        self.step_hours = getattr(model, "step_hours", hours_between(self.series.index) or 1.0)
        check_number(f"{self.name}.step_hours", self.step_hours, above=0)
        self.has_optimum = callable(getattr(model, "optimum", None))

    def solve(self, reduction: "Reduction", settings: Settings = DEFAULTS) -> Solution:
        result = self.call("solve", reduction)
        if result.decisions is None:
            raise ValueError(f"{self.name}.solve returned a ModelResult without decisions")
        return _solution(result, result.decisions, self.gap(settings))

    def evaluate(
        self, decisions: Decisions, settings: Settings = DEFAULTS, period: int | None = None
    ) -> Solution:
        return _solution(self.call("evaluate", decisions), decisions, self.gap(settings))

    def optimum(
        self, settings: Settings = DEFAULTS, period: int | None = None, starts: Starts = ()
    ) -> Solution:
        if not self.has_optimum:
            raise ValueError(f"{self.name} has no method optimum(), which solves the full model")
        result = self.call("optimum")
        return _solution(result, result.decisions, self.gap(settings))

    def check_settings(self, settings: Settings) -> None:
        for name in ("time_limit", "solver", "solver_options"):
            if getattr(settings, name) is not None:
                raise ValueError(f"{name} cannot be passed on to {self.name}; set it in the model")

    def call(self, method: str, *arguments: Any) -> ModelResult:
        """One of the model's methods, with its result checked."""
        result, where = getattr(self.source, method)(*arguments), f"{self.name}.{method}"
        if isinstance(result, Solution):  # of a case or network that the model wraps
            result = ModelResult(result.cost, result.decisions, lower_bound=result.lower_bound)
        if not isinstance(result, ModelResult):
            raise ValueError(f"{where} must return a ModelResult, not {type(result).__name__}")
        if not isinstance(result.cost, Real) or not math.isfinite(result.cost):
            raise ValueError(f"{where} returned the cost {result.cost!r}, not a finite number")
        if result.lower_bound is not None and math.isnan(result.lower_bound):
            raise ValueError(f"{where} returned a lower_bound of NaN")
        return result


def lower_bound_of(result: ModelResult) -> float:
    return float(min(result.cost, math.inf if result.lower_bound is None else result.lower_bound))


def _solution(result: ModelResult, decisions: Any, gap: float) -> Solution:
    """Its tables are empty, and the energy that it does not know is 0."""
    decisions = decisions if isinstance(decisions, Decisions) else Decisions(decisions)
    nodes = pd.MultiIndex.from_arrays([[], []], names=["location", "carrier"])
    amounts = {"units": decisions.units, "energy": decisions.energy}
    investments = pd.DataFrame({name: one for name, one in amounts.items() if one is not None})
    tables: dict[str, Any] = {name: pd.DataFrame() for name in (*_TABLES, "unserved")}
    return Solution(
        cost=float(result.cost),
        lower_bound=lower_bound_of(result),
        status=status_for_gap("optimal", result.cost, lower_bound_of(result), gap),
        algorithm="the model's own",
        cost_terms=pd.Series(name="cost", dtype=float),
        decisions=decisions,
        unserved_energy=0.0,
        borrowed_energy=0.0,
        investments=investments.rename_axis("asset"),
        prices=pd.DataFrame(columns=nodes),
        **tables,
    )
