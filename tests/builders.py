"""Tiny cases in a few lines.

    case = build_case(
        generator("gas", capacity=10, cost=2, ramp=0.5),
        generator("wind", invest=3, availability=[1, 0]),
        demand([4, 8]),
    )

Each asset has a technology of its own name (so `generator("ENS", ...)` is unserved energy).
`capacity` is the MW that exist, in units of `unit` MW. Demands and inflows are in MW, availability
and level bounds in shares. Unless `annual=True`, `operations_weight` is hours / 8760, so that the
operating cost is the plain sum over the horizon.
"""

import pickle
import warnings

import numpy as np
import pandas as pd

from esom._case.case import Case

LEVEL_LINKS = "assets-storage-seasonal-reservoir-levels"
POWER = "electricity"
_BUILT = {}


def _profile(owner, kind, values):
    if values is None:
        return []
    name = f"{owner}_{kind}"
    link = {"asset": owner, "profile_type": kind}
    if kind.endswith("level"):
        return [
            (LEVEL_LINKS, link | {"profile_name": name}),
            ("profiles-reservoir-levels", {name: values}),
        ]
    return [("assets-profiles", link | {"profile": name}), ("profiles", {name: values})]


def _peak_and_shares(megawatts):
    peak = float(np.max(megawatts))
    return peak, np.asarray(megawatts, float) / (peak or 1)


def _asset(
    name, kind, details, capacity, *, at="A", carrier=POWER, unit=1, invest=None, availability=None
):
    size = {"unit_capacity": unit, "initial_units": capacity / unit}
    return [
        ("technologies", {"id": name, "type": kind, "carrier_out": carrier}),
        (f"technologies-{kind}", {"id": name, **details}),
        ("assets", {"id": name, "location": at, "technology": name, **size}),
        *([] if invest is None else [("investments", {"id": name, "cost": invest})]),
        *_profile(name, "availability", availability),
    ]


def generator(name, capacity=0, cost=0, *, ramp=1, **common):
    """`common`, here and below: at, carrier, unit, invest, availability."""
    details = {"variable_cost": cost, "ramping_rate": ramp}
    return _asset(name, "generation", details, capacity, **common)


def converter(name, capacity=0, *, takes=POWER, carrier="hydrogen", eta_in=1, eta_out=1, **common):
    details = {"carrier_in": takes, "efficiency_in": eta_in, "efficiency_out": eta_out}
    return _asset(name, "conversion", details, capacity, carrier=carrier, **common)


def store(
    name, capacity=0, energy=0, *, eta_in=1, eta_out=1, invest_energy=None, seasonal=False, **common
):
    details = {"is_seasonal": seasonal, "efficiency_in": eta_in, "efficiency_out": eta_out}
    size = {"id": name, "capacity_storage_energy": energy, "investment_cost": invest_energy}
    return [*_asset(name, "storage", details, capacity, **common), ("assets-storage", size)]


def seasonal_store(
    name,
    capacity=0,
    energy=0,
    *,
    initial=0,
    inflow=None,
    spill=0,
    borrow=1e4,
    can_charge=True,
    min_level=None,
    max_level=None,
    **as_for_store,
):
    peak, shares = (0, None) if inflow is None else _peak_and_shares(inflow)
    row = {"id": name, "initial_storage_level": initial, "peak_inflow": peak}
    row |= {"spillage_cost": spill, "borrow_cost": borrow, "can_charge": can_charge}
    return [
        *store(name, capacity, energy, seasonal=True, **as_for_store),
        ("assets-storage-seasonal", row),
        *_profile(name, "inflows", shares),
        *_profile(name, "min_storage_level", min_level),
        *_profile(name, "max_storage_level", max_level),
    ]


def demand(megawatts, *, at="A", carrier=POWER, name=None):
    """A list gives a profile; a number, a constant demand without one."""
    name = name or f"{at}_{carrier}"
    peak, shares = _peak_and_shares(megawatts)
    row = {"id": name, "location": at, "carrier": carrier, "peak_demand": peak}
    return [("demand", row), *_profile(name, "demand", shares if shares.ndim else None)]


def line(start, end, export=0, back=None, *, carrier=POWER, invest=None, name=None):
    """`back` is the import capacity; by default the same as `export`."""
    row = {"id": name or f"{start}-{end}", "from": start, "to": end, "carrier": carrier}
    row |= {"export_capacity": export, "import_capacity": export if back is None else back}
    return [("transmission-lines", row | {"investment_cost": invest})]


def build_tables(*parts, step_hours=1.0, steps=None, annual=False, weight=1.0):
    """The tables for `Case.from_tables`. `steps` is needed only if nothing has a profile."""
    rows, wide = {}, {"profiles": {}, "profiles-reservoir-levels": {}}
    for stem, row in (entry for part in parts for entry in part):
        if stem in wide:
            wide[stem] |= row
        else:
            rows.setdefault(stem, []).append(row)
    steps = steps or max((len(v) for table in wide.values() for v in table.values()), default=1)
    tables = {stem: pd.DataFrame(records) for stem, records in rows.items()}
    for stem, columns in wide.items():
        tables[stem] = pd.DataFrame({"timestep": range(1, steps + 1), **columns})
    weight *= 1 if annual else steps * step_hours / 8760
    tables["scalars"] = pd.DataFrame(
        {"scalar": ["timestep_duration", "operations_weight"], "value": [step_hours, weight]}
    )
    return tables


def build_case(*parts, name="tiny", **options):
    """A new case each time, but equal tables are checked only once, unless that warns."""
    key = pickle.dumps((parts, name, options))
    if key not in _BUILT:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case = Case.from_tables(build_tables(*parts, **options), name=name)
        if caught:
            return Case.from_tables(build_tables(*parts, **options), name=name)
        _BUILT[key] = pickle.dumps(case)
    return pickle.loads(_BUILT[key])


def reduction_of(case, weights, indices, period):
    """The periods `indices` of `case`, blended by the given weights."""
    from blendjax import Reduction

    weights = np.asarray(weights, float)
    return Reduction.from_weights(case.profiles, weights, indices=indices, period=period)


def every_period(case, period):
    """The reduction in which each period is its own representative."""
    count = case.steps // period
    return reduction_of(case, np.eye(count), np.arange(count), period)
