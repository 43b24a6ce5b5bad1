"""Periods that are read in blocks, and the device memory that a block may take."""

import mmap
import os
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from blendjax._kernels import checks
from blendjax._kernels.blocks import block_sizes, round_up, take
from blendjax._kernels.gnomonic import onto_plane, outside_half_space
from blendjax._kernels.memory import TooLargeError, device_memory, device_of, readable
from blendjax._kernels.rows import as_mask, spaced
from blendjax._kernels.selection.periods import Frame, distances_to, masked_sum
from blendjax._kernels.sharding import ShardedPeriods

ProgressCallback = Callable[[int, int], None]
DEFAULT_DEVICE_BYTES = 2**28
ALIGNMENT = 64

_distances_to = jax.jit(distances_to)
_sum = jax.jit(masked_sum)


def _aligned(shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    size = shape[0] * shape[1] * dtype.itemsize
    memory = np.empty(size + ALIGNMENT, np.uint8)
    first = -memory.ctypes.data % ALIGNMENT
    return memory[first : first + size].view(dtype).reshape(shape)


def _open(source: Any) -> Any:
    if isinstance(source, ShardedPeriods):
        raise TypeError(
            "source is a ShardedPeriods, which is on the devices already: pass it to select_hull, "
            "fit_weights or kmeans, or stream the host array or .npy file that it was made from"
        )
    if not isinstance(source, str | os.PathLike):
        checks.refuse_pytree(source, "source")
        return source if hasattr(source, "shape") else np.asarray(source)
    try:
        return np.lib.format.open_memmap(source, mode="r")
    except (OSError, ValueError, EOFError) as error:
        raise ValueError(f"cannot map {os.fspath(source)} as a .npy file: {error}") from None


class Source:
    """A (D, F) array on the host: anything with a shape that takes a slice or sorted indices.

    It implements the `Periods` of Algorithm 2, each method in at most one pass over the data.
    Masked rows are read as zeros.
    """

    def __init__(self, source: Any, progress: ProgressCallback | None, mask: Any = None) -> None:
        self._array = _open(source)
        self._progress = progress
        self.name = os.fspath(source) if isinstance(source, str | os.PathLike) else "source"
        self.shape = self.periods, self.features = checks.matrix_shape(self._array.shape, self.name)
        first = np.asarray(self._array[:1])
        native = first.astype(first.dtype.newbyteorder("="))
        self.dtype = checks.as_matrix(native, self.name).dtype
        self.mask = as_mask(mask, self.periods)

    def plan_blocks(self, k: int, device_bytes: int | None) -> None:
        """Size the blocks so that one of them, with its temporaries, fits `device_bytes`."""
        budget = DEFAULT_DEVICE_BYTES if device_bytes is None else device_bytes
        budget = checks.check_count(budget, "device_bytes")
        budget = min(budget, device_memory(device_of(None)) or budget)
        fixed = 8 * k * (self.features + 24 * min(k, self.features + 1) + 8 * k)
        for_each_row = 5 * self.features + 20 * k + 32
        values = budget // self.dtype.itemsize
        least = fixed + 8 * for_each_row
        if values * 3 // 4 < least:
            raise TooLargeError(
                f"streaming {self.features:,} features with k = {k:,} needs at least "
                f"{readable(least * self.dtype.itemsize * 1.4)} on the device, but may use "
                f"{readable(budget)}: raise device_bytes, or use a smaller k"
            )
        sizes = block_sizes(None)
        rows = (values * 3 // 4 - fixed) // for_each_row
        rows = min(rows, 4 * sizes.segment)
        step = 16 if rows >= 16 else 1  # so that every block starts as aligned as the first
        count = -(-self.periods // (rows // step * step))
        self.block_rows = min(self.periods, round_up(-(-self.periods // count), step))
        self.sizes = sizes._replace(
            product=min(sizes.product, values // 16), pivots=min(sizes.pivots, values // 64)
        )

    def read(self, rows: Any, size: int) -> Array:
        """The rows on the device, the last repeated up to `size` so that one shape is compiled.

        A CPU uses aligned memory where it lies, so a slice of a mapped file is not copied.
        """
        block = np.asarray(self._array[rows])
        if self.mask is not None and not self.mask[rows].all():
            block = np.where(self.mask[rows, None], block, 0)
        usable = block.flags.c_contiguous and block.ctypes.data % ALIGNMENT == 0
        if usable and block.dtype == self.dtype and len(block) >= size:
            block.reshape(-1)[:: mmap.PAGESIZE // block.itemsize].copy()  # reads each page now
            return jax.device_put(block)
        copy = _aligned((max(size, len(block)), self.features), self.dtype)
        copy[: len(block)], copy[len(block) :] = block, block[-1]
        return jax.device_put(copy)

    def buffer(self, rows: int) -> np.ndarray:
        """Zeros on the host, for `gather` to fill again and again."""
        buffer = _aligned((rows, self.features), self.dtype)
        buffer[:] = 0
        return buffer

    def gather(self, rows: np.ndarray, buffer: np.ndarray) -> None:
        """Copy the sorted rows to the start of `buffer`."""
        array, out = self._array, buffer[: len(rows)]
        if isinstance(array, np.ndarray) and array.dtype == self.dtype and array.flags.c_contiguous:
            np.take(np.asarray(array), rows, 0, out, "clip")  # with no copy in between
        else:
            out[:] = array[rows]

    def blocks(self, launch: Callable[[Array, slice], Any]) -> Iterator[tuple[slice, Array, Any]]:
        """Yield the rows, the values and `launch(values, rows)` of each block, in one pass.

        Each block is read while the one before is worked on. The last steps back to end at the
        last row, so it may repeat some rows.
        """
        waiting: list[tuple[slice, Array, Any]] = []
        for start in range(0, self.periods, self.block_rows):
            first = min(start, self.periods - self.block_rows)
            rows = slice(first, first + self.block_rows)
            block = self.read(rows, self.block_rows)
            waiting.append((rows, block, launch(block, rows)))
            while len(waiting) > (rows.stop < self.periods):
                done = waiting[0][0].stop
                yield waiting.pop(0)
                self.report(done, self.periods)

    def report(self, done: int, total: int) -> None:
        if self._progress is not None:
            self._progress(done, total)

    def row(self, index: Any) -> Array:
        return self.read(slice(int(index), int(index) + 1), 1)[0]

    def rows(self, indices: Any) -> Array:
        in_order, positions = np.unique(indices, return_inverse=True)
        return take(self.read(in_order, len(indices)), jnp.asarray(positions))

    def probe(self) -> Array:
        return self.rows(spaced(self.periods, self.mask))

    def mean(self, frame: Frame) -> Array:
        total, count = np.zeros(self.features), 0
        unseen = np.ones(self.periods, bool) if self.mask is None else self.mask.copy()

        def launch(block: Array, rows: slice) -> tuple[Array, Array]:
            counted, unseen[rows] = unseen[rows].copy(), False
            return _sum(frame, block, counted)

        for rows, block, found in self.blocks(launch):
            part, counted = jax.device_get(found)
            if not np.isfinite(part).all():
                self._raise_for(frame, block, rows.start)
            total, count = total + part, count + int(counted)
        return jnp.asarray(total / max(count, 1), self.dtype)

    def _raise_for(self, frame: Frame, block: Array, first: int) -> None:
        """Raise the error that says why the sum of this block is not finite."""
        checks.raise_if_not_finite(block, self.name, first)
        if frame.direction is not None and (outside := onto_plane(block, frame.direction)[2]).any():
            raise outside_half_space(first + int(outside.argmax()))
        raise checks.out_of_range(self.name)

    def distances(self, frame: Frame, vertex: Array) -> np.ndarray:
        distances = np.empty(self.periods, self.dtype)
        for rows, _, found in self.blocks(lambda block, _: _distances_to(frame, vertex, block)):
            distances[rows] = found
        if self.mask is not None:
            distances[~self.mask] = -np.inf
        return distances

    def spread(self, distances: np.ndarray) -> tuple[float, Any]:
        mean_square = np.mean(
            np.square(np.maximum(distances[distances != -np.inf], 0), dtype=float)
        )
        return float(np.sqrt(mean_square)), distances.max()

    def first(self, flags: Any) -> int:
        return int(np.argmax(flags))

    def first_forced(self, distances: np.ndarray, forced: list[int], default: int) -> int:
        return next((index for index in forced if distances[index] >= 0), default)
