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
from blendjax._kernels.rows import as_mask, check_unmasked, masked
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


class Given(NamedTuple):
    """The arrays of a fit. Those that the caller left out are None."""

    points: Array
    representatives: Array
    indices: Any = None
    mask: Any = None
    init: Any = None


def _first_stage(config: FitConfig, given: Given) -> Fit:
    (kind, solver, sizes, _), (points, representatives, _, mask, init) = config, given
    if init is not None and kind == "subunit":
        init = jnp.column_stack([init, 1 - jnp.sum(init, axis=1)])
    if kind == "dirac":
        fit = fit_nearest(points, representatives, sizes)
    elif solver is not None:
        fit = fit_by_projected_descent(points, representatives, kind, sizes, solver, init)
    else:
        fit = fit_by_splitting(points, representatives, kind, sizes, mask, init)
    return fit if mask is None else fit._replace(converged=fit.converged | ~mask)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _all_stages(config: FitConfig, given: Given) -> Fit:
    def solve(given: Given) -> Fit:
        fit = _first_stage(config, given)
        if config.has_exact_finish:
            return finish_exactly(*given[:2], fit, config.kind, config.sizes)
        return fit

    return one_by_one(solve, config.sizes)(given)


@_all_stages.defjvp
def _all_stages_jvp(config: FitConfig, primals: Any, tangents: Any) -> tuple[Fit, Fit]:
    fit = _all_stages(config, *primals)
    return fit, fit_tangent(fit, primals[0][:2], tangents[0][:2], config.kind, config.sizes)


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
    given: Given,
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

    def on_shard(points: Array, unfinished: Any, representatives: Array, *others: Any) -> Any:
        indices, mask, init = others[0], *(partition.own(one, points) for one in others[1:])
        points = masked(points, mask)
        if unfinished is not None:
            problem = points, representatives, unfinished
            fit = finish_exactly(*problem, config.kind, config.sizes, support)
        else:
            own = Given(points, representatives, None, mask, init)
            fit = (_first_stage if staged else _all_stages)(config, own)
        weights, distances = fit.weights[:, : len(representatives)], fit.distances
        fit = fit._replace(weights=masked(weights, mask), distances=masked(distances, mask))
        size = jnp.sum(representatives * representatives)
        in_range = jnp.isfinite(fit.distances + size) & ~underflows(representatives)
        differs = jnp.zeros(len(points), bool)
        if indices is not None:
            fit, differs = _assign_own_columns(fit, points, representatives, indices, partition)
        return fit._replace(converged=fit.converged & in_range), in_range, differs

    run = on_shards(on_shard, partition, split=(True, True, *[False] * 4), rows_out=True)
    fit, in_range, differs = run(given.points, unfinished, *given[1:])
    status = jnp.where(differs, MISMATCH, jnp.where(in_range, ~fit.converged, OUT_OF_RANGE))
    return fit, jnp.max(status) if partition.axes else largest(status)


_fit = compiled("config", "staged")(_fit_and_status)
# The emitters that compile faster scatter slowly. That matters little to the exact finish, and not
# at all to periods that step together.
_small_fit = compiled("config", "staged", "support", many_small_kernels=True)(_fit_and_status)


def start_fit(given: Given, config: FitConfig) -> Any:
    """Launch the first stage, without waiting for it. Its result is for `finish_fit`."""
    periods = len(given.points) // config.partition.shards
    corners = len(given.representatives) + (config.kind == "subunit")
    small = config.has_exact_finish and lane_count(periods, corners, config.sizes) == periods
    return (_small_fit if small else _fit)(given, config=config, staged=True)


def finish_fit(started: Any, given: Given, config: FitConfig) -> Fit:
    """Raise for bad values, and run the exact finish if some period needs it."""
    fit, found = started
    status = found.item()
    if status >= OUT_OF_RANGE:
        checks.raise_if_not_finite(given.points, "points", mask=given.mask)
        checks.raise_if_not_finite(given.representatives, "representatives")
    if status == MISMATCH:
        raise ValueError("indices must name the rows of points that equal the representatives")
    finish = partial(_small_fit, given._replace(init=None), config=config, staged=True)
    for support in support_limits(*given.representatives.shape):
        if status != CONVERGED and config.has_exact_finish:
            fit, found = finish(fit, support=support)
            status = found.item()
    if status == OUT_OF_RANGE:
        raise checks.out_of_range("points and representatives")
    return fit


