"""Periods that are read in blocks, and the device memory that a block may take."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from blendjax._kernels import checks
from blendjax._kernels.blocks import block_sizes
from blendjax._kernels.gnomonic import onto_plane, outside_half_space
from blendjax._kernels.memory import TooLargeError, device_memory, device_of, readable
from blendjax._kernels.selection.periods import Frame, distances_to, masked_sum

ProgressCallback = Callable[[int, int], None]
DEFAULT_DEVICE_BYTES = 2**28

_distances_to = jax.jit(distances_to)


@jax.jit
def _sum(frame: Frame, block: Array, count: int) -> tuple[Array, Array]:
    return masked_sum(frame, block, jnp.arange(len(block)) < count)


def _open(source: Any) -> Any:
    if not isinstance(source, str | os.PathLike):
        return source if hasattr(source, "shape") else np.asarray(source)
    try:
        return np.lib.format.open_memmap(source, mode="r")
    except (OSError, ValueError, EOFError) as error:
        raise ValueError(f"cannot map {os.fspath(source)} as a .npy file: {error}") from None


class Source:
    """A (D, F) array on the host: anything with a shape that takes a slice or sorted indices.

    It implements the `Periods` of Algorithm 2, each method in at most one pass over the data.
    """

    xp: Any = np

    def __init__(self, source: Any, progress: ProgressCallback | None) -> None:
        self._array = _open(source)
        self._progress = progress
        self.name = os.fspath(source) if isinstance(source, str | os.PathLike) else "source"
        self.shape = self.periods, self.features = checks.matrix_shape(self._array.shape, self.name)
        first = np.asarray(self._array[:1])
        native = first.astype(first.dtype.newbyteorder("="))
        self.dtype = checks.as_matrix(native, self.name).dtype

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
        self.block_rows = min(self.periods, rows, 4 * sizes.segment)
        self.sizes = sizes._replace(
            product=min(sizes.product, values // 16), pivots=min(sizes.pivots, values // 64)
        )

    def read(self, rows: Any, size: int) -> Array:
        """The rows on the device, the last repeated up to `size` so that one shape is compiled."""
        block = np.asarray(self._array[rows], self.dtype)
        if len(block) < size:
            block = np.pad(block, ((0, size - len(block)), (0, 0)), mode="edge")
        return jax.device_put(block)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield the rows and the padded values of each block, in one pass over the periods."""
        for first in range(0, self.periods, self.block_rows):
            rows = slice(first, min(first + self.block_rows, self.periods))
            yield rows, self.read(rows, self.block_rows)
            self.report(rows.stop, self.periods)

    def report(self, done: int, total: int) -> None:
        if self._progress is not None:
            self._progress(done, total)

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        while condition(state):
            state = body(state)
        return state

    def put(self, array: np.ndarray, index: Any, value: Any) -> np.ndarray:
        array[index] = value
        return array

    def row(self, index: Any) -> Array:
        return self.read(slice(int(index), int(index) + 1), 1)[0]

    def mean(self, frame: Frame) -> Array:
        total, count = np.zeros(self.features), 0
        for rows, block in self.blocks():
            part, counted = jax.device_get(_sum(frame, block, rows.stop - rows.start))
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
        for rows, block in self.blocks():
            found = np.asarray(_distances_to(frame, vertex, block))
            distances[rows] = found[: rows.stop - rows.start]
        return distances

    def root_mean_square(self, distances: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.square(np.maximum(distances, 0), dtype=np.float64))))

    def argmax(self, distances: np.ndarray, tolerance: float) -> int:
        return int(np.argmax(distances >= distances.max() - tolerance))

    def first_forced(self, distances: np.ndarray, forced: list[int], default: int) -> int:
        return next((index for index in forced if distances[index] >= 0), default)
