"""Compile the kernels for an A100, with no GPU, and count kernel launches and host round trips.

    pip install "jax[cuda12]"   # or only jax-cuda12-plugin, jax-cuda12-pjrt, nvidia-cuda-nvcc-cu12
    python scripts/count_gpu_launches.py [KERNEL ...] [--periods D] [--features F] [-k K] [--list]
                                         [--points POINTS.npy]

These are counts, not timings: nothing runs on a GPU. A launch is a kernel, a copy or a library call
in XLA's schedule. A round trip is a value that the host must wait for: the condition of a loop
whose length is not fixed, or the choice of a branch. How often a pick repeats its inner loop
depends on the data, so that is counted on the CPU, with the GPU's block sizes: on POINTS.npy, or
else on 5,000 random periods.
"""

import argparse
import dataclasses
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import jax
import numpy as np
from jax.experimental import topologies

import blendjax
from blendjax._kernels import blocks
from blendjax._kernels.selection.cache import Cache

# XLA's GpuTargetConfigProto, from the data sheet of the 80 GB model.
A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000 l2_cache_size: 41943040 device_memory_size: 80000000000
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA"
device_description_str: "A100"
"""
KERNELS = {
    "select_hull": lambda points, k: blendjax.select_hull(points, k),
    "fit_weights": lambda points, k: blendjax.fit_weights(points, points[:k]),
    "kmeans": lambda points, k: blendjax.kmeans(points, k, key=jax.random.key(0)),
}


@dataclasses.dataclass
class Step:
    """An entry of XLA's schedule. A loop holds its condition and body, a branch all its arms."""

    kind: str
    name: str = ""
    turns: int | None = None
    """A loop's length, if it is fixed."""
    steps: list["Step"] = dataclasses.field(default_factory=list)

    @property
    def is_control(self) -> bool:
        return self.kind in ("While", "Conditional")

    def own_launches(self) -> int:
        """Launches in one turn, inner loops and branches aside."""
        return sum(not step.is_control for step in self.steps)

    def cost(self) -> tuple[int, int]:
        """Launches and round trips of one turn, if each open-ended inner loop takes one turn.

        Such a loop is tested twice, and a condition is one launch. All arms of a branch count.
        """
        launches, trips = self.own_launches(), 0
        for step in filter(lambda step: step.is_control, self.steps):
            inner_launches, inner_trips = step.cost()
            if step.kind == "Conditional":
                launches, trips = launches + inner_launches, trips + inner_trips + 1
            elif step.turns is None:
                launches, trips = launches + inner_launches + 1, trips + inner_trips + 1
            else:  # the host counts the turns, and skips the condition
                launches += step.turns * (inner_launches - 1)
                trips += step.turns * inner_trips
        return launches, trips + (self.kind == "While" and self.turns is None)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Step"]]:
        yield depth, self
        for step in self.steps:
            yield from step.walk(depth + 1)


def read_schedule(folder: Path, hlo: str) -> Step:
    """The tree of steps in XLA's dump, with the loops' names and lengths from the optimised HLO."""
    (sequence,) = folder.glob("*.thunk_sequence.txt")
    (metadata,) = folder.glob("*.thunk_metadata.txt")
    pairs = re.findall(r'profile_annotation: "(.*)"\s+thunk_id: (\d+)', metadata.read_text())
    names = {int(number): name for name, number in pairs}
    parents = [(-1, Step("Program"))]
    for indent, number, kind in re.findall(r"(?m)^( *)(\d+): k(\w+)", sequence.read_text()):
        step = Step(kind, names.get(int(number), ""))
        line = re.search(rf"%{re.escape(step.name)} = .*", hlo)
        if line and (turns := re.search(r'"known_trip_count":\{"n":"(\d+)"', line[0])):
            step.turns = int(turns[1])
        if line and (source := re.search(r'op_name="([^"]*)"', line[0])):
            scopes = [part for part in source[1].split("/") if part not in ("while", "body")]
            step.name = scopes[-1] if step.is_control else f"{step.name} ({scopes[-1]})"
        while parents[-1][0] >= len(indent):
            parents.pop()
        if kind != "Sequential":
            parents[-1][1].steps.append(step)
            parents.append((len(indent), step))
    return parents[0][1]


def compile_for_a100(kernel: str, periods: int, features: int, k: int) -> tuple[Step, int]:
    """The kernel's schedule, and the bytes of its temporaries."""
    try:
        (device,) = topologies.get_topology_desc(
            platform="cuda", topology="1x1x1", target_config=A100
        ).devices
    except Exception as error:
        raise SystemExit(f'cannot compile for CUDA ({error}): pip install "jax[cuda12]"') from None
    sharding = jax.sharding.SingleDeviceSharding(device)
    points = jax.ShapeDtypeStruct((periods, features), "float32", sharding=sharding)
    lowered = jax.jit(KERNELS[kernel], static_argnums=1).lower(points, k)
    with tempfile.TemporaryDirectory() as folder:
        program = lowered.compile({"xla_dump_to": folder})
        schedule = read_schedule(Path(folder), program.as_text())
    return schedule, program.memory_analysis().temp_size_in_bytes


