"""Pairs of models that must cost the same."""

from dataclasses import replace

import numpy as np
import pytest
from builders import every_period, reduction_of
from pytest import approx

import esom


def without_ramps(case):
    return replace(case, assets=case.assets.assign(ramping_rate=1.0))


def in_half_hours(case):
    def twice(frame):
        return frame.loc[frame.index.repeat(2)].reset_index(drop=True)

    profiles = {"profiles": twice(case.profiles), "level_profiles": twice(case.level_profiles)}
    return replace(case, step_hours=0.5, **profiles)


def spring_days(name):
    """Four days of snow melt, in which a small, priced reservoir overflows."""
    case = esom.synthetic_case(name)
    case = case.with_profiles(case.profiles[160 * 24 : 164 * 24])
    assets = case.assets.copy()
    if name == "hydrogen":
        small = ["energy_capacity", "initial_level", "peak_inflow", "spillage_cost"]
        assets.loc["north_reservoir", small] = [2e4, 1e4, 2e4, 7]
        assets.loc["coast_cavern", "borrow_cost"] = 1
    return replace(case, assets=assets)


@pytest.mark.parametrize("period", [24, 6, 1])
def test_every_period_its_own_representative(period):
    case = spring_days("expansion")
    full = esom.solve(case, period=period, decompose=False).cost
    assert esom.solve(case, every_period(case, period)).cost == approx(full, rel=1e-7)
    assert esom.solve(without_ramps(case), decompose=False).cost < full * (1 - 1e-5)


@pytest.mark.parametrize("name", ["expansion", "hydrogen"])
def test_half_hour_steps_cost_the_same(name):
    hourly = without_ramps(spring_days(name))
    finer = in_half_hours(hourly)
    solution = esom.solve(hourly, decompose=False)
    assert esom.solve(finer, decompose=False).cost == approx(solution.cost, rel=1e-7)
    if name == "hydrogen":
        assert solution.cost_terms[["spillage", "borrowing"]].min() > 1e-3 * solution.cost

    weights = np.array([[1, 0], [0.7, 0.3], [0.2, 0.8], [0, 1]])
    reduced = esom.solve(hourly, reduction_of(hourly, weights, [0, 3], 24)).cost
    assert esom.solve(finer, reduction_of(finer, weights, [0, 3], 48)).cost == approx(reduced)
