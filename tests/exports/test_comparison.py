"""What docs/explanation/comparison.md says of tsam, and the script behind its figures."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from blendjax import reduce

SCRIPT = Path(__file__).parents[2] / "scripts" / "compare_tsam.py"


def test_the_script_measures_errors_in_percent_of_the_range():
    original = pd.DataFrame({"a": [0.0] * 24 + [10.0] * 24, "constant": 1.0})
    rebuilt = original.assign(a=[0.0] * 24 + [8.0] * 24)
    assert runpy.run_path(str(SCRIPT))["errors"](original, rebuilt) == pytest.approx(
        {"RMSE": 200**0.5, "Worst day": 20, "Duration curve": 200**0.5, "Worst mean": 10}
    )


def test_ward_picks_one_day_from_each_of_tsams_clusters():
    tsam = pytest.importorskip("tsam", minversion="4.1", reason="needs tsam")
    values = np.random.default_rng(0).normal(size=(60 * 24, 3)).cumsum(axis=0)
    time = pd.date_range("2030", periods=len(values), freq="h")
    frame = pd.DataFrame(values * [1, 50, 0.01], time, ["a", "b", "c"])
    theirs = tsam.aggregate(frame, 6, preserve_column_means=False)
    ours = reduce(frame, 6, method="hierarchical", weights="dirac", scale="all")
    assert sorted(theirs.cluster_assignments[ours.indices]) == list(range(6))


# The global setting maps quantiles as blendjax does, so the totals decide which is a little closer.
@pytest.mark.parametrize(("scope", "factor"), [("local", 1), ("global", 1.05)])
def test_kept_duration_curves_are_as_close_as_tsams(scope, factor):
    tsam = pytest.importorskip("tsam", minversion="4.1", reason="needs tsam")
    values = np.random.default_rng(0).normal(size=(60 * 24, 3)).cumsum(axis=0)
    time = pd.date_range("2030", periods=len(values), freq="h")
    frame = pd.DataFrame(values * [1, 50, 0.01], time, ["a", "b", "c"])
    errors = runpy.run_path(str(SCRIPT))["errors"]
    config = tsam.ClusterConfig(representation=tsam.Distribution(scope=scope))
    theirs = tsam.aggregate(frame, 6, cluster=config)
    ours = reduce(frame, 6, 24, "hierarchical", "dirac", scale="all", keep_duration_curves=True)
    own, other = (errors(frame, rebuilt) for rebuilt in (ours.reconstruct(), theirs.reconstructed))
    assert own["Duration curve"] <= factor * other["Duration curve"]
