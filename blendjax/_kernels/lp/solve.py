"""`solve_lp`: from costs and right-hand sides to the interior-point method, and back."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.checks import is_traced
from blendjax._kernels.compiling import compiled
from blendjax._kernels.lp import interior
from blendjax._kernels.lp.point import Data, best_multipliers, may_cross
from blendjax._kernels.lp.sparse import add_at, take
from blendjax._kernels.lp.structure import LpStructure, require_float64


class LpSolution(NamedTuple):
    """The last point of `solve_lp`.

    Attributes:
        x: (columns,) the solution, within the columns' bounds.
        duals: (rows,) the change in cost for each unit that a right-hand side moves.
        cost: That of `x`. It bounds the optimum from above once `infeasibility` is negligible.
        lower_bound: What the duals prove, by weak duality; minus infinity while they prove nothing.
        status: 0 if the bounds are within the gap and `x` is feasible. 1 if `max_iterations` came
            first. 2 if the method stalled, as it does on an infeasible or unbounded program.
        infeasibility: The largest violation of a row, as a share of a typical right-hand side.
            With the status 0 it is at most 1e-7.
        iterations: The number so far, with those of `start`.
        state: What `start` needs. Its form may change.
    """

    x: Array
    duals: Array
    cost: Array
    lower_bound: Array
    status: Array
    infeasibility: Array
    iterations: Array
    state: Any


def solve_lp(
    structure: LpStructure,
    cost: Any,
    rhs: Any,
    *,
    gap: Any = 1e-6,
    max_iterations: Any = 300,
    start: LpSolution | None = None,
) -> LpSolution:
    """Minimise `cost @ x` over a linear program whose snapshots form a chain, by interior point.

    It works under `jit`, and under `vmap` over `cost` and `rhs`. The result's `cost` is
    differentiable in both: its gradients are `x` and `duals`. Where the optimum is not unique, `x`
    lies inside the optimal face, not at a vertex, and what would be 0 there is a tiny number.

    Args:
        structure: The matrix, senses and bounds, from `analyse_lp`.
        cost: (columns,) the objective's coefficients.
        rhs: (rows,) the right-hand sides.
        gap: How far the cost may lie above the lower bound, as a share of it, down to 1e-8.
        max_iterations: Stop after so many more.
        start: An unfinished result for the same `cost` and `rhs`, to go on from. A loop in Python
            can thus show progress and keep a time limit, with nothing compiled again.

    Returns:
        The solution, its duals, both bounds on the cost, and a status.

    Raises:
        ValueError: If a shape or value is wrong, or JAX's 64-bit mode is off.

    Example:
        A plant costs 10 for each MW and 1 for each MWh, and imports cost 7. The demands are 2 and
        5 MW. So the plant is built for the load that lasts both hours:

        >>> import blendjax, jax, numpy as np
        >>> balances = np.hstack([np.eye(2), np.eye(2), np.zeros((2, 1))])
        >>> limits = np.hstack([np.eye(2), np.zeros((2, 2)), -np.ones((2, 1))])
        >>> matrix, sense = np.vstack([balances, limits]), ["=", "=", "<=", "<="]
        >>> with jax.enable_x64(True):
        ...     structure = blendjax.analyse_lp(matrix, sense, snapshots=[0, 1, 0, 1, -1])
        ...     found = blendjax.solve_lp(structure, [1, 1, 7, 7, 10], [2, 5, 0, 0])
        >>> int(found.status), round(float(found.cost), 3), round(float(found.x[-1]), 3)
        (0, 45.0, 2.0)
    """
    require_float64()
    if not isinstance(structure, LpStructure):
        raise ValueError(
            f"structure must come from analyse_lp, not be a {type(structure).__name__}"
        )
    cost, rhs = jnp.asarray(cost, jnp.float64), jnp.asarray(rhs, jnp.float64)
    for name, values, size in zip(("rhs", "cost"), (rhs, cost), structure.shape, strict=True):
        if values.shape != (size,):
            raise ValueError(f"{name} must have the shape ({size},), not {values.shape}")
    if not is_traced(gap) and not 0 < gap < 1:
        raise ValueError(f"gap must be a share above 0 and below 1, not {gap!r}")
    if start is None:
        data, units, state, finite = _begin(structure, cost, rhs)
        if not is_traced(finite) and not finite:
            raise ValueError("cost and rhs must be finite")
    else:
        data, units, state = start.state
    state = _iterate(structure, data, state, jnp.float64(gap), jnp.int32(max_iterations))
    found = _finish(structure, data, units, state, cost, rhs)
    return LpSolution._make((*found, (data, units, state)))


def _typical(values: Array) -> Array:
    """The geometric mean of those that are not 0."""
    logs = jnp.log(jnp.where(values != 0, jnp.abs(values), 1.0))
    return jnp.exp(logs.sum() / jnp.maximum(jnp.count_nonzero(values), 1))


@compiled(many_small_kernels=True)
def _begin(structure: LpStructure, cost: Array, rhs: Array) -> tuple[Any, ...]:
    cost, rhs = lax.stop_gradient((cost, rhs))
    mapping, count = structure._mapping, structure._equations.rows.columns[0].shape[1]
    values = jnp.concatenate([jnp.zeros(count), mapping.bounds.ravel()])
    values = add_at(values, mapping.targets, mapping.factors * (rhs - mapping.offsets))
    prices = mapping.scales * take(cost, mapping.sources)
    # Demands are right-hand sides of equations. Bounds may be 1e9 for "no limit".
    power = _typical(
        jnp.where((jnp.arange(len(values)) < count) | ~values[:count].any(), values, 0)
    )
    price, (low, high) = _typical(prices), values[count:].reshape(2, -1) / power
    constant = cost @ jnp.where(mapping.lower == mapping.upper, mapping.lower, 0.0)
    crossing = may_cross(structure._equations, (low, high))
    data = Data(
        prices / price, values[:count] / power, (low, high), constant / (power * price), crossing
    )
    finite = jnp.isfinite(cost).all() & jnp.isfinite(rhs).all()
    return data, jnp.stack([power, price]), interior.start(structure._equations, data), finite


@compiled(many_small_kernels=True)
def _iterate(
    structure: LpStructure, data: Data, state: interior.State, gap: Array, most: Array
) -> interior.State:
    last = state.iterations + most
    return interior.iterate(structure._equations, data, state, gap, last, structure._mesh)


@compiled(many_small_kernels=True)
def _finish(
    structure: LpStructure, data: Data, units: Array, state: interior.State, cost: Array, rhs: Array
) -> tuple[Array, ...]:
    equations, mapping, (power, price) = structure._equations, structure._mapping, units
    (x, y, _, z), measures = state.point, state.measures
    x = jnp.clip(power * take(mapping.scales * x, mapping.places), mapping.lower, mapping.upper)
    low, high = best_multipliers(equations, data, z, data.cost - equations.columns @ y)[0]
    duals = price * mapping.factors * take(jnp.concatenate([y, low, -high]), mapping.targets)
    held = lax.stop_gradient(rhs)
    # No column can mend a row of fixed ones.
    over = jnp.where(mapping.factors == 0, (mapping.offsets - held) / power, 0.0)
    broken = jnp.where(mapping.sense == 0, jnp.abs(over), mapping.sense * over).max(initial=0.0)
    is_proved = measures.dual_infeasibility <= interior.DUAL_FEASIBLE
    return (
        x,
        duals,
        cost @ x + duals @ (rhs - held),  # the second term is 0, and has the duals as its gradient
        jnp.where(is_proved, power * price * measures.lower_bound, -jnp.inf),
        jnp.where(broken > interior.FEASIBLE, interior.STALLED, state.status),
        jnp.maximum(measures.infeasibility, broken),
        state.iterations,
    )
