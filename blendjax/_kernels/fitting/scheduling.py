"""Loops that keep the hardware busy though each period needs its own number of steps."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import largest
from blendjax._kernels.blocks import take

Tree = TypeVar("Tree")


class Stepper(NamedTuple):
    """A solver that works on one problem in each of its lanes."""

    start: Callable[[int], Any]
    """Gives the first state for a number of lanes."""
    advance: Callable[[Any, Any], tuple[Any, Array, Any]]
    """From the problems and a state: a later state, which lanes must go on, and their results."""
    restart: Callable[[Any, Array], Any]
    """Resets the state in the flagged lanes."""


def in_lanes(
    stepper: Stepper, problems: Any, blank: Tree, lanes: int, needed: Array | None = None
) -> Tree:
    """Solve the rows of `problems`, `lanes` at a time. A lane that is done takes the next row.

    The results overwrite `blank`. With `needed`, only that many rows are sure to be solved.
    """
    count = len(jax.tree.leaves(problems)[0])
    lanes, end = min(lanes, count), count if needed is None else needed

    def turn(carry: tuple) -> tuple:
        rows, following, state, results = carry
        if lanes == count:  # no row waits for a lane, so nothing need be gathered or scattered
            state, going, found = stepper.advance(problems, state)
            results = jax.tree.map(lambda *pair: _where(rows < end, *pair), found, results)
            return jnp.where(going, rows, count), following, state, results
        block = jax.tree.map(lambda whole: take(whole, rows % count), problems)
        state, going, found = stepper.advance(block, state)
        done = jnp.where(going, count, rows)
        results = jax.tree.map(lambda old, new: old.at[done].set(new, mode="drop"), results, found)
        rank = jnp.cumsum(~going, dtype=jnp.int32)
        rows = jnp.where(going, rows, following + rank - 1)
        return rows, following + rank[-1], stepper.restart(state, ~going), results

    carry = lax.iota(jnp.int32, lanes), jnp.int32(lanes), stepper.start(lanes), blank
    return lax.while_loop(lambda carry: largest(-carry[0]) > -end, turn, carry)[-1]


def _where(rows: Array, new: Array, old: Array) -> Array:
    return lax.select(lax.broadcast_in_dim(rows, new.shape, (0,)), new, old)
