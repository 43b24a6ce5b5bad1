"""`netload` takes the roles of the series from the model."""

from dataclasses import replace

import pytest

import blendjax
import esom


@pytest.fixture
def given(monkeypatch):
    """The options that reach `blendjax.reduce`. The hull stands in for the method."""
    seen, reduce = {}, blendjax.reduce

    def spy(series, k, **options):
        seen.update(options)
        return reduce(series, 1)

    monkeypatch.setattr(blendjax, "reduce", spy)
    return seen


def test_a_case_names_its_demand_and_supply(given):
    found = esom.reduce(esom.synthetic_case("hydrogen").first_hours(48), 1, method="netload")
    assert given["demand"] == [f"{node}_demand" for node in ("north", "coast", "city", "south")]
    assert given["supply"] == ["north_wind", "coast_wind", "city_wind", "city_solar", "south_solar"]
    assert found.notes[0] == "the model has 4 columns of demand and 5 columns of supply"


def test_a_network_names_them_and_is_warned_of_its_cap(given):
    pytest.importorskip("pypsa")
    network = esom.synthetic_network(days=2)
    found = esom.reduce(network, 1, method="netload")
    with pytest.warns(UserWarning, match="netload does not see the limit 'co2_limit'"):
        esom.solve(network, replace(found, method="netload"))
    assert given["demand"] == ["loads-p_set:coast demand", "loads-p_set:south demand"]
    assert [name.partition(":")[2] for name in given["supply"]] == [
        "coast wind",
        "south wind",
        "south solar",
    ]


def test_a_study_runs_it_for_each_seed(tmp_path):
    study = {"methods": ["netload"], "k": [3], "seeds": [0, 1], "hours": 168, "out": str(tmp_path)}
    table = esom.run_study(study, workers=1).table
    assert table["status"].tolist() == ["optimal"] * 2 and table["seed"].tolist() == [0, 1]
    assert table["regret_percent"].between(0, 20).all()
