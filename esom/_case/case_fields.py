"""Convert between the tables of the folder format and the fields of a `Case`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from esom._case.dates import fitting
from esom._case.schema import (
    DATES,
    FORMAT_VERSION,
    LEVEL_LINKS,
    LEVEL_PROFILES,
    NOT_INVESTABLE,
    PROFILE_LINKS,
    PROFILES,
    SCALARS,
    TABLES,
    TIMESTEP,
    TYPES,
)

# For each profile column of `Case.assets`: the table that links it, and its type there.
ASSET_PROFILES = {
    "availability_profile": (PROFILE_LINKS, "availability"),
    "inflow_profile": (PROFILE_LINKS, "inflows"),
    "min_level_profile": (LEVEL_LINKS, "min_storage_level"),
    "max_level_profile": (LEVEL_LINKS, "max_storage_level"),
}

# For each column of `Case.assets` after the first four: its value where no table gives one.
ASSET_DEFAULTS: dict[str, Any] = {
    "carrier_in": "",
    "unit_capacity": 0.0,
    "initial_units": 0.0,
    "investment_cost": NOT_INVESTABLE,
    "variable_cost": 0.0,
    "ramping_rate": 1.0,
    "efficiency_in": 1.0,
    "efficiency_out": 1.0,
    "energy_capacity": 0.0,
    "energy_investment_cost": NOT_INVESTABLE,
    "is_seasonal": False,
    "can_charge": False,
    "initial_level": 0.0,
    "peak_inflow": 0.0,
    "spillage_cost": 0.0,
    "borrow_cost": 0.0,
    **dict.fromkeys(ASSET_PROFILES, ""),
    "is_unserved": False,
}

# The columns that `Case.assets` names differently from the files.
RENAMED = {
    "investments": {"cost": "investment_cost"},
    "assets-storage": {
        "capacity_storage_energy": "energy_capacity",
        "investment_cost": "energy_investment_cost",
    },
    "assets-storage-seasonal": {"initial_storage_level": "initial_level"},
}


def case_fields(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The fields of a `Case`, except its name, from checked tables."""
    scalars: dict[str, Any] = {scalar.name: scalar.default for scalar in SCALARS}
    scalars |= tables["scalars"].set_index("scalar")["value"].to_dict()
    demands = tables["demand"].set_index("id")
    linked = _linked(tables[PROFILE_LINKS], "demand")
    demands["profile"] = [linked.get(name, "") for name in demands.index]
    steps = len(tables[PROFILES])
    dates = tables[PROFILES].index if isinstance(tables[PROFILES].index, pd.DatetimeIndex) else None
    return {
        "dates": fitting(dates, scalars["timestep_duration"], f"{PROFILES}.csv"),
        "step_hours": scalars["timestep_duration"],
        "operations_weight": scalars["operations_weight"],
        "assets": _assets(tables),
        "demands": _typed(demands, ["location", "carrier", "profile"]),
        "lines": _typed(tables["transmission-lines"].set_index("id"), ["from", "to", "carrier"]),
        "profiles": profile_frame(tables[PROFILES], steps),
        "level_profiles": profile_frame(tables[LEVEL_PROFILES], steps),
    }


def _linked(links: pd.DataFrame, profile_type: str) -> dict[str, str]:
    return {owner: name for owner, kind, name in links.to_numpy() if kind == profile_type}


def _typed(frame: pd.DataFrame, text_columns: list[str]) -> pd.DataFrame:
    return frame.astype(dict.fromkeys(text_columns, str)).set_axis(frame.index.astype(str))


def profile_frame(frame: pd.DataFrame, steps: int) -> pd.DataFrame:
    values = frame.to_numpy(float) if len(frame.columns) else np.empty((steps, 0))
    profiles = pd.DataFrame(values, columns=pd.Index(list(frame.columns), dtype=str))
    profiles.attrs["data"] = list(frame.columns)  # or one named "hour" would be read as the time
    return profiles


def _assets(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = {
        stem: frame.rename(columns=RENAMED.get(stem, {})).set_index("id").to_dict("index")
        for stem, frame in tables.items()
        if stem.startswith(("technologies", "assets", "investments")) and "id" in frame
    }
    profiles = {
        column: _linked(tables[stem], kind) for column, (stem, kind) in ASSET_PROFILES.items()
    }
    records = []
    for name, given in rows["assets"].items():
        technology = given["technology"]
        asset = ASSET_DEFAULTS | given | rows["technologies"][technology]
        asset |= rows[f"technologies-{asset['type']}"][technology]
        if asset["type"] == "storage":
            asset |= {"carrier_in": asset["carrier_out"], "can_charge": True}
        for stem in RENAMED:
            asset |= rows[stem].get(name, {})
        asset |= {column: linked.get(name, "") for column, linked in profiles.items()}
        if asset["type"] == "generation" and technology.casefold() == "ens":
            asset["is_unserved"] = True
        records.append(asset)
    columns = ["location", "technology", "type", "carrier_out", *ASSET_DEFAULTS]
    return pd.DataFrame(records, pd.Index(list(rows["assets"]), name="id"), columns)


def case_tables(fields: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Every table of the folder format: the inverse of `case_fields`."""
    assets, demands = fields["assets"].rename_axis("id"), fields["demands"].rename_axis("id")
    scalars = {
        "format_version": FORMAT_VERSION,
        "timestep_duration": fields["step_hours"],
        "operations_weight": fields["operations_weight"],
    }
    by_technology = assets.set_index("technology").rename_axis("id")
    stores = assets["type"] == "storage"
    chosen = {
        "technologies": by_technology,
        **{f"technologies-{kind}": by_technology[by_technology["type"] == kind] for kind in TYPES},
        "assets": assets,
        "investments": assets[assets["investment_cost"].notna()],
        "assets-storage": assets[stores].drop(columns="investment_cost"),
        "assets-storage-seasonal": assets[assets["is_seasonal"]],
        "demand": demands,
        "transmission-lines": fields["lines"].rename_axis("id"),
    }
    tables = {"scalars": pd.DataFrame(scalars.items(), columns=TABLES["scalars"].names)}
    for stem, frame in chosen.items():
        frame = frame.rename(columns={new: old for old, new in RENAMED.get(stem, {}).items()})
        frame = frame.reset_index().assign(initial_storage_units=1)[TABLES[stem].names]
        tables[stem] = frame.drop_duplicates()

    links = [(PROFILE_LINKS, "demand", demands["profile"])]
    links += [(stem, kind, assets[column]) for column, (stem, kind) in ASSET_PROFILES.items()]
    for table in (PROFILE_LINKS, LEVEL_LINKS):
        rows = [
            (owner, kind, name)
            for stem, kind, names in links
            for owner, name in names.items()
            if name and stem == table
        ]
        tables[table] = pd.DataFrame(rows, columns=TABLES[table].names)
    for stem, field in ((PROFILES, "profiles"), (LEVEL_PROFILES, "level_profiles")):
        steps = pd.RangeIndex(1, len(fields[field]) + 1, name=TIMESTEP)
        tables[stem] = fields[field].set_axis(steps).reset_index()
    dates, profiles = fields["dates"], tables[PROFILES]
    if dates is not None and len(dates) == len(profiles):
        free = [name for name in DATES if name not in profiles]
        profiles.insert(1, free[0], dates)
    if fields["level_profiles"].columns.empty:
        tables[LEVEL_PROFILES] = tables[LEVEL_PROFILES].iloc[:0]
    return tables
