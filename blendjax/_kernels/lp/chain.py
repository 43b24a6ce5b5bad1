"""Where each equation lies: in a block of the chain, or in the border.

A block's equations share local columns only with the blocks before and after it. Those that do not
fit, such as annual limits and the rows that close a storage cycle, are the border, with the shared
columns. The chain is cut into chunks by moving the rows that look back across a cut there too.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.sparse as sp

from blendjax._kernels.lp.form import Form
from blendjax._kernels.lp.sparse import ranks

_FEW = 200  # so many columns without a snapshot cost the border little
# A column without a snapshot is shared if it is in more rows, or in more rows of snapshots.
_DENSE, _DENSE_IN_TIME = 32, 5
_SPANS = (1, 2, 3, 4, 6, 8, 12, 24, 48)  # the snapshots in a block, for delays
_SHORTEST_CHUNK = 4
# On a CPU and elsewhere: the chunks for each √block, and the rows in all cuts. A GPU needs a large
# batch, and factorises a wide border quickly.
_CHUNKS = (0.5, 800), (1.5, 3000)


def shared_columns(matrix: sp.csr_array, snapshots: np.ndarray) -> np.ndarray:
    """Those without a snapshot, unless many form a chain of their own, as linked periods do."""
    timeless = snapshots < 0
    if timeless.sum() <= _FEW:
        return timeless
    pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    in_time = ((pattern @ ~timeless > 0) & (pattern @ timeless <= _DENSE_IN_TIME)) @ pattern
    chained = timeless & (in_time <= _DENSE_IN_TIME) & (pattern.sum(axis=0) <= _DENSE)
    if chained.sum() <= _FEW:
        return timeless
    return ~chained & (timeless | ((pattern @ chained > 0) @ pattern > 0))


@dataclass(frozen=True, eq=False)
class Layout:
    """Blocks count along the chain. Arrays have an entry for each equation."""

    blocks: np.ndarray  # -1 in the border
    slots: np.ndarray  # within its block or the border; rows that look back come first
    chunks: int
    length: int  # the blocks in a chunk
    size: int  # the most rows in a block
    looking_back: int  # the most of those that look back
    border: int  # its rows

    @property
    def positions(self) -> np.ndarray:
        """In a vector of (length, chunks, size) and then the border."""
        chunk, step = np.divmod(self.blocks, self.length)
        inner = (step * self.chunks + chunk) * self.size + self.slots
        return np.where(self.blocks < 0, self.inner + self.slots, inner)

    @property
    def inner(self) -> int:
        return self.length * self.chunks * self.size


def flops(blocks: int, size: int, width: int, border: int) -> float:
    """Of one factorisation, where each block reads `width` columns of the border."""
    return 2.0 * blocks * size * (size + width) ** 2 + border**3


def _times_of_rows(matrix: sp.csr_array, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """The earliest and the latest of each row's columns, and whether it has any."""
    filled, ends = np.diff(matrix.indptr) > 0, np.zeros((2, matrix.shape[0]), int)
    for own, extreme in zip(ends, (np.minimum, np.maximum), strict=True):
        own[filled] = extreme.reduceat(times[matrix.indices], matrix.indptr[:-1][filled])
    return *ends, filled


def _usual(sizes: np.ndarray) -> int:
    return int(np.quantile(sizes[sizes > 0], 0.9, method="higher")) if sizes.any() else 0


def _slots(blocks: np.ndarray, looks_back: np.ndarray) -> np.ndarray:
    slots = np.zeros(len(blocks), int)
    slots[np.lexsort((~looks_back, blocks))] = ranks(np.bincount(blocks + 1))
    return slots


