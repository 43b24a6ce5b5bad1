"""Algorithm 3 of the paper, projected gradient descent. "Line n" refers to its listing.

The step is a fixed learning rate, as printed, or any optax optimiser. The default solver of
`fit_weights` is the faster method in `splitting.py`.
"""

import dataclasses
import numbers
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import cones
from blendjax._kernels.arithmetic import dot, epsilon, inner, most_central, norms, squares
from blendjax._kernels.blocks import BlockSizes, map_blocks
from blendjax._kernels.checks import check_count, check_non_negative, is_optimizer
from blendjax._kernels.fitting.geometry import corners
from blendjax._kernels.projections import onto_dirac, onto_orthant, onto_simplex
from blendjax._kernels.results import Fit
from blendjax._support.checks import check_choice


@dataclasses.dataclass(frozen=True)
class ProjectedDescent:
    """Projected gradient descent (Algorithm 3 of the paper), as the `solver` of `fit_weights`.

    It repeats w ← project(w - step * gradient) for each period.

    A period counts as converged only if its duality gap proves its distance right to 0.1 %.
    Dirac weights ignore the solver. It is static under `jit`, and an optax optimiser is compared by
    identity, so create it once.

    Attributes:
        step: A positive learning rate, or an optax optimiser.
        iterations: The most steps for a period.
        tolerance: A period stops once no weight moves by more than `tolerance / iterations`.
        start: The initial weights: the projected pseudo-inverse solution ("pinv"), the nearest
            representative ("dirac"), or the closer of the two ("best"). An `init` of
            `fit_weights` takes their place.

    Raises:
        ValueError: If a field is invalid.

    Examples:
        >>> import blendjax
        >>> blendjax.ProjectedDescent(0.01, start="pinv")
        ProjectedDescent(step=0.01, iterations=1000, tolerance=0.001, start='pinv')
    """

    step: Any
    _: dataclasses.KW_ONLY
    iterations: int = 1000
    tolerance: float = 1e-3
    start: str = "best"

    def __post_init__(self) -> None:
        is_rate = isinstance(self.step, numbers.Real) and 0 < float(self.step) < float("inf")
        if not is_rate and not is_optimizer(self.step):
            raise ValueError(
                f"step must be a positive learning rate or an optax optimiser, not {self.step!r}"
            )
        check_count(self.iterations, "iterations")
        check_non_negative(self.tolerance, "tolerance")
        check_choice("start", self.start, ("best", "pinv", "dirac"))


def _descend(
    solver: ProjectedDescent, project: Any, gram: Array, linear: Array, start: Array
) -> tuple[Array, Array]:
    """Lines 2-9 for one period: its weights, and the number of steps taken."""
    import optax  # slow to import, and the default solver has no use for it

    step = optax.sgd(float(solver.step)) if isinstance(solver.step, numbers.Real) else solver.step
    optimiser = optax.with_extra_args_support(step)

    def loss(weights: Array) -> Array:
        return dot(weights, dot(gram, weights) / 2 - linear)

    def advance(state: tuple[Array, Any, Array, Array]) -> tuple[Array, Any, Array, Array]:
        weights, opt_state, count, _ = state  # line 4: `weights` is the previous point
        gradient = dot(gram, weights) - linear  # line 3, by equation (5)
        extra = {"value": loss(weights), "grad": gradient, "value_fn": loss}
        update, opt_state = optimiser.update(gradient, opt_state, weights, **extra)
        moved = project(optax.apply_updates(weights, update))  # lines 5 and 6
        moving = jnp.max(jnp.abs(moved - weights)) > solver.tolerance / solver.iterations  # line 7
        return moved, opt_state, count + 1, moving

    weights, _, count, _ = lax.while_loop(
        lambda state: state[3] & (state[2] < solver.iterations),  # lines 2 and 8
        advance,
        (start, optimiser.init(start), jnp.int32(0), jnp.array(True)),
    )
    return weights, count


def fit_by_projected_descent(
    points: Array,
    representatives: Array,
    kind: str,
    sizes: BlockSizes,
    solver: ProjectedDescent,
    init: Array | None,
) -> Fit:
    """Weights over the `corners`. `converged` tests the duality gap, not the stopping rule."""
    vertices = corners(representatives, kind)
    project = onto_orthant if kind == "conic" else onto_simplex
    # On the simplex a shift of the data adds a constant to the gradient, which projects away.
    origin = representatives[most_central(representatives)] * (kind != "conic")
    centred = vertices - origin[None]
    gram = inner(centred, centred)
    inverse = None if solver.start == "dirac" or init is not None else jnp.linalg.pinv(vertices)

    def fit_block(given: tuple[Array, Array | None]) -> Fit:
        block, init = given
        shifted = block - origin[None]
        linear = inner(shifted, centred)
        start = onto_dirac(2 * linear - jnp.diagonal(gram)[None])
        to_nearest = norms(block - dot(start, vertices))
        if init is not None:
            start = project(init)
        elif inverse is not None:
            guess = project(dot(block, inverse))  # line 1, with the guess of section 3.5
            closer = squares(shifted - dot(guess, centred)) < squares(shifted - dot(start, centred))
            start = jnp.where((closer | (solver.start == "pinv"))[:, None], guess, start)
        weights, counts = jax.vmap(partial(_descend, solver, project, gram))(linear, start)
        residuals = dot(weights, centred) - shifted
        gradient, distances = inner(residuals, centred), norms(residuals)
        slope = jnp.sum(weights * gradient, axis=1)
        if kind == "conic":
            bound = norms(block)[:, None] / norms(vertices)[None]
            gap = jnp.abs(slope) - jnp.min(jnp.where(gradient < 0, gradient * bound, 0), axis=1)
        else:
            gap = slope - jnp.min(gradient, axis=1)
        terms = norms(shifted) + dot(weights, norms(centred))
        errors = cones.excess(distances, 2 * jnp.maximum(gap, 0), terms)
        allowed = 1e-3 * distances + cones.tolerance(jnp.zeros_like(distances), to_nearest)
        is_vertex = (to_nearest == 0) & (distances <= 16 * epsilon(block) * terms)
        return Fit(weights, distances, (errors <= allowed) | is_vertex, counts)

    limit = sizes.product // max(points.shape[1], len(vertices))
    return map_blocks(fit_block, (points, init), limit)
