"""Benders cuts: from the duals of one dispatch, bounds on the operating cost at any investments."""

import numpy as np
import scipy.sparse as sp

from esom._lp.benders.master import Cuts
from esom._lp.windows.windows import Windows
from esom._model.system import selector


class CutGenerator:
    """Makes cuts over the master's columns: investments, block costs, link states."""

    def __init__(self, windows: Windows, span: int) -> None:
        self._windows, self._span = windows, span
        self._bounded = np.zeros(windows.link_duals.shape, bool)

    def cuts(self) -> Cuts:
        """One cut for each run of blocks between links whose duals are 0, of `span` blocks at most.

        A run that ends at a nonzero dual has a cost that depends on the state there, so that state
        enters the cut, and its own limits enter the master.
        """
        windows = self._windows
        weights, duals = windows.chain.weights, windows.link_duals
        blocks = np.arange(len(weights))
        opens = ~duals.any(1) | (blocks % self._span == 0)
        run = np.cumsum(opens) - 1
        members = selector(run, run[-1] + 1).T
        gradients = members @ (weights[:, None] * windows.gradients)
        constants = members @ (weights * windows.bounds) - gradients @ windows.investments

        priced = (duals != 0) & opens[:, None]
        link, state = np.argwhere(priced).T
        column, price = link * duals.shape[1] + state, weights[link] * duals[priced]
        entries = np.concatenate([-price, price])
        places = np.concatenate([run[link], run[link - 1]]), np.tile(column, 2)
        states = sp.csr_array((entries, places), shape=(len(constants), duals.size))
        rows = sp.hstack([sp.csr_array(-gradients), members, states], format="csr")

        proved = np.flatnonzero(np.isfinite(constants))
        cuts = Cuts(rows[proved], constants[proved], blocks[opens][proved])
        fresh = priced & ~self._bounded
        self._bounded |= priced
        return cuts + self._state_limits(fresh) if fresh.any() else cuts

    def _state_limits(self, wanted: np.ndarray) -> Cuts:
        """Both bounds of each wanted state, as they grow with the investments."""
        windows = self._windows
        chain, investments = windows.chain, windows.investments
        gradients, constants, columns, signs = [], [], [], []
        for link in np.flatnonzero(wanted.any(1)).tolist():
            template, limits = chain.templates[link - 1], chain.limits(link - 1, investments)
            for state in np.flatnonzero(wanted[link]):
                column = template.leaving[state]
                for sign, bound in ((1.0, limits.lower[column]), (-1.0, limits.upper[column])):
                    multipliers = np.zeros(template.size)
                    multipliers[column] = sign
                    gradients.append(template.gradients(limits, multipliers))
                    constants.append(sign * bound - gradients[-1] @ investments)
                    columns.append(link * wanted.shape[1] + state)
                    signs.append(sign)
        states = selector(np.array(columns), wanted.size, np.array(signs))
        costs = sp.csr_array((len(columns), len(chain)))
        rows = sp.hstack([sp.csr_array(-np.array(gradients)), costs, states], format="csr")
        return Cuts(rows, np.array(constants), len(chain) + np.array(columns))
