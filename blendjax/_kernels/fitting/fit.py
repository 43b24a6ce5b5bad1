"""`fit_weights`: argument checks, and the stages joined."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import dot, underflows
from blendjax._kernels.blocks import BlockSizes, block_sizes, take
from blendjax._kernels.compiling import compiled
from blendjax._kernels.fitting.derivative import fit_tangent
from blendjax._kernels.fitting.plain_descent import ProjectedDescent, fit_by_plain_descent
from blendjax._kernels.fitting.stages import finish_exactly, fit_by_descent, fit_nearest
from blendjax._kernels.memory import device_of, require_memory
from blendjax._kernels.results import Fit
from blendjax._kernels.sharding import Layout, ShardedPeriods, as_periods, on_shards

KINDS = ("dirac", "convex", "subunit", "conic")


class Plan(NamedTuple):
    """Everything that a compiled fit depends on, other than shapes."""

    kind: str
    solver: ProjectedDescent | None
    sizes: BlockSizes
    layout: Layout

    @property
    def finishes(self) -> bool:
        return self.solver is None and self.kind != "dirac"


def _first_stage(plan: Plan, points: Array, representatives: Array) -> Fit:
    if plan.kind == "dirac":
        return fit_nearest(points, representatives, plan.sizes)
    if plan.solver is not None:
        return fit_by_plain_descent(points, representatives, plan.kind, plan.sizes, plan.solver)
    return fit_by_descent(points, representatives, plan.kind, plan.sizes)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _all_stages(plan: Plan, points: Array, representatives: Array) -> Fit:
    fit = _first_stage(plan, points, representatives)
    if plan.finishes:
        return finish_exactly(points, representatives, fit, plan.kind, plan.sizes)
    return fit


@_all_stages.defjvp
def _all_stages_jvp(plan: Plan, primals: Any, tangents: Any) -> tuple[Fit, Fit]:
    fit = _all_stages(plan, *primals)
    return fit, fit_tangent(fit, primals, tangents, plan.kind, plan.sizes)


def _map_to_themselves(
    fit: Fit, points: Array, representatives: Array, indices: Array, layout: Layout
) -> tuple[Fit, Array]:
    """The fit with each row in `indices` on its own column, and the rows that are unequal."""
    rows = indices - layout.offset(points)
    rows = jnp.where(rows < 0, len(points), rows)
    differs = jnp.any(take(points, rows) != representatives, axis=1)
    # A traced selection may repeat a row, and then all writes to it must agree.
    first = jax.lax.argmax(indices[:, None] == indices[None], 1, jnp.int32)
    own = jax.nn.one_hot(first, len(rows), dtype=points.dtype)
    fit = fit._replace(
        weights=fit.weights.at[rows].set(own, mode="drop"),
        distances=fit.distances.at[rows].set(0, mode="drop"),
        converged=fit.converged.at[rows].set(~differs, mode="drop"),
    )
    return fit, jnp.zeros(len(points), bool).at[rows].set(differs, mode="drop")


@compiled("plan", "lazily")
def _fit(
    points: Array,
    representatives: Array,
    indices: Array | None,
    unfinished: Fit | None = None,
    *,
    plan: Plan,
    lazily: bool,
) -> tuple[Fit, Array]:
    """The fit, and flags for: all converged, all in range, `indices` name equal rows."""

    def on_shard(
        points: Array, unfinished: Fit | None, representatives: Array, indices: Any
    ) -> Any:
        if unfinished is not None:
            fit = finish_exactly(points, representatives, unfinished, plan.kind, plan.sizes)
        else:
            fit = (_first_stage if lazily else _all_stages)(plan, points, representatives)
        fit = fit._replace(weights=fit.weights[:, : len(representatives)])
        size = jnp.abs(jnp.mean(representatives, axis=0)) + jnp.abs(representatives[0])
        in_range = jnp.isfinite(fit.distances + dot(size, size)) & ~underflows(size)
        differs = jnp.zeros(len(points), bool)
        if indices is not None:
            fit, differs = _map_to_themselves(fit, points, representatives, indices, plan.layout)
        return fit._replace(converged=fit.converged & in_range), in_range, differs

    run = on_shards(on_shard, plan.layout, split=(True, True, False, False), rows_out=True)
    fit, in_range, differs = run(points, unfinished, representatives, indices)
    return fit, jnp.stack([jnp.all(fit.converged), jnp.all(in_range), ~jnp.any(differs)])


@partial(jax.jit, static_argnames="periods")
def _unpadded(fit: Fit, periods: int) -> Fit:
    return jax.tree.map(lambda padded: padded[:periods], fit)


def fit_and_check(points: Array, representatives: Array, indices: Array | None, plan: Plan) -> Fit:
    run = partial(_fit, points, representatives, indices, plan=plan)
    if checks.is_traced(points, representatives, indices):
        return run(lazily=False)[0]
    # Most data never needs the exact finish, so it is compiled only once some does.
    fit, flags = run(lazily=True)
    if checks.is_traced(flags):  # constants under the caller's jit
        return run(lazily=False)[0]
    converged, in_range, matching = flags.tolist()
    if not in_range:
        checks.raise_if_not_finite(points, "points")
        checks.raise_if_not_finite(representatives, "representatives")
    if not matching:
        raise ValueError("indices must name the rows of points that equal the representatives")
    if not converged and plan.finishes:
        fit, flags = run(fit, lazily=True)
        in_range = flags.tolist()[1]
    checks.raise_unless(in_range, points=points, representatives=representatives)
    return fit


def fit_weights(
    points: ArrayLike | ShardedPeriods,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    indices: Any = None,
    solver: ProjectedDescent | None = None,
) -> Fit:
    """For each row x of `points`, minimise ‖w @ representatives - x‖ over weights w of a kind.

    Args:
        points: (D, F), one period a row.
        representatives: (k, F).
        kind: "dirac" (one weight is 1), "convex" (w ≥ 0, sum 1), "subunit" (w ≥ 0, sum at
            most 1) or "conic" (w ≥ 0).
        indices: the rows of `points` that the representatives are. Each of them then maps to
            its own column, even where two are equal.
        solver: a `ProjectedDescent`, in place of the default that needs no tuning.

    Returns:
        A `Fit` of `weights`, `distances`, `converged` and `iterations`. The weights and distances
        are differentiable in `points` and `representatives`.

    >>> fit = fit_weights([[1.0, 3.0]], [[0.0, 0.0], [4.0, 0.0]])
    >>> fit.weights.tolist(), fit.distances.tolist(), fit.converged.tolist()
    ([[0.75, 0.25]], [3.0], [True])
    """
    checks.check_choice(kind, KINDS, "kind")
    if solver is not None and not isinstance(solver, ProjectedDescent):
        raise ValueError(f"solver must be a ProjectedDescent or None, not {solver!r}")
    points, layout = as_periods(points)
    representatives = as_representatives(representatives, points)
    k, features = representatives.shape
    if indices is not None:
        indices = as_own_rows(indices, layout.periods, k)
    require_memory(
        (len(points) // layout.shards * (features + 4 * k) + 20 * k * k) * points.dtype.itemsize,
        f"fitting {layout.periods:,} periods of {features:,} features to {k:,} representatives",
        device=device_of(points),
    )
    plan = Plan(kind, solver, block_sizes(points), layout)
    fit = fit_and_check(points, representatives, indices, plan)
    return fit if layout.periods == len(points) else _unpadded(fit, layout.periods)


def as_own_rows(indices: Any, periods: int, k: int) -> Array:
    rows = checks.as_indices(indices, "indices", periods)
    if len(rows) != k:
        raise ValueError(f"indices has {len(rows)} entries for {k} representatives")
    return rows


def as_representatives(representatives: ArrayLike, points: Any) -> Array:
    """As a matrix of the points' width and dtype."""
    matrix = checks.as_matrix(representatives, "representatives")
    if matrix.shape[1] != points.shape[1]:
        raise ValueError(
            f"points have {points.shape[1]} features, but representatives have {matrix.shape[1]}"
        )
    return matrix if matrix.dtype == points.dtype else matrix.astype(points.dtype)
