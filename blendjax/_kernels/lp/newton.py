"""The Newton equations, with the bounds and the local columns eliminated.

    dx = γ dP[k] + θ (r + Eᵀ dy)        E dx = r_y        h dP = Σ γ (r + Eᵀ dy)

dP is the step of the shared columns, for which θ is 0 and γ is 1. In dy that is block tridiagonal
with a border. Each chunk is factorised block by block, and adds to the border's Schur complement.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import lu_factor, lu_solve
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from blendjax._kernels.lp.chain import Terms
from blendjax._kernels.lp.sparse import add_at, take
from blendjax._kernels.lp.structure import Equations

# For larger blocks LAPACK starts threads, which on busy cores takes a hundred times their work.
_LARGEST_LEAF = 31


class Weights(NamedTuple):
    theta: Array
    gamma: Array
    curvature: Array  # h


class Factors(NamedTuple):
    inverses: Array  # (length, chunks, size, size): of the Cholesky factor's diagonal blocks
    links: Array  # (length, chunks, rows that look back, size): its blocks to the left of those
    corner: tuple[Array, Array]  # the LU factors of the border's Schur complement
    corner_scales: Array
    lifts: Array  # what was added to each row's diagonal


def spread(equations: Equations, shared: Array) -> Array:
    """For each column, the entry of its capacity."""
    if not len(shared):
        return jnp.zeros(len(equations.capacity))
    return take(shared, equations.capacity)


def _times(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision="highest")


def _inverse_factor(blocks: Array) -> Array:
    """The inverse of the Cholesky factor, from the lower triangle."""
    if (size := blocks.shape[-1]) <= _LARGEST_LEAF:
        factor = lax.linalg.cholesky(blocks, symmetrize_input=False)
        identity = jnp.broadcast_to(jnp.eye(size), blocks.shape)
        return lax.linalg.triangular_solve(factor, identity, left_side=True, lower=True)
    half = size // 2
    first = _inverse_factor(blocks[:, :half, :half])
    below = _times(blocks[:, half:, :half], first.mT)
    second = _inverse_factor(blocks[:, half:, half:] - _times(below, below.mT))
    return jnp.block(
        [[first, jnp.zeros_like(below.mT)], [-_times(second, _times(below, first)), second]]
    )


def _by_chunk(values: Array, mesh: Mesh | None) -> Array:
    if mesh is None:
        return values
    return lax.with_sharding_constraint(values, NamedSharding(mesh, PartitionSpec(mesh.axis_names)))


def factorise(equations: Equations, weights: Weights, lift: Array, mesh: Mesh | None) -> Factors:
    """`lift` is the share by which the diagonal is raised, so that rows may depend on others."""
    pattern, source = equations.pattern, jnp.concatenate([weights.theta, weights.gamma])
    (_, chunks, size), back = pattern.padding.shape, len(pattern.looking_back)
    common, own = len(pattern.common), pattern.own.shape[1]
    shared, rows = len(equations.shared), equations.rows.columns[0].shape[1] - pattern.padding.size

    def assemble(terms: Terms, *shape: int) -> Array:
        totals = jnp.zeros(shape).ravel()
        if terms.places.size:
            totals = add_at(totals, terms.places, terms.factors * take(source, terms.weights))
        return totals.reshape(shape)

    def lifted(diagonal: Array) -> Array:
        return lift * (diagonal + 1.0)

    def step(last: tuple[Array, ...], now: tuple[Terms, Array]) -> tuple[Any, Any]:
        (inverse, edge, of_common, of_own), (terms, padding) = last, now
        panel = _by_chunk(assemble(terms, chunks, size, 2 * size + common + own), mesh)
        block, border = panel[..., :size], panel[..., 2 * size :]
        lifts = lifted(jnp.diagonal(block, axis1=1, axis2=2)) + padding
        block += jnp.eye(size)[None] * lifts[..., None]
        link = _times(panel[:, :back, size : 2 * size], inverse.mT)
        rest = (0, 0), (0, size - back)
        inverse = _inverse_factor(block - jnp.pad(_times(link, link.mT), (*rest, rest[1])))
        edge = _times(inverse, border - jnp.pad(_times(link, edge), (*rest, (0, 0))))
        flat = edge[..., :common].reshape(chunks * size, common)
        of_common += _times(flat.T, flat)
        of_own += _times(edge[..., common:].mT, edge)
        return (inverse, edge, of_common, of_own), (inverse, link, lifts)

    shapes = (size, size), (size, common + own), (common, common), (own, common + own)
    start = tuple(
        jnp.zeros((chunks, *shape) if n != 2 else shape) for n, shape in enumerate(shapes)
    )
    (*_, of_common, of_own), (inverses, links, lifts) = lax.scan(
        step, start, (pattern.panels, pattern.padding)
    )

    lower = assemble(pattern.corner, shared + rows, shared + rows)
    diagonal = jnp.diagonal(lower)[shared:]
    extra = jnp.concatenate([-weights.curvature, lifted(diagonal) - diagonal])
    lower = lower.at[pattern.own[..., None], pattern.common[None, None]].add(-of_own[..., :common])
    corner = lower + lower.T + jnp.diag(extra)
    corner = corner.at[pattern.common[:, None], pattern.common[None]].add(-of_common)
    corner = corner.at[pattern.own[..., None], pattern.own[:, None]].add(-of_own[..., common:])
    scales = lax.rsqrt(jnp.abs(corner).max(axis=0, initial=1e-300))
    lifts = jnp.concatenate([lifts.ravel(), lifted(diagonal)])
    corner = lu_factor(corner * scales[:, None] * scales[None])
    return Factors(inverses, links, corner, scales, lifts)


def _along_chain(factors: Factors, right: Array) -> Array:
    """Solve the chunks by themselves."""
    (_, chunks, size, _), back = factors.inverses.shape, factors.links.shape[2]
    rest = (0, 0), (0, size - back)

    def forward(last: Array, now: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, link, own = now
        own -= jnp.pad(jnp.einsum("cij,cj->ci", link, last, precision="highest"), rest)
        return (jnp.einsum("cij,cj->ci", inverse, own, precision="highest"),) * 2

    def backward(carried: Array, now: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, link, own = now
        found = jnp.einsum("ci,cij->cj", own - carried, inverse, precision="highest")
        return jnp.einsum("ci,cij->cj", found[:, :back], link, precision="highest"), found

    start = jnp.zeros((chunks, size))
    half = lax.scan(forward, start, (*factors[:2], right.reshape(-1, chunks, size)))[1]
    return lax.scan(backward, start, (*factors[:2], half), reverse=True)[1].ravel()


def solve(
    equations: Equations,
    weights: Weights,
    factors: Factors,
    right: tuple[Array, Array],
    guess: tuple[Array, Array],
    rounds: Array,
) -> tuple[Array, Array, Array]:
    """dx, dy and dP for the right-hand sides r and r_y, from a guess at the last two.

    Correcting the chunks, the border and the chunks again is exact. It solves the lifted equations:
    near an optimum the chunks alone are singular, and would magnify any other residual. More
    `rounds` of the last two corrections remove what rounding has left.
    """
    inner, shared = equations.pattern.padding.size, len(equations.shared)

    def step_of(dy: Array, dp: Array) -> tuple[Array, Array]:
        priced = right[0] + equations.columns @ dy
        return weights.gamma * spread(equations, dp) + weights.theta * priced, priced

    def of_chunks(dy: Array, dp: Array, missing: Array, priced: Array) -> tuple[Array, Array]:
        return dy + jnp.pad(_along_chain(factors, missing[:inner]), (0, len(dy) - inner)), dp

    def of_border(dy: Array, dp: Array, missing: Array, priced: Array) -> tuple[Array, Array]:
        if not len(scales := factors.corner_scales):
            return dy, dp
        unmet = weights.curvature * dp - equations.sums @ (weights.gamma * priced)
        change = scales * lu_solve(
            factors.corner, scales * jnp.concatenate([unmet, missing[inner:]])
        )
        return dy + jnp.pad(change[shared:], (inner, 0)), dp + change[:shared]

    def correct(turn: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        dx, priced = step_of(*found)
        return lax.cond(
            turn % 2 == 0,
            of_chunks,
            of_border,
            *found,
            right[1] - equations.rows @ dx - factors.lifts * found[0],
            priced,
        )

    dy, dp = lax.fori_loop(0, 1 + 2 * rounds, correct, guess)
    return step_of(dy, dp)[0], dy, dp
