"""Time esom's solver beside HiGHS, Clarabel and PIQP, on the linear programs of PyPSA networks.

    python scripts/benchmark_lp.py [SYSTEM ...] [--only WORK ...] [--peers NAME ...] [--cap TIMES]

The clock starts once PyPSA has stated the program. Ours includes presolve, loading JAX, compiling
with an empty cache, and the check. The libraries get our presolved program for nothing. Each solver
runs in a process of its own, and a peer is stopped at a multiple of our time.
"""

import argparse
import json
import multiprocessing
import os
import pickle
import runpy
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from benchmarking import running, systems

import blendjax
from esom._adapters.choosing import as_model
from esom._lp.bounds import SMALLEST_GAP
from esom._lp.clock import Clock
from esom._lp.piqp import solve_with_piqp
from esom._lp.presolve import presolve
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._lp.solving import solve_program

WORK = {"optimum": "optimum", "fixed": "capacities fixed", "days": "ten linked days"}
AGREEMENT = 3  # gaps by which a peer's cost may miss our bounds: its answer is not checked


def state(system, work, year, data, path):
    """Write the program. Capacities are fixed at those of ten days, as when regret is measured."""
    model = as_model(systems.in_year(system, year, data))
    if work == "optimum":
        program = model.full.program
    else:
        days = model.reduced_program(blendjax.reduce(model.series, 10))
        program = days.program
    if work == "fixed":
        found = solve_program(program, Settings(), Clock(), 1e-3, interface=None)
        program = model.full.with_capacities(found.x[days.capacities.columns])
    path.write_bytes(pickle.dumps(program))


def esom(program, gap):
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    yield
    exact = gap <= SMALLEST_GAP
    found = solve_program(program, Settings(), Clock(), gap, interface=None, exact=exact)
    yield {"cost": found.cost, "lower_bound": found.lower_bound, "algorithm": found.algorithm}


def highs(program, gap):
    options = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": gap}
    settings = Settings(solver="highs", solver_options=options)
    yield
    yield {"cost": solve_program(program, settings, Clock(), gap, interface=None).cost}


def piqp(program, gap):
    problem = presolve(program)
    yield
    x, _ = solve_with_piqp(problem.program, gap, Clock())
    yield {"cost": problem.program.cost @ x + problem.constant}


def clarabel(program, gap):
    import clarabel

    problem = presolve(program)
    units = ProgramUnits.of(problem.program)
    scaled = units.scaled(problem.program)
    rows = sp.vstack([sp.eye_array(scaled.columns), scaled.matrix], format="csr")
    equal = scaled.lower == scaled.upper
    above, below = (~equal & np.isfinite(bound) for bound in (scaled.lower, scaled.upper))
    matrix = sp.vstack([rows[equal], -rows[above], rows[below]], format="csc")
    rhs = np.concatenate([scaled.upper[equal], -scaled.lower[above], scaled.upper[below]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(rhs) - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel, settings.tol_feas = False, gap, 1e-7
    linear = sp.csc_array((scaled.columns, scaled.columns))
    yield
    found = clarabel.DefaultSolver(linear, scaled.cost, matrix, rhs, cones, settings).solve()
    if "Solved" not in str(found.status):
        raise SystemExit(f"Clarabel: {found.status}")
    yield {"cost": units.power * (problem.program.cost @ found.x) + problem.constant}


def script(program, gap, path):
    solve, n = runpy.run_path(path)["solve"], program.columns
    low, high, matrix = program.lower, program.upper, sp.csr_array(program.matrix)
    labels = program.column_snapshots, program.row_snapshots
    yield
    arguments = matrix, low[:n], high[:n], program.cost, low[n:], high[n:], *labels
    yield {"cost": solve(*arguments, gap=gap, say=lambda line: None)[0]}


PEERS = {"HiGHS": highs, "Clarabel": clarabel, "PIQP": piqp}


def _timed(pipe, solver, path, *arguments):
    """A solver prepares until its first `yield`, and gives its answer by the second."""
    os.setsid()  # so that a stop also reaches the processes that it starts
    running.silence()
    steps = solver(pickle.loads(path.read_bytes()), *arguments)
    pipe.send(next(steps))
    started = time.perf_counter()
    answer = next(steps) | {"seconds": time.perf_counter() - started}
    pipe.send(answer | {"memory": running.peak_gigabytes()})


def run(limit, *arguments):
    context = multiprocessing.get_context("spawn")
    results, pipe = context.Pipe(duplex=False)
    process = context.Process(target=_timed, args=(pipe, *arguments))
    process.start()
    pipe.close()
    try:
        results.recv()
        return results.recv() if results.poll(limit) else {"seconds": limit, "stopped": True}
    except EOFError:
        return {"failed": True}
    finally:
        os.killpg(process.pid, 9)
        process.join()


def cell(result, ours, gap):
    if result.get("failed"):
        return "failed"
    if result.get("stopped"):
        return f"over {running.two_digits(result['seconds'])}"
    room = AGREEMENT * max(gap, 1e-6) * abs(ours["cost"])
    agrees = ours["lower_bound"] - room <= result["cost"] <= ours["cost"] + room
    return running.two_digits(result["seconds"]) + ("" if agrees else " (another cost)")


def compare(system, work, args, path):
    running.in_new_process(state, system, work, args.year, args.data, path)
    gap = SMALLEST_GAP if work == "days" else args.gap
    ours = run(None, esom, path, gap)
    if "cost" not in ours:
        raise SystemExit(f"{system}: esom failed")
    limit = min(args.cap * ours["seconds"], args.limit)
    peers = {name: run(limit, PEERS[name], path, gap) for name in args.peers}
    if args.script:
        peers["script"] = run(limit, script, path, gap, args.script)
    name = f"`{Path(system).stem}`, {WORK[work]}"
    with (running.BUILD / "lp.jsonl").open("a") as file:
        print(json.dumps({"row": name, "gap": gap, "esom": ours, **peers}), file=file)
    own = cell(ours, ours, gap), f"{ours['memory']:.1f}", ours["algorithm"]
    return [name, *own, *(cell(peer, ours, gap) for peer in peers.values())]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    systems.add_arguments(parser, ["network"])
    add = parser.add_argument
    add("--only", nargs="+", choices=list(WORK), default=list(WORK), help="kinds of work")
    add("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    add("--script", metavar="FILE", help="one more peer: see the function `script` for its call")
    add("--year", type=int, default=11, help="the seed of a built-in system's weather")
    add("--gap", type=float, default=1e-4, help="for the whole year; days are solved to 1e-8")
    add("--cap", type=float, default=10, help="stop a peer at this many times our time")
    add("--limit", type=float, default=3600, help="or after so many seconds")
    args = parser.parse_args()
    systems.check(parser, args.systems, args.data)
    if any(name != "network" and name in systems.YEARS for name in args.systems):
        parser.error("give networks; benchmark_solver.py times cases")
    running.BUILD.mkdir(exist_ok=True)
    columns = ["work", "esom", "GB", "by", *args.peers, *["script"] * bool(args.script)]
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    with tempfile.TemporaryDirectory() as folder:
        for system in args.systems:
            for work in args.only:
                cells = compare(system, work, args, Path(folder) / "program")
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