def fit_and_check(given: Given, config: FitConfig) -> Fit:
    """Run the stages that the data needs, and raise for bad values unless they are traced."""
    if not checks.is_traced(given):
        # Most data never needs the exact finish, so it is compiled only once some does.
        started = start_fit(given, config)
        if not checks.is_traced(started):  # as it is for constants under the caller's jit
            return finish_fit(started, given, config)
    return _fit(given, config=config, staged=False)[0]


def fit_weights(
    points: ArrayLike | ShardedPeriods,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    indices: Any = None,
    solver: ProjectedDescent | None = None,
    totals: ArrayLike | None = None,
    shares: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    init: ArrayLike | None = None,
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
        mask: (D,) True for the rows that count. The others may hold anything. Their weights and
            distances are 0, and they count as converged.
        init: (D, k) weights to start from, such as those of a fit to nearby data. A good start
            saves steps, and any gives the same distances. Not with `totals`.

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

    | A converged distance is right to | float32 | float64 |
    |---|--:|--:|
    | this share of itself | 1e-3 | 1e-8 |
    | plus this share of the distance to the nearest representative | 1e-4 | 1e-12 |

    That holds whatever the data's offset or outliers, and most distances are far more precise. A
    cone is unbounded, so conic weights are certified over blends of about the period's own size.

    A period stays unconverged where its dtype cannot hold such weights: if its blend must cancel
    representatives that are some thousand times as far away as the nearest, or if a sub-unit or
    conic blend is 100,000 times as long as its distance. Use float64 then.

    The certificate is on the distance. Where representatives are nearly dependent, quite different
    weights give the same blend, and any may be returned. Convex weights sum to 1 only to rounding,
    so subtract a large offset before you multiply by them.

    ## Derivatives

    They come from the optimality conditions on each period's support, so their cost does not depend
    on the iterations. Where a support is about to change, the derivative is that of the present
    one. A distance of 0 has derivative 0. Derivatives take arrays of the data's size.

    ## With `totals`

    The totals hold to rounding. Blends are found by ADMM, and Dirac weights by shortest paths. The
    totals couple all periods, so `converged` is the same for each. It says that dual prices prove
    the root-mean-square distance right to the float32 column above, in either dtype. Masked rows
    count in no total. With `indices`, each total must cover its own period. Impossible totals raise
    `ValueError`, or under a trace give `converged=False`. `grad` raises `NotImplementedError`.
    """
    check_choice("kind", kind, KINDS)
    if solver is not None and not isinstance(solver, ProjectedDescent):
        raise ValueError(f"solver must be a ProjectedDescent or None, not {solver!r}")
    points, partition = as_periods(points)
    representatives = checks.as_representatives(representatives, points)
    k, features = representatives.shape
    if indices is not None:
        indices = checks.as_indices(indices, "indices", partition.periods, k)
    mask = as_mask(mask, partition.periods)
    check_unmasked(indices, "indices", mask)
    init = None if init is None else _as_start(init, (partition.periods, k), points, mask)
    if totals is not None or shares is not None:
        if init is not None:
            raise ValueError("a fit with totals takes no init")
        if solver is not None or partition.shards > 1 or partition.periods != len(points):
            raise ValueError("totals couple all periods, so they take no solver and no sharding")
        return fit_with_totals(points, representatives, kind, indices, totals, shares, mask)
    values = len(points) // partition.shards * (features + 4 * k) + 20 * k * k
    work = f"{partition.periods:,} periods of {features:,} features to {k:,} representatives"
    require_memory(values, points, f"fitting {work}")
    config = FitConfig(kind, solver, block_sizes(points), partition)
    fit = fit_and_check(Given(points, representatives, indices, mask, init), config)
    return fit if partition.periods == len(points) else head(fit, partition.periods)


def _as_start(init: ArrayLike, shape: tuple[int, int], points: Array, mask: Any) -> Array:
    weights = checks.as_matrix(init, "init").astype(points.dtype)
    if weights.shape != shape:
        raise ValueError(f"init must have the weights' shape, {shape}, not {weights.shape}")
    if not checks.is_traced(jnp.sum(weights), mask):
        checks.raise_if_not_finite(weights, "init", mask=mask)
    return weights