def lay_out(form: Form, snapshots: np.ndarray, chunks: int | None, multiple: int) -> Layout:
    """`snapshots` has an entry for each of the program's columns, which come before the slacks."""
    matrix, n = form.matrix, len(snapshots)
    is_local, shared = ~form.shared[:n], int(form.shared.sum())
    times = np.unique(snapshots, return_inverse=True)[1] - (snapshots < 0).any()
    # Columns without a snapshot follow in their own order, far from the others.
    chain_starts, chained = 2 * (times.max(initial=0) + _SPANS[-1]), is_local & (snapshots < 0)
    times[chained] = chain_starts + np.arange(np.count_nonzero(chained))
    earliest, latest, timed = _times_of_rows(matrix[:, np.flatnonzero(is_local)], times[is_local])
    # An inequality among shared columns has only its slack, so it can go where they belong.
    loose = np.flatnonzero(~timed & (np.diff(matrix[:, n:].indptr) > 0))
    _, nearest, has_time = _times_of_rows(matrix[loose][:, :n][:, times >= 0], times[times >= 0])
    earliest[loose], latest[loose], timed[loose] = nearest, nearest, has_time

    def blocks_of(span: int) -> tuple[np.ndarray, np.ndarray, float]:
        block_of = np.arange(max(latest.max(initial=0) + 1, chain_starts)) // span
        counts = np.bincount(latest[timed], minlength=len(block_of))
        usual = _usual(np.bincount(block_of[:chain_starts], counts[:chain_starts]))
        own = counts[chain_starts:]
        room = max(usual - own.max(initial=0), own.max(initial=0), 1)
        block_of[chain_starts:] = chain_starts + (own.cumsum() - own) // room
        blocks, back = block_of[latest], block_of[latest] - block_of[earliest]
        fits = timed & (back <= 1)
        sizes, outside = np.bincount(blocks[fits]), int(np.count_nonzero(~fits)) + shared
        work = flops(int(np.count_nonzero(sizes)), sizes.max(initial=0), min(outside, 300), outside)
        return np.where(fits, blocks, -1), fits & (back == 1), work

    blocks, looks_back, work = blocks_of(1)
    for span in _SPANS[1:] if np.count_nonzero(blocks < 0) > _FEW else ():
        if (other := blocks_of(span))[2] < work:
            blocks, looks_back, work = other
    # All blocks are padded to the largest, so a few rows are cheaper in the border.
    extra = (_slots(blocks, looks_back) >= _usual(np.bincount(blocks + 1)[1:])) & (blocks >= 0)
    if np.count_nonzero(extra) <= 2 * _FEW:
        blocks[extra], looks_back[extra] = -1, False
    used, blocks[blocks >= 0] = np.unique(blocks[blocks >= 0], return_inverse=True)
    count = max(len(used), 1)
    if chunks is None:
        reaching = max(np.count_nonzero(looks_back) / count, 1)
        most, rows = _CHUNKS[jax.default_backend() != "cpu"]
        chunks = int(max(min(most * np.sqrt(count), rows / reaching), 1))
        # Where the chain begins anew, as in each representative period, a cut costs nothing.
        anew = np.setdiff1d(np.arange(1, count), blocks[looks_back])
        is_period = (
            len(anew) > 1 and _SHORTEST_CHUNK <= anew[0] == anew[1] - anew[0] <= count / chunks
        )
        length = int(anew[0]) if is_period else -(-count // chunks)
    else:
        length = -(-count // chunks)
    chunks = -(-count // (length * multiple)) * multiple
    blocks[looks_back & (blocks % length == 0)] = -1
    looks_back &= blocks >= 0

    slots, sizes = _slots(blocks, looks_back), np.bincount(blocks + 1, minlength=2)
    reach = np.bincount(blocks[looks_back]).max(initial=0)
    return Layout(blocks, slots, chunks, length, max(sizes[1:].max(), 1), reach, sizes[0])


class Terms(NamedTuple):
    """Entries of the normal equations: each adds `factors` times a weight to its place."""

    places: Any
    weights: Any  # which one: θ for each column, then γ
    factors: Any


class Pattern(NamedTuple):
    """The normal equations. The border counts the shared columns first, then its rows.

    A block's row of them is its *panel*: its diagonal block, the one to its left, the border
    columns that many chunks read, and those that its chunk reads besides.
    """

    panels: Terms  # (length, terms), with places in the panels of all chunks
    corner: Terms  # with places in the border's square
    common: Any  # border columns
    own: Any  # (chunks, columns), padded with 0
    padding: Any  # (length, chunks, size): 1 where a block has no row
    looking_back: Any  # only its length counts


def pattern_of(form: Form, layout: Layout, capacities: np.ndarray) -> Pattern:
    """`capacities` is the number among the shared columns of each column's k, or its own, or -1."""
    by_column, shared = sp.csc_array(form.matrix), int(form.shared.sum())
    counts, n = np.diff(by_column.indptr), len(form.shared)
    columns = np.repeat(np.arange(n, dtype=np.int32), counts)
    blocks, slots = (
        one.astype(np.int32)[by_column.indices] for one in (layout.blocks, layout.slots)
    )

    # Each entry of a local column meets itself and those after it, and then its capacity.
    after = np.where(form.shared[columns], 0, counts[columns] - ranks(counts))
    left = np.repeat(np.arange(len(columns), dtype=np.int32), after)
    right = left + ranks(after).astype(np.int32)
    swap = (blocks[left] < blocks[right]) | (
        (blocks[left] == blocks[right]) & (slots[left] < slots[right])
    )
    left, right = np.where(swap, right, left), np.where(swap, left, right)
    tied = np.flatnonzero(capacities[columns] >= 0).astype(np.int32)
    both = np.append(left, tied)
    block, slot, other = blocks[both], slots[both], np.append(blocks[right], np.full(len(tied), -1))
    across = np.append(slots[right] + shared * (blocks[right] < 0), capacities[columns[tied]])
    weights = np.append(columns[left], n + columns[tied]).astype(np.int32)
    factors = by_column.data[both] * np.append(by_column.data[right], np.ones(len(tied)))
    del left, right, both, swap

    outer, border = block < 0, shared + layout.border
    places = (shared + slot[outer]).astype(np.int64) * border + across[outer]
    corner = Terms(places.astype(np.int32), weights[outer], factors[outer])
    block, slot, other, across = (one[~outer] for one in (block, slot, other, across))
    chunk, step = np.divmod(block, layout.length)

    reads, edge = np.zeros((layout.chunks, border), bool), other < 0
    reads[chunk[edge], across[edge]] = True
    is_common = 3 * reads.sum(axis=0) > layout.chunks
    reads &= ~is_common
    own = np.zeros((layout.chunks, reads.sum(axis=1).max()), np.int32)
    own[np.arange(own.shape[1]) < reads.sum(axis=1)[:, None]] = np.nonzero(reads)[1]
    ranked = np.where(is_common, is_common.cumsum(), is_common.sum() + reads.cumsum(axis=1)) - 1
    across[edge] = 2 * layout.size + ranked[chunk[edge], across[edge]]
    across[~edge] += layout.size * (other != block)[~edge]
    width = 2 * layout.size + is_common.sum() + own.shape[1]
    places = (chunk.astype(np.int64) * layout.size + slot) * width + across

    sizes = np.bincount(step, minlength=layout.length)
    order = np.argsort(step.astype(np.min_scalar_type(layout.length)), kind="stable")
    present, panels = np.arange(sizes.max()) < sizes[:, None], []
    for values in (places.astype(np.int32), weights[~outer], factors[~outer]):
        panels.append(np.zeros(present.shape, values.dtype))
        panels[-1][present] = values[order]
    unused = np.ones(layout.inner + layout.border)
    unused[layout.positions] = 0.0
    padding = unused[: layout.inner].reshape(layout.length, layout.chunks, layout.size)
    common = np.flatnonzero(is_common).astype(np.int32)
    return Pattern(Terms(*panels), corner, common, own, padding, np.zeros(layout.looking_back))
