"""The text and the JSON keys that the command prints."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blendjax import Reduction
    from esom import Regret, Solution
    from esom._adapters.adapter import Adapter

_LARGEST_SHOWN = 5
_PRICES = {
    "long-run": "with capacities chosen too",
    "short-run": "at fixed capacities; they may be far from long-run prices",
}
_REMARKS = {
    "optimal": [],
    "time_limit": ["", "The time limit was reached: the bounds hold, but are wider than the gap."],
    "bounded": ["", "The optimum was not found: only the bounds on it are known."],
    "inaccurate": ["", "The solver was inaccurate: lower bounds hold, but costs are estimates."],
}


def of_reduction(reduction: Reduction) -> dict[str, Any]:
    return {
        "k": reduction.k,
        "method": reduction.method,
        "weights": reduction.kind,
        "period": reduction.period,
        "indices": None if reduction.indices is None else reduction.indices.tolist(),
        "mean_squared_distance": reduction.mean_squared_distance,
        "notes": list(reduction.notes),
    } | _of_proof(reduction)


def _of_proof(reduction: Any) -> dict[str, Any]:
    if not hasattr(reduction, "proved"):
        return {}
    low, high = (bound if math.isfinite(bound) else None for bound in reduction.interval)
    asked = {"max_regret_percent": 100 * reduction.max_regret, "proved": reduction.proved}
    return asked | {"proved_low": low, "proved_high": high}


def heading(model: Adapter, reduction: Reduction | None, notes: tuple[str, ...]) -> list[str]:
    from blendjax._support.durations import lasts_a_year  # loads pandas, which --help must not

    parts = "".join(f"{name} {count}, " for name, count in model.parts.items())
    lines = [f"{model.name}: {parts}steps {model.steps} of {model.step_hours:g} h"]
    if model.scales_to_year and not lasts_a_year(model.steps * model.step_hours):
        lines.append("costs are scaled to a year; energy is over these steps")
    if reduction:
        lines.append(
            f"{reduction.k} of {len(reduction.weights)} periods by {reduction.method}, "
            f"{reduction.kind} weights, mean squared distance {reduction.mean_squared_distance:.6g}"
        )
        if reduction.indices is not None:
            lines += textwrap.wrap(f"periods picked: {', '.join(map(str, reduction.indices))}", 100)
    for note in notes:
        lines += textwrap.wrap(f"note: {note}", 100, subsequent_indent="  ")
    return lines


def of_solution(solution: Solution, title: str = "cost") -> list[str]:
    lines = [row(title, solution.cost, _bound_remark(solution.cost, solution.lower_bound))]
    lines += [row(f"  {term}", cost) for term, cost in solution.cost_terms.items() if cost]
    lines += _shortfalls(solution)
    if kind := solution.price_kind:
        lines.append(f"{'prices':<20}{kind:>16}  {_PRICES[kind]}")
    built = solution.investments[solution.investments["cost"] > 0].nlargest(_LARGEST_SHOWN, "cost")
    if len(built):
        lines += ["", "largest investments"]
        for name, (capacity, energy) in built[["capacity", "energy"]].iterrows():
            lines.append(row(f"  {name}", capacity, f"MW, {energy:,.0f} MWh" if energy else "MW"))
    return lines + _REMARKS[solution.status]


def of_regret(regret: Regret) -> list[str]:
    if regret.network is not None and regret.reduced.investments.empty:
        return [
            row("reduced cost", regret.reduced_cost),
            row("cost in full", regret.cost),
            *_shortfalls(regret.evaluation),
            f"{'cost error':<20}{regret.cost_error:>14.3f} %",
            *_REMARKS[regret.status],
        ]
    optimum = "optimum at most" if math.isnan(regret.percent) else "optimum"
    return [
        row("reduced cost", regret.reduced_cost, "as the reduced model expects it"),
        row("cost in full", regret.cost, _bound_remark(regret.cost, regret.evaluation.lower_bound)),
        row(optimum, regret.optimum, _bound_remark(regret.optimum, regret.optimum_lower_bound)),
        *_shortfalls(regret.evaluation),
        _regret_row(regret),
        *_REMARKS[regret.status],
    ]


def _regret_row(regret: Regret) -> str:
    low, high = (f"{bound:.3f}" for bound in regret.interval)
    between = f"between {low} and {high} %"
    if math.isnan(regret.percent):
        return f"{'regret':<20}{between}"
    if math.isinf(regret.percent):
        return row(
            "regret", regret.cost - regret.optimum, "in money: it is no share of this optimum"
        )
    return f"{'regret':<20}{regret.percent:>14.3f} %" + f"  {between}" * (low != high)


def _shortfalls(solution: Solution) -> list[str]:
    lines = [row("unserved MWh", solution.unserved_energy)]
    if solution.borrowed_energy > 1e-6:
        lines.append(row("borrowed MWh", solution.borrowed_energy, "by seasonal stores"))
    return lines


def row(name: str, value: float, remark: str = "") -> str:
    return f"{name:<20}{number(value):>16}  {remark}".rstrip()


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _bound_remark(cost: float, lower_bound: float) -> str:
    if lower_bound >= cost - 1e-9 * abs(cost):
        return ""
    gap = f" (gap {100 * (cost - lower_bound) / abs(cost):.4f} %)" if cost else ""
    return f"at least {number(lower_bound)}{gap}"
