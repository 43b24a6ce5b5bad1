"""Better designs, from the year in segments that each evaluation draws anew."""

from dataclasses import replace

import numpy as np

from esom._networks.aggregation import aggregated, segments
from esom._networks.program import NetworkProgram
from esom._networks.solving import ProgramSolution, solve_program
from esom._solvers.clock import Clock
from esom._solvers.errors import InfeasibleError
from esom._solvers.settings import Settings

_REFINEMENT = 1.1  # more segments, in each round
_FIRST_MARGIN = 0.04  # under an annual limit, as a share of what it sums
_OVERSHOT = 2.0  # a limit's shadow price is this many times the expected one
_RESERVE = 1.5  # of the demand that a design failed to serve
_PADDING = 1e-5  # so that a design that just suffices still does after rounding


class DesignSearch:
    """Segments smooth the series, so their designs tend to be too small for the true year.

    That is harmless where a shortage has a price. Against hard limits the search learns margins:
    it tightens annual limits, such as a CO2 cap, and raises the demand where some went unserved.
    """

    def __init__(self, full: NetworkProgram, settings: Settings) -> None:
        self._full, self._settings = full, settings
        program = full.program
        operational = np.ones(program.columns)
        operational[full.capacities.columns] = 0.0
        lower, upper = program.lower[program.columns :], program.upper[program.columns :]
        annual = (full.row_snapshots < 0) & (abs(program.matrix) @ operational > 0)
        self._limits = np.flatnonzero(annual & (np.isinf(lower) != np.isinf(upper)))
        self._margins = np.full(len(self._limits), _FIRST_MARGIN)
        self._reserves = np.zeros(len(lower))
        self._shadow_prices: np.ndarray | None = None
        self._rounds = 0
        self.expected_cost = -np.inf

    def next_design(self, evaluations: list[ProgramSolution]) -> np.ndarray:
        """The last of `evaluations` is that of the design before, if there was one."""
        full, program, last = self._full, self._full.program, evaluations[-1]
        n = program.columns
        if self._shadow_prices is not None:
            overshot = np.abs(last.duals[self._limits]) > _OVERSHOT * self._shadow_prices
            self._margins[overshot] *= 2
            self._reserves += _RESERVE * np.maximum(program.violation(last.x)[n:], 0.0)
        shift = np.zeros(len(program.lower))
        balances = full.balance_rows[full.balance_rows >= 0]
        shift[n + balances] = self._reserves[balances]
        summed = abs(program.matrix[self._limits]) @ np.abs(last.x)
        sides = np.where(np.isinf(program.lower[n + self._limits]), -1.0, 1.0)
        shift[n + self._limits] = sides * self._margins * summed
        tighter = replace(program, lower=program.lower + shift, upper=program.upper + shift)

        segment_of = segments(full, evaluations, _REFINEMENT**self._rounds)
        self._rounds += 1
        clock = Clock(self._settings.time_limit)
        try:
            small, columns, rows = aggregated(full, tighter, segment_of)
            found = solve_program(small, self._settings, clock, interior=True)
        except InfeasibleError:  # the margins ask too much
            small, columns, rows = aggregated(full, program, segment_of)
            found = solve_program(small, self._settings, clock, interior=True)
        self._shadow_prices, self.expected_cost = (
            np.abs(found.duals[rows[self._limits]]),
            found.cost,
        )
        return self._tidied(found.x[columns[full.capacities.columns]])

    def _tidied(self, design: np.ndarray) -> np.ndarray:
        """Without the specks that an interior point leaves above a lower bound."""
        capacities = self._full.capacities
        added = design - np.where(np.isfinite(capacities.lower), capacities.lower, 0.0)
        added[np.abs(added) < 1e-8 * np.abs(added).max()] = 0.0
        padded = np.where(added == 0, capacities.lower, design + _PADDING * np.abs(added))
        return np.clip(np.nan_to_num(padded, neginf=0.0), capacities.lower, capacities.upper)
