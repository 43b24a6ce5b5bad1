"""Regret against time on a PyPSA network, for our methods and for what PyPSA users do today.

    python scripts/benchmark_networks.py [NETWORK.nc[=OPTIMUM]] [--only WORD ...] [--picture FILE]

Without a network it uses the synthetic one. Every method yields a reduced network, which is written
to a file. Plain PyPSA then solves that file, fixes its capacities in the original, and solves the
year, so no figure rests on esom's own evaluation. Results are kept in build/networks as they come,
so the script goes on where it stopped; delete that to start anew.
"""

import argparse
import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pypsa
from benchmarking import running, systems
from benchmarking.picture import save_picture

import blendjax
import esom
from esom._networks.program import NOMINAL
from esom._networks.reduced import reduced_network
from esom._studies.baselines import tsam

KEPT = running.BUILD / "networks"
# Interior point is much the quicker on the large ones; crossover still gives a vertex.
INTERIOR = {"solver": "ipx"}
PLAIN = {"include_objective_constant": False, "log_to_console": False, "io_api": "direct"}
pypsa.options.general.allow_network_requests = False


def ours(network, k, method):
    return reduced_network(network, esom.reduce(network, k, method=method))


def typical_days(network, k):
    period = round(pd.Timedelta(days=1) / (network.snapshots[1] - network.snapshots[0]))
    return blendjax.to_pypsa(tsam(blendjax.from_pypsa(network), k, period=period), network)


def resampled(network, hours):
    return network.cluster.temporal.resample(f"{hours}h")


def segmented(network, count):
    return network.cluster.temporal.segment(count)


# How to make the reduced network, the sizes to try, and their unit. Days have linked storage.
METHODS = {
    "blendjax guided": (partial(ours, method="guided"), (10, 20), "days"),
    "blendjax netload": (partial(ours, method="netload"), (10, 20, 40), "days"),
    "blendjax hull": (partial(ours, method="hull"), (10, 20, 40), "days"),
    "tsam typical days": (typical_days, (10, 20, 40), "days"),
    "PyPSA resampling": (resampled, (36, 8, 4), "h"),
    "PyPSA segmentation": (segmented, (240, 720, 2190), "segments"),
}


def solved(network, **options):
    outcome = network.optimize(**PLAIN, **options)
    if outcome != ("ok", "optimal"):
        raise RuntimeError(f"PyPSA ended with {outcome}")
    return network


def cost_in_full(path, reduced):
    """Capital and operating cost of the reduced network's capacities over the whole horizon."""
    network, capital = pypsa.Network(path), 0.0
    for component, attribute in NOMINAL.items():
        assets = network.components[component]
        chosen = assets.extendables
        if len(chosen):
            built = reduced.components[component].static.loc[chosen, f"{attribute}_opt"]
            capital += float(assets.periodized_cost.to_pandas()[chosen] @ built)
            assets.static.loc[chosen, attribute] = built
            assets.static[f"{attribute}_extendable"] = False
    return capital + solved(network).objective


def measure(path, method, size):
    make, _, unit = METHODS[method]
    network = pypsa.Network(path)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        make(network, size).export_to_netcdf(Path(folder, "reduced.nc"))
        seconds = time.perf_counter() - started
        reduced = pypsa.Network(Path(folder, "reduced.nc"))
    link = blendjax.link_storage if unit == "days" else None
    solved(reduced, extra_functionality=link, **INTERIOR)
    return {
        "snapshots": len(reduced.snapshots),
        "reducing": seconds,
        "solving": reduced.model.solver_model.getRunTime(),
        "cost": cost_in_full(path, reduced),
    }


def in_full(path):
    network = solved(pypsa.Network(path), **INTERIOR)
    return {"cost": network.objective, "solving": network.model.solver_model.getRunTime()}


def kept(name, wanted, function, *arguments):
    file = KEPT / f"{name}.json"
    if wanted and not file.exists():
        file.write_text(json.dumps(running.in_new_process(function, *arguments)))
        print(name, file.read_text(), file=sys.stderr, flush=True)
    return json.loads(file.read_text()) if file.exists() else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("network", nargs="?", metavar="NETWORK.nc[=OPTIMUM]", help="an optimum saves its solve")
    add("--only", nargs="+", default=[""], metavar="WORD", help="run the rows with these words")
    add("--picture", type=Path, metavar="FILE", help="draw regret against time there")
    args = parser.parse_args()
    running.silence()
    KEPT.mkdir(parents=True, exist_ok=True)
    file, _, known = (args.network or str(KEPT / "synthetic.nc")).partition("=")
    if args.network:
        systems.check(parser, [file], None)
    else:
        esom.synthetic_network().export_to_netcdf(file)
    path, rows = Path(file), []
    for method, (_, sizes, unit) in METHODS.items():
        for size in sizes:
            name = f"{method}, {size} {unit}"
            wanted = any(word in name for word in args.only)
            if row := kept(f"{path.stem} {name}", wanted, measure, path, method, size):
                rows.append({"method": method, "size": f"{size} {unit}"} | row)
    if not rows:
        parser.error(f"--only: the methods are {', '.join(METHODS)}")
    full = {"cost": float(known)} if known else kept(f"{path.stem} in full", True, in_full, path)
    table = pd.DataFrame(rows)
    table.insert(3, "regret", 100 * (table.pop("cost") / full["cost"] - 1))
    if args.picture:
        save_picture(table, full.get("solving"), path.stem, args.picture)
    numbers = ["regret", "reducing", "solving"]
    running.print_table(table.assign(**table[numbers].map(running.two_digits)))
    print(f"\nIn full: {full}")


if __name__ == "__main__":
    main()
