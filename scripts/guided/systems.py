"""The systems and weather years of the study, and their variants with other costs."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import esom

SHARED = Path(__file__).resolve().parents[3] / "shared"
# Year 0 is the case's own. The method was developed on years 0, 1 and 2, and on no other.
YEARS = {
    "gep": (0, 11, 12, 13, 14),
    "p2x": (0, 11, 12),
    "p2x-invest": (0, 11, 12),
    "expansion": (11, 12, 13, 14, 15),
    "hydrogen": (11, 12, 13, 14, 15),
    "hydrogen-invest": (11, 12, 13, 14, 15),
}
COST_SWING = 0.2
# Systems made of another, with these technologies investable at a yearly cost for each MW.
INVESTABLE = {
    "p2x-invest": ("p2x", {"Solar": 25, "Wind_Onshore": 70, "Electrolyzer": 40, "Gas": 45}),
    "hydrogen-invest": (
        "hydrogen",
        {"solar": 25e3, "wind": 70e3, "electrolyser": 40e3, "gas": 45e3},
    ),
}


def in_year(system: str, year: int) -> esom.Case:
    if system in INVESTABLE:
        base, costs = INVESTABLE[system]
        case = in_year(base, year)
        assets = case.assets.assign(investment_cost=case.assets["technology"].map(costs))
        return replace(case, name=system, assets=assets)
    if system in ("expansion", "hydrogen"):
        return esom.synthetic_case(system, seed=year)
    case = esom.read_case(SHARED / "cases" / system)
    if year == 0:
        return case
    many_years = runpy.run_path(str(SHARED / "reference" / "many_years.py"))["many_years"]
    days = many_years(case.profiles.to_numpy().reshape(365, 24, -1), 2, year)[365:]
    return case.with_profiles(pd.DataFrame(days.reshape(8760, -1), columns=case.profiles.columns))


def with_other_costs(case: esom.Case, seed: list[int]) -> esom.Case:
    """Each technology's variable and investment costs, times a random factor each."""
    rng, assets = np.random.default_rng(seed), case.assets.copy()
    technology, names = pd.factorize(assets["technology"])
    for column in ("variable_cost", "investment_cost", "energy_investment_cost"):
        assets[column] *= rng.uniform(1 - COST_SWING, 1 + COST_SWING, len(names))[technology]
    return replace(case, assets=assets)
