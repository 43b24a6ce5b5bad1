"""Net-load quadrature: the roles, the features against NumPy, and what its weights promise."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d

import blendjax
from blendjax._cli.command import main
from blendjax._kernels.netload import QUANTILES, Portfolios, contributions
from blendjax._reduction.netload.portfolios import regions_of
from blendjax._reduction.netload.roles import find_roles


def netload(frame, k=4, **options):
    return blendjax.reduce(frame, k, method="netload", **options)


def roles(frame, demand=None, supply=None):
    *found, notes = find_roles(frame, np.arange(frame.shape[1]), demand, supply)
    return *(list(frame.columns[positions]) for positions in found), notes


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("AUS_Demand", "demand"),
        ("DE_load_actual_entsoe_transparency", "demand"),
        ("hydrogen load", "demand"),
        ("loads-p_set:wind farm road", "demand"),
        ("BEL_SunPV", "supply"),
        ("NL_WindOff", "supply"),
        ("FR_Hydro", "supply"),
        ("wind load factor", "supply"),
        ("generators-p_max_pu:low cost load follower", "supply"),
        ("FR_Hydro_Reservoir_Inflow", "other"),
        ("generators-marginal_cost:wind", "other"),
        ("links-p_max_pu:solar export", "other"),
        ("storage_units-p_max_pu:hydro", "other"),
        ("Residual load", "other"),
        ("wind direction", "other"),
        ("Temperature", "other"),
    ],
)
def test_a_name_gives_the_role_whatever_the_shape(weather, name, role):
    for column in weather:
        demand, supply, _ = roles(weather.assign(**{name: weather[column]}))
        assert (name in demand, name in supply) == (role == "demand", role == "supply")


def test_without_telling_names_the_shape_decides_and_a_note_says_so(weather):
    demand, supply, notes = roles(weather.set_axis(list("abc"), axis=1))
    assert (demand, supply) == (["a"], ["b"])
    assert notes[0] == "assumed to be demand, by shape: 'a'"
    assert "only the mean is kept: 'c'; to correct this" in notes[2]


def test_named_roles_win_and_only_the_rest_is_guessed(weather):
    assert roles(weather, np.array([2]), np.array([0])) == (["price"], ["load"], [])
    assert roles(weather, demand=np.array([2]))[:2] == (["price"], ["solar"])
    assert roles(weather[["solar"]])[2][-1] == "no column is demand, so demand is taken as constant"


def test_a_supply_lies_in_the_region_whose_name_it_shares():
    names = ["loads-p_set:ES0 0", "loads-p_set:ES1 0", "x:ES1 0 0 onwind", "ES0_Solar", "122 wind"]
    assert regions_of(names, np.arange(5) < 2).tolist() == [0, 1, 1, 0, -1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demand": "lod"}, "demand: there is no column 'lod'; did you mean 'load'"),
        ({"demand": "load", "supply": ["load"]}, "'load' is named as both"),
        ({"demand": [], "supply": []}, "needs demand or supply"),
        ({"column_weights": {"load": 0, "solar": 0}}, "none of 'price' looks like either"),
        ({"min_weight": 0.1}, "min_weight would change the totals"),
    ],
)
def test_bad_options_are_named(weather, options, message):
    with pytest.raises(ValueError, match=message):
        netload(weather, **options)


@pytest.mark.parametrize("window", [1, 5, 24])
def test_the_contributions_are_those_that_numpy_finds(window):
    series = np.random.default_rng(0).gamma(2.0, size=(2, 200, 24)).astype(np.float32)
    flat_price = np.eye(1 + len(QUANTILES), dtype=np.float32)[:1]
    mix = np.float32([[1, -0.5]])
    portfolio = Portfolios(mix, np.array([window]), flat_price, np.array([[1]]))
    found = contributions(np.pad(series.swapaxes(0, 1), ((0, 30), (0, 0), (0, 0))), 200, portfolio)
    assert not any(part[200:].any() for part in found)
    found = type(found)(*(part[:200] for part in found))
    np.testing.assert_allclose(found.earnings[:, 0, 0], series[1].sum(1) / series[1].sum(), 1e-5)
    net = uniform_filter1d(series[0] - 0.5 * series[1], window, axis=1, mode="wrap")
    for place, quantile in enumerate(QUANTILES[:3]):
        above = np.maximum(net - np.quantile(net, quantile, method="higher"), 0).sum(1)
        np.testing.assert_allclose(found.energy[:, 0, place], above / above.sum(), atol=5e-4)
    assert net[found.hours[:, 0, -1].argmax()].max() >= np.quantile(net, QUANTILES[-1])


@pytest.mark.parametrize("kind", ["convex", "dirac"])
def test_four_kinds_of_day_are_found_with_their_counts(weather, days, kind):
    kinds = np.random.default_rng(0).permutation(np.repeat([0, 1, 2, 3], [15, 8, 4, 1]))
    weather[:] = days(weather)[kinds].reshape(-1, 3)
    found = netload(weather, weights=kind)
    order = np.argsort(kinds[found.indices])
    assert kinds[found.indices][order].tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(found.totals[order], [15, 8, 4, 1], atol=0.01)
    np.testing.assert_allclose(found.reconstruct(), weather, atol=2)


@pytest.mark.parametrize("seed", range(3))
def test_real_days_keep_the_mean_price_and_size_a_peaker(weather_of, days, seed):
    weather = weather_of(seed=seed)
    found = netload(weather, seed=seed)
    own = found.representatives[["load", "solar"]]
    np.testing.assert_array_equal(days(own), days(weather[["load", "solar"]])[found.indices])
    assert found.totals.min() >= 1 and found.totals.sum() == pytest.approx(28)
    np.testing.assert_allclose(found.weights.sum(axis=1), 1)
    assert found.reconstruct()["price"].mean() == pytest.approx(weather["price"].mean(), rel=0.011)
    # The cost of a firm capacity that is worth having for 1 % of the time, by the screening curve.
    net = (weather["load"] - 4000 * weather["solar"]).to_numpy()
    seen = (own["load"] - 4000 * own["solar"]).to_numpy()
    built = np.quantile(seen, 0.99, weights=found.totals.repeat(24), method="inverted_cdf")
    costs = [size + 100 * np.maximum(net - size, 0).mean() for size in (built, *net)]
    assert costs[0] <= 1.01 * min(costs)


def test_a_mean_that_the_totals_miss_is_restored_with_a_note(weather, tmp_path):
    rng = np.random.default_rng(0)
    weather["price"] = 1 + 1e4 * np.repeat(rng.permutation(28) == 0, 24)
    calm = np.flatnonzero(weather["price"].to_numpy()[::24] == 1)[:4]
    found = netload(weather, force=calm)
    assert found.indices.tolist() == calm.tolist()
    assert found.reconstruct()["price"].mean() == pytest.approx(weather["price"].mean())
    assert "'price': scaled in the representatives" in found.notes[-1]

    found.save(tmp_path)
    doubled = blendjax.load_reduction(tmp_path).apply(2 * weather)
    np.testing.assert_allclose(doubled.representatives, 2 * found.representatives)
    assigned = netload(weather, force=calm, weights="dirac")
    with pytest.warns(UserWarning, match="'price' loses its mean"):
        assert blendjax.to_calliope(assigned)["cluster"].nunique() == 4
    with pytest.raises(ValueError, match="no segments"):
        blendjax.to_calliope(netload(weather, force=calm, weights="dirac", block=3))

    twice = pd.concat({"dry": weather, "wet": weather}, names=["scenario"])
    notes = netload(twice, force=[*calm, *calm + 28], per="scenario").notes
    assert sum("scaled in the representatives" in note for note in notes) == 1


def test_demand_with_a_negative_sign_gets_a_note(weather):
    assert "'load': demand that is never above 0 acts as supply" in roles(-weather)[2][-2]
    assert not any("never above" in note for note in roles(weather.assign(solar=0.0))[2])


def test_it_combines_with_forcing_groups_segments_and_short_periods(scenarios, weather_of):
    options = {"weights": "dirac", "force": "max:load", "segments": 6}
    found = netload(scenarios, per="scenario", **options)
    assert found.totals.reshape(2, 4).sum(axis=1).tolist() == [28, 28]
    assert (found.totals == found.totals.round()).all() and found.segments.shape == (8, 6)
    assert found.representatives["load"].max() == scenarios["load"].max()
    assert blendjax.to_tulipa(found)["rep_periods_mapping"]["weight"].eq(1).all()

    longer = weather_of(days=29).iloc[:-12]
    assert netload(longer).totals.sum() == pytest.approx(28.5)
    last = netload(longer, 5, force=28)
    assert last.indices[0] == 28 and last.totals[0] == 0.5


def test_units_change_nothing(weather):
    found, other = netload(weather), netload(weather * [1e-3, 800, 7])
    assert found.indices.tolist() == other.indices.tolist()
    np.testing.assert_allclose(found.totals, other.totals, atol=1e-2)


def test_flat_and_empty_columns_are_harmless(weather):
    found = netload(weather.assign(load=5.0, solar=0.0))
    assert np.isfinite(found.weights).all() and found.totals.sum() == pytest.approx(28)


def test_the_command_gives_what_python_gives_and_saves_it(weather, tmp_path, capsys):
    weather = weather.round(3).set_axis(["a", "b", "c"], axis=1)
    weather.to_csv(tmp_path / "in.csv")
    flags = ["-k", "4", "--method", "netload", "--demand", "a", "--supply", "b", "--seed", "3"]
    out = tmp_path / "out"
    assert main(["reduce", str(tmp_path / "in.csv"), *flags, "--out", str(out), "--json"]) == 0
    report, saved = json.loads(capsys.readouterr().out), blendjax.load_reduction(out)
    expected = netload(weather, demand="a", supply="b", seed=3)
    assert report["method"] == saved.method == "netload"
    assert not any("assumed" in note for note in report["notes"])
    np.testing.assert_array_equal(saved.weights, expected.weights)
    pd.testing.assert_frame_equal(saved.representatives, expected.representatives)
