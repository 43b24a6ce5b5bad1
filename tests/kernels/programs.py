"""Seeded random linear programs over a chain of snapshots, and HiGHS's answers to them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

import blendjax


class Program(NamedTuple):
    matrix: sp.csr_array
    sense: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    snapshots: np.ndarray
    costs: np.ndarray  # a row for each variant
    sides: np.ndarray

    def structure(self, **options):
        return blendjax.analyse_lp(*self[:4], snapshots=self.snapshots, **options)

    def rows(self, rhs):
        return np.where(self.sense == "<", -np.inf, rhs), np.where(self.sense == ">", np.inf, rhs)

    def optimum(self, cost, rhs):
        rows = LinearConstraint(self.matrix, *self.rows(rhs))
        found = milp(cost, constraints=rows, bounds=Bounds(self.lower, self.upper))
        assert found.status == 0
        return found.fun


def random_program(seed, variants=4, count=30, decades=0.0, lag=1):
    """Free, fixed and tied columns; cycles, ramps, sums and repeated rows; costs of either sign.

    Each variant is feasible and bounded by construction, and degenerate: many rows hold at one
    point with a dual of 0. Units differ by up to `decades` powers of ten.
    """
    rng, width, shared = np.random.default_rng(seed), 8, 3
    n, rows = count * width + shared, []

    def at(time, place):
        return time % count * width + place

    def row(sense, columns, values=None):
        entries = np.zeros(n)
        sizes = rng.uniform(0.3, 2, len(columns)) * rng.choice([-1, 1], len(columns))
        np.add.at(entries, columns, sizes if values is None else values)
        rows.append((sense, entries))

    for t in range(count):
        row("=", [at(t, place) for place in range(5)])
        row("=", [at(t, 4), at(t, 5), at(t - 1, 5), at(t - lag, 6)], [1, 1, -0.95, 0.5])
        row("<", [at(t, 0), n - 1], [1, -rng.random() * (t % 4 > 0)])
        row(">", [at(t, 1), n - 2], [2, 2])
        row("<", [at(t, 1), n - 2 - (t % 9 == 0)], [1, -1])
        if t:
            row("<", [at(t, 2), at(t - 1, 2), n - 3], [1, -1, -0.2])
            row(">", [at(t, 2), at(t - 1, 2), n - 3], [1, -1, 0.2])
        if rng.random() < 0.3:
            row(rng.choice(["<", ">"]), [at(t, 3), at(t, 7), n - 1, n - 2])
        if rng.random() < 0.1:
            rows.append(("=", 3 * rows[rng.integers(2)][1]))
    row("<", [at(t, 3) for t in range(count)], rng.random(count))
    row(">", [n - 1, n - 2, n - 3])
    row("<", [n - 1], [1])
    rows.append((">", rows[-1][1]))
    sense, matrix = np.array([one[0] for one in rows]), np.array([one[1] for one in rows])

    lower = np.append(np.tile([0, -np.inf, 0, -1, -np.inf, 0, 0, 2], count), [0, 0, 0])
    upper = np.append(np.tile([np.inf, np.inf, 3, 4, np.inf, 9, 1, 2], count), [np.inf, 7, np.inf])
    upper[at(3, 7)] = 5
    points = np.clip(rng.integers(-1, 5, (variants, n)), lower, upper)
    signs = np.select([sense == "<", sense == ">"], [-1.0, 1.0], 0.0)
    slack = rng.random((variants, len(rows))) * (rng.random((variants, len(rows))) < 0.6)
    slack[:, -2:] = 0  # these two rows leave no interior
    duals = np.where(signs == 0, rng.normal(size=slack.shape), signs * rng.random(slack.shape))
    reduced = rng.normal(size=points.shape) * (rng.random(points.shape) < 0.7)
    reduced = reduced.clip(np.where(upper < np.inf, -9, 0), np.where(lower > -np.inf, 9, 0))
    by_row, by_column = (10 ** rng.uniform(-decades, decades, size) for size in matrix.shape)
    return Program(
        sp.csr_array(by_row[:, None] * matrix * by_column),
        sense,
        lower / by_column,
        upper / by_column,
        np.append(np.repeat(np.arange(count), width), [-1] * shared),
        (duals * (rng.random(slack.shape) < 0.7) @ matrix + reduced) * by_column,
        (points @ matrix.T - signs * slack) * by_row,
    )
