"""The benchmarks' systems by name, each in several weather years."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import esom
from benchmarking.island import island
from benchmarking.weather import stretched

# Year 0 is a case's own. The methods were developed on years below 10, and on none of the others.
YEARS = {
    "expansion": (11, 12, 13, 14, 15),
    "hydrogen": (11, 12, 13, 14, 15),
    "hydrogen-invest": (11, 12, 13),
    "island": (11, 12, 13),
    "network": (11,),
    "gep": (0, 11, 12, 13, 14),
    "p2x": (0, 11, 12),
    "p2x-invest": (11, 12),
}
EUROPEAN = ("gep", "p2x")
# Systems made of another, with these technologies investable at a yearly cost for each MW.
INVESTABLE = {
    "p2x-invest": ("p2x", {"Solar": 25, "Wind_Onshore": 70, "Electrolyzer": 40, "Gas": 45}),
    "hydrogen-invest": (
        "hydrogen",
        {"solar": 25e3, "wind": 70e3, "electrolyser": 40e3, "gas": 45e3},
    ),
}
COST_SWING = 0.2


def add_arguments(parser, default):
    """The systems to run, and the folder with those that are not built in."""
    parser.add_argument(
        "systems",
        nargs="*",
        default=default,
        metavar="SYSTEM",
        help=f"of {', '.join(YEARS)}, or a PyPSA network's .nc file (default: {' '.join(default)})",
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("BLENDJAX_DATA") or None,
        metavar="FOLDER",
        help="holds cases/gep and cases/p2x (default: $BLENDJAX_DATA)",
    )


def check(parser, systems, data):
    """End with a usage error before any work, if a system cannot be had."""
    for system in systems:
        base = INVESTABLE.get(system, (system,))[0]
        if base in EUROPEAN and not (data and (data / "cases" / base).is_dir()):
            parser.error(f"{system} is not built in: give --data a folder that holds cases/{base}")
        if system not in YEARS and not (system.endswith(".nc") and Path(system).is_file()):
            parser.error(f"{system!r} is neither a .nc file nor one of {', '.join(YEARS)}")


def in_year(system, year, data=None):
    """A case or a PyPSA network. A file has only its own weather."""
    if system in INVESTABLE:
        base, costs = INVESTABLE[system]
        case = in_year(base, year, data)
        assets = case.assets.assign(investment_cost=case.assets["technology"].map(costs))
        return replace(case, name=system, assets=assets)
    if system in EUROPEAN:
        case = esom.read_case(data / "cases" / system)
        return redrawn(case, range(1, 2), year) if year else case
    if system == "island":
        return island(year)
    if system == "network":
        return esom.synthetic_network(seed=year)
    if system in YEARS:
        return esom.synthetic_case(system, seed=year)
    import pypsa

    pypsa.options.general.allow_network_requests = False
    return pypsa.Network(system)


def redrawn(case, years, seed):
    """An hourly case over this range of years, of which year 0 is its own."""
    columns = case.profiles.columns
    days = stretched(case.profiles.to_numpy().reshape(365, 24, -1), 365 * years.stop, seed=seed)
    hours = days[365 * years.start :].reshape(-1, len(columns))
    return case.with_profiles(pd.DataFrame(hours, columns=columns))


def with_other_costs(case, seed):
    """Each technology's variable and investment costs, times a random factor each."""
    rng, assets = np.random.default_rng(seed), case.assets.copy()
    technology, names = pd.factorize(assets["technology"])
    for column in ("variable_cost", "investment_cost", "energy_investment_cost"):
        assets[column] *= rng.uniform(1 - COST_SWING, 1 + COST_SWING, len(names))[technology]
    return replace(case, assets=assets)
