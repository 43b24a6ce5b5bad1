"""What a device can do at best, from which each kernel's floor follows."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from kernel_benchmark.measuring import least_time


class Rates(NamedTuple):
    """In seconds for an empty call, and in bytes or float operations a second."""

    call: float
    memory: float
    products: float
    transfer: float

    def floor(self, points, k=0):
        """The seconds for one read of the points, or one product with k rows, whichever is more."""
        return max(self.call, points.nbytes / self.memory, 2 * k * points.size / self.products)

    def __str__(self):
        return (
            f"It reads {self.memory / 1e9:,.0f} GB/s, multiplies at full precision at "
            f"{self.products / 1e12:.2f} TFLOP/s, takes {self.transfer / 1e9:.1f} GB/s from the "
            f"host, and answers an empty call in {self.call * 1e6:.0f} µs."
        )


def measure(points):
    """The rates of the device that holds these points, which must be too many for its caches."""
    side = 2048 if points.device.platform == "cpu" else 8192
    square = jax.random.uniform(jax.random.key(0), (side, side), points.dtype)
    product = jax.jit(partial(jnp.matmul, precision="highest"))
    # Off its alignment, or a CPU would use it where it lies.
    host = np.ones(min(points.size, 2**27) + 1, points.dtype)[1:]
    return Rates(
        least_time(partial(jax.jit(jnp.negative), square[0, 0])),
        points.nbytes / least_time(partial(jax.jit(partial(jnp.sum, axis=1)), points)),
        2 * side**3 / least_time(partial(product, square, square)),
        host.nbytes / least_time(partial(jax.device_put, host, points.device)),
    )
