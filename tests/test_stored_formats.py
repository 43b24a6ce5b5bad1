"""Files as each version wrote them. They are never written anew: a later version adds its own."""

import json
from pathlib import Path

import pandas as pd
import pytest

import blendjax
import esom
from blendjax._exports.pypsa.linked import timeline
from blendjax._reduction import storage
from esom._adapters import solution
from esom._case import decisions, schema
from esom._regret import regret
from esom._studies import store
from esom._years import yearly

TESTS = Path(__file__).parent
CASE = TESTS / "model" / "stored" / "case-v1"
CLUSTERS = TESTS / "stored" / "reduction-v1-kmeans"


@pytest.mark.parametrize(
    ("current", "kept"),
    [
        (storage.VERSION, "tables/version-{}"),
        (schema.FORMAT_VERSION, "model/stored/case-v{}"),
        (decisions.FORMAT_VERSION, "model/stored/decisions-v{}"),
        (solution.FORMAT_VERSION, "stored/regret-v{}/evaluation"),
        (regret.FORMAT_VERSION, "stored/regret-v{}"),
        (store.FORMAT_VERSION, "studies/version-{}"),
        (timeline.FORMAT_VERSION, "stored/pypsa-v{}"),
        (yearly.FORMAT_VERSION, "stored/years-v{}"),
    ],
)
def test_a_file_of_every_version_is_kept(current, kept):
    for version in range(1, current + 1):
        assert (TESTS / kept.format(version)).is_dir()


def assert_holds_all_of(written, stored):
    """Every stored file is still written, with its columns or keys."""
    paths = [path for path in stored.rglob("*") if path.is_file()]
    assert paths
    for old in paths:
        new = written / old.relative_to(stored)
        assert new.is_file()
        if old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new)), old
        elif old.suffix == ".json":
            assert json.loads(old.read_bytes()).keys() <= json.loads(new.read_bytes()).keys(), old


def test_clusters_for_each_scenario_open_whole(tmp_path):
    reduction = blendjax.load_reduction(CLUSTERS)
    means = [1, 3, 1, 3, 9, 9, 1, 1, 8, 6, 8, 6]
    assert reduction.reconstruct()["load"].tolist() == pytest.approx(means)
    assert (reduction.indices, reduction.sets.tolist()) == (None, [0, 0, 1, 1])
    assert reduction.time[0].isoformat() == "2030-01-01T00:00:00+02:00"
    assert reduction.curve.index.tolist() == [1, 2]
    doubled = reduction.apply(2 * reduction.original)
    pd.testing.assert_frame_equal(doubled.representatives, 2 * reduction.representatives)
    reduction.save(tmp_path)
    assert_holds_all_of(tmp_path, CLUSTERS)


def test_seasons_with_duration_curves_and_coordinates_open_whole(tmp_path):
    reduction = blendjax.load_reduction(TESTS / "tables" / "version-2")
    assert reduction.periods["season"].tolist() == ["DJF", "DJF", "MAM", "MAM"]
    assert reduction.reconstruct()["load north"].tolist() == [2, 6, 2, 6, 9, 3, 9, 3]
    doubled = reduction.apply(2 * reduction.original)
    pd.testing.assert_frame_equal(doubled.representatives, 2 * reduction.representatives)
    reduction.save(tmp_path)
    assert_holds_all_of(tmp_path, TESTS / "tables" / "version-2")
    pytest.importorskip("xarray")
    assert reduction.to_xarray().sel(bus="north").attrs == {"units": "MW"}


@pytest.mark.parametrize("stored", sorted(TESTS.glob("stored/regret-v*")), ids=lambda one: one.name)
def test_a_stored_regret_follows_from_its_reduction_and_decisions(stored, tmp_path):
    case, figures = esom.read_case(CASE), json.loads((stored / "regret.json").read_bytes())
    decisions = esom.read_decisions(stored / "reduced" / "decisions.csv")
    assert esom.evaluate(case, decisions).cost == pytest.approx(figures["cost"], rel=1e-3)
    reduction = blendjax.load_reduction(stored / "reduction")
    result = esom.regret(case, reduction)
    assert result.reduced_cost == pytest.approx(figures["reduced_cost"])
    result.save(tmp_path)
    reduction.save(tmp_path / "reduction")
    assert_holds_all_of(tmp_path, stored)


def test_stored_years_follow_from_their_decisions(tmp_path):
    stored = TESTS / "stored" / "years-v1"
    result = esom.evaluate_years(CASE, esom.read_decisions(stored / "decisions.csv"))
    figures = json.loads((stored / "years.json").read_bytes())
    assert result.mean_cost == pytest.approx(figures["mean_cost"], rel=1e-3)
    result.save(tmp_path)
    assert_holds_all_of(tmp_path, stored)
