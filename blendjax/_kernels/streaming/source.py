"""Periods that are read in blocks, and the device memory that a block may take."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from blendjax._kernels.blocks import block_sizes
from blendjax._kernels.checks import as_matrix, check_count, matrix_shape
from blendjax._kernels.memory import TooLargeError, device_memory, device_of, readable

Progress = Callable[[int, int], None]
DEFAULT_DEVICE_BYTES = 2**28


def _opened(source: Any) -> Any:
    if not isinstance(source, str | os.PathLike):
        return source if hasattr(source, "shape") else np.asarray(source)
    try:
        return np.lib.format.open_memmap(source, mode="r")
    except (OSError, ValueError, EOFError) as error:
        raise ValueError(f"cannot map {os.fspath(source)} as a .npy file: {error}") from None


class Source:
    """A (D, F) array on the host: anything with a shape that takes a slice or sorted indices."""

    def __init__(self, source: Any, progress: Progress | None) -> None:
        self._array = _opened(source)
        self._progress = progress
        self.name = os.fspath(source) if isinstance(source, str | os.PathLike) else "source"
        self.shape = self.periods, self.features = matrix_shape(self._array.shape, self.name)
        first = np.asarray(self._array[:1])
        self.dtype = as_matrix(first.astype(first.dtype.newbyteorder("=")), self.name).dtype

    def plan_blocks(self, k: int, device_bytes: int | None) -> None:
        """Size the blocks so that one of them, with its temporaries, fits `device_bytes`."""
        budget = check_count(
            DEFAULT_DEVICE_BYTES if device_bytes is None else device_bytes, "device_bytes"
        )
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
        self.rows = min(self.periods, (values * 3 // 4 - fixed) // for_each_row, 4 * sizes.segment)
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
        """One pass over the periods."""
        for first in range(0, self.periods, self.rows):
            rows = slice(first, min(first + self.rows, self.periods))
            yield rows, self.read(rows, self.rows)
            self.report(rows.stop, self.periods)

    def report(self, done: int, total: int) -> None:
        if self._progress is not None:
            self._progress(done, total)
