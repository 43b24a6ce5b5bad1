"""An invented capacity expansion problem as arrays, for a machine without PyPSA or CVXPY."""

import numpy as np
import scipy.sparse as sp


def ring(nodes, hours):
    """Wind, solar, gas and a battery at each node of a ring, under a cap on all gas.

    Returns the matrix, senses, bounds and snapshots for `analyse_lp`, then the costs and sides.
    """
    rng, size = np.random.default_rng(0), nodes * hours
    time = np.arange(hours)[:, None] + np.zeros(nodes)
    weather = np.sin(time / rng.uniform(15, 40, nodes) + rng.uniform(0, 6, nodes))
    wind = (0.35 + 0.35 * weather + 0.1 * rng.normal(size=time.shape)).clip(0.01, 1)
    solar = (np.sin(2 * np.pi * (time - 6) / 24) * rng.uniform(0.4, 1, time.shape)).clip(1e-3, 1)
    demand = rng.uniform(1, 9, nodes) * (1 + 0.2 * np.sin(2 * np.pi * (time - 9) / 24))

    def shifted(count):
        return sp.eye_array(count, k=-1) + sp.eye_array(count, k=count - 1)

    one, each = sp.eye_array(size), sp.kron(np.ones((hours, 1)), sp.eye_array(nodes))
    earlier = sp.kron(shifted(hours), sp.eye_array(nodes))
    flows = sp.kron(sp.eye_array(hours), shifted(nodes)) - one
    # The columns: wind, solar, gas, discharge, charge, level, flow, and a capacity for each.
    balances = [one, one, one, one, -one, None, flows, *[None] * 7]
    storage = [None, None, None, one / 0.9, -0.9 * one, one - earlier, *[None] * 8]
    limits = [[None] * 14 for _ in range(8)]
    for row, (place, sign) in zip(limits, [*((n, 1) for n in range(7)), (6, -1)], strict=True):
        share = (wind, solar)[place].reshape(-1, 1) if place < 2 else 1.0
        row[place], row[7 + place] = sign * one, -sp.csr_array(each.multiply(share))
    cap = [None, None, sp.csr_array(np.ones((1, size))), *[None] * 11]
    matrix = sp.block_array([balances, storage, *limits, cap], format="csr")

    sense = np.repeat(["=", "<="], [2 * size, 8 * size + 1])
    lower = np.repeat([0, -np.inf, 0], [6 * size, size, 7 * nodes])
    snapshots = np.append(np.tile(time.ravel().astype(int), 7), np.full(7 * nodes, -1))
    prices = np.repeat([14, 5, 6, 1.5, 1.5, 1.2, 2], nodes) * rng.uniform(0.8, 1.2, 7 * nodes)
    cost = np.append(np.repeat([0.02, 0.01, 70, 0, 0, 0, 0], size), hours * prices)
    rhs = np.concatenate([demand.ravel(), np.zeros(9 * size), [0.05 * demand.sum()]])
    return (matrix, sense, lower, np.inf), snapshots, cost, rhs
