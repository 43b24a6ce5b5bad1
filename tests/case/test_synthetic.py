import numpy as np
import pytest

from esom._case.folders import read_case, write_case
from esom._case.synthetic import synthetic_case


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["expansion", "hydrogen"])
def test_a_seed_decides_the_weather(name):
    case = synthetic_case(name)
    assert (case.name, case.steps) == (f"synthetic-{name}", 8760)
    assert read_case(name).digest() == case.digest() != synthetic_case(name, seed=1).digest()
    longer = synthetic_case(name, years=2)
    assert longer.first_hours(8760).digest() == case.digest()
    assert not np.allclose(longer.profiles[8760:], case.profiles)


def test_what_each_case_holds():
    expansion, hydrogen = synthetic_case("expansion").assets, synthetic_case("hydrogen").assets
    assert set(expansion["type"]) == {"generation"}
    assert expansion["investment_cost"].notna().any() and (expansion["ramping_rate"] < 1).any()
    assert hydrogen[["investment_cost", "energy_investment_cost"]].isna().all(axis=None)
    assert set(hydrogen.loc[hydrogen["is_seasonal"], "carrier_out"]) == {"electricity", "hydrogen"}


@pytest.mark.parametrize("seed", range(2))
def test_the_weather_is_plausible(seed):
    year = synthetic_case("hydrogen", seed=seed).profiles
    day, clock = year.index // 24, year.index % 24
    winter, summer = year[(day < 59) | (day >= 334)].mean(), year[(day >= 151) & (day < 243)].mean()
    assert 0.3 < year["coast_wind"].mean() < 0.55 and 0.1 < year["city_solar"].mean() < 0.15
    assert winter["city_demand"] > summer["city_demand"]
    assert winter["coast_wind"] > summer["coast_wind"]
    assert summer["city_solar"] > 2 * winter["city_solar"]
    assert year.loc[clock == 0, "south_solar"].max() == 0
    assert year["city_demand"].groupby(clock).mean().idxmax() in range(16, 21)
    assert year["coast_wind"].autocorr(24) > 0.4 > year["coast_wind"].autocorr(240)
    assert 0.3 < year["coast_wind"].corr(year["city_wind"]) < 0.9
    assert year["north_inflow"].groupby(day // 30).mean().idxmax() in (4, 5, 6)  # the snow melts


def test_a_folder_goes_before_a_built_in_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(synthetic_case("expansion").first_hours(5), "hydrogen")
    assert read_case("hydrogen").steps == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "gep"}, "expansion or hydrogen"),
        ({"seed": -1}, "seed must be a whole number, at least 0, not -1"),
        ({"years": 0.5}, "years must be a whole number, at least 1, not 0.5"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        synthetic_case(**options)