def print_table(schedule: Step, every_step: bool) -> None:
    print(f"{'':58}{'own':>9}{'with one turn of inner loops':>31}")
    print(f"{'one turn of':58}{'launches':>9}{'launches':>18}{'round trips':>13}")
    for depth, step in schedule.walk():
        if step.is_control or not depth:
            length = "tested by the host" if step.turns is None else f"{step.turns} turns"
            what = {"While": f"loop, {length}", "Conditional": "branch"}.get(step.kind, "the call")
            label = f"{'  ' * depth}{what}{step.name and ': '}{step.name}"
            print(f"{label[:57]:58}{step.own_launches():9}{step.cost()[0]:18}{step.cost()[1]:13}")
        elif every_step:
            print(f"{'  ' * depth}- {step.name or step.kind}")


def rounds_of_each_pick(points: np.ndarray, k: int) -> tuple[np.ndarray, int]:
    """Run a selection here. Return each pick's rounds, and how often the exact solver ran."""
    slots, exact, expire, rank, solve = [], [], Cache.expire, Cache.rank, Cache.solve
    rounds = np.zeros(k, int)

    def expire_and_note(cache, cached, hull, slot, *rest):
        jax.debug.callback(lambda slot: slots.append(int(slot)), slot, ordered=True)
        return expire(cache, cached, hull, slot, *rest)

    def rank_and_count(*arguments):
        jax.debug.callback(lambda: np.add.at(rounds, slots[-1], 1), ordered=True)
        return rank(*arguments)

    def solve_and_count(*arguments):
        jax.debug.callback(lambda needed: exact.append(bool(needed)), arguments[-1], ordered=True)
        return solve(*arguments)

    jax.clear_caches()
    with mock.patch.multiple(
        Cache, expire=expire_and_note, rank=rank_and_count, solve=solve_and_count
    ):
        jax.jit(blendjax.select_hull, static_argnums=1)(points, k)
        jax.effects_barrier()
    jax.clear_caches()
    return rounds, sum(exact)


def print_picks(schedule: Step, points: np.ndarray, k: int) -> None:
    loops = {step.name: step for _, step in schedule.walk() if step.kind == "While"}
    rounds, exact = rounds_of_each_pick(points, k)
    print(f"\nOn {len(points):,} periods, {np.sum(rounds == 1)} of {k} picks took one round.")
    for name, count in (("median", np.median), ("mean", np.mean), ("slowest", np.max)):
        costs = zip(loops["pick"].cost(), loops["round"].cost(), strict=True)
        launches, trips = (once + (count(rounds) - 1) * more for once, more in costs)
        print(f"The {name} pick: {launches:.0f} launches and {trips:.1f} host round trips.")
    print(f"The exact solver, which these leave out, ran {exact} times.")


def random_periods(periods: int, features: int) -> np.ndarray:
    """Correlated features whose principal components fall off slowly, as weather's do."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(periods, 200)) / np.arange(1, 201) ** 0.5
    return (factors @ rng.normal(size=(200, features))).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kernels", nargs="*", metavar="KERNEL", help=", ".join(KERNELS))
    parser.add_argument("--periods", type=int, default=102_200)
    parser.add_argument("--features", type=int, default=1920)
    parser.add_argument("-k", type=int, default=40)
    parser.add_argument("--list", action="store_true", help="name every launch")
    parser.add_argument("--points", type=Path, help="a .npy file of periods, which sets the shape")
    args = parser.parse_args()
    points = None
    if args.points:
        try:
            points = np.load(args.points).astype(np.float32)
            args.periods, args.features = points.shape
        except (OSError, ValueError, EOFError, AttributeError) as error:
            parser.error(f"cannot read a matrix from {args.points}: {error}")
    if unknown := set(args.kernels) - set(KERNELS):
        parser.error(f"unknown kernel {min(unknown)}: choose from {', '.join(KERNELS)}")
    if not 1 <= args.k <= args.periods or args.features < 1:
        parser.error("k must be from 1 to --periods, and --features at least 1")

    blocks.CPU_BLOCKS = blocks.ACCELERATOR_BLOCKS  # a trace sees only the default device, a CPU
    print(f"Compiled for an A100: {args.periods:,} x {args.features:,} in float32, k = {args.k}.")
    print("These are counts, not timings. Nothing ran on a GPU.")
    for kernel in args.kernels or KERNELS:
        schedule, memory = compile_for_a100(kernel, args.periods, args.features, args.k)
        print(f"\n{kernel}, with {memory / 1e6:,.0f} MB of temporaries")
        print_table(schedule, args.list)
        if kernel == "select_hull":
            if points is None:
                points = random_periods(max(args.k, min(args.periods, 5000)), args.features)
            print_picks(schedule, points, args.k)


if __name__ == "__main__":
    main()
