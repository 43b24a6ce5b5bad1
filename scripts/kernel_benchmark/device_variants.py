"""The large races again with other block sizes and loop lengths, to tune `_kernels/blocks.py`."""

from functools import partial
from unittest import mock

import jax
from jax import lax

from blendjax._kernels import blocks
from kernel_benchmark import device_races as races

# For each race: a field of `BlockSizes`, and a factor on it.
CHANGES = {
    "select": [("leaders", 1 / 4), ("leaders", 4), ("steps", 2), ("stored", 2**8)],
    "convex weights": [("product", 1 / 4), ("product", 4)],
    "a pass of k-means": [("product", 1 / 4), ("product", 4)],
    "vmap of select and fit": [("steps", 2), ("pivots", 1 / 16)],
}
# The kernels use the first. The others run on tensor cores, and show what that would gain.
ALGORITHMS = "F32_F32_F32", "TF32_TF32_F32_X3", "BF16_BF16_F32_X3", "TF32_TF32_F32"


def variants(data, host, chosen):
    """Yield the race, the variant's name, and a function that compiles it and returns its work.

    Each race's first variant is the one in use. All are traced here, and may compile in threads.
    """
    on_cpu = data.points.device.platform == "cpu"
    name = "CPU_BLOCKS" if on_cpu else "ACCELERATOR_BLOCKS"
    usual = getattr(blocks, name)

    def compiled(lowered, *arguments):
        return partial(lowered.compile(), *arguments)

    for race in chosen(CHANGES):
        for field, factor in [(None, 1), *CHANGES[race]]:
            change = {field: int(getattr(usual, field) * factor)} if field else {}
            work = races.RACES[race].work
            work = getattr(work, "__wrapped__", work)  # its own `jit` would keep the first sizes
            with mock.patch.object(blocks, name, usual._replace(**change)):
                lowered = jax.jit(lambda data, work=work: work(data)).lower(data)
            label = f"{field} = {change[field]:,}" if field else "as it is"
            whole = f"{races.MANY} passes of k-means" if races.RACES[race].less else race
            yield whole, label, partial(compiled, lowered, data)
    for power in (28, 26, 30) if chosen(["streamed weights"]) else ():
        work = partial(races.streamed, 2**power, data._replace(points=host.points))
        yield "streamed weights", f"device_bytes = 2**{power}", lambda work=work: work
    for algorithm in () if on_cpu or data.points.dtype != "float32" else ALGORITHMS:
        product = partial(lax.dot, precision=getattr(lax.DotAlgorithmPreset, algorithm))
        lowered = jax.jit(lambda x, r, product=product: product(x, r.T)).lower(*data[:2])
        yield "one product", algorithm, partial(compiled, lowered, *data[:2])
