"""The constraints of model (2), a function for each family. Plain bounds are in `variables`."""

from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from esom._model.horizon import Horizon
from esom._model.system import System, selector
from esom._model.variables import Variables

Rows = Iterator[tuple[str, cp.Constraint]]


def node_balance(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2d), with each converter's intake written through its output by (2m)."""
    assets, converters, lines = system.assets, system.converters, system.lines
    drawn = system.at_nodes(
        converters["location"], converters["carrier_in"], intake_per_output(converters)
    )
    delivered = system.at_nodes(assets["location"], assets["carrier_out"])
    supply = v["output"] @ (delivered - _pick(assets, converters) @ drawn)
    if "charge" in v:
        chargers = system.chargers
        supply -= v["charge"] @ system.at_nodes(chargers["location"], chargers["carrier_out"])
    if "flow" in v:
        arrives, leaves = (system.at_nodes(lines[end], lines["carrier"]) for end in ("to", "from"))
        supply += v["flow"] @ (arrives - leaves)
    yield "balance", supply == horizon.series["load"]


def storage_balance(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2e)-(2h): a level (state of charge) is the one before it plus the net inflow."""
    stores, hours = system.stores, horizon.step_hours
    if stores.empty:
        return
    before = _level_before(horizon, v)
    drained = _pick(system.assets, stores, hours / stores["efficiency_out"].to_numpy())
    change = -v["output"] @ drained
    if "charge" in v:
        chargers = system.chargers
        kept = _pick(stores, chargers, hours * chargers["efficiency_in"].to_numpy())
        change += v["charge"] @ kept.T
    seasonal = _pick(stores, system.seasonal).T
    if "spill" in v:
        change += (v["borrow"] - v["spill"]) @ seasonal
    yield "storage", v["level"] - before - change == hours * horizon.series["inflow"] @ seasonal


def storage_cycles(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2l). In the full model seasonal stores cycle too, and their last level is fixed at S⁰."""
    stores = system.stores
    cyclic = stores if horizon.blend is None else stores[~stores["is_seasonal"]]
    if len(cyclic):
        yield "cycle", _gain(horizon, v) @ _pick(stores, cyclic) == 0


def seasonal_chain(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2i)-(2k): a base period moves a seasonal level by its blend of representatives' gains."""
    if horizon.blend is None or horizon.shares is None or system.seasonal.empty:
        return
    seasonal = _pick(system.stores, system.seasonal)
    initial = system.seasonal["initial_level"].to_numpy(float)[None]
    periods = len(horizon.blend)
    opening = np.zeros(v["period_level"].shape)
    opening[0] = initial
    difference = sp.eye_array(periods) - sp.eye_array(periods, k=-1)
    blend = sp.csr_array(horizon.shares[:, None] * horizon.blend)
    last_levels = _rows(_steps(horizon)[1], horizon) @ v["level"] @ seasonal
    # (2i), (2j); a representative's gain is its last level minus its start level
    yield "gain", v["gain"] == _gain(horizon, v) @ seasonal
    moved = blend @ v["gain"]
    if horizon.present is not None:  # a short period gains only in the steps that it has
        short, by_step = horizon.short_periods()
        moved = sp.diags_array(1.0 * ~short) @ moved
        moved += by_step @ (v["level"] - _level_before(horizon, v)) @ seasonal
    yield "chain", difference @ v["period_level"] - moved == opening
    # (2k): the blend of last levels is S⁰; the last `period_level` is fixed at S⁰ by its bounds
    yield "tether", horizon.blend[-1:] @ last_levels == initial


def power_limits(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2n), (2p) and (2q), for assets whose capacity is still to be chosen."""
    growing = system.open_units
    if growing.empty:
        return
    pick = _pick(system.assets, growing)
    capacity = _capacity(system, v, growing, horizon.steps)
    available = cp.multiply(horizon.series["availability"] @ pick, capacity)
    yield "output_limit", v["output"] @ pick <= available  # (2p)
    charging = growing[growing["can_charge"]]
    if len(charging):  # (2q)
        charge = v["charge"] @ _pick(system.chargers, charging)
        yield "charge_limit", charge <= _capacity(system, v, charging, horizon.steps)


def ramps(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2r) within a representative and into an open-ended block, and (2s) between base periods."""
    ramped = system.ramped
    if ramped.empty:
        return
    first, last, later = _steps(horizon)
    output = v["output"] @ _pick(system.assets, ramped)
    changes = {}
    if len(later):  # (2r)
        changes["ramp"] = (_rows(later, horizon) - _rows(later - 1, horizon)) @ output
    if "previous_output" in v:
        changes["first_ramp"] = _rows(first, horizon) @ output - v["previous_output"]
    if horizon.blend is not None and len(horizon.blend) > 1:  # (2s)
        blend = sp.csr_array(horizon.blend)
        crossing = blend[1:] @ _rows(first, horizon) - blend[:-1] @ _rows(last, horizon)
        changes["period_ramp"] = crossing @ output
    rate = sp.diags_array(ramped["ramping_rate"].to_numpy(float) * horizon.step_hours)
    for name, change in changes.items():
        limit = _capacity(system, v, ramped, change.shape[0]) @ rate
        yield f"{name}_up", change <= limit
        yield f"{name}_down", -change <= limit


