"""The European cases, against answers from SciPy's exact solver."""

import functools

import numpy as np
import pandas as pd
import pytest
from kernels.oracles import HULLS
from markers import slow

from blendjax import fit_weights, select_hull, stream_select_hull

HULL_OF = {"dirac": "convex", "convex": "convex", "subunit": "convex_with_null", "conic": "conic"}


@functools.cache
def days(folder):
    profiles = pd.read_csv(folder / "profiles.csv")
    used = set(pd.read_csv(folder / "assets-profiles.csv")["profile"])
    return profiles[[name for name in profiles if name in used]].to_numpy().reshape(365, -1)


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize("case", ["gep", slow("p2x")])
def test_the_same_periods_in_the_same_order(shared, reference, case, hull):
    selection = select_hull(days(shared / "cases" / case), 80, hull)
    assert selection.converged
    assert selection.indices.tolist() == reference[case]["selection"][hull]


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize("case", ["gep", pytest.param("p2x", marks=pytest.mark.slow)])
def test_the_paper_cache(shared, reference, case, hull):
    selection = select_hull(days(shared / "cases" / case), 20, hull, cache="paper")
    assert selection.indices.tolist() == reference[case]["selection"][f"{hull} paper cache"]


def test_streaming_in_float32(shared, reference):
    selection = stream_select_hull(days(shared / "cases" / "gep").astype(np.float32), 20)
    assert selection.indices.tolist() == reference["gep"]["selection"]["convex"][:20]


@pytest.mark.parametrize("kind", HULL_OF)
@pytest.mark.parametrize(
    ("case", "k"),
    [
        pytest.param(
            case, k, marks=() if (case, k) in {("gep", 80), ("p2x", 10)} else pytest.mark.slow
        )
        for case in ("gep", "p2x")
        for k in (5, 10, 20, 40, 80)
    ],
)
def test_mean_squared_distances(shared, reference, case, k, kind):
    points = days(shared / "cases" / case)
    fit = fit_weights(points, points[reference[case]["selection"][HULL_OF[kind]][:k]], kind)
    assert fit.converged.all()
    expected = reference[case]["mean_squared_distance"][f"{kind} {k}"]
    assert np.mean(np.square(fit.distances)) == pytest.approx(expected, rel=1e-6)
