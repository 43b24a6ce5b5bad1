"""A small change to the representatives' demand that moves their optimum to a given design.

Demand is a right-hand side, so the duals of an optimum stay feasible whatever it is. Every design
and dispatch that is complementary to those duals is then optimal for the demand that it meets.
One quadratic program finds the best of them, and the linear program need not be solved again.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from esom._lp.clock import Clock
from esom._lp.program import LinearProgram
from esom._lp.scaling import TYPICAL_POWER
from esom._lp.ties import OptimalFace
from esom._solvers.one_lp import Optimum

_MOST_CHANGE = 0.3  # of a value
_RELUCTANCE = 0.1  # to change all demand by some share, against missing the design by that share
_TIGHT = 1e-6  # a slack, as a share of a typical power
_ROOM = 0.9  # of each other slack. A new tight constraint would make the next tie-break slow.
_TOLERANCE = 1e-8


def calibrated(
    optimum: Optimum, levers: sp.csc_array, design: np.ndarray, sizes: np.ndarray, clock: Clock
) -> tuple[Optimum, np.ndarray] | None:
    """The optimum nearest `design`, and the relative change of each lever. None on failure.

    A column of `levers` is one value's part in the rows' bounds. `optimum` has its ties broken.
    A miss in an investment is measured against its entry in `sizes`.
    """
    matrices = optimum.matrices
    program, n, invested = matrices.program, matrices.program.columns, matrices.investment_columns
    amounts, prices = abs(levers).sum(0), program.cost[invested]
    units = np.where(amounts > 0, amounts, 1.0)
    moves, most = levers @ sp.diags_array(1 / units), _MOST_CHANGE * amounts
    elastic = LinearProgram.unlabelled(
        np.append(program.cost, -optimum.duals @ moves),  # so their reduced costs are 0
        sp.hstack([program.matrix, -moves], format="csc"),
        np.concatenate([program.lower[:n], -most, program.lower[n:]]),
        np.concatenate([program.upper[:n], most, program.upper[n:]]),
    )
    x = np.append(optimum.x, np.zeros(len(most)))
    face = OptimalFace.of(elastic, x, optimum.duals, TYPICAL_POWER)
    # What held the tie-break in place must go on holding it, or it would undo the move.
    down, up = _ROOM * np.array([face.down, face.up])
    tight = np.minimum(-down, up) <= _TIGHT
    down[tight] = up[tight] = 0.0
    face = replace(face, down=down, up=up)
    weights = np.append(prices / sizes / (prices @ sizes or 1.0), _RELUCTANCE / units / units.sum())
    weights /= weights[: len(prices)].mean() or 1.0
    columns, target = np.append(invested, np.arange(n, len(x))), np.append(design, x[n:])
    found = face.projected(columns, target, weights, optimum.lazy, _TOLERANCE, clock)
    if found is None:
        return None
    changes = np.where(np.abs(found[n:]) > 1e-9 * units, found[n:] / units, 0.0)
    shift = np.append(np.zeros(n), levers @ changes)
    shifted = replace(program, lower=program.lower + shift, upper=program.upper + shift)
    return replace(optimum, matrices=replace(matrices, program=shifted), x=found[:n]), changes
