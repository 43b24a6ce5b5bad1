"""Better designs, from the year in segments that each evaluation draws anew.

The segments are chronological, and net load and the prices of the evaluations so far are flat
within them. A design aims 2 to 5 % or more under annual limits, such as a CO2 cap.
"""

from dataclasses import replace

import numpy as np

from esom._guided.budget import Budget
from esom._guided.networks.aggregation import aggregated, segments
from esom._lp.checking import ProgramSolution
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError
from esom._lp.program import LinearProgram
from esom._lp.settings import Settings
from esom._networks.operation import operate
from esom._networks.program import NetworkProgram
from esom._networks.solving import INTERIOR_POINT, solve_network

_REFINEMENT = 1.1  # more segments, in each round
_FIRST_SEGMENTS = 1 / 3  # of the usual number, for a first guess at the shadow prices
_FIRST_MARGIN, _LEAST_MARGIN = 0.05, 0.02  # under an annual limit, as a share of what it sums
_OVERSHOT = 2.0  # a limit's shadow price is this many times the expected one
_RESERVE = 1.5  # times what a design fell short by
_LOOSE, _MOST_MISSES = 0.01, 3  # of the cost; and how often pricing the limits may fail
_PADDING = 1e-5  # so that a design that just suffices still does after rounding


def operate_with_slack(
    stated: NetworkProgram, design: np.ndarray, settings: Settings
) -> tuple[ProgramSolution, np.ndarray]:
    """`operate` for a search, which learns from failures: also the MW lacking in each snapshot."""
    try:
        return operate(stated, design, settings), np.zeros(len(stated.balance_rows))
    except InfeasibleError:
        rows = stated.balance_rows[stated.balance_rows >= 0]
    # A lack in one snapshot costs as much as the most expensive capacity does in all.
    price = np.abs(stated.program.cost).max(keepdims=True)
    elastic = stated.with_capacities(design).with_slack(rows, price)
    found = solve_network(elastic, settings, Clock(settings.time_limit))
    x, slack = np.split(found.x, [stated.program.columns])
    lacking = np.bincount(stated.program.row_snapshots[rows], slack, len(stated.balance_rows))
    return replace(found, x=x), lacking


