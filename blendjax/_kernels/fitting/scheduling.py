"""Loops that keep the hardware busy though each period needs its own number of steps."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import largest
from blendjax._kernels.blocks import BlockSizes, take

Tree = TypeVar("Tree")
MAX_PARTS = 4
"""Each part is a copy of a loop, which takes time to compile."""


def part_count(worthwhile: int, sizes: BlockSizes) -> int:
    """Into how many parts to split work that could keep `worthwhile` cores busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return 1 if sizes.vectorize else max(1, min(worthwhile, cores or 1, MAX_PARTS))


def in_parts(solve: Callable[[Any, int], Tree], count: int, parts: int) -> Tree:
    """Join `solve(first row, number of rows)` over equal parts of `count` rows.

    XLA gives a loop of small steps one core, but runs loops side by side if they share no result.
    """
    if parts == 1:
        return solve(0, count)
    size = -(-count // parts)
    traced_once = jax.jit(lambda first: solve(first, size))
    starts = range(0, count, size)
    found = [traced_once(jnp.int32(min(first, count - size))) for first in starts]
    overlap = len(found) * size - count
    return jax.tree.map(lambda *rows: jnp.concatenate([*rows[:-1], rows[-1][overlap:]]), *found)


class Stepper(NamedTuple):
    """A solver that works on one problem in each of its lanes."""

    start: Callable[[int], Any]
    """Gives the first state for a number of lanes."""
    advance: Callable[[Any, Any], tuple[Any, Array, Any]]
    """From the problems and a state: a later state, which lanes must go on, and their results."""
    restart: Callable[[Any, Array], Any]
    """Resets the state in the flagged lanes."""


def in_lanes(
    stepper: Stepper,
    problems: Any,
    blank: Tree,
    lanes: int,
    parts: int,
    needed: Array | None = None,
) -> Tree:
    """Solve the rows of `problems`, `lanes` at a time. A lane that is done takes the next row.

    The results overwrite `blank`. With `needed`, only that many rows are sure to be solved.
    """
    count = len(jax.tree.leaves(problems)[0])

    def solve(first: Any, size: int) -> Tree:
        width = min(lanes, size)
        end = size if needed is None else jnp.minimum(needed - first, size)

        def turn(carry: tuple) -> tuple:
            rows, following, state, results = carry
            block = problems
            if width < count:
                block = jax.tree.map(lambda whole: take(whole, first + rows), problems)
            state, going, found = stepper.advance(block, state)
            if width == size:  # no row waits for a lane
                results = jax.tree.map(lambda *pair: _where(rows < end, *pair), found, results)
                return jnp.where(going, rows, size), following, state, results
            done = jnp.where(going, size, rows)
            results = jax.tree.map(lambda a, b: a.at[done].set(b, mode="drop"), results, found)
            rank = jnp.cumsum(~going, dtype=jnp.int32)
            rows = jnp.where(going, rows, following + rank - 1)
            return rows, following + rank[-1], stepper.restart(state, ~going), results

        results = jax.tree.map(lambda whole: whole[:size], blank)
        carry = lax.iota(jnp.int32, width), jnp.int32(width), stepper.start(width), results
        return lax.while_loop(lambda carry: largest(-carry[0]) > -end, turn, carry)[-1]

    return in_parts(solve, count, parts)


def _where(rows: Array, new: Array, old: Array) -> Array:
    return lax.select(lax.broadcast_in_dim(rows, new.shape, (0,)), new, old)


def one_by_one(function: Callable[..., Tree], sizes: BlockSizes) -> Callable[..., Tree]:
    """`function`, but under `vmap` on one CPU each core takes its problems in turn.

    In step, every problem would pay for the slowest, and for the exact finish if any needs it.
    """
    if sizes.vectorize or jax.device_count() > 1:
        return function
    batchable = jax.custom_batching.custom_vmap(function)

    @batchable.def_vmap
    def rule(count: int, batched: list[bool], *arrays: Array) -> tuple[Tree, Any]:
        def solve_one(number: Array) -> Tree:
            pairs = zip(arrays, batched, strict=True)
            return batchable(*(take(array, number) if own else array for array, own in pairs))

        def solve(first: Any, size: int) -> Tree:
            return lax.map(solve_one, first + lax.iota(jnp.int32, size))

        found = in_parts(solve, count, part_count(count // 8, sizes))
        return found, jax.tree.map(lambda _: True, found)

    return batchable
