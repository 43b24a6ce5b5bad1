"""`analyse_lp`: all that the solver needs to know of a program before it sees costs."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.sparse as sp
from jax.sharding import Mesh

from blendjax._kernels.lp import chain
from blendjax._kernels.lp.form import standard_form
from blendjax._kernels.lp.sparse import Sparse
from blendjax._kernels.memory import TooLargeError
from blendjax._support.checks import check_whole

_SENSES = {">": -1, ">=": -1, "=": 0, "==": 0, "<": 1, "<=": 1}
# A capacity's bound stands against those of all its snapshots, and would be met far too early.
_REACH = 100
_WIDEST_BORDER = 20_000  # its square takes 3 GB


class Equations(NamedTuple):
    """The arrays of `form.Form`, with the rows in the order of `chain.Layout`."""

    rows: Sparse
    columns: Sparse
    sums: Sparse  # over the columns that follow each shared one, and itself
    shared: Any  # the positions of those
    is_shared: Any
    capacity: Any  # among those; a shared column has itself
    slopes: Any
    bounded: Any
    emphasis: Any  # the weight of a column's bounds in the barrier
    pattern: chain.Pattern


class Mapping(NamedTuple):
    """Between the user's program and the equations."""

    bounds: Any  # 0 where there is none
    targets: Any
    factors: Any  # 0 for a row of fixed columns
    offsets: Any  # what fixed columns add to each row
    sources: Any  # each column of the equations among the user's
    scales: Any  # 0 for a slack
    places: Any  # the other way
    lower: Any
    upper: Any
    sense: Any


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LpStructure:
    """A linear program without its costs and right-hand sides, from `analyse_lp`. It is a pytree.

    Attributes:
        shape: The rows and columns of the program.
        blocks: The number of blocks in the chain.
        block_size: The most equations in one.
        chunks: The number of parts of the chain that are factorised as a batch.
        border: The columns and equations outside the chain.
        flops: About how many operations an iteration's factorisation takes.
    """

    _equations: Equations
    _mapping: Mapping
    _mesh: Mesh | None = dataclasses.field(metadata={"static": True})
    shape: tuple[int, int] = dataclasses.field(metadata={"static": True})
    blocks: int = dataclasses.field(metadata={"static": True})
    block_size: int = dataclasses.field(metadata={"static": True})
    chunks: int = dataclasses.field(metadata={"static": True})
    border: int = dataclasses.field(metadata={"static": True})
    flops: float = dataclasses.field(metadata={"static": True})


