"""Why a model is infeasible: the least violation of its store and node balances (an elastic LP)."""

import numpy as np

from esom._lp.clock import Clock
from esom._lp.diagnosis import least_violations
from esom._lp.errors import InfeasibleError, SolveError
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.matrices import Matrices
from esom._solvers.other_solvers import solve_with_cvxpy

_NAMED_AT_MOST = 8
_NEGLIGIBLE = 1e-6


def explain(
    system: System, horizon: Horizon, matrices: Matrices, clock: Clock, where: str = ""
) -> InfeasibleError:
    """An error that names the infeasible stores and nodes, and what to try."""
    model = "full" if horizon.blend is None else "reduced"
    fixed = "" if system.built is None else " with these decisions fixed"
    message = [f"the {model} model of case {system.case.name!r} is infeasible{where}{fixed}"]
    try:
        slack = _least_slack(matrices, clock)
    except SolveError:
        slack = {}
    stores = _worst(
        [str(name) for name in system.seasonal.index],
        sum((slack[name] for name in ("chain", "tether") if name in slack), np.zeros(1)),
        system.power_unit,
    )
    nodes = _worst(
        [f"{carrier} at {location}" for location, carrier in system.nodes],
        slack.get("balance", np.zeros(1)) * horizon.step_hours,
        system.power_unit,
    )
    if stores:
        message.append(
            f"No blend of the representatives keeps these stores within their level limits and "
            f"back at their initial level: {stores}. Try more representatives (a larger k), or "
            "convex weights, which can follow the seasons more closely"
        )
    if nodes:
        remedy = "Decide on more periods (a larger k), or give" if fixed else "Give"
        message.append(
            f"Demand cannot be met: {nodes}. {remedy} these nodes more capacity, or a generator "
            "that stands for unserved energy"
        )
    seasonal = system.seasonal.drop(system.open_energy.index, errors="ignore")
    if len(small := seasonal.index[seasonal["initial_level"] > seasonal["energy_capacity"]]):
        message.append(f"These stores are too small for their initial level: {', '.join(small)}")
    return InfeasibleError(". ".join(message))


def _least_slack(matrices: Matrices, clock: Clock) -> dict[str, np.ndarray]:
    """The least total violation of each family of balance rows, by store or node."""
    families = {
        name: rows for name, rows in matrices.rows.items() if name in ("balance", "chain", "tether")
    }
    program = matrices.program
    rows = np.concatenate([family.ravel() for family in families.values()])
    prices = np.zeros(program.matrix.shape[0])
    prices[rows] = ProgramUnits.of(program).rows[rows]  # so that each MW or MWh counts alike
    missing, _ = least_violations(program, prices, Settings(), clock, solve_with_cvxpy)
    return {name: np.abs(missing[family]).sum(0) for name, family in families.items()}


def _worst(names: list[str], shortfall: np.ndarray, unit: float) -> str:
    order = [i for i in np.argsort(-shortfall, kind="stable") if shortfall[i] > _NEGLIGIBLE]
    listed = [f"{names[i]} (off by {unit * shortfall[i]:.4g} MWh)" for i in order[:_NAMED_AT_MOST]]
    if len(order) > len(listed):
        listed.append(f"and {len(order) - len(listed)} more")
    return ", ".join(listed)
