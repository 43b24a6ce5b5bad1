"""The regret of the guided method on PyPSA networks, beside what PyPSA users do today.

    python scripts/benchmark_networks.py [NETWORK.nc[=OPTIMUM] ...] [--only WORD ...] [--again]

Without a network it uses the synthetic one. Every method yields a reduced network, which is written
to a file. Plain PyPSA then solves that file, fixes its capacities in the original, and solves the
year, so no figure rests on esom's own evaluation. Results are kept in build/networks as they come.
"""

import argparse
import hashlib
import json
import logging
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
import pypsa

import blendjax
import esom
from esom._networks.program import NOMINAL
from esom._networks.reduced import reduced_network
from esom._studies.baselines import tsam

BUILD = Path(__file__).resolve().parents[1] / "build" / "networks"
DAYS = 10
PLAIN = {"include_objective_constant": False, "log_to_console": False, "io_api": "direct"}


def period(network):
    return round(pd.Timedelta(days=1) / (network.snapshots[1] - network.snapshots[0]))


def guided(network, k):
    reduction = esom.reduce(network, k)
    print(*reduction.notes, sep="\n")
    return reduced_network(network, reduction).network


def hull(network):
    return blendjax.to_pypsa(esom.reduce(network, DAYS, method="hull"), network)


def typical_days(network, k):
    return blendjax.to_pypsa(tsam(blendjax.from_pypsa(network), k, period=period(network)), network)


def resampled(network, hours):
    return network.cluster.temporal.resample(f"{hours}h")


def segmented(network, count):
    return network.cluster.temporal.segment(count)


# For each, how to make the reduced network, and whether its storage is linked.
METHODS = {
    **{f"guided, {k} days": (partial(guided, k=k), True) for k in (DAYS, 20, 30)},
    "hull, pinned": (hull, False),
    "hull, linked": (hull, True),
    "tsam, 10 days, linked": (partial(typical_days, k=DAYS), True),
    **{f"resampled, {h} h": (partial(resampled, hours=h), False) for h in (36, 4)},
    **{f"segmented, {n}": (partial(segmented, count=n), False) for n in (240, 720, 2190)},
}


def solved(network, **options):
    outcome = network.optimize(**PLAIN, **options)
    if outcome != ("ok", "optimal"):
        raise RuntimeError(f"PyPSA ended with {outcome}")
    return network


def cost_in_full(path, reduced):
    """Capital and operating cost of the reduced network's capacities over the whole horizon."""
    network, capital, design = pypsa.Network(path), 0.0, []
    for component, attribute in NOMINAL.items():
        assets = network.components[component]
        chosen = assets.extendables
        if len(chosen):
            built = reduced.components[component].static.loc[chosen, f"{attribute}_opt"]
            capital += float(assets.periodized_cost.to_pandas()[chosen] @ built)
            assets.static.loc[chosen, attribute] = built
            assets.static[f"{attribute}_extendable"] = False
            design += [f"{value:.6g}" for value in built.round(3) + 0.0]
    kept = BUILD / f"{path.stem}-{hashlib.sha256(str(design).encode()).hexdigest()[:16]}.json"
    if not kept.exists():
        kept.write_text(json.dumps(capital + solved(network).objective))
    return json.loads(kept.read_text())


def measure(path, name):
    make, linked = METHODS[name]
    network, file = pypsa.Network(path), BUILD / f"{path.stem}-{name}.nc"
    started = time.process_time()
    make(network).export_to_netcdf(file)
    seconds = time.process_time() - started
    reduced = pypsa.Network(file)
    # Interior point is much the quicker on the large ones; crossover still gives a vertex.
    solved(reduced, extra_functionality=blendjax.link_storage if linked else None, solver="ipx")
    return {
        "snapshots": len(reduced.snapshots),
        "reducing": seconds,
        "solving": reduced.model.solver_model.getRunTime(),
        "cost": cost_in_full(path, reduced),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", metavar="NETWORK.nc[=OPTIMUM]")
    parser.add_argument("--only", nargs="+", default=[""], help="run the methods with these words")
    parser.add_argument("--again", action="store_true", help="repeat those with a kept result")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    pypsa.options.general.allow_network_requests = False
    BUILD.mkdir(parents=True, exist_ok=True)
    if not args.networks:
        esom.synthetic_network().export_to_netcdf(BUILD / "synthetic.nc")

    columns = {}
    for given in args.networks or [str(BUILD / "synthetic.nc")]:
        file, _, known = given.partition("=")
        path, cells = Path(file), {}
        optimum = float(known) if known else esom.solve(pypsa.Network(path)).cost
        for name in METHODS:
            kept = BUILD / f"{path.stem}-{name}.json"
            if any(word in name for word in args.only) and (args.again or not kept.exists()):
                kept.write_text(json.dumps(measure(path, name)))
                print(path.stem, name, kept.read_text(), flush=True)
            if kept.exists():
                row = json.loads(kept.read_text())
                regret = 100 * (row["cost"] / optimum - 1)
                cells[name] = f"{regret:.2f} % ({row['reducing']:.0f} + {row['solving']:.1f} s)"
        columns[f"`{path.stem}`"] = cells
    print(f"| method | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name in METHODS:
        print(f"| {name} | {' | '.join(cells.get(name, '') for cells in columns.values())} |")


if __name__ == "__main__":
    main()
