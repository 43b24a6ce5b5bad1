"""The least change to the representatives that makes a given design their optimum.

This is inverse optimisation. The design is optimal when its duality gap is 0, and that gap is
linear in the duals for given series, and linear in the series for given duals. So two linear
programs take turns: the reduced network gives duals, and then the series move to close the gap.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from blendjax import Reduction
from esom._guided.trial import reblended
from esom._lp.clock import Clock
from esom._lp.errors import SolveError
from esom._lp.highs import WARM_OPTIONS, Solver
from esom._lp.program import LinearProgram
from esom._lp.scaling import ProgramUnits
from esom._networks.program import NetworkProgram

REACHED = 1e-6  # a distance between designs, as a share of the cost
# A value may change by up to 60 %. Each further step costs more, which spreads the change.
_STEPS = np.array([0.0, 0.03, 0.1, 0.25, 0.6])
_STEP_COSTS = np.array([1.0, 3.0, 8.0, 20.0])
_FIRST_PENALTY, _ROUNDS, _PATIENCE = 10.0, 20, 4
_TOO_SMALL = 10.0  # capacity that is missing does this much more harm than spare capacity
_STRICTNESS = 0.002  # of its price: by how much a capacity at a bound must want to stay there


@dataclass(frozen=True, eq=False)
class _Levers:
    """One entry for each value of a demand, or of an extendable generator's availability."""

    cells: np.ndarray  # positions in the flattened representatives
    shifts: sp.csc_array  # (rows, levers): how doubling it moves a demand's rows
    slopes: sp.csc_array  # (rows, levers): the same for each unit of its capacity
    owners: sp.csr_array  # (levers, capacities)
    most: np.ndarray  # the largest relative increase

    @classmethod
    def of(
        cls, stated: NetworkProgram, reduction: Reduction, units: ProgramUnits, kept: np.ndarray
    ) -> "_Levers":
        network, capacities, table = stated.network, stated.capacities, reduction.representatives
        values, loads = table.to_numpy(), network.loads
        # Each investment period repeats the representatives.
        steps = np.arange(len(stated.balance_rows)) % len(table)
        limits = "Generator-ext-p-upper"
        plants = network.model.constraints[limits].indexes["name"] if limits in stated.rows else []
        parts = []
        for column, name in enumerate(table.columns):
            series, _, asset = name.partition(":")
            owners = (capacities.assets == asset) & (capacities.components == "Generator")
            if series == "loads-p_set" and loads.at[asset, "active"]:
                rows = stated.balance_rows[:, stated.buses.get_loc(loads.at[asset, "bus"])]
                factor, owner = -loads.at[asset, "sign"] / units.power, -1
            elif series == "generators-p_max_pu" and owners.any():
                rows, factor = stated.rows[limits][:, list(plants).index(asset)], 1.0
                owner = owners.argmax()
            else:
                continue
            amounts, cells = factor * values[steps, column], steps * values.shape[1] + column
            part = np.column_stack([rows, cells, np.full(len(rows), owner), amounts])
            parts.append(part[(rows >= 0) & (amounts > 0) & ~kept[steps // reduction.period]])
        entries = np.vstack([np.zeros((0, 4)), *parts])
        rows, cells, owners = entries[:, :3].astype(int).T
        cells, first, lever = np.unique(cells, return_index=True, return_inverse=True)
        amounts, owners = entries[:, 3] / units.rows[rows], owners[first]
        moves = sp.csc_array((amounts, (rows, lever)), shape=(len(units.rows), len(cells)))
        owned = sp.csr_array(1.0 * (owners[:, None] == np.arange(len(capacities.names))))
        most = np.where(owners >= 0, np.maximum(1 / values.ravel()[cells] - 1, 0.0), np.inf)
        shifts, slopes = (moves @ sp.diags_array(1.0 * on) for on in (owners < 0, owners >= 0))
        return cls(cells, shifts, slopes, owned, most)


@dataclass(frozen=True, eq=False)
class Calibrated:
    reduction: Reduction
    design: np.ndarray  # its optimum
    distance: float  # the cost of the capacities' differences, as a share of the whole cost


def calibrated(
    stated: NetworkProgram, reduction: Reduction, design: np.ndarray, kept: np.ndarray, clock: Clock
) -> Calibrated:
    """`reduction`, whose program is `stated`, changed so that its optimum is nearest `design`.

    The representatives marked in `kept` stay as they are.
    """
    units = ProgramUnits.of(stated.program)
    problem = _Calibration(stated, units, _Levers.of(stated, reduction, units, kept), design, clock)
    change = np.zeros(len(problem.levers.cells))
    nearest, best, reached, since = np.inf, change, design, 0
    for round_ in range(_ROUNDS):
        try:
            distance, optimum, duals = problem.solve(change)
            since = 0 if distance < 0.99 * nearest else since + 1
            if distance < nearest:
                nearest, best, reached = distance, change, units.power * optimum
            if nearest <= REACHED or since >= _PATIENCE or not len(change):
                break
            change = problem.close_gap(duals, _FIRST_PENALTY * 2.0**round_)
        except SolveError:
            if not clock.remaining:
                raise
            break
    values = reduction.representatives.to_numpy().copy()
    values.ravel()[problem.levers.cells] *= 1 + best
    changed = reblended(reduction, reduction.weights, reduction.indices, values)
    return Calibrated(changed, reached, nearest)


class _Calibration:
    """The two programs, in scaled units. Each starts from its own last basis."""

    def __init__(
        self,
        stated: NetworkProgram,
        units: ProgramUnits,
        levers: _Levers,
        design: np.ndarray,
        clock: Clock,
    ) -> None:
        self.levers, self._clock = levers, clock
        self._program = units.scaled(stated.program)
        capacities = stated.capacities
        self._columns, self._design = capacities.columns, design / units.power
        self._prices = np.abs(self._program.cost[self._columns])
        self._lower, self._upper = capacities.lower / units.power, capacities.upper / units.power
        self._strictness = _STRICTNESS * self._prices * (1.0 * (design <= capacities.lower))
        self._strictness -= _STRICTNESS * self._prices * (design >= capacities.upper)
        # What is built must stay above 0, where duals do not tell what it earns.
        self._floor = 0.05 * self._design + 0.95 * np.maximum(self._lower, self._design.clip(max=0))
        self._is_bound = np.isin(np.arange(len(units.rows)), stated.limit_rows)
        self._bases: dict[str, np.ndarray] = {}
        self._cost = 1.0

        weights = stated.network.snapshot_weightings["objective"].to_numpy()
        weights = (weights + weights.mean() / 36)[stated.program.row_snapshots]  # no change is free
        demand = (weights @ levers.shifts).sum() or weights.mean() * len(stated.balance_rows)
        sizes = np.maximum(self._design, 0.02 * demand / weights.mean() / len(stated.balance_rows))
        self._energy = weights @ self._moves(sizes) / demand

    def solve(self, change: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The optimum of the changed series: its distance from the design, capacities and duals."""
        program, levers = self._program, self.levers
        grown = sp.coo_array(levers.slopes @ sp.diags_array(change) @ levers.owners)
        places = grown.row, self._columns[grown.col]
        matrix = program.matrix - sp.csc_array((grown.data, places), program.matrix.shape)
        shift = np.append(np.zeros(program.columns), levers.shifts @ change)
        lower, upper = program.lower + shift, program.upper + shift
        lower[self._columns] = self._floor
        x, duals = self._solved(
            "optimum", LinearProgram.unlabelled(program.cost, matrix, lower, upper)
        )
        self._cost = np.abs(program.cost) @ np.abs(x) or 1.0
        excess = x[self._columns] - self._design
        distance = self._prices @ np.maximum(excess, -_TOO_SMALL * excess) / self._cost
        return float(distance), x[self._columns], duals

    def close_gap(self, duals: np.ndarray, penalty: float) -> np.ndarray:
        """The change that minimises its own size plus `penalty` times the design's duality gap."""
        program, levers, design = self._program, self.levers, self._design
        count, moves = len(design), self._moves(design)
        one = sp.eye_array(len(levers.cells))
        net = sp.hstack([one] * len(_STEP_COSTS) + [-one] * len(_STEP_COSTS), format="csc")
        up = np.diff(np.minimum(_STEPS[:, None], levers.most), axis=0).ravel()
        down = np.repeat(np.diff(_STEPS), len(levers.cells))
        sizes = np.tile(np.outer(_STEP_COSTS, self._energy).ravel(), 2) * self._cost / penalty

        # A capacity that earns more or less than its price adds to the gap too.
        earned = program.matrix[:, self._columns].T @ np.where(self._is_bound, 0.0, duals)
        loss = program.cost[self._columns] - earned - self._strictness
        earns = -levers.owners.T @ sp.diags_array(duals @ levers.slopes)
        reach = 2 * np.abs(design) + 0.1 * self._cost / np.maximum(self._prices, 1e-3)
        room = np.minimum([design - self._floor, self._upper - design], reach)
        both = sp.hstack([sp.eye_array(count), -sp.eye_array(count)])
        blocks = [[program.matrix, -moves @ net, None], [None, earns @ net, both]]

        n = program.columns
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[self._columns] = upper[self._columns] = design
        most = np.concatenate([up, down, np.full(2 * count, np.inf)])
        gap = LinearProgram.unlabelled(
            np.concatenate([program.cost, sizes - duals @ moves @ net, room.ravel()]),
            sp.block_array(blocks, format="csc"),
            np.concatenate([lower[:n], np.zeros(len(most)), lower[n:], loss]),
            np.concatenate([upper[:n], most, upper[n:], loss]),
        )
        return np.asarray(net @ self._solved("gap", gap)[0][n : n + net.shape[1]])

    def _moves(self, design: np.ndarray) -> sp.csc_array:
        levers = self.levers
        return levers.shifts + levers.slopes @ sp.diags_array(levers.owners @ design)

    def _solved(self, name: str, program: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
        warm = {**WARM_OPTIONS, "simplex_strategy": 0}  # HiGHS chooses primal or dual
        program = replace(program, matrix=sp.csc_array(program.matrix))
        solver = Solver(program, self._clock, warm if name in self._bases else {"solver": "ipx"})
        if name in self._bases:
            solver.set_basis(self._bases[name])
        if not solver.solve_watched():
            raise SolveError("the representatives cannot be changed enough")
        x = solver.primal()
        self._bases[name] = solver.basis(np.append(x, program.matrix @ x))
        return x, solver.row_duals()
