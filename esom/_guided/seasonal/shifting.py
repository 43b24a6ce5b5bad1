"""Shift the representatives' demand so that a given design is the reduced model's optimum.

Solve the reduced model, with leave to retire what the design adds to. Wherever a plant then runs at
its limit, add to its node's demand what the design's capacity would supply beyond that. The design
with that dispatch has the same duals, and so is optimal.
"""

import numpy as np
import scipy.sparse as sp

from blendjax import Reduction
from esom._guided.budget import Budget
from esom._guided.trial import reblended
from esom._lp.errors import InfeasibleError
from esom._lp.highs import Solver
from esom._lp.program import LinearProgram
from esom._lp.scaling import TYPICAL_POWER
from esom._lp.ties import OptimalFace
from esom._lp.trust_region import FIRST_BOX, solve_in_trust_region, solve_within
from esom._model.constraints import intake_per_output
from esom._model.horizon import reduced_horizon
from esom._model.statement import state
from esom._model.system import System
from esom._solvers.investments import typical_investments
from esom._solvers.matrices import to_matrices
from esom._solvers.scaling import SolverUnits

_NEARLY_ALL = 0.9
_ZERO_PRICE = 1e-6  # where a typical one is 1


def own_demands(system: System) -> dict[int, int]:
    """For each node that has one, the position of a demand whose profile nothing else uses."""
    demands, assets = system.case.demands, system.assets
    shared = {"", *assets["availability_profile"], *assets["inflow_profile"]}
    is_own = ~demands["profile"].isin(shared) & ~demands["profile"].duplicated(keep=False)
    nodes = system.at_nodes(demands["location"], demands["carrier"]).indices
    return {int(nodes[i]): int(i) for i in np.flatnonzero(is_own & (demands["peak_demand"] > 0))}


def can_shift(system: System) -> bool:
    """Whether only plants are investable, nearly all at a node with a demand of its own."""
    plants = system.open_units
    if len(system.open_energy) or len(system.open_lines) or (plants["type"] == "storage").any():
        return False
    reached = abs(_injections(system))[:, list(own_demands(system))].sum(1) > 0
    return bool(reached.mean() >= _NEARLY_ALL)


def _injections(system: System) -> sp.csr_array:
    """What a MW of each investable plant's output adds at each node."""
    plants = system.open_units
    converts = (plants["type"] == "conversion").to_numpy()
    intake = np.zeros(len(plants))
    intake[converts] = intake_per_output(plants[converts])
    source = plants["carrier_in"].where(converts, plants["carrier_out"])
    drawn = system.at_nodes(plants["location"], source, intake)
    return system.at_nodes(plants["location"], plants["carrier_out"]) - drawn


class DemandShift:
    """Designs are in solver units. The ramps between periods are left out."""

    def __init__(
        self, system: System, reduction: Reduction, design: np.ndarray, budget: Budget
    ) -> None:
        units = SolverUnits.of(system)
        self._system, self._reduction, self._design = units.system(system), reduction, design
        self._horizon = units.horizon(reduced_horizon(system, reduction))
        self._matrices = matrices = to_matrices(state(self._system, self._horizon))
        kept = [at.ravel() for name, at in matrices.rows.items() if "period_ramp" not in name]
        self._rows = np.sort(np.concatenate(kept))
        self._program, self._clock = matrices.program.with_rows(self._rows), budget.clock()
        self._invested = matrices.investment_columns
        self._solver = Solver(self._program, self._clock)
        self.is_feasible = solve_within(self._solver, self._invested, design, design)

    def shifted(self) -> tuple[Reduction, np.ndarray]:
        """The changed reduction, and its optimum."""
        system, solver, design = self._system, self._solver, self._design
        plants, demands = system.open_units, system.case.demands
        unit, capacity = (plants[name].to_numpy(float) for name in ("unit_capacity", "capacity"))
        self._optimise(-capacity * (design > 0) / np.where(unit > 0, unit, np.inf))

        own = system.assets.index.get_indexer(plants.index)
        limit = self._horizon.series["availability"][:, own] * (capacity + unit * design)
        spare = limit - solver.primal()[self._matrices.columns["output"][:, own]]
        binds = np.abs(solver.row_duals()[self._at("output_limit")]) > _ZERO_PRICE
        wanted = np.where(binds, spare, np.minimum(spare, 0)) @ _injections(system)

        table, added = self._reduction.representatives.copy(), np.zeros_like(wanted)
        for node, position in own_demands(system).items():
            name, peak = demands["profile"].iloc[position], demands["peak_demand"].iloc[position]
            added[:, node] = np.maximum(wanted[:, node], -peak * table[name].to_numpy())
            table[name] = np.maximum(table[name] + added[:, node] / peak, 0.0)
        balance = solver.columns + self._at("balance")
        lower, upper = solver.lower.copy(), solver.upper.copy()
        lower[balance] = upper[balance] = lower[balance] + np.sign(lower[balance].sum()) * added
        solver.set_bounds(lower, upper)
        self._optimise(np.zeros(len(design)))

        like = self._reduction
        return reblended(like, like.weights, like.indices, table.to_numpy()), self._least_built()

    def _at(self, name: str) -> np.ndarray:
        return np.searchsorted(self._rows, self._matrices.rows[name])

    def _optimise(self, least: np.ndarray) -> None:
        reach = FIRST_BOX * (self._design + typical_investments(self._system, self._horizon))
        if not solve_in_trust_region(self._solver, self._invested, self._design, reach, least):
            raise InfeasibleError("the reduced model cannot meet the shifted demand")

    def _least_built(self) -> np.ndarray:
        """Of the optima, about the one that `esom.solve` returns."""
        solver, invested = self._solver, self._invested
        lower, upper = solver.lower.copy(), solver.upper.copy()
        lower[invested], upper[invested] = 0.0, np.inf
        program = LinearProgram.unlabelled(self._program.cost, self._program.matrix, lower, upper)
        face = OptimalFace.of(program, solver.primal(), solver.row_duals(), TYPICAL_POWER)
        none = np.zeros(len(self._rows), bool)
        x = face.roughly_nearest(invested, np.zeros(len(invested)), none, self._clock)
        return np.maximum(x[invested], 0.0)
