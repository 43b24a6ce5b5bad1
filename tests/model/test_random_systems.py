"""Random small systems against the paper's model, written out row by row for SciPy."""

from collections import defaultdict

import numpy as np
import pytest
from builders import (
    build_case,
    converter,
    demand,
    generator,
    line,
    reduction_of,
    seasonal_store,
    store,
)
from markers import slow
from scipy.optimize import linprog

import esom

PERIODS, PERIOD = 8, 3
BLOCK = 2  # steps: short enough to decompose so short a horizon


class Program:
    """A row is a list of (variable, factor); the variable None stands for the number 1."""

    def __init__(self):
        self.costs, self.equal, self.below = defaultdict(float), [], []

    def minimum(self):
        rows = self.equal + self.below
        names = dict.fromkeys([None, *self.costs, *(name for row in rows for name, _ in row)])
        column = {name: position for position, name in enumerate(names)}
        matrix = np.zeros((len(rows), len(names)))
        for position, row in enumerate(rows):
            for name, factor in row:
                matrix[position, column[name]] += factor
        bounds = [(1, 1)] + [(None if n[0] == "flow" else 0, None) for n in list(names)[1:]]
        equal, below = np.split(matrix, [len(self.equal)])
        costs = [self.costs.get(name, 0) for name in names]
        result = linprog(costs, below, 0 * below[:, 0], equal, 0 * equal[:, 0], bounds)
        return result.fun if result.success else None


def times(factor, row):
    return [(name, factor * value) for name, value in row]


def plain_cost(case, weights=None, indices=None):
    """In full, the horizon is one representative, and its level is read at each period's end."""
    full, tau, lp = weights is None, case.step_hours, Program()
    starts, length = ([0], case.steps) if full else (np.multiply(indices, PERIOD), PERIOD)
    totals = [1] if full else weights.sum(axis=0)
    slots = [(r, h) for r in range(len(starts)) for h in range(length)]
    yearly = case.operations_weight * 8760 / (case.steps * tau)
    balance = defaultdict(list)

    def share(profile, r, h, default):
        return case.profiles[profile][starts[r] + h] if profile else default

    def size(existing, variable, unit, cost):
        if np.isnan(cost):
            return [(None, existing)]
        lp.costs[variable] = unit * cost
        return [(None, existing), (variable, unit)]

    def blend(kind, name, d, h):
        return [((kind, name, r, h), weight) for r, weight in enumerate(weights[d])]

    for a in case.assets.itertuples():
        n, last = a.Index, length - 1
        existing = a.unit_capacity * a.initial_units
        power = size(existing, ("units", n), a.unit_capacity, a.investment_cost)
        energy = size(a.energy_capacity, ("energy", n), 1, a.energy_investment_cost)
        changes = []
        for r, h in slots:
            out, taken, level = ("out", n, r, h), ("in", n, r, h), ("level", n, r, h)
            balance[a.location, a.carrier_out, r, h].append((out, 1))
            lp.costs[out] = yearly * totals[r] * tau * a.variable_cost
            lp.below.append([(out, 1), *times(-share(a.availability_profile, r, h, 1), power)])
            changes += [[(out, 1), (("out", n, r, h - 1), -1)]] if h else []
            gain = [(taken, a.efficiency_in), (out, -1 / a.efficiency_out)]
            if a.type != "generation":
                balance[a.location, a.carrier_in, r, h].append((taken, -1))
            if a.type == "conversion":
                lp.equal.append(gain)
            if a.type == "storage":
                before = ("level", n, r, h - 1)
                lp.below.append([(taken, 1), *times(-float(a.can_charge), power)])
                lp.below += [[(variable, 1), *times(-1, energy)] for variable in (level, before)]
                gain = times(tau, [*gain, (None, a.peak_inflow * share(a.inflow_profile, r, h, 0))])
                if a.is_seasonal:
                    gain += [(("spill", n, r, h), -1), (("borrow", n, r, h), 1)]
                    lp.costs["spill", n, r, h] = yearly * totals[r] * a.spillage_cost
                    lp.costs["borrow", n, r, h] = yearly * totals[r] * a.borrow_cost
                elif h == last:
                    lp.equal.append([(level, 1), (("level", n, r, -1), -1)])
                lp.equal.append([(level, -1), (before, 1), *gain])
        for d in range(1, 0 if full else PERIODS):
            changes.append(blend("out", n, d, 0) + times(-1, blend("out", n, d - 1, last)))
        if a.ramping_rate < 1:
            limit = times(-a.ramping_rate * tau, power)
            lp.below += [times(sign, change) + limit for change in changes for sign in (1, -1)]
        if a.is_seasonal:
            held = [(None, a.initial_level)]
            for d in range(PERIODS):
                if full:
                    held = [(("level", n, 0, (d + 1) * PERIOD - 1), 1)]
                else:
                    held = held + blend("level", n, d, last) + times(-1, blend("level", n, d, -1))
                if d < PERIODS - 1:
                    means = case.level_profiles[d * PERIOD : (d + 1) * PERIOD].mean()
                    lp.below.append(held + times(-means.get(a.max_level_profile, 1), energy))
                    lp.below.append(
                        times(-1, held) + times(means.get(a.min_level_profile, 0), energy)
                    )
            tied = [(("level", n, 0, -1), 1)] if full else blend("level", n, PERIODS - 1, last)
            lp.equal += [[*row, (None, -a.initial_level)] for row in (held, tied)]

    for n, start, end, carrier, export, back, cost in case.lines.itertuples():
        for r, h in slots:
            flow = ("flow", n, r, h)
            balance[start, carrier, r, h].append((flow, -1))
            balance[end, carrier, r, h].append((flow, 1))
            for sign, existing in ((1, export), (-1, back)):
                lp.below.append([(flow, sign), *times(-1, size(existing, ("units", n), 1, cost))])
    for _, node, carrier, peak, profile in case.demands.itertuples():
        for r, h in slots:
            balance[node, carrier, r, h].append((None, -peak * share(profile, r, h, 1)))
    lp.equal += balance.values()
    return lp.minimum()


