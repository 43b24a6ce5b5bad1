"""Random small systems with every kind of coupling, and a check of a dispatch against a case."""

import numpy as np
from builders import build_case, converter, demand, generator, line, seasonal_store, store

STEP_HOURS = 6  # four steps a day keep a month small


def random_system(
    seed, *, days=30, extra_steps=0, battery=False, seasonal=False, invest=False, unserved=True
):
    rng = np.random.default_rng([seed, battery, seasonal, invest, unserved])
    number, steps = rng.uniform, 4 * days + extra_steps
    season = np.cos(2 * np.pi * np.arange(steps) / steps)

    def series(low, high, swing=0.0):
        return low + (high - low) * np.clip(number(0, 1, steps) + swing * season, 0, 1)

    def price(low, high):
        return number(low, high) * days if invest else None

    def losses():
        return {"eta_in": number(0.7, 1), "eta_out": number(0.7, 1)}

    parts = [line("A", "B", number(0, 3), number(0, 3), invest=price(10, 40))]
    for node in "AB":
        wind = {"availability": series(0, 1), "invest": price(40, 120)}
        # A tight ramp on the cheap plant, so that it costs money across midnight.
        base = {"ramp": number(0.01, 0.05), "unit": 2, "invest": price(60, 200)}
        parts += [
            demand(series(2, 10, swing=0.3), at=node),
            generator(f"wind_{node}", number(0, 5), at=node, **wind),
            generator(f"base_{node}", 0 if invest else 6, number(2, 9), at=node, **base),
            generator(f"peak_{node}", 0 if invest else 3, 25, at=node, invest=price(30, 60)),
        ]
        if unserved:
            parts.append(generator(f"costly_{node}", 20, number(60, 200), at=node))
    if battery:
        sizes = {"invest": price(5, 20), "invest_energy": price(0.5, 3)}
        parts.append(store("battery", 2, number(5, 40), at="B", **sizes, **losses()))
    if seasonal:
        lake = {"initial": 150, "inflow": series(0, 3, swing=-0.5), "can_charge": False}
        lake |= {"min_level": series(0.1, 0.4), "max_level": series(0.6, 1), "borrow": 300}
        cavern = {"initial": 50, "carrier": "hydrogen", "borrow": 300, "spill": 1}
        parts += [
            seasonal_store("lake", 3, 300, **lake, **losses()),
            seasonal_store(
                "cavern", 2, 20 if invest else 200, invest_energy=price(0.05, 0.2), **cavern
            ),
            converter("electrolyser", 2, invest=price(5, 20), **losses()),
            generator("reformer", 5, 30, carrier="hydrogen"),
            demand(series(0, 2), carrier="hydrogen"),
        ]
    return build_case(*parts, step_hours=STEP_HOURS)


def assert_feasible(case, solution, period, tolerance=1e-5):
    """Every constraint of the full model and the cost, from the labelled tables alone."""

    def at_most(left, right):
        assert np.all(np.asarray(left) <= np.asarray(right) + tolerance)

    def profile(name, default):
        return case.profiles[name].to_numpy() if name else np.full(case.steps, float(default))

    hours, built = case.step_hours, solution.investments
    surplus = {node: np.zeros(case.steps) for node in solution.prices.columns}
    running, investment = 0.0, 0.0
    for a in case.assets.itertuples():
        units, energy = (built[column].get(a.Index, 0.0) for column in ("units", "energy"))
        capacity, size = a.unit_capacity * (a.initial_units + units), a.energy_capacity + energy
        investment += np.nan_to_num(a.investment_cost * a.unit_capacity * units)
        investment += np.nan_to_num(a.energy_investment_cost * energy)
        output = solution.dispatch[a.Index].to_numpy()
        at_most(0, output)
        at_most(output, capacity * profile(a.availability_profile, 1))
        surplus[a.location, a.carrier_out] += output
        running += a.variable_cost * hours * output.sum()
        if a.ramping_rate < 1:
            at_most(np.abs(np.diff(output)), a.ramping_rate * capacity * hours)
        if a.type == "generation":
            continue
        intake = solution.intake[a.Index].to_numpy()
        surplus[a.location, a.carrier_in] -= intake
        gain = hours * (a.efficiency_in * intake - output / a.efficiency_out)
        if a.type == "conversion":
            at_most(np.abs(gain), 0)
            continue
        level = solution.levels[a.Index].to_numpy()
        at_most(0, [intake, level])
        at_most(intake, capacity * a.can_charge)
        at_most(level, size)
        if a.is_seasonal:
            spill, borrow = solution.spillage[a.Index], solution.borrowing[a.Index]
            at_most(0, [spill, borrow])
            gain = gain + borrow - spill + hours * a.peak_inflow * profile(a.inflow_profile, 0)
            running += a.spillage_cost * spill.sum() + a.borrow_cost * borrow.sum()
            at_most(abs(level[-1] - a.initial_level), 0)
            for stop in range(period, case.steps, period):
                means = case.level_profiles[stop - period : stop].mean()
                at_most(size * means.get(a.min_level_profile, 0), level[stop - 1])
                at_most(level[stop - 1], size * means.get(a.max_level_profile, 1))
        at_most(np.abs(level - np.roll(level, 1) - gain), 0)
    for name, start, end, carrier, export, back, cost in case.lines.itertuples():
        flow, added = solution.flows[name].to_numpy(), built["units"].get(name, 0.0)
        investment += np.nan_to_num(cost * added)
        at_most(flow, export + added)
        at_most(-flow, back + added)
        surplus[start, carrier] -= flow
        surplus[end, carrier] += flow
    for d in case.demands.itertuples():
        surplus[d.location, d.carrier] -= d.peak_demand * profile(d.profile, 1)
    at_most(np.abs(list(surplus.values())), 0)
    cost = investment + running * case.operations_weight * 8760 / (case.steps * hours)
    np.testing.assert_allclose([solution.cost, solution.cost_terms.sum()], cost, rtol=1e-8)
