"""`fit_weights`, problem (4) of the paper: argument checks, and the choice of solver."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import largest, underflows
from blendjax._kernels.blocks import BlockSizes, block_sizes, head, one_by_one, take
from blendjax._kernels.compiling import compiled
from blendjax._kernels.fitting.derivative import fit_tangent
from blendjax._kernels.fitting.exact import finish_exactly, support_limits
from blendjax._kernels.fitting.projected_descent import ProjectedDescent, fit_by_projected_descent
from blendjax._kernels.fitting.stages import fit_by_splitting, fit_nearest, lane_count
from blendjax._kernels.fitting.totals import fit_with_totals
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Fit
from blendjax._kernels.sharding import Partition, ShardedPeriods, as_periods, on_shards
from blendjax._support.checks import KINDS, check_choice

CONVERGED, UNFINISHED, OUT_OF_RANGE, MISMATCH = range(4)


class FitConfig(NamedTuple):
    """Everything that a compiled fit depends on, other than shapes."""

    kind: str
    solver: ProjectedDescent | None
    sizes: BlockSizes
    partition: Partition

    @property
    def has_exact_finish(self) -> bool:
        return self.solver is None and self.kind != "dirac"


def _first_stage(config: FitConfig, points: Array, representatives: Array) -> Fit:
    kind, solver, sizes, _ = config
    if kind == "dirac":
        return fit_nearest(points, representatives, sizes)
    if solver is not None:
        return fit_by_projected_descent(points, representatives, kind, sizes, solver)
    return fit_by_splitting(points, representatives, kind, sizes)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _all_stages(config: FitConfig, points: Array, representatives: Array) -> Fit:
    def solve(points: Array, representatives: Array) -> Fit:
        fit = _first_stage(config, points, representatives)
        if config.has_exact_finish:
            return finish_exactly(points, representatives, fit, config.kind, config.sizes)
        return fit

    return one_by_one(solve, config.sizes)(points, representatives)


@_all_stages.defjvp
def _all_stages_jvp(config: FitConfig, primals: Any, tangents: Any) -> tuple[Fit, Fit]:
    fit = _all_stages(config, *primals)
    return fit, fit_tangent(fit, primals, tangents, config.kind, config.sizes)


def _assign_own_columns(
    fit: Fit, points: Array, representatives: Array, indices: Array, partition: Partition
) -> tuple[Fit, Array]:
    """Give row `indices[j]` weight 1 on representative j, and flag any that differs from it."""
    rows = indices - partition.offset(points)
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


def _fit_and_status(
    points: Array,
    representatives: Array,
    indices: Array | None,
    unfinished: Fit | None = None,
    *,
    config: FitConfig,
    staged: bool,
    support: int | None = None,
) -> tuple[Fit, Array]:
    """The fit, and the worst status of any period.

    With `staged` it runs only the first stage, or only the exact finish of `unfinished`.
    """
    partition = config.partition

    def on_shard(points: Array, unfinished: Any, representatives: Array, indices: Any) -> Any:
        if unfinished is not None:
            problem = points, representatives, unfinished
            fit = finish_exactly(*problem, config.kind, config.sizes, support)
        else:
            fit = (_first_stage if staged else _all_stages)(config, points, representatives)
        fit = fit._replace(weights=fit.weights[:, : len(representatives)])
        size = jnp.sum(representatives * representatives)
        in_range = jnp.isfinite(fit.distances + size) & ~underflows(representatives)
        differs = jnp.zeros(len(points), bool)
        if indices is not None:
            fit, differs = _assign_own_columns(fit, points, representatives, indices, partition)
        return fit._replace(converged=fit.converged & in_range), in_range, differs

    run = on_shards(on_shard, partition, split=(True, True, False, False), rows_out=True)
    fit, in_range, differs = run(points, unfinished, representatives, indices)
    status = jnp.where(differs, MISMATCH, jnp.where(in_range, ~fit.converged, OUT_OF_RANGE))
    return fit, jnp.max(status) if partition.axes else largest(status)


_fit = compiled("config", "staged", "support")(_fit_and_status)
# The emitters that compile faster scatter slowly, so they suit only periods that step together.
_small_fit = compiled("config", "staged", many_small_kernels=True)(_fit_and_status)


def start_fit(points: Array, representatives: Array, indices: Any, config: FitConfig) -> Any:
    """Launch the first stage, without waiting for it. Its result is for `finish_fit`."""
    periods = len(points) // config.partition.shards
    corners = len(representatives) + (config.kind == "subunit")
    small = config.has_exact_finish and lane_count(periods, corners, config.sizes) == periods
    run = _small_fit if small else _fit
    return run(points, representatives, indices, config=config, staged=True)


def finish_fit(
    started: Any, points: Array, representatives: Array, indices: Any, config: FitConfig
) -> Fit:
    """Raise for bad values, and run the exact finish if some period needs it."""
    fit, found = started
    status = found.item()
    if status >= OUT_OF_RANGE:
        checks.raise_if_not_finite(points, "points")
        checks.raise_if_not_finite(representatives, "representatives")
    if status == MISMATCH:
        raise ValueError("indices must name the rows of points that equal the representatives")
    finish = partial(_fit, points, representatives, indices, config=config, staged=True)
    for support in support_limits(*representatives.shape):
        if status != CONVERGED and config.has_exact_finish:
            fit, found = finish(fit, support=support)
            status = found.item()
    if status == OUT_OF_RANGE:
        raise checks.out_of_range("points and representatives")
    return fit


def fit_and_check(points: Array, representatives: Array, indices: Any, config: FitConfig) -> Fit:
    """Run the stages that the data needs, and raise for bad values unless they are traced."""
    if not checks.is_traced(points, representatives, indices):
        # Most data never needs the exact finish, so it is compiled only once some does.
        started = start_fit(points, representatives, indices, config)
        if not checks.is_traced(started):  # as it is for constants under the caller's jit
            return finish_fit(started, points, representatives, indices, config)
    return _fit(points, representatives, indices, config=config, staged=False)[0]


def fit_weights(
    points: ArrayLike | ShardedPeriods,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    indices: Any = None,
    solver: ProjectedDescent | None = None,
    totals: ArrayLike | None = None,
    shares: ArrayLike | None = None,
) -> Fit:
    """Find the blend of the representatives that is nearest to each period.

    For each row x of `points` it solves the constrained least-squares problem

        min_w ‖w @ representatives - x‖  subject to w being weights of the given kind.

    The weights and distances are differentiable in `points` and `representatives`.

    Args:
        points: A (D, F) array with one period per row, or `ShardedPeriods`.
        representatives: A (k, F) array.
        kind: "dirac" (one weight is 1), "convex" (w ≥ 0, sum 1), "subunit" (w ≥ 0, sum at
            most 1) or "conic" (w ≥ 0).
        indices: The rows of `points` that the representatives are. Each of them then maps to
            its own column, even where two are equal.
        solver: A `ProjectedDescent`, in place of the default solver, which needs no tuning.
        totals: The (k,) column sums that the weights must have: whole numbers for "dirac". They
            sum to the number of periods, or at most that for "subunit", or anything for "conic".
            Such a fit has no derivative, and takes no `solver` and no sharded periods.
        shares: How much each of the D periods counts in the totals, if not 1, so that
            `shares @ weights == totals`. Not for "dirac".

    Returns:
        A `Fit` of `weights`, `distances`, `converged` and `iterations`.

    Raises:
        ValueError: If an argument is invalid, or if the values or their squares are not finite.
            Under a trace, bad values give `converged=False` instead.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax
        >>> fit = blendjax.fit_weights([[1.0, 3.0]], [[0.0, 0.0], [4.0, 0.0]])
        >>> fit.weights.tolist(), fit.distances.tolist(), fit.converged.tolist()
        ([[0.75, 0.25]], [3.0], [True])

    ## What `converged` certifies

    The default solver is Douglas-Rachford splitting (ADMM). Periods that it cannot certify are
    finished by Lawson and Hanson's active-set method, which outside a trace is compiled only when
    some data first needs it.

    | Solved by | At most | float32 | float64 |
    |---|---|--:|--:|
    | Splitting | The duality gap, over the data's squared spread | 4e-6 | 1e-12 |
    | | and over the period's own squared distance | 1e-3 | 1e-8 |
    | Active set | The distance's excess over a dual bound, relative | 4e-6 | 7e-15 |

    The last row is approximate, and relative to the distance to the farthest representative. A cone
    is unbounded, so conic weights are certified over blends of about the period's own size.

    The certificate is on the distance. Where representatives are nearly dependent, quite different
    weights give the same blend, and any may be returned. In float32, detail a million times smaller
    than the data's spread is below rounding: scale the columns, or use float64.

    ## Derivatives

    They come from the optimality conditions on each period's support, so their cost does not depend
    on the iterations. Where a support is about to change, the derivative is that of the present
    one. A distance of 0 has derivative 0. Derivatives take arrays of the data's size.

    ## With `totals`

    The totals hold to rounding. Blends are found by ADMM, and `converged` says that the optimality
    conditions hold to about 2e-6, or 1e-9 in float64. Dirac weights are found by shortest paths,
    and proved optimal by dual prices. The totals couple all periods, so `converged` is the same for
    each. With `indices`, each total must cover its own period. Impossible totals raise
    `ValueError`, or under a trace give `converged=False`. `grad` raises `NotImplementedError`.
    """
    check_choice("kind", kind, KINDS)
    if solver is not None and not isinstance(solver, ProjectedDescent):
        raise ValueError(f"solver must be a ProjectedDescent or None, not {solver!r}")
    points, partition = as_periods(points)
    representatives = as_representatives(representatives, points)
    k, features = representatives.shape
    if indices is not None:
        indices = checks.as_indices(indices, "indices", partition.periods, k)
    if totals is not None or shares is not None:
        if solver is not None or partition.shards > 1 or partition.periods != len(points):
            raise ValueError("totals couple all periods, so they take no solver and no sharding")
        return fit_with_totals(points, representatives, kind, indices, totals, shares)
    values = len(points) // partition.shards * (features + 4 * k) + 20 * k * k
    work = f"{partition.periods:,} periods of {features:,} features to {k:,} representatives"
    require_memory(values, points, f"fitting {work}")
    config = FitConfig(kind, solver, block_sizes(points), partition)
    fit = fit_and_check(points, representatives, indices, config)
    return fit if partition.periods == len(points) else head(fit, partition.periods)


def as_representatives(representatives: ArrayLike, points: Any) -> Array:
    """The representatives as a matrix of the points' width and dtype."""
    matrix = checks.as_matrix(representatives, "representatives")
    if matrix.shape[1] != points.shape[1]:
        raise ValueError(
            f"points have {points.shape[1]} features, but representatives have {matrix.shape[1]}"
        )
    return matrix if matrix.dtype == points.dtype else matrix.astype(points.dtype)