def random_case(rng, storage, investments):
    number = rng.uniform

    def series(low=0.0, high=1.0):
        return number(low, high, PERIODS * PERIOD)

    def price():
        return number(1, 12) if investments and rng.random() < 0.7 else None

    def losses():
        return {"eta_in": number(0.6, 1), "eta_out": number(0.6, 1)}

    parts = [
        converter("electrolyser", number(1, 4), invest=price(), **losses()),
        generator("reformer", 10, number(10, 30), carrier="hydrogen", at="B"),
        demand(series(0, 4), carrier="hydrogen", at="B"),
        line("A", "B", number(0, 3), number(0, 3), invest=price()),
        line("B", "A", 0, number(1, 4), carrier="hydrogen", invest=price()),
    ]
    for node in "AB":
        parts += [
            demand(series(1, 10), at=node),
            generator(f"peaker_{node}", 20, number(30, 60), at=node),
            generator(f"wind_{node}", number(0, 8), at=node, availability=series(), invest=price()),
            generator(
                f"base_{node}",
                6,
                number(1, 9),
                at=node,
                ramp=number(0, 0.5),
                unit=2,
                invest=price(),
            ),
        ]
    if storage:
        bounds = {"min_level": series(0, 0.5), "max_level": series(0.5, 1)}
        slack = {"spill": number(0, 3), "borrow": number(20, 80)}
        parts += [
            store("battery", 2, 3, at="B", invest=price(), invest_energy=price(), **losses()),
            seasonal_store(
                "lake",
                3,
                12,
                initial=6,
                inflow=series(0, 5),
                can_charge=False,
                invest_energy=price(),
                **bounds,
                **slack,
                **losses(),
            ),
            seasonal_store(
                "cavern", 2, 8, initial=2, carrier="hydrogen", invest=price(), **slack, **losses()
            ),
        ]
    return build_case(*parts, step_hours=rng.choice([0.5, 1, 2]), weight=number(0.5, 2))


@pytest.mark.parametrize("seed", [0, slow(1)])
@pytest.mark.parametrize("investments", [False, True])
@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.usefixtures("cut_small_models")
def test_costs_agree_with_the_plain_model(seed, investments, storage, monkeypatch):
    monkeypatch.setattr("esom._solvers.strategy.block_length", lambda _: BLOCK)
    monkeypatch.setattr("esom._solvers.chain.STORAGE_SPAN", 2)
    rng = np.random.default_rng([seed, investments, storage])
    case = random_case(rng, storage, investments)
    expected = plain_cost(case)
    decomposed = "Benders" if investments else "windows"
    for decompose, algorithm, gap in ((True, decomposed, 1e-4), (False, "one LP in HiGHS", 1e-7)):
        solution = esom.solve(case, period=PERIOD, decompose=decompose, gap=gap)
        assert solution.algorithm == algorithm
        assert expected * (1 - 1e-7) <= solution.cost <= expected / (1 - gap)
        assert solution.lower_bound <= expected * (1 + 1e-7)
        assert solution.cost_terms.sum() == pytest.approx(solution.cost)
    again = esom.evaluate(case, solution.decisions, period=PERIOD, gap=1e-5)
    assert again.algorithm == "windows"
    assert again.cost == pytest.approx(expected, rel=1e-5)

    indices = [3, 0, 2]
    weights = rng.dirichlet([1, 1, 1], PERIODS) * rng.uniform(0.7, 1.3, (PERIODS, 1))
    weights[indices] = np.eye(3)
    reduced = esom.solve(case, reduction_of(case, weights, indices, PERIOD))
    assert reduced.cost == pytest.approx(plain_cost(case, weights, indices), rel=1e-6)
