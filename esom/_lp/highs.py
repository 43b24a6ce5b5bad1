"""HiGHS behind one small class: arrays in and out, bases, limits and Ctrl-C."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from esom._lp.clock import Clock
from esom._lp.errors import SolveError
from esom._lp.program import LinearProgram

# A basis is one of these codes for each column and then each row.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
_BASIS_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
_Status = highspy.HighsModelStatus

# Exact steepest-edge weights for a given basis cost more than the few pivots that follow it.
WARM_OPTIONS = {"simplex_dual_edge_weight_strategy": 1}


class Solver:
    """One linear program in HiGHS. Each solve starts from the basis of the one before."""

    def __init__(
        self, program: LinearProgram, clock: Clock, options: Mapping[str, Any] | None = None
    ) -> None:
        self._clock = clock
        self._highs: Any = highspy.Highs()  # its stubs lack some methods before 1.16
        self.configure({"output_flag": False, **(options or {})})
        matrix, n = program.matrix, program.columns
        self.columns = n
        self.cost, self.lower, self.upper = (
            array.astype(float) for array in (program.cost, program.lower, program.upper)
        )
        status = self._highs.passModel(
            *(n, matrix.shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(self.cost, self.lower[:n], self.upper[:n], self.lower[n:], self.upper[n:]),
            *(matrix.indptr, matrix.indices, matrix.data, np.zeros(n, np.int32)),
        )
        _check(status)

    def configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            try:
                status = self._highs.setOptionValue(name, value)
            except TypeError:  # a value that is no number, flag or text
                status = highspy.HighsStatus.kError
            if status == highspy.HighsStatus.kError:
                raise ValueError(f"solver_options: HiGHS does not accept {name}={value!r}")

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Bounds for all columns and rows; only those that changed are passed on."""
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper)).astype(np.int32)
        split = np.searchsorted(changed, self.columns)
        columns, rows = changed[:split], changed[split:]
        highs = self._highs
        if len(columns):
            _check(highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns]))
        if len(rows):
            _check(highs.changeRowsBounds(len(rows), rows - self.columns, lower[rows], upper[rows]))
        self.lower, self.upper = lower.copy(), upper.copy()

    def set_cost(self, cost: np.ndarray) -> None:
        changed = np.flatnonzero(cost != self.cost).astype(np.int32)
        if len(changed):
            _check(self._highs.changeColsCost(len(changed), changed, cost[changed]))
        self.cost = cost.copy()

    def add_rows(self, rows: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        entries = (rows.nnz, rows.indptr, rows.indices, rows.data)
        _check(self._highs.addRows(len(lower), lower, upper, *entries))
        self.lower = np.concatenate([self.lower, lower])
        self.upper = np.concatenate([self.upper, upper])

    def delete_rows(self, rows: np.ndarray) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self.lower = np.delete(self.lower, self.columns + rows)
        self.upper = np.delete(self.upper, self.columns + rows)

    def set_basis(self, codes: np.ndarray) -> None:
        """Start from these codes. HiGHS repairs a singular basis, or a wrong count of BASIC."""
        basis = highspy.HighsBasis()
        basis.col_status = _BASIS_STATUS[codes[: self.columns]].tolist()
        basis.row_status = _BASIS_STATUS[codes[self.columns :]].tolist()
        basis.alien = bool(np.sum(codes == BASIC) != len(codes) - self.columns)
        self._highs.setBasis(basis)

    def basis(self, values: np.ndarray) -> np.ndarray:
        """The codes of the last solve, given its column and row values."""
        codes = np.where(self.upper - values < values - self.lower, AT_UPPER, AT_LOWER)
        basic = self._highs.getBasicVariables()[1]
        codes[np.where(basic >= 0, basic, self.columns - 1 - basic)] = BASIC
        return codes.astype(np.int8)

    def solve(self) -> bool:
        """True at an optimum and False if infeasible; anything else raises."""
        status = self._run()
        if status not in (_Status.kOptimal, _Status.kInfeasible, _Status.kTimeLimit):
            # A poor warm basis can stall, and presolve may not tell infeasible from unbounded.
            self._highs.clearSolver()
            if status == _Status.kUnboundedOrInfeasible:
                self.configure({"presolve": "off"})
            status = self._run()
        if status in (_Status.kTimeLimit, _Status.kInterrupt):
            raise self._clock.timed_out()
        if status == _Status.kUnbounded:
            raise SolveError("the model is unbounded: its cost can fall without end")
        if status not in (_Status.kOptimal, _Status.kInfeasible):
            raise SolveError(f"HiGHS gave up: {self._highs.modelStatusToString(status)}")
        return bool(status == _Status.kOptimal)

    def solve_watched(self) -> bool:
        """`solve` for a long run: it goes to a thread, so that Ctrl-C gets through."""
        self.watch_clock()
        with ThreadPoolExecutor(1) as pool:
            try:
                return pool.submit(self.solve).result()
            except KeyboardInterrupt:
                self._clock.stop()
                raise

    def watch_clock(self) -> None:
        """Let a stopped clock end a solve midway, at the price of a call in each iteration."""
        clock = self._clock

        def interrupt(_kind: Any, _message: Any, _output: Any, reply: Any, _data: Any) -> None:
            reply.user_interrupt = clock.remaining == 0

        kinds = highspy.cb.HighsCallbackType
        self._highs.setCallback(interrupt, None)
        self._highs.startCallback(kinds.kCallbackSimplexInterrupt)
        self._highs.startCallback(kinds.kCallbackIpmInterrupt)

    def primal(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    def row_duals(self) -> np.ndarray:
        """The change in cost for each unit that a row's bound moves."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def has_basis(self) -> bool:
        return bool(self._highs.getBasis().valid)

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def _run(self) -> Any:
        self._clock.check()
        # HiGHS counts its limit over all the runs of one instance.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + self._clock.remaining)
        self._highs.run()
        return self._highs.getModelStatus()


def _check(status: Any) -> None:
    """HiGHS raises nothing for a change that it refuses, and would solve the model without it."""
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refuses the model: a number in it is too large (above 1e15)")
