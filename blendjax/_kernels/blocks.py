"""Compiled loops over blocks of periods, so that no temporary is as large as the data."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.memory import device_of

State = TypeVar("State")


class BlockSizes(NamedTuple):
    """Upper limits. A CPU wants blocks that fit its cache, an accelerator few large launches."""

    scan: int
    """Values of the data in a block that is only summed."""
    product: int
    """Values of the data in a block that is multiplied by the representatives."""
    descent: int
    """Multiplications in one step of descent. Beyond it a CPU starts threads, at a loss."""
    pivots: int
    """Entries of the active-set factors that are updated together."""
    leaders: int
    """Periods whose bounds are refreshed together."""
    segment: int
    """Periods among which those leaders are sought."""
    lockstep: bool
    """Whether a block's active sets pivot together. A CPU is faster taking them one by one."""


CPU_BLOCKS = BlockSizes(2**20, 2**20, 614_400, 2**15, 128, 2**12, lockstep=False)
ACCELERATOR_BLOCKS = BlockSizes(2**25, 2**25, 2**30, 2**24, 2**13, 2**18, lockstep=True)


def block_sizes(array: Any) -> BlockSizes:
    return CPU_BLOCKS if device_of(array).platform == "cpu" else ACCELERATOR_BLOCKS


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def even_block(count: int, limit: int) -> int:
    """A block size near `limit` that covers `count` rows with little overlap."""
    blocks = -(-count // max(limit, 8))
    return min(count, round_up(-(-count // blocks), 8))


def fold_blocks(
    step: Callable[[State, Array, Array, Array], State], state: State, rows: Array, limit: int
) -> State:
    """Fold `step(state, block, first row, mask of rows not seen before)` over the rows.

    The last block steps back to end at the last row, since padding would copy the data.
    """
    size = even_block(len(rows), limit)
    if size == len(rows):
        return step(state, rows, jnp.int32(0), jnp.ones(size, bool))

    def visit(number: Array, state: State) -> State:
        first = jnp.minimum(number * size, len(rows) - size)
        unseen = first + jnp.arange(size, dtype=jnp.int32) >= number * size
        return step(state, lax.dynamic_slice_in_dim(rows, first, size), first, unseen)

    return lax.fori_loop(jnp.int32(0), jnp.int32(-(-len(rows) // size)), visit, state)


def map_blocks(function: Callable[[Array], State], rows: Array, limit: int) -> State:
    """`function(rows)`, for a function that treats each row alone."""
    size = even_block(len(rows), limit)
    if size == len(rows):
        return function(rows)
    function = jax.jit(function)  # traced once, for the shapes and for the loop
    shapes = function.eval_shape(jax.ShapeDtypeStruct((size, *rows.shape[1:]), rows.dtype))
    empty = jax.tree.map(lambda s: jnp.zeros((len(rows), *s.shape[1:]), s.dtype), shapes)

    def write(whole: State, block: Array, first: Array, _: Array) -> State:
        return jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first, 0),
            whole,
            function(block),
        )

    return fold_blocks(write, empty, rows, limit)


def map_rows(function: Callable[[Array], State], rows: Array, lockstep: bool) -> State:
    return jax.vmap(function)(rows) if lockstep else lax.map(function, rows)


def take(array: Array, rows: Array) -> Array:
    return jnp.take(array, rows, axis=0, mode="clip")


def update_flagged(
    function: Callable[[Array, State], State], state: State, flags: Array, limit: int
) -> State:
    """Replace the flagged rows of `state` by `function(row numbers, those rows of the state)`.

    The rows are regrouped into full blocks, so the work is in proportion to their number.
    """
    count = len(flags)
    size = even_block(count, limit)
    slots = round_up(count, size)
    rank = jnp.cumsum(flags, dtype=jnp.int32)
    numbers = jnp.arange(count, dtype=jnp.int32)
    order = jnp.full(slots, count, jnp.int32)
    order = order.at[jnp.where(flags, rank - 1, slots)].set(numbers, mode="drop")

    def visit(number: Array, state: State) -> State:
        rows = lax.dynamic_slice_in_dim(order, number * size, size)
        updated = function(rows, jax.tree.map(lambda whole: take(whole, rows), state))
        return jax.tree.map(lambda old, new: old.at[rows].set(new, mode="drop"), state, updated)

    return lax.fori_loop(jnp.int32(0), (rank[-1] + size - 1) // size, visit, state)
