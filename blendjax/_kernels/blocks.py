"""Compiled loops over blocks of periods, so that no temporary is as large as the data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.memory import device_of

Tree = TypeVar("Tree")


class BlockSizes(NamedTuple):
    """Upper limits on blocks. A CPU wants them to fit its cache, an accelerator few launches."""

    scan: int
    """Values of the data in a block that is only summed."""
    product: int
    """Values of the data in a block that is multiplied by the representatives."""
    descent: int
    """Multiplications in one step of descent. Beyond it a CPU starts threads, at a loss."""
    pivots: int
    """Entries of the active-set factors that are updated together."""
    segment: int
    """A quarter of the periods in a block that is streamed."""
    stored: int
    """Values of the data up to which selection multiplies all of it by each new vertex."""
    leaders: int
    """Periods whose distance bounds selection tightens together, at least."""
    steps: int
    """Steps of descent between two rankings of those bounds."""
    vectorize: bool
    """Whether to run problems in step and unroll short loops. A CPU is faster without."""


CPU_BLOCKS = BlockSizes(2**20, 2**20, 614_400, 2**15, 2**12, 2**21, 32, 6, vectorize=False)
ACCELERATOR_BLOCKS = BlockSizes(2**25, 2**25, 2**30, 2**24, 2**18, 2**27, 2**14, 3, vectorize=True)


def block_sizes(array: Any) -> BlockSizes:
    return CPU_BLOCKS if device_of(array).platform == "cpu" else ACCELERATOR_BLOCKS


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def even_block(count: int, limit: int) -> int:
    """A block size near `limit` that covers `count` rows with little overlap."""
    blocks = -(-count // max(limit, 8))
    return min(count, round_up(-(-count // blocks), 8))


def _length(rows: Any) -> int:
    return len(jax.tree.leaves(rows)[0])


def fold_blocks(
    step: Callable[[Tree, Any, Array, Array], Tree], state: Tree, rows: Any, limit: int
) -> Tree:
    """Fold `step(state, block, first row, mask of rows not seen before)` over the rows.

    They are an array, or a pytree of equally long ones. The last block steps back to end at the
    last row, since padding would copy the data.
    """
    count = _length(rows)
    size = even_block(count, limit)
    if size == count:
        return step(state, rows, jnp.int32(0), jnp.ones(size, bool))

    def visit(number: Array, state: Tree) -> Tree:
        first = jnp.minimum(number * size, count - size)
        unseen = first + jnp.arange(size, dtype=jnp.int32) >= number * size
        block = jax.tree.map(lambda whole: lax.dynamic_slice_in_dim(whole, first, size), rows)
        return step(state, block, first, unseen)

    return lax.fori_loop(jnp.int32(0), jnp.int32(-(-count // size)), visit, state)


def map_blocks(function: Callable[[Any], Tree], rows: Any, limit: int) -> Tree:
    """`function(rows)`, for a function that treats each row alone."""
    count = _length(rows)
    size = even_block(count, limit)
    if size == count:
        return function(rows)
    function = jax.jit(function)  # traced once, for the shapes and for the loop
    block = jax.tree.map(lambda a: jax.ShapeDtypeStruct((size, *a.shape[1:]), a.dtype), rows)
    shapes = function.eval_shape(block)
    empty = jax.tree.map(lambda s: jnp.zeros((count, *s.shape[1:]), s.dtype), shapes)

    def write(whole: Tree, block: Any, first: Array, _: Array) -> Tree:
        return jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first, 0),
            whole,
            function(block),
        )

    return fold_blocks(write, empty, rows, limit)


def map_rows(function: Callable[[Array], Tree], rows: Array, vectorize: bool) -> Tree:
    return jax.vmap(function)(rows) if vectorize else lax.map(function, rows)


def one_by_one(function: Callable[..., Tree], sizes: BlockSizes) -> Callable[..., Tree]:
    """`function`, but under `vmap` a single CPU device takes the problems in turn.

    One problem fills its vector lanes already. In step, all would leave the cache, and pay for the
    slowest, and for the exact finish if any needs it.
    """
    if sizes.vectorize or jax.device_count() > 1:
        return function
    return jax.custom_batching.sequential_vmap(function)


def take(array: Array, rows: Array) -> Array:
    """`array[rows]`, with indices that are out of range clipped."""
    return jnp.take(array, rows, axis=0, mode="clip")


@partial(jax.jit, static_argnames="length")
def head(arrays: Tree, length: int) -> Tree:
    """The first rows of each array in a pytree, in one compiled call."""
    return jax.tree.map(lambda array: array[:length], arrays)


def fold_flagged(
    step: Callable[[Tree, Array], Tree], state: Tree, flags: Array, limit: int
) -> Tree:
    """Fold `step(state, row numbers)` over the flagged rows. `len(flags)` pads the last numbers.

    The rows are regrouped into full blocks, so the work is in proportion to their number.
    """
    count = len(flags)
    size = even_block(count, limit)
    slots = round_up(count, size)
    rank = jnp.cumsum(flags, dtype=jnp.int32)
    numbers = jnp.arange(count, dtype=jnp.int32)
    order = jnp.full(slots, count, jnp.int32)
    order = order.at[jnp.where(flags, rank - 1, slots)].set(numbers, mode="drop")

    def visit(number: Array, state: Tree) -> Tree:
        return step(state, lax.dynamic_slice_in_dim(order, number * size, size))

    return lax.fori_loop(jnp.int32(0), (rank[-1] + size - 1) // size, visit, state)


def update_flagged(
    function: Callable[[Array, Tree], Tree], state: Tree, flags: Array, limit: int
) -> Tree:
    """Replace the flagged rows of `state` by `function(row numbers, those rows of the state)`."""

    def update(state: Tree, rows: Array) -> Tree:
        updated = function(rows, jax.tree.map(lambda whole: take(whole, rows), state))
        return jax.tree.map(lambda old, new: old.at[rows].set(new, mode="drop"), state, updated)

    return fold_flagged(update, state, flags, limit)
