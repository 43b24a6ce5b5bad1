"""A reduced case with seasonal stores and no investments, solved again under other weights.

The levels are running sums of the weights times the representatives' gains. Written so, they need
no columns, their limits can be lazy constraints, and one basis serves all weights.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from blendjax import Reduction
from esom._lp.clock import Clock
from esom._lp.highs import BASIC, WARM_OPTIONS, Solver
from esom._lp.program import LinearProgram
from esom._lp.scaling import TYPICAL_POWER
from esom._lp.ties import OptimalFace
from esom._model.horizon import reduced_horizon
from esom._model.statement import state
from esom._model.system import System, selector
from esom._solvers.matrices import to_matrices
from esom._solvers.scaling import SolverUnits

_WARM = {**WARM_OPTIONS, "simplex_strategy": 0}  # HiGHS chooses primal or dual
_BY_WEIGHTS = ("chain", "tether", "period_ramp_up", "period_ramp_down")
_TOLERANCE = 1e-3  # of a typical power
_CHECKS = 25  # periods at which the limits hold while ties are broken, besides those that bind


class ReweightedModel:
    """It ignores the ramps between periods, and which steps a short period has."""

    def __init__(self, system: System, reduction: Reduction) -> None:
        self._units = units = SolverUnits.of(system)
        scaled, horizon = units.system(system), units.horizon(reduced_horizon(system, reduction))
        self._initial = scaled.seasonal["initial_level"].to_numpy(float)
        self._limits = [
            horizon.series[name] - self._initial for name in ("level_low", "level_high")
        ]
        # Unit totals, so that each representative's costs can be scaled.
        unit = horizon.weights.sum() / reduction.totals.sum()
        horizon = replace(horizon, weights=np.full(reduction.k, unit), present=None)
        matrices = to_matrices(state(scaled, horizon))
        kept = [at.ravel() for name, at in matrices.rows.items() if name not in _BY_WEIGHTS]
        self._program = matrices.program.with_rows(np.sort(np.concatenate(kept)))
        self._owner = np.zeros(self._program.columns, int)
        for columns in matrices.columns.values():
            if len(columns) == horizon.steps:
                self._owner[columns] = np.arange(horizon.steps)[:, None] // horizon.period
        self._gains = matrices.columns["gain"]
        last_steps = matrices.columns["level"][horizon.period - 1 :: horizon.period]
        self._last_levels = last_steps[:, scaled.stores["is_seasonal"].to_numpy(bool)]
        self._spare = matrices.columns["period_level"]
        self._present = np.zeros(self._spare.shape, bool)
        self._present[-1] = True
        self._basis: np.ndarray | None = None
        self._limit_codes = np.full(self._present.shape, BASIC, np.int8)

    def gains(self, reduction: Reduction, clock: Clock) -> np.ndarray | None:
        """The MWh that each representative adds to each store, or None if there is no solution."""
        program, stores = self._whole(reduction), self._gains.shape[1]
        n, own = program.columns, program.matrix.shape[0] - self._present.size
        rows = np.append(np.arange(own), own + np.flatnonzero(self._present))
        solver = Solver(program.with_rows(rows), clock, None if self._basis is None else _WARM)
        if self._basis is not None:
            solver.set_basis(np.append(self._basis, self._limit_codes[self._present]))
        while True:
            if not solver.solve_watched():
                return None
            x = solver.primal()
            violation = program.violation(x)[n + own :].reshape(-1, stores) * ~self._present
            # Neighbouring periods' limits are nearly the same row, so the peaks are enough.
            around = np.pad(violation, ((1, 1), (0, 0)))
            peaks = violation >= np.maximum(around[:-2], around[2:])
            added = own + np.flatnonzero(peaks & (violation > _TOLERANCE * TYPICAL_POWER))
            if not len(added):
                break
            sides = program.lower[n + added], program.upper[n + added]
            solver.add_rows(sp.csr_array(program.matrix[added]), *sides)
            solver.configure(WARM_OPTIONS)
            self._present.flat[added - own], rows = True, np.append(rows, added)
        codes = solver.basis(np.append(x, (program.matrix @ x)[rows]))
        self._basis = codes[: n + own]
        self._limit_codes.flat[rows[own:] - own] = codes[n + own :]

        duals, ignored = np.zeros(program.matrix.shape[0]), np.ones(program.matrix.shape[0], bool)
        duals[rows], ignored[rows] = solver.row_duals(), False
        ignored[own:].reshape(-1, stores)[:: max(len(self._present) // _CHECKS, 1)] = False
        face, spread = OptimalFace.of(program, x, duals, TYPICAL_POWER), self._spread.ravel()
        x = face.roughly_nearest(spread, np.zeros(len(spread)), ignored, clock)
        return np.asarray(self._units.power * x[self._gains])

    @property
    def _spread(self) -> np.ndarray:
        """Columns whose sum of squares is that of the levels less the initial ones."""
        return self._spare[: len(self._gains)]

    def _whole(self, reduction: Reduction) -> LinearProgram:
        """With the limits on the levels as its last rows."""
        base, (k, stores) = self._program, self._gains.shape
        n, sums = base.columns, np.cumsum(reduction.shares[:, None] * reduction.weights, 0)

        def blends(weights: np.ndarray, columns: np.ndarray) -> sp.csr_array:
            return sp.kron(weights, sp.eye_array(stores), "csr") @ selector(columns.ravel(), n)

        tether = blends(reduction.weights[-1:], self._last_levels)
        spread = blends(np.linalg.qr(sums)[1], self._gains) - selector(self._spread.ravel(), n)
        lower, upper = base.lower.copy(), base.upper.copy()
        lower[self._spare] = upper[self._spare] = 0.0
        lower[self._spread], upper[self._spread] = -np.inf, np.inf
        low, high = (limit.ravel() for limit in self._limits)
        return LinearProgram.unlabelled(
            base.cost * reduction.totals[self._owner],
            sp.vstack([base.matrix, tether, spread, blends(sums, self._gains)], format="csc"),
            np.concatenate([lower, self._initial, np.zeros(k * stores), low]),
            np.concatenate([upper, self._initial, np.zeros(k * stores), high]),
        )