def analyse_lp(
    matrix: Any,
    sense: Any,
    lower: Any = 0.0,
    upper: Any = np.inf,
    *,
    snapshots: Any,
    chunks: int | None = None,
    mesh: Mesh | None = None,
    max_flops: float = np.inf,
) -> LpStructure:
    """Find the chain of snapshots and the border in a linear program, for `solve_lp`.

    This runs on the host, once for any number of costs and right-hand sides. Any labels give the
    right answer; good ones give it quickly. The work is linear in the snapshots, cubic in the
    equations of one, and quadratic in the columns without a snapshot.

    Args:
        matrix: The constraints' (rows, columns) coefficients: a SciPy sparse matrix or an array.
        sense: For each row or for all, "<=", "=" or ">=".
        lower, upper: The bounds of each column or of all. They may be infinite.
        snapshots: For each column the number of its snapshot, or -1 if it has none, as a capacity
            has. A row's snapshot follows from its columns. If hundreds of columns without one are
            in few rows, as the levels of linked periods are, they form a second chain in their
            own order.
        chunks: Into how many parts to cut the chain. More make a larger batch and a wider border.
        mesh: A one-dimensional mesh of devices, over which the chunks are factorised.
        max_flops: Refuse a program whose factorisation would take more operations.

    Returns:
        The structure, on JAX's default device.

    Raises:
        ValueError: If a shape or value is wrong, or JAX's 64-bit mode is off.
        TooLargeError: If the border has over 20,000 rows and columns, or `max_flops` is passed.

    Example:
        One capacity bounds the output in each of three snapshots:

        >>> import blendjax, jax, numpy as np
        >>> limits = np.hstack([np.eye(3), -np.ones((3, 1))])
        >>> with jax.enable_x64(True):
        ...     structure = blendjax.analyse_lp(limits, "<=", snapshots=[0, 1, 2, -1])
        >>> structure.border
        1
    """
    require_float64()
    matrix, sense, bounds, snapshots = _checked(matrix, sense, lower, upper, snapshots)
    if chunks is not None:
        check_whole("chunks", chunks, 1)
    (count, n), moves = matrix.shape, bounds[0] < bounds[1]
    if not moves.any():
        raise ValueError("every column is fixed by its bounds, so there is nothing to solve")
    offsets = matrix @ np.where(moves, 0.0, bounds[0])
    if not moves.all():
        matrix = matrix[:, np.flatnonzero(moves)]
    if not (kept := np.diff(matrix.indptr) > 0).all():
        matrix = matrix[np.flatnonzero(kept)]
    shared = chain.shared_columns(matrix, snapshots[moves])
    form = standard_form(matrix, sense[kept], bounds[:, moves], shared)
    layout = chain.lay_out(form, snapshots[moves], chunks, 1 if mesh is None else mesh.size)

    # Each column goes beside its first row, so that products read memory in order.
    positions, total, width = layout.positions, layout.inner + layout.border, len(form.shared)
    first_rows = np.full(width, total)
    np.minimum.at(
        first_rows, form.matrix.indices, np.repeat(positions, np.diff(form.matrix.indptr))
    )
    order = np.argsort(first_rows, kind="stable")
    form = form.reordered(order)

    shared = np.flatnonzero(form.shared)
    blocks, border = layout.length * layout.chunks, len(shared) + int(layout.border)
    least = chain.flops(blocks, int(layout.size), 0, border)
    if border > _WIDEST_BORDER or least > max_flops:
        raise _too_wide(layout, border)
    numbers = np.where(form.shared, form.shared.cumsum() - 1, -1)
    capacity = np.where(form.capacity >= 0, numbers[form.capacity], numbers)
    pattern = chain.pattern_of(form, layout, capacity)
    work = chain.flops(blocks, int(layout.size), len(pattern.common) + pattern.own.shape[1], border)
    if work > max_flops:
        raise _too_wide(layout, border)

    def ones_at(rows: np.ndarray, columns: np.ndarray, *shape: int) -> sp.csr_array:
        return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape)

    placed = ones_at(positions, np.arange(len(positions)), total, len(positions)) @ form.matrix
    tied = np.flatnonzero(capacity >= 0)
    equations = Equations(
        Sparse.of(placed),
        Sparse.of(sp.csr_array(placed.T)),
        Sparse.of(ones_at(capacity[tied], tied, len(shared), width)),
        shared.astype(np.int32),
        form.shared,
        np.maximum(capacity, 0).astype(np.int32),
        tuple(form.slopes),
        tuple(np.isfinite(form.bounds)),
        np.maximum(form.reach / _REACH, 1.0),
        pattern,
    )
    targets, factors = np.zeros(count, np.int32), np.zeros(count)
    targets[kept] = np.append(positions, total + np.arange(2 * width))[form.targets]
    factors[kept] = form.factors
    sources = np.append(np.flatnonzero(moves), np.zeros(width - moves.sum())).astype(np.int32)[
        order
    ]
    scales = np.where(order < moves.sum(), form.scales, 0.0)
    places = np.argsort(order).astype(np.int32)[np.maximum(moves.cumsum() - 1, 0)]
    finite = np.where(np.isfinite(form.bounds), form.bounds, 0.0)
    mapping = Mapping._make(
        (finite, targets, factors, offsets, sources, scales, places, *bounds, sense)
    )
    sizes = (count, n), int(blocks), int(layout.size), int(layout.chunks), border, work
    equations, mapping = jax.device_put((equations, mapping))
    return LpStructure(equations, mapping, mesh, *sizes)


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(float) != np.float64:
        raise ValueError('linear programs need float64: jax.config.update("jax_enable_x64", True)')


def _too_wide(layout: chain.Layout, border: int) -> TooLargeError:
    return TooLargeError(
        f"the program is too wide for a chain of snapshots: one has up to {layout.size:,} "
        f"equations, and {border:,} rows and columns lie outside the chain; check the snapshots, "
        "or use a general solver"
    )


def _checked(matrix: Any, sense: Any, lower: Any, upper: Any, snapshots: Any) -> tuple[Any, ...]:
    matrix = sp.csr_array(matrix, dtype=float, copy=True)
    if matrix.ndim != 2 or not matrix.shape[1] or not np.isfinite(matrix.data).all():
        raise ValueError("matrix must be (rows, columns) of finite numbers, with some column")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()

    def for_each(name: str, values: Any, axis: int) -> np.ndarray:
        if np.shape(values) not in ((), (matrix.shape[axis],)):
            raise ValueError(
                f"{name} has the shape {np.shape(values)}, but the matrix has "
                f"{matrix.shape[axis]} {('rows', 'columns')[axis]}"
            )
        return np.broadcast_to(values, matrix.shape[axis])

    words, signs = for_each("sense", sense, 0), np.full(matrix.shape[0], 2, np.int8)
    for word, sign in _SENSES.items():
        signs[words == word] = sign
    if (wrong := np.flatnonzero(signs == 2)).size:
        raise ValueError(f'sense[{wrong[0]}] is {words[wrong[0]]}, not "<=", "=" or ">="')
    bounds = np.stack([for_each("lower", lower, 1), for_each("upper", upper, 1)]).astype(float)
    valid = (bounds[0] <= bounds[1]) & (bounds[0] < np.inf) & (bounds[1] > -np.inf)
    if (wrong := np.flatnonzero(~valid)).size:
        low, high = bounds[:, wrong[0]]
        raise ValueError(f"column {wrong[0]} has no value between its bounds, {low} and {high}")
    if (snapshots := for_each("snapshots", snapshots, 1)).dtype.kind not in "iu":
        raise ValueError("snapshots must be whole numbers, with -1 for none")
    return matrix, signs, bounds, np.maximum(snapshots.astype(int), -1)