def energy_limits(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2t) and (2u), for stores whose size is still to be chosen."""
    growing = system.open_energy
    if growing.empty:
        return
    size = v["energy"] + growing["energy_capacity"].to_numpy(float)[None]
    for name in ("level", "start_level"):
        level = v[name] @ _pick(system.stores, growing)
        yield f"{name}_limit", level <= _repeat(size, level.shape[0])  # (2t)
    seasonal = growing[growing["is_seasonal"]]
    if len(seasonal):  # (2u)
        if horizon.blend is None:
            level = v["level"] @ _pick(system.stores, seasonal)
        else:
            level = v["period_level"] @ _pick(system.seasonal, seasonal)
        sizes = _repeat(size @ _pick(growing, seasonal), level.shape[0])
        yield "share_low", level >= cp.multiply(horizon.series["share_low"], sizes)
        yield "share_high", level <= cp.multiply(horizon.series["share_high"], sizes)


def line_limits(system: System, horizon: Horizon, v: Variables) -> Rows:
    """(2v), for lines that can grow; what is added serves both directions."""
    growing = system.open_lines
    if growing.empty:
        return
    flow = v["flow"] @ _pick(system.lines, growing)
    for direction, sign in (("export", 1), ("import", -1)):
        capacity = v["line_capacity"] + growing[f"{direction}_capacity"].to_numpy(float)[None]
        yield f"{direction}_limit", sign * flow <= _repeat(capacity, horizon.steps)


Family = Callable[[System, Horizon, Variables], Rows]

# The first group holds in any block of time; the second ties a horizon's ends together.
WITHIN: tuple[Family, ...] = (
    node_balance,
    storage_balance,
    power_limits,
    ramps,
    energy_limits,
    line_limits,
)
CLOSING: tuple[Family, ...] = (storage_cycles, seasonal_chain)


def intake_per_output(converters: pd.DataFrame) -> np.ndarray:
    """(2m): the MW that each converter draws for a MW of output."""
    return 1 / (converters["efficiency_in"] * converters["efficiency_out"]).to_numpy(float)


def _pick(table: pd.DataFrame, part: pd.DataFrame, by: np.ndarray | float = 1.0) -> sp.csc_array:
    """M such that `x @ M` keeps the columns for `part`, where x has one for each row of `table`."""
    return selector(table.index.get_indexer(part.index), len(table), by).T


def _rows(steps: np.ndarray, horizon: Horizon) -> sp.csr_array:
    return selector(steps, horizon.steps)


def _steps(horizon: Horizon) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first step of each representative, its last one, and all steps but the first ones."""
    grid = np.arange(horizon.steps).reshape(horizon.representatives, -1)
    return grid[:, 0], grid[:, -1], grid[:, 1:].ravel()


def _level_before(horizon: Horizon, v: Variables) -> cp.Expression:
    first, _, later = _steps(horizon)
    before = _rows(later, horizon).T @ _rows(later - 1, horizon) @ v["level"]
    return before + _rows(first, horizon).T @ v["start_level"]


def _gain(horizon: Horizon, v: Variables) -> cp.Expression:
    return _rows(_steps(horizon)[1], horizon) @ v["level"] - v["start_level"]


def _repeat(row: cp.Expression, count: int) -> cp.Expression:
    return np.ones((count, 1)) @ row


def _capacity(system: System, v: Variables, assets: pd.DataFrame, rows: int) -> cp.Expression:
    """(2n) and (2o), repeated for `rows` steps."""
    capacity: cp.Expression = cp.Constant(assets["capacity"].to_numpy(float)[None])
    if "units" in v:
        growing = system.open_units
        added = _pick(system.assets, growing, growing["unit_capacity"].to_numpy(float)).T
        capacity = capacity + v["units"] @ (added @ _pick(system.assets, assets))
    return _repeat(capacity, rows)