class DesignSearch:
    """Segments smooth the series, so their designs tend to be too small for the true year.

    That is harmless where a shortage has a price. Against hard limits the search learns margins:
    it tightens annual limits, such as a CO2 cap, and raises the demand where some went unserved.
    """

    def __init__(self, full: NetworkProgram, budget: Budget) -> None:
        self._full, self._budget = full, budget
        program = full.program
        operational = np.ones(program.columns)
        operational[full.extendable.columns] = 0.0
        lower, upper = program.lower[program.columns :], program.upper[program.columns :]
        annual = (full.program.row_snapshots < 0) & (abs(program.matrix) @ operational > 0)
        self._limits = np.flatnonzero(annual & (np.isinf(lower) != np.isinf(upper)))
        self._matrix = program.matrix[self._limits]
        self._signs = np.where(np.isinf(lower[self._limits]), -1.0, 1.0)  # of their duals
        self._bounds = np.where(self._signs < 0, upper[self._limits], lower[self._limits])
        self._margins = np.full(len(self._limits), _FIRST_MARGIN)
        self._reserves, self._shortages = np.zeros(len(lower)), 0
        self._duals, self._misses = np.zeros(len(self._limits)), 0
        self.evaluations: list[ProgramSolution] = []
        self.expected_cost = -np.inf

    def evaluate(self, design: np.ndarray, exact: bool) -> tuple[ProgramSolution, np.ndarray]:
        """The year's operation, and for each snapshot by how much it falls short.

        A year solves several times faster with its annual limits priced rather than held. If the
        result keeps them all the same, its cost is attained. Otherwise only a lower bound is known,
        and the cost is given as infinite.
        """
        full, program, budget = self._full, self._full.program, self._budget
        if exact or not len(self._limits) or self._misses >= _MOST_MISSES:
            found, shortfall = operate_with_slack(full, design, budget.settings)
            self.evaluations.append(found)
            return found, shortfall
        if not self.evaluations:
            self._solve(program, segments(full, design, [], _FIRST_SEGMENTS))
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[program.columns + self._limits], upper[program.columns + self._limits] = (
            -np.inf,
            np.inf,
        )
        prices = program.cost - self._duals @ self._matrix
        priced = replace(program, cost=prices, lower=lower, upper=upper)
        found, shortfall = operate_with_slack(
            replace(full, program=priced), design, budget.settings
        )
        found.duals[self._limits] = self._duals
        cost, bound = float(program.cost @ found.x), found.lower_bound + self._duals @ self._bounds
        kept = (self._excess(found.x) <= 1e-9).all()
        self._misses += bool(not kept or cost - bound > _LOOSE * abs(cost))
        cost = cost if kept else np.inf
        self.evaluations.append(replace(found, cost=cost, lower_bound=min(float(bound), cost)))
        return self.evaluations[-1], shortfall

    def next_design(self) -> np.ndarray:
        """By all evaluations so far. The first is of a design from elsewhere."""
        full, program, last = self._full, self._full.program, self.evaluations[-1]
        n, balances = program.columns, full.balance_rows[full.balance_rows >= 0]
        if len(self.evaluations) > 1:
            excess = self._excess(last.x)
            self._margins += np.where(excess > 0, _RESERVE, 0.5) * excess
            overshot = np.abs(last.duals[self._limits]) > _OVERSHOT * np.abs(self._duals)
            self._margins = np.maximum(self._margins, _LEAST_MARGIN) * (1 + overshot)
            short = program.violation(last.x)[n + balances]
            short[short < 1e-9 * np.abs(program.lower[n + balances]).max()] = 0.0
            # Finer segments cure most shortages, and reserves that were enough may be too much.
            self._reserves[balances] += _RESERVE * self._shortages**2 * short
            self._reserves /= 1 if short.any() else 3
            self._shortages += int(short.any())
        shift = np.append(np.zeros(n), self._reserves)
        scale = np.where(self._bounds != 0, np.abs(self._bounds), self._summed(last.x))
        shift[n + self._limits] = self._signs * self._margins * scale
        tighter = replace(program, lower=program.lower + shift, upper=program.upper + shift)
        finer, duals = (
            _REFINEMENT ** (len(self.evaluations) - 1),
            [e.duals for e in self.evaluations],
        )
        alone = np.append(self._reserves, 0.0)[full.balance_rows].any(axis=1)
        segment_of = segments(full, last.x[full.capacities.columns], duals, finer, alone)
        try:
            return self._solve(tighter, segment_of)
        except InfeasibleError:  # the margins ask too much
            return self._solve(program, segment_of)

    def _summed(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(abs(self._matrix) @ np.abs(x))

    def _excess(self, x: np.ndarray) -> np.ndarray:
        """How far each annual limit is passed, as a share of what it sums."""
        scale = np.maximum(self._summed(x), np.abs(self._bounds))
        excess = self._signs * (self._bounds - self._matrix @ x)
        return np.asarray(excess / np.where(scale > 0, scale, 1.0))

    def _solve(self, program: LinearProgram, segment_of: np.ndarray) -> np.ndarray:
        small, columns, rows = aggregated(self._full, program, segment_of)
        found = solve_network(
            small, self._budget.settings, self._budget.clock(), reduced=True, hints=INTERIOR_POINT
        )
        self._duals = self._signs * np.maximum(self._signs * found.duals[rows[self._limits]], 0.0)
        self.expected_cost = found.cost - found.duals[rows] @ self._reserves  # without those
        return self._tidied(found.x[columns[self._full.capacities.columns]])

    def _tidied(self, design: np.ndarray) -> np.ndarray:
        """Without the specks that an interior point leaves above a lower bound."""
        capacities = self._full.capacities
        added = design - np.where(np.isfinite(capacities.lower), capacities.lower, 0.0)
        added[np.abs(added) < 1e-8 * np.abs(added).max()] = 0.0
        padded = np.where(added == 0, capacities.lower, design + _PADDING * np.abs(added))
        return np.clip(np.nan_to_num(padded, neginf=0.0), capacities.lower, capacities.upper)
