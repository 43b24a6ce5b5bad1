"""The regret of the methods that see only the series: netload, the hull, and tsam's settings.

    python scripts/benchmark_netload.py [SYSTEM[:K,K] ...] [NETWORK.nc[=OPTIMUM] ...] [--only WORD]

A system is one of scripts/guided/systems.py, or `island`; by default the built-in ones. Each run is
kept in build/netload as it comes, so the script goes on where it stopped.
"""

import argparse
import json
import logging
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import blendjax
import esom
from blendjax._reduction.netload.roles import find_roles
from esom._studies.baselines import from_tsam

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE / "guided"))

import island  # noqa: E402
import systems  # noqa: E402

BUILD = HERE.parent / "build" / "netload"
ISLAND_SEEDS = (11, 12, 13)


def with_extremes(series, k):
    """Two of the k days are those of the highest step and the highest mean of a plain net load."""
    import tsam

    columns = np.arange(series.shape[1])
    demand, supply, _ = find_roles(series, columns, None, None)
    relative = (series / series.mean()).fillna(0.0)
    net = relative.iloc[:, demand].mean(axis=1) - 0.8 * relative.iloc[:, supply].mean(axis=1)
    extremes = tsam.ExtremeConfig(method="append", max_value=["net"], max_period=["net"])
    options = {"extremes": extremes, "weights": {"net": 1e-6}}
    return from_tsam(series, k - 2, 24, series.assign(net=net), **options)


def with_distribution(series, k):
    import tsam

    return from_tsam(series, k, 24, cluster=tsam.ClusterConfig(representation="distribution"))


METHODS = {
    "netload": partial(blendjax.reduce, method="netload"),
    "hull": blendjax.reduce,
    "tsam, default": partial(from_tsam, period=24),
    "tsam, extremes": with_extremes,
    "tsam, distribution": with_distribution,
}


def instances(system):
    """Each year's label, a function that gives its model, and its optimum if that is known."""
    if ".nc" in system:
        import pypsa

        pypsa.options.general.allow_network_requests = False
        path, _, known = system.partition("=")
        return [(0, partial(pypsa.Network, path), float(known) if known else None)]
    if system == "island":
        return [(seed, partial(island.island, seed), None) for seed in ISLAND_SEEDS]
    return [(year, partial(systems.in_year, system, year), None) for year in systems.YEARS[system]]


def regret(model, optimum, method, k, threads):
    series = model.profiles if isinstance(model, esom.Case) else blendjax.from_pypsa(model)
    reduction = METHODS[method](series, k)
    try:
        found = esom.regret(model, reduction, optimum=optimum, threads=threads)
    except esom.InfeasibleError:
        return np.inf
    return found.summary()["regret_percent"]


def cell(regrets):
    figures = [f"{x:.2g}" if x < 100 else f"{x:.0f}" for x in (np.median(regrets), max(regrets))]
    return " / ".join(figures) if len(regrets) > 1 else figures[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("systems", nargs="*", default=["expansion", "hydrogen", "island"])
    parser.add_argument("--only", nargs="+", default=[""], help="run the methods with these words")
    parser.add_argument("--threads", type=int, help="for each solve")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    BUILD.mkdir(parents=True, exist_ok=True)

    rows = []
    for given in args.systems:
        system, _, sizes = given.partition(":")
        name = Path(system.partition("=")[0]).stem
        for year, make, optimum in instances(system):
            model = make()
            for k in map(int, (sizes or "10").split(",")):
                for method in METHODS:
                    kept = BUILD / f"{name} {year} {k} {method}.json"
                    if any(word in method for word in args.only) and not kept.exists():
                        kept.write_text(json.dumps(regret(model, optimum, method, k, args.threads)))
                        print(kept.stem, kept.read_text(), file=sys.stderr, flush=True)
                    if kept.exists():
                        rows.append((f"`{name}`", k, method, json.loads(kept.read_text())))
    runs = pd.DataFrame(rows, columns=["system", "k", "method", "regret"])
    cells = runs.groupby(["system", "k", "method"], sort=False)["regret"].agg(cell)
    table = cells.unstack(sort=False).fillna("").reset_index()
    for line in (table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)):
        print("| " + " | ".join(map(str, line)) + " |")


if __name__ == "__main__":
    main()
