"""Which capacities are decisions, how their ties are broken, and what is reported of them."""

import numpy as np
import pytest

import esom

pytest.importorskip("pypsa")
from small_networks import first_day, island, pypsa_cost

pytestmark = pytest.mark.filterwarnings(
    "error:the solver's answer", "ignore::FutureWarning", "ignore::DeprecationWarning"
)
RISING = (100.0, 100.0, 20.0, 20.0, 150.0, 150.0, 30.0, 30.0)


def fuelled(**supply):
    """Gas at 60 a MWh of power, from a supply that costs nothing to extend."""
    network = island(RISING)
    network.add("Bus", "gas")
    network.add("Generator", "well", bus="gas", marginal_cost=30, p_nom_extendable=True, **supply)
    network.add("Link", "turbine", bus0="gas", bus1="town", efficiency=0.5, p_nom=400)
    solar = {"p_max_pu": [0.0, 1.0, 0.0, 0.0] * 2, "capital_cost": 500}
    network.add("Generator", "solar", bus="town", p_nom_extendable=True, **solar)
    return network


@pytest.mark.parametrize("most", [np.inf, 250.0])
def test_a_capacity_that_costs_nothing_is_left_free(most):
    network = fuelled(p_nom_max=most)
    result = esom.regret(network, first_day(network))
    assert result.reduced.decisions.units.to_dict() == pytest.approx({"solar": 100})
    assert result.optimum == pytest.approx(pypsa_cost(network))
    earlier = esom.evaluate(network, esom.Decisions({"solar": 100, "well": 200}))
    network.generators.loc["solar", ["p_nom_min", "p_nom_max"]] = 100.0
    assert [result.cost, earlier.cost] == pytest.approx([pypsa_cost(network)] * 2)
    assert result.reduced.gap < 1e-4


def test_the_guided_search_leaves_it_free_too():
    network = fuelled(p_max_pu=[1.0, 0.9] * 4)
    reduction = esom.reduce(network, 1, evaluations=3)
    assert esom.regret(network, reduction).percent == pytest.approx(0, abs=0.1)


def test_one_that_must_run_on_another_day_is_a_decision():
    network = fuelled(p_min_pu=[0.0] * 7 + [0.1])
    result = esom.regret(network, first_day(network))
    assert result.reduced.decisions.units.to_dict() == pytest.approx({"solar": 100, "well": 200})


def test_those_that_are_tied_to_each_other_are_free_and_to_a_price_are_not():
    def tied_to(component, name):
        def tie(network, _):
            well = network.model["Generator-p_nom"].sel(name="well", drop=True)
            other = network.model[f"{component}-p_nom"].sel(name=name, drop=True)
            network.model.add_constraints(well == 2 * other, name="tie")

        return list(esom.solve(network, extra_functionality=tie).decisions.units.index)

    network = fuelled()
    network.links["p_nom_extendable"] = True
    assert tied_to("Link", "turbine") == ["solar"]
    assert tied_to("Generator", "solar") == ["well", "solar"]


def test_one_under_a_shared_limit_is_a_decision_and_takes_what_is_left():
    network = fuelled(carrier="gas")
    limit = {"type": "tech_capacity_expansion_limit", "carrier_attribute": "gas", "sense": "<="}
    network.add("GlobalConstraint", "wells", constant=280, **limit)
    result = esom.regret(network, first_day(network))
    assert result.reduced.decisions.units["well"] == pytest.approx(280)


def test_the_bound_of_a_reduced_solve_holds_beside_a_decision_without_a_price():
    network = fuelled(p_min_pu=0.3)
    solution = esom.solve(network, first_day(network))
    assert solution.status == "optimal"
    assert solution.lower_bound == pytest.approx(solution.cost, rel=2e-5)


def test_ties_are_broken_without_changing_a_budget_or_a_table():
    network, seen = island(), []
    network.add("Bus", "far")
    network.add("Generator", "river", bus="far", p_nom=500)
    cables = {"carrier": "DC", "p_nom_extendable": True, "capital_cost": 40.0}
    network.add("Link", ["north", "south"], bus0="far", bus1="town", **cables)
    budget = {"type": "transmission_expansion_cost_limit", "carrier_attribute": "DC", "sense": "=="}
    network.add("GlobalConstraint", "budget", constant=2000, **budget)
    result = esom.regret(
        network, first_day(network), extra_functionality=lambda one, _: seen.append(one)
    )
    assert result.cost == pytest.approx(pypsa_cost(network), rel=1e-9)
    assert result.reduced.decisions.units.tolist() == pytest.approx([50, 0], abs=1e-7)
    for one in (*seen, result.network, result.reduced.network):
        assert one.links["capital_cost"].tolist() == [40, 40]


def test_piecewise_costs_and_processes_are_reported():
    network = island()
    network.add("Bus", "far")
    curve = {0.0: 0.0, 50.0: 10.0, 200.0: 30.0}
    network.add("Generator", "river", bus="far", p_nom_extendable=True, capital_cost=curve)
    network.add("Generator", "coal", bus="town", p_nom=20, marginal_cost={0: 0, 0.5: 0.01, 1: 0.02})
    network.add("Process", "cable", bus0="far", bus1="town", p_nom=500)
    result = esom.regret(network, first_day(network))
    assert result.cost == pytest.approx(pypsa_cost(network))
    for one in (result.reduced, result.evaluation):
        assert one.investments.loc["river", ["capacity", "cost"]].tolist() == pytest.approx(
            [80, 50 * 10 + 30 * 30]
        )
        assert one.flows["cable"].iloc[:4].tolist() == pytest.approx([80, 80, 20, 20])
        assert one.cost_terms["generation"] == pytest.approx(48 * (10 * 0.01 + 10 * 0.02))


def test_holding_energy_between_periods_is_no_investment():
    network = island()
    stock = {"e_nom": 9000, "e_initial": 8000, "marginal_cost_storage": 0.1}
    network.add("Store", "oil", bus="town", **stock)
    terms = esom.solve(network, first_day(network)).cost_terms
    assert terms[["investment", "generation"]].tolist() == pytest.approx([0, pypsa_cost(network)])


@pytest.mark.parametrize("capital_cost", [0.0, 7.3])
def test_an_optimum_of_0_is_exact(capital_cost):
    """Either nothing is paid, or a subsidy pays for the plant."""
    network = island()
    plant = {"capital_cost": capital_cost, "marginal_cost": -capital_cost * 100 / 5760}
    network.add("Generator", "river", bus="town", p_nom_extendable=True, **plant)
    network.add("Generator", "solar", bus="town", p_nom_extendable=True, capital_cost=900)
    result = esom.regret(network, first_day(network))
    assert (result.optimum, result.percent, result.interval) == (0, 0, (0, 0))
    assert (result.reduced.status, result.status, result.cost_error) == ("optimal", "optimal", 0)
