"""The tables of a case: their columns, units, ranges and defaults."""

import math
from dataclasses import dataclass
from typing import Literal

FORMAT_VERSION = 1

Kind = Literal["text", "flag", "amount", "positive", "efficiency", "share"]

RANGES = {
    "amount": "0 or more",
    "positive": "above 0",
    "efficiency": "in (0, 1]",
    "share": "in [0, 1]",
}


@dataclass(frozen=True)
class Column:
    """One column. With a default, it may be left out and its cells may be empty."""

    name: str
    kind: Kind = "text"
    unit: str = ""
    default: float | bool | str | None = None
    choices: tuple[str, ...] = ()
    round_off: float = 0.0  # a negative number within this of 0 is read as 0

    @property
    def dtype(self) -> type:
        return float if self.kind in RANGES else object


@dataclass(frozen=True)
class Schema:
    """One table. No two rows agree in their first `key_length` columns."""

    columns: tuple[Column, ...]
    key_length: int = 1

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


NOT_INVESTABLE = math.nan
TYPES = ("generation", "storage", "conversion")
_ID = Column("id")
_EFFICIENCIES = (Column("efficiency_in", "efficiency"), Column("efficiency_out", "efficiency"))

SCALARS = (
    Column("timestep_duration", "positive", "h"),
    Column("operations_weight", "positive", default=1.0),
    Column("format_version", "positive", default=1.0),
)

TABLES = {
    "scalars": Schema((Column("scalar"), Column("value", "positive"))),
    "technologies": Schema((_ID, Column("type", choices=TYPES), Column("carrier_out"))),
    "technologies-generation": Schema(
        (
            _ID,
            Column("variable_cost", "amount", "money/MWh"),
            Column("ramping_rate", "amount", "share of capacity/h"),
            Column("is_unserved", "flag", default=False),
        )
    ),
    "technologies-storage": Schema((_ID, Column("is_seasonal", "flag"), *_EFFICIENCIES)),
    "technologies-conversion": Schema((_ID, Column("carrier_in"), *_EFFICIENCIES)),
    "assets": Schema(
        (
            _ID,
            Column("location"),
            Column("technology"),
            Column("unit_capacity", "amount", "MW"),
            Column("initial_units", "amount"),
        )
    ),
    "investments": Schema((_ID, Column("cost", "amount", "money/MW/year"))),
    "assets-storage": Schema(
        (
            _ID,
            Column("capacity_storage_energy", "amount", "MWh"),
            Column("initial_storage_units", "amount", default=1.0),
            Column("investment_cost", "amount", "money/MWh/year", NOT_INVESTABLE),
        )
    ),
    "assets-storage-seasonal": Schema(
        (
            _ID,
            Column("initial_storage_level", "amount", "MWh"),
            Column("peak_inflow", "amount", "MW"),
            Column("spillage_cost", "amount", "money/MWh"),
            Column("borrow_cost", "amount", "money/MWh"),
            Column("can_charge", "flag"),
        )
    ),
    "demand": Schema(
        (_ID, Column("location"), Column("carrier"), Column("peak_demand", "amount", "MW"))
    ),
    "transmission-lines": Schema(
        (
            _ID,
            Column("from"),
            Column("to"),
            Column("carrier"),
            Column("export_capacity", "amount", "MW"),
            Column("import_capacity", "amount", "MW"),
            Column("investment_cost", "amount", "money/MW/year", NOT_INVESTABLE),
        )
    ),
    "assets-profiles": Schema(
        (
            Column("asset"),
            Column("profile_type", choices=("demand", "availability", "inflows")),
            Column("profile"),
        ),
        key_length=2,
    ),
    "assets-storage-seasonal-reservoir-levels": Schema(
        (
            Column("asset"),
            Column("profile_type", choices=("min_storage_level", "max_storage_level")),
            Column("profile_name"),
        ),
        key_length=2,
    ),
}

PROFILES = "profiles"
LEVEL_PROFILES = "profiles-reservoir-levels"
PROFILE_LINKS = "assets-profiles"
LEVEL_LINKS = "assets-storage-seasonal-reservoir-levels"
TIMESTEP = "timestep"
DATES = ("time", "date", "datetime", "timestamp", "snapshot")  # names for a column of profiles.csv

# Each wide table of profiles, with the table and the column that refer to it.
LINKS = {PROFILES: (PROFILE_LINKS, "profile"), LEVEL_PROFILES: (LEVEL_LINKS, "profile_name")}

STEMS = (*TABLES, *LINKS)
REQUIRED = ("scalars", "technologies", "assets", "demand", PROFILES)

ROUND_OFF = 1e-6  # by how much a solver's answer may violate a bound
_NOT_GIVEN = math.nan
DECISIONS = Schema(
    (
        Column("asset"),
        Column("units", "amount", default=_NOT_GIVEN, round_off=ROUND_OFF),
        Column("energy", "amount", "MWh", _NOT_GIVEN, round_off=ROUND_OFF),
        Column("period", "amount", default=_NOT_GIVEN),
        Column("level", "amount", "MWh", _NOT_GIVEN, round_off=ROUND_OFF),
        Column("format_version", "positive", default=1.0),
        Column("starts", default=""),
    )
)
