"""The operation of the full horizon under fixed decisions."""

import numpy as np

from esom._lp.clock import Clock
from esom._lp.decomposition import WINDOWS
from esom._lp.errors import Stalled
from esom._lp.highs import Solver
from esom._lp.settings import Settings
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.operation import Operation
from esom._lp.windows.windows import InfeasibleWindow, Windows
from esom._lp.workers import Workers
from esom._model.horizon import Horizon
from esom._model.statement import state
from esom._model.system import System
from esom._solvers.answer import Answer
from esom._solvers.chain import CaseChain
from esom._solvers.diagnosis import explain
from esom._solvers.matrices import to_matrices
from esom._solvers.one_lp import solve_one_lp
from esom._solvers.strategy import Strategy


class Evaluator(Strategy):
    """Lagrangian windows or one LP. The windows stay warm from one call to the next."""

    algorithm = WINDOWS

    def __init__(self, system: System, horizon: Horizon, settings: Settings) -> None:
        super().__init__(system, horizon, settings)
        self._investments = np.zeros(0)  # the values of those that the system leaves open
        self._operation: Operation | None = None

    def _solve_one_lp(self, workers: Workers, incumbent: Incumbent) -> Answer:
        model = self.system, self.horizon, self.settings
        return solve_one_lp(*model, workers.clock, incumbent, fixed=self._investments)

    def _decompose(self, workers: Workers, incumbent: Incumbent) -> None:
        if self._operation is None:
            self._chain = CaseChain(self.system, self.horizon, self.block)
            self._operation = Operation(Windows(self._chain, workers))
        windows = self._operation.windows
        windows.workers = workers
        windows.invest(self._investments)
        try:
            self._operation.solve(self.gap, incumbent)
        except InfeasibleWindow as error:
            raise self._explained(error.blocks, workers.clock) from None

    def _explained(self, blocks: np.ndarray, clock: Clock) -> Exception:
        """The error for blocks that are infeasible on their own, as the whole model then is."""
        chain = self._chain
        for run in np.split(blocks, np.flatnonzero(np.diff(blocks) != 1) + 1):
            start, stop = chain.starts[run[0]], chain.stops[run[-1]]
            part, where = chain.horizon.between(start, stop), f" in steps {start} to {stop - 1}"
            matrices = to_matrices(state(chain.system, part, open_ended=True))
            if not Solver(matrices.program, clock).solve_watched():
                return explain(chain.system, part, matrices, clock, where)
        return Stalled()
