"""Model (2) as a CVXPY problem: minimise (2a) subject to (2d)-(2v)."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from esom._model import constraints
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._model.variables import Variables, declare, investment_prices, operating_prices

# Raise it with any change that can move an optimum: cached optima are stored under it.
MODEL_VERSION = 1


@dataclass(frozen=True, eq=False)
class Statement:
    problem: cp.Problem
    variables: Variables
    constraints: dict[str, cp.Constraint]
    horizon: Horizon


def state(system: System, horizon: Horizon, *, open_ended: bool = False) -> Statement:
    """The full or the reduced model, by `horizon`. The cost of fixed investments is left out.

    An open-ended statement is a block of the full model: nothing ties its last step to its
    first, and what it inherits from the step before (`start_level`, `previous_output`) is free.
    """
    variables = declare(system, horizon, open_ended)
    families = constraints.WITHIN + (() if open_ended else constraints.CLOSING)
    rows = {name: row for family in families for name, row in family(system, horizon, variables)}
    # (2a) = (2b) + (2c).
    # Not `weights @ variable`: with a dense vector CVXPY needs memory quadratic in the steps.
    cost = sum(
        cp.sum(cp.multiply(np.outer(weights, prices), variables[name]))
        for weights, group in (
            (np.ones(1), investment_prices(system)),
            (horizon.step_weights, operating_prices(system, horizon)),
        )
        for name, prices in group.items()
        if name in variables
    )
    problem = cp.Problem(cp.Minimize(cost), list(rows.values()))
    return Statement(problem, variables, rows, horizon)
