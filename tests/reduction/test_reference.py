"""The reference picks and distances, through `reduce`."""

import pandas as pd
import pytest
from markers import slow

import blendjax


def referred_profiles(folder):
    profiles = pd.read_csv(folder / "profiles.csv")
    used = set(pd.read_csv(folder / "assets-profiles.csv")["profile"])
    return profiles[[name for name in profiles if name in used]]


@pytest.mark.parametrize("case", [slow("gep"), "p2x"])
@pytest.mark.parametrize(
    ("kind", "hull"), [("convex", "convex"), ("subunit", "convex_with_null"), ("conic", "conic")]
)
def test_picks_and_distances_match_the_reference(shared, reference, case, kind, hull):
    profiles, expected = referred_profiles(shared / "cases" / case), reference[case]
    found = blendjax.reduce(profiles, 20, weights=kind)
    assert found.indices.tolist() == expected["selection"][hull][:20]
    distances = expected["mean_squared_distance"]
    assert found.mean_squared_distance == pytest.approx(distances[f"{kind} 20"], rel=1e-6)
    if kind == "convex":
        dirac = blendjax.reduce(profiles, 20, weights="dirac")
        assert dirac.mean_squared_distance == pytest.approx(distances["dirac 20"], rel=1e-6)


def test_the_papers_cache_rule_is_an_option(shared, reference):
    found = blendjax.reduce(referred_profiles(shared / "cases" / "gep"), 20, cache="paper")
    expected = reference["gep"]["selection"]["convex paper cache"]
    assert found.indices.tolist()[: len(expected)] == expected[:20]
