"""`solve_lp` against HiGHS, and under JAX's transformations."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from kernels.programs import random_program
from markers import slow

import blendjax

GAP = 1e-7


def check(program, found, variant):
    cost, rhs = program.costs[variant], program.sides[variant]
    best, (low, high) = program.optimum(cost, rhs), program.rows(rhs)
    near = 2e-6 * (abs(best) + 1)
    assert found.status == 0
    assert best - near <= found.lower_bound <= best + near / 10 and abs(found.cost - best) <= near
    x, duals, sizes = np.asarray(found.x), np.asarray(found.duals), abs(program.matrix)
    assert ((program.lower <= x) & (x <= program.upper)).all()
    values, scale = program.matrix @ x, sizes @ np.abs(x) + np.abs(rhs)
    assert np.median(scale) > 0
    assert np.quantile(np.maximum(low - values, values - high) / (scale + 1e-3), 0.9) < 1e-5
    # The duals prove the optimum by themselves.
    assert (duals[program.sense == "<"] <= 0).all() and (duals[program.sense == ">"] >= 0).all()
    reduced = cost - program.matrix.T @ duals
    ends = np.where(reduced > 0, program.lower, program.upper)
    assert duals @ rhs + reduced @ np.where(np.isinf(ends), x, ends) == pytest.approx(
        best, abs=near
    )


def check_variants(program, **options):
    structure = program.structure(**options)
    solve = jax.vmap(lambda cost, rhs: blendjax.solve_lp(structure, cost, rhs, gap=GAP))
    found = solve(program.costs, program.sides)
    for variant in range(len(program.costs)):
        check(program, jax.tree.map(lambda values: values[variant], found), variant)  # noqa: B023
    return structure


@pytest.mark.parametrize(
    ("seed", "decades", "chunks"),
    [(0, 0, None), (1, 3, 7), *(slow(s, s % 4, [1, None, 30][s % 3]) for s in range(2, 14))],
)
def test_random_programs_have_the_optimum_of_highs(seed, decades, chunks):
    check_variants(random_program(seed, 40, decades=decades), chunks=chunks)


@pytest.fixture(scope="module")
def program():
    return random_program(20)


def test_the_cost_has_the_solution_and_the_duals_as_its_gradients(program):
    structure, cost, rhs = program.structure(), program.costs[0], program.sides[0]
    found = blendjax.solve_lp(structure, cost, rhs, gap=GAP)
    check(program, found, 0)
    both = jax.grad(lambda *data: blendjax.solve_lp(*data, gap=GAP).cost, argnums=(1, 2))
    by_cost, by_rhs = map(np.asarray, both(structure, cost, rhs))
    # Towards another variant the optimum is concave in the costs, and convex in the sides.
    best, to_cost, to_rhs = float(found.cost), program.costs[1] - cost, program.sides[1] - rhs
    slope = (program.optimum(cost + 1e-3 * to_cost, rhs) - best) / 1e-3
    assert slope <= by_cost @ to_cost + 0.1
    assert (program.optimum(cost, rhs + 1e-3 * to_rhs) - best) / 1e-3 >= by_rhs @ to_rhs - 0.1
    assert (by_cost @ cost, by_rhs.tolist()) == (pytest.approx(best), pytest.approx(found.duals))


def test_going_on_from_an_unfinished_result_ends_at_the_same_point(program):
    data = program.structure(), program.costs[0], program.sides[0]
    whole = blendjax.solve_lp(*data, gap=GAP)
    part = blendjax.solve_lp(*data, gap=GAP, max_iterations=3)
    assert (part.status, part.iterations) == (1, 3) and part.lower_bound < whole.lower_bound
    rest = blendjax.solve_lp(*data, gap=GAP, start=part)
    assert rest.iterations == whole.iterations and (rest.x == whole.x).all()


def test_infeasible_and_unbounded_programs_are_never_called_solved(program):
    structure, cost, rhs = program.structure(), program.costs[0].copy(), program.sides[0].copy()
    rhs[-1] += 0.01  # above the row before it
    infeasible = blendjax.solve_lp(structure, cost, rhs, gap=GAP)
    assert infeasible.status == 2 and infeasible.infeasibility > 1e-4
    ray = blendjax.analyse_lp([[1.0, -1.0]], "<=", snapshots=[0, -1])
    unbounded = blendjax.solve_lp(ray, [-2, 1], [0])
    assert unbounded.status == 2 and unbounded.lower_bound == -np.inf


def test_a_delay_is_met_by_longer_blocks_and_not_by_a_wider_border():
    delayed = random_program(3, 1, count=300, lag=4)
    structure = delayed.structure(chunks=1)
    assert structure.border < 100 and structure.blocks <= 100
    check(delayed, blendjax.solve_lp(structure, delayed.costs[0], delayed.sides[0], gap=GAP), 0)


def test_it_lowers_for_cuda_without_calls_to_the_host(program):
    data = program.structure(), program.costs[0], program.sides[0]
    lowered = jax.jit(lambda *data: blendjax.solve_lp(*data).cost).trace(*data)
    text = lowered.lower(lowering_platforms=("cuda",)).as_text()
    assert "cusolver" in text and "callback" not in text


ON_FOUR_DEVICES = """
import jax, numpy as np, blendjax
from blendjax._kernels.compiling import quick_compilation
from kernels.programs import random_program
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_enable_x64", True)
program, mesh = random_program(20), jax.sharding.Mesh(np.array(jax.devices("cpu")), ("chunks",))
with quick_compilation():
    structure = program.structure(chunks=6, mesh=mesh)
    found = blendjax.solve_lp(structure, program.costs[0], program.sides[0], gap=1e-7)
print(structure.chunks, len(found.x.devices()), found.cost)
"""


def test_the_chunks_spread_over_devices(program):
    paths = os.pathsep.join(map(str, Path(__file__).parents[1:3]))
    command, environment = (
        [sys.executable, "-c", ON_FOUR_DEVICES],
        os.environ | {"PYTHONPATH": paths},
    )
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    chunks, devices, cost = map(float, done.stdout.split())
    assert (chunks, devices) == (8, 4)
    assert cost == pytest.approx(program.optimum(program.costs[0], program.sides[0]), rel=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sense": "=<"}, r"sense\[0\] is =<"),
        ({"lower": [0, 2], "upper": 1}, "column 1 has no value between its bounds"),
        ({"snapshots": [0]}, r"snapshots has the shape \(1,\), but the matrix has 2 columns"),
        ({"snapshots": [0.5, 1]}, "whole numbers"),
        ({"matrix": [[np.nan, 1]]}, "finite numbers"),
        ({"max_flops": 0}, "too wide"),
    ],
)
def test_a_bad_structure_is_named(change, message):
    given = {"matrix": [[1.0, -1.0]], "sense": "<=", "snapshots": [0, -1]}
    with pytest.raises(ValueError, match=message):
        blendjax.analyse_lp(**given | change)


def test_bad_data_and_float32_are_refused(program):
    structure, cost, rhs = program.structure(), program.costs[0], program.sides[0]
    with pytest.raises(ValueError, match="rhs must have the shape"):
        blendjax.solve_lp(structure, cost, cost)
    with pytest.raises(ValueError, match="must be finite"):
        blendjax.solve_lp(structure, cost * np.nan, rhs)
    with jax.enable_x64(False), pytest.raises(ValueError, match="need float64"):
        blendjax.solve_lp(structure, cost, rhs)
