"""A few rows, and totals of 0 or more, whose weighted sum is close to the sum of all rows."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

_TRIED = 6  # the number of top-scoring rows for which NNLS is solved
_RESTART_PICKS = 200  # picks to spend on restarts
_MOST_SWEEPS = 10
_RIDGE = 1e-9


class Matcher:
    """Greedy NNLS with swaps, on the products of the rows. Only `allowed` rows are picked."""

    def __init__(self, rows: np.ndarray, allowed: np.ndarray) -> None:
        self._allowed = allowed
        self._correlations = rows @ rows.sum(0)
        self._squares = np.square(rows).sum(1)
        self._ridge = _RIDGE * (self._squares.mean() or 1.0)
        self._products = cache(lambda row: rows @ rows[row])

    def match(
        self, k: int, forced: Sequence[int], start: Sequence[int], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """k rows in rising order, among them the `forced`, and their totals."""
        fixed = list(forced)
        known = [row for row in start if row not in fixed and self._allowed[row]]
        found = [self._search(picks[:k], k, len(fixed)) for picks in (fixed, fixed + known)]
        best = max(found, key=self._gain)
        for _ in range(_RESTART_PICKS // k if len(fixed) < k else 0):
            kept = fixed + rng.permutation(best[len(fixed) :])[: (k - len(fixed)) // 2].tolist()
            fresh = int(rng.choice(np.setdiff1d(np.flatnonzero(self._allowed), kept)))
            best = max(best, self._search([*kept, fresh], k, len(fixed)), key=self._gain)
        picks = sorted(best)
        return np.array(picks), self._solve(picks)[0]

    def _search(self, picks: list[int], k: int, fixed: int) -> list[int]:
        while len(picks) < k:
            picks = self._extended(picks)[0]
        gain = self._gain(picks)
        for _ in range(_MOST_SWEEPS):
            before = gain
            for row in picks[fixed:]:
                other, other_gain = self._extended([kept for kept in picks if kept != row])
                if other_gain > gain * (1 + 1e-12):
                    picks, gain = other, other_gain
            if gain == before:
                break
        return picks

    def _extended(self, picks: list[int]) -> tuple[list[int], float]:
        """The picks with the best next row added, and their gain."""
        correlations, left = self._correlations, self._squares
        if picks:
            totals = self._solve(picks)[0]
            products = np.array([self._products(row) for row in picks])
            correlations = correlations - totals @ products
            if (used := totals > 0).any():
                factor = self._factor(np.array(picks)[used].tolist())
                along = solve_triangular(factor, products[used], lower=True, check_finite=False)
                left = left - np.square(along).sum(0)
        scores = np.where(
            self._allowed, correlations / np.sqrt(np.maximum(left, self._ridge)), -np.inf
        )
        scores[picks] = -np.inf
        top = np.argsort(-scores, kind="stable")[:_TRIED]
        options = [[*picks, int(row)] for row in top if scores[row] > -np.inf]
        return max(((one, self._gain(one)) for one in options), key=lambda pair: pair[1])

    def _gain(self, picks: list[int]) -> float:
        """How far these rows lower the squared error."""
        return self._solve(picks)[1]

    def _solve(self, picks: list[int]) -> tuple[np.ndarray, float]:
        factor, correlations = self._factor(picks), self._correlations[picks]
        target = solve_triangular(factor, correlations, lower=True, check_finite=False)
        totals = nnls(factor.T, target, maxiter=30 * len(picks))[0]
        return totals, float(totals @ correlations)

    def _factor(self, picks: list[int]) -> np.ndarray:
        gram = np.array([self._products(row) for row in picks])[:, picks]
        return np.linalg.cholesky(gram + self._ridge * np.eye(len(picks)))
