"""`fit_weights` with `totals`: argument checks, pinned rows, and the choice of solver."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from blendjax._kernels import checks, cones
from blendjax._kernels.arithmetic import dot, epsilon, inner, most_central, norms, squares
from blendjax._kernels.compiling import compiled
from blendjax._kernels.fitting.totals_blends import blends_with_totals
from blendjax._kernels.fitting.totals_dirac import assign_with_totals
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Fit
from blendjax._kernels.rows import as_vector, masked

_SLACK = 1e-5  # the relative error of float32 totals, which may be passed with float64 points


def _broken_rules(
    totals: Any, shares: Any, own: Any, mask: Any, kind: str, xp: Any
) -> dict[str, Any]:
    """For each way in which totals can be impossible, whether they are. `xp` is NumPy or JAX's."""
    periods, excess = xp.sum(shares), xp.sum(totals) - xp.sum(shares)
    rules = {
        "shares must be above 0": ~xp.all((shares > 0) == (True if mask is None else mask)),
        "with indices, each total must be at least its own period's share, by default 1": ~xp.all(
            totals >= own * (1 - _SLACK)
        ),
    }
    if kind == "dirac":
        rules["dirac totals must be whole numbers"] = xp.any(totals != xp.round(totals))
    if kind in ("dirac", "convex"):
        rule = f"{kind} totals must sum to the number of periods, {{periods}}, not {{sum}}"
        rules[rule] = xp.abs(excess) > (0 if kind == "dirac" else _SLACK * periods)
    if kind == "subunit":
        rule = "subunit totals must sum to at most the number of periods, {periods}, not {sum}"
        rules[rule] = excess > _SLACK * periods
    return rules


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(
    kind: str, points: Array, representatives: Array, totals: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """The weights, by how much their sum of squares may exceed the least, and the steps taken."""
    if kind == "dirac":
        return assign_with_totals(points, representatives, shares > 0, totals.astype(jnp.int32))
    return blends_with_totals(points, representatives, shares, totals, kind)


@_solve.defjvp
def _no_derivative(*_: Any) -> Any:
    raise NotImplementedError(
        "fit_weights has no derivative when totals are given; to treat the weights as constants, "
        "apply jax.lax.stop_gradient to its arguments"
    )


@compiled("kind")
@jax.numpy_rank_promotion("allow")
def _fit(
    points: Array,
    representatives: Array,
    totals: Array,
    shares: Array,
    indices: Any,
    mask: Any,
    *,
    kind: str,
) -> tuple[Fit, Array]:
    """The fit, and two flags: the values are finite, and `indices` match the representatives."""
    points, shares = masked(points, mask), masked(shares, mask)
    # A power of two scales without rounding, and keeps the squares in range.
    largest = jnp.maximum(jnp.max(jnp.abs(points)), jnp.max(jnp.abs(representatives)))
    scale = jnp.ldexp(jnp.ones((), points.dtype), -jnp.frexp(jax.lax.stop_gradient(largest))[1])
    own, others, matching = jnp.zeros_like(totals), shares, jnp.array(True)
    if indices is not None:
        own, others = shares[indices], shares.at[indices].set(0)
        matching = jnp.all(points[indices] == representatives)
    points, representatives = points * scale, representatives * scale
    left = jnp.where(totals - own > 4 * epsilon(own) * own, totals - own, 0)
    # What takes no part in the search moves to the centre, since it may be an outlier.
    central = representatives[most_central(representatives)]
    origin = central * (kind in ("dirac", "convex"))
    taking_part = ((points, others > 0), (representatives, left > 0))
    arrays = (jnp.where(used[:, None], rows, central) - origin for rows, used in taking_part)
    weights, doubt, steps = _solve(kind, *arrays, left, others)
    if indices is not None:
        weights = weights.at[indices].set(jnp.eye(len(totals), dtype=points.dtype))
    rows, vertices = masked(points - origin, mask), representatives - origin
    distances = norms(dot(weights, vertices) - rows)
    both = (1 - 8 * epsilon(rows)) * (squares(rows)[:, None] + squares(vertices))
    to_nearest = jnp.sqrt(jnp.maximum(jnp.min(both - 2 * inner(rows, vertices), axis=1), 0))
    terms = masked(norms(rows) + dot(weights, norms(vertices)), distances > 0)
    error = cones.excess(norms(distances), doubt, norms(terms))
    converged = error <= 1e-3 * norms(distances) + 1e-4 * norms(masked(to_nearest, mask))
    distances /= scale
    finite = jnp.isfinite(distances).all()
    broken = jnp.stack(list(_broken_rules(totals, shares, own, mask, kind, jnp).values())).any()
    reached = jnp.abs(dot(shares, weights) - totals) <= 4 * _SLACK * jnp.sum(totals)
    converged &= finite & matching & ~broken & reached.all()
    fit = Fit(weights, distances, jnp.full(len(points), converged), jnp.full(len(points), steps))
    return fit, jnp.stack([finite, matching])


def fit_with_totals(
    points: Array,
    representatives: Array,
    kind: str,
    indices: Any,
    totals: Any,
    shares: Any,
    mask: Any,
) -> Fit:
    """The nearest weights of this kind with `shares @ weights == totals`."""
    (periods, features), k = points.shape, len(representatives)
    if totals is None:
        raise ValueError("shares say how each period counts in the totals, so they need totals")
    if kind == "dirac" and shares is not None:
        raise ValueError("dirac totals count whole periods, so they take no shares")
    shares = np.ones(periods) if shares is None else shares
    vectors = (
        as_vector(totals, "totals", k, "representative", points, least=0),
        as_vector(shares, "shares", periods, "period", points, least=0, mask=mask),
    )
    if not checks.is_traced(totals, shares, indices, mask):
        counted = np.where(True if mask is None else mask, np.asarray(shares, float), 0)
        _check_possible(np.asarray(totals, float), counted, indices, mask, kind)
    work = f"{periods:,} periods of {features:,} features to {k:,} representatives"
    require_memory(periods * (3 * features + 10 * k) + 20 * k * k, points, f"fitting {work}")
    fit: Fit
    fit, flags = _fit(points, representatives, *vectors, indices, mask, kind=kind)
    if not checks.is_traced(flags):
        finite, matching = flags.tolist()
        checks.check_in_range(finite, mask, points=points, representatives=representatives)
        if not matching:
            raise ValueError("indices must name the rows of points that equal the representatives")
    return fit


def _check_possible(
    totals: np.ndarray, shares: np.ndarray, indices: Any, mask: Any, kind: str
) -> None:
    own = np.zeros_like(totals) if indices is None else shares[np.asarray(indices)]
    for rule, broken in _broken_rules(totals, shares, own, mask, kind, np).items():
        if broken:
            raise ValueError(rule.format(periods=f"{shares.sum():.8g}", sum=f"{totals.sum():.8g}"))
    if (
        indices is not None
        and len(own) == np.count_nonzero(shares)
        and (totals > own * (1 + _SLACK)).any()
    ):
        raise ValueError("indices map every period to itself, so the totals must be their shares")
