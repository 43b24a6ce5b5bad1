"""A case as a model."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from blendjax._support.progress import Progress
from esom._adapters.adapter import DEFAULTS, Adapter
from esom._adapters.case_tables import fixed_cost, label, years_of
from esom._adapters.solution import Solution
from esom._case.boundaries import Starts
from esom._case.calendar import Calendar
from esom._case.case import Case, calendar_of, over_steps
from esom._case.decision_checks import check_decisions
from esom._case.decisions import Decisions
from esom._lp.settings import Settings
from esom._model.horizon import Horizon, full_horizon, reduced_horizon
from esom._model.system import System
from esom._solvers.evaluator import Evaluator
from esom._solvers.optimiser import Optimiser

if TYPE_CHECKING:
    from blendjax import Reduction


class CaseAdapter(Adapter):
    source: Case
    least_cost = 0.0
    scales_to_year = True

    def __init__(self, case: Case) -> None:
        self.source, self.name = case, case.name
        self.series, self.step_hours = case.profiles, case.step_hours
        # Periods move the optimum only through the limits (2u), which hold at each period's end.
        self.depends_on_periods = len(case.level_profiles.columns) > 0
        self.reservoir = _largest_reservoir(case)

    def solve(self, reduction: "Reduction", settings: Settings = DEFAULTS) -> Solution:
        system = System(self.source)
        horizon = reduced_horizon(system, reduction)
        _note_other_weather(self.source, reduction)
        return _run(system, horizon, settings, "solving the reduced model")

    def evaluate(
        self, decisions: Decisions, settings: Settings = DEFAULTS, period: int | None = None
    ) -> Solution:
        period = self.steps_in_period(period)
        check_decisions(self.source, decisions, period=period)
        system, levels = System(self.source, decisions), decisions.levels
        levels = levels if levels is not None and levels.size else None
        horizon = full_horizon(system, period, levels, decisions.starts)
        return self._run_full(system, horizon, settings, "evaluating the decisions")

    def optimum(
        self, settings: Settings = DEFAULTS, period: int | None = None, starts: Starts = ()
    ) -> Solution:
        system = System(self.source)
        horizon = full_horizon(system, self.steps_in_period(period), starts=starts)
        return self._run_full(system, horizon, settings, "solving the full model")

    def _run_full(
        self, system: System, horizon: Horizon, settings: Settings, doing: str
    ) -> Solution:
        solution = _run(system, horizon, settings, doing)
        return replace(solution, years=years_of(system, horizon, solution, self.calendar))

    def check_settings(self, settings: Settings) -> None:
        if settings.other_solver and settings.other_solver not in cp.installed_solvers():
            names = ", ".join(cp.installed_solvers())
            raise ValueError(f"solver {settings.solver!r} is not installed; CVXPY has {names}")

    def digest(self) -> str:
        return self.source.digest()

    def gap(self, settings: Settings) -> float:
        return settings.gap_for(self.source)

    def first_hours(self, hours: float) -> "CaseAdapter":
        return CaseAdapter(self.source.first_hours(hours))

    def of_years(self, years: Sequence[int]) -> "CaseAdapter":
        rows = self.calendar.rows(years)
        part = CaseAdapter(over_steps(self.source, rows))
        part.calendar = self.calendar.take(rows)
        return part

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.source)

    @property
    def parts(self) -> dict[str, int]:
        return {"assets": len(self.source.assets), "lines": len(self.source.lines)}

    @property
    def roles(self) -> dict[str, list[str]]:
        demand = set(self.source.demands["profile"])
        supply = set(self.source.assets["availability_profile"]) - demand
        return {
            role: [name for name in self.series if name in names]
            for role, names in (("demand", demand), ("supply", supply))
        }


def _largest_reservoir(case: Case) -> str | None:
    """The largest seasonal store, among those with an inflow if there are any."""
    stores = case.assets[case.assets["is_seasonal"].astype(bool)]
    if (stores["peak_inflow"] > 0).any():
        stores = stores[stores["peak_inflow"] > 0]
    return str(stores["energy_capacity"].idxmax()) if len(stores) else None


def _note_other_weather(case: Case, reduction: "Reduction") -> None:
    """It may be meant, as a test out of sample, but more often it is the wrong folder."""
    original = reduction.original[case.profiles.columns]
    differs = np.abs(original.to_numpy() - case.profiles.to_numpy()).max(axis=0) > 1e-4
    if differs.any():
        warnings.warn(
            f"the reduction was made from other profiles than those of case {case.name!r}: "
            f"{differs.sum()} of {len(differs)} differ, such as {original.columns[differs][0]!r}",
            stacklevel=5,
        )


def _run(system: System, horizon: Horizon, settings: Settings, doing: str) -> Solution:
    only_operation = horizon.blend is None and not system.has_open_investments
    strategy = (Evaluator if only_operation else Optimiser)(system, horizon, settings)
    progress = Progress(settings.progress, strategy.gap)
    with progress, progress.stage(doing):
        answer = strategy.solve(fixed_cost(system), progress.bounds)
    return label(system, horizon, answer)
