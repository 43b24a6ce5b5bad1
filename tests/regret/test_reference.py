"""The European cases against figures from a separate statement of the model."""

import functools

import pytest
from markers import slow

import blendjax
import esom

read_case = functools.cache(esom.read_case)


def reduced(case, k, kind="convex"):
    return blendjax.reduce(case.profiles, k, weights=kind)


@pytest.mark.parametrize("hours", [48, slow(168)])
@pytest.mark.parametrize("name", ["gep", "p2x"])
def test_short_full_models(shared, reference, name, hours):
    solution = esom.solve(read_case(shared / "cases" / name).first_hours(hours))
    assert solution.cost == pytest.approx(reference[name]["full_cost"][str(hours)], rel=1e-6)
    assert solution.cost_terms.sum() == pytest.approx(solution.cost)


@pytest.mark.parametrize(
    "which", ["convex 5", *map(slow, ["dirac 5", "convex 10", "subunit 5", "conic 5"])]
)
@pytest.mark.parametrize("name", ["gep", "p2x"])
def test_reduced_models(shared, reference, name, which):
    case, (kind, k) = read_case(shared / "cases" / name), which.split()
    reduction, expected = reduced(case, int(k), kind), reference[name]["reduced_cost"][which]
    if expected == "Infeasible":
        with pytest.raises(esom.InfeasibleError, match=r"reduced model.*_Hydro_.*larger k"):
            esom.solve(case, reduction)
    else:
        assert esom.solve(case, reduction).cost == pytest.approx(expected, rel=1e-4)


def assert_encloses(solution, expected, gap):
    assert solution.lower_bound - 0.5 <= expected <= solution.cost + 0.5  # quoted to the unit
    assert solution.gap <= gap


@pytest.mark.parametrize(
    ("name", "file", "expected", "gap"),
    [
        ("gep", "gep-best-units.csv", 77_208_674.5, 1e-4),
        ("gep", "gep-poor-units.csv", 195_473_223.9, 1e-4),
        pytest.param("p2x", "p2x-levels.csv", 96_945_978.8, 5e-4, marks=pytest.mark.slow),
    ],
)
def test_a_year_with_fixed_decisions(shared, reference_file, name, file, expected, gap):
    decisions = esom.read_decisions(reference_file(file))
    assert_encloses(esom.evaluate(read_case(shared / "cases" / name), decisions), expected, gap)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected", "gap"), [("gep", 77_208_674, 1e-4), ("p2x", 92_539_587.1, 5e-4)]
)
def test_the_optimum_of_a_year(shared, name, expected, gap):
    assert_encloses(esom.solve(read_case(shared / "cases" / name)), expected, gap)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum", "low", "high"), [("gep", 7.7208674e7, 1, 4), ("p2x", 92_539_587.1, 4, 6)]
)
def test_regret_with_ten_days(shared, name, optimum, low, high):
    case = read_case(shared / "cases" / name)
    assert low < esom.regret(case, reduced(case, 10), optimum=optimum).percent < high
