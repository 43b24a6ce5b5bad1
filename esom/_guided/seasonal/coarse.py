"""The whole horizon in steps of several hours, whose cost is a quick estimate of the true one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from blendjax import Reduction
from esom._case.boundaries import Starts, period_starts, starts_of
from esom._case.case import Case
from esom._guided.budget import Budget
from esom._guided.sensitivities import Sensitivities
from esom._lp.clock import Clock
from esom._lp.windows.aggregated import AggregatedLP
from esom._lp.windows.windows import Windows
from esom._lp.workers import Workers, usable_cores
from esom._model.horizon import full_horizon
from esom._model.system import System
from esom._solvers.chain import CaseChain
from esom._solvers.scaling import SolverUnits

_FEWEST_STEPS = 4  # in a period
_ZERO_PRICE = 1e-3  # where a typical one is 1


def coarsened(case: Case, like: Reduction, hours: float) -> tuple[Case, int, Starts]:
    """The case in steps of up to so many hours, with the period and starts that match `like`."""
    period, starts = like.period, starts_of(like)
    most = min(hours / case.step_hours + 1e-6, period / _FEWEST_STEPS)
    factor = max([1, *(n for n in range(1, int(most) + 1) if period % n == 0)])
    firsts = period_starts(case.steps, factor, starts)
    lengths = np.diff(firsts, append=case.steps)[:, None]

    def summed(table: pd.DataFrame, divisor: np.ndarray | int) -> pd.DataFrame:
        values = table.reindex(range(case.steps)).to_numpy(float)
        return pd.DataFrame(np.add.reduceat(values, firsts) / divisor, columns=table.columns)

    coarse = replace(
        case,
        step_hours=factor * case.step_hours,
        # A step that is cut short keeps its energy.
        profiles=summed(case.profiles.reset_index(drop=True), factor),
        level_profiles=summed(case.level_profiles, lengths),
        dates=None,
    )
    return coarse, period // factor, tuple(np.searchsorted(firsts, starts).tolist())


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of some seasonal levels. Arrays have a row for each period and a column for each store."""

    cost: float
    kept: np.ndarray  # the MWh that a store would have gained without spilling
    water_values: np.ndarray


class CoarseHorizon:
    """Windows of two periods, each solved once for an estimate, from its last basis."""

    def __init__(self, system: System, like: Reduction, hours: float, budget: Budget) -> None:
        case, self._period, self._starts = coarsened(system.case, like, hours)
        self.system, self._budget, self._passes = System(case), budget, 0
        self.step_hours = case.step_hours
        self.units = units = SolverUnits.of(self.system)
        horizon = units.horizon(full_horizon(self.system, self._period, starts=self._starts))
        self.chain = CaseChain(units.system(self.system), horizon, self._period)
        self.windows = Windows(self.chain, Workers(1, Clock(None)))
        self._seasonal = np.flatnonzero(system.stores["is_seasonal"])

    def note(self, costs: list[float]) -> str:
        opening = f"no reduction was evaluated in full: in steps of {self.step_hours:g} h,"
        listed = ", ".join(f"{cost:.6g}" for cost in costs)
        if len(costs) == 1:
            return f"{opening} this one is estimated to cost {listed}"
        best = np.argmin(costs) + 1
        return f"{opening} those tried are estimated to cost {listed}; this is number {best}"

    def restart_clock(self) -> None:
        threads = self._budget.given.threads or usable_cores()
        self.windows.workers = Workers(threads, self._budget.clock())

    def first_plan(self) -> tuple[np.ndarray, float]:
        """The best levels if each period had one price, and the usual water value then.

        Under fixed levels a water value may be that of unserved energy, which is no measure.
        """
        windows, units = self.windows, self.units
        self.restart_clock()
        AggregatedLP(windows).solve()
        values = Sensitivities.of_windows(self.chain, windows.y, windows.gradients).water_values
        priced = values[values > _ZERO_PRICE]
        usual = units.price / units.weight * (np.median(priced) if len(priced) else 1.0)
        return units.power * windows.leaving[:, self._seasonal], float(usual)

    def sweep(self) -> None:
        """Short-term stores keep their levels at the windows' ends, which shift each time."""
        self.restart_clock()
        count = len(self.windows.chain)
        blocks = (np.arange(count) + self._passes % 2) % count
        self.windows.improve(np.array_split(blocks, max(count // 2, 2)), "fixed", False)
        self._passes += 1

    def estimate(self, levels: np.ndarray) -> Estimate:
        windows, chain, units = self.windows, self.chain, self.units
        stores = self.system.seasonal
        fixed = pd.DataFrame(levels, columns=stores.index)
        chain.horizon = units.horizon(full_horizon(self.system, self._period, fixed, self._starts))
        leaving = windows.leaving.copy()
        leaving[:, self._seasonal] = chain.horizon.series["level_low"][chain.stops - 1]
        windows.set_links(leaving, windows.link_duals)
        self.sweep()

        found = Sensitivities.of_windows(chain, windows.own_duals, windows.gradients)
        lengths = (chain.stops - chain.starts)[:, None]
        values = np.add.reduceat(found.water_values, chain.starts) / lengths
        # Where a store borrows, its water value is that penalty, which no use of it earns.
        peaks = np.maximum.reduceat(found.prices, chain.starts) / self.step_hours
        peaks = peaks @ self.system.at_nodes(stores["location"], stores["carrier_out"]).T
        blocks = zip(windows.x, chain.templates, strict=True)
        spill = np.array([x[template.columns["spill"]].sum(0) for x, template in blocks])
        gains = np.diff(levels, axis=0, prepend=stores["initial_level"].to_numpy(float)[None])
        return Estimate(
            cost=float(units.money * chain.weights @ windows.costs),
            kept=gains + units.power * spill,
            water_values=units.price / units.weight * np.minimum(values, peaks),
        )
