"""The tables of a case: their columns, units, ranges, defaults and meanings.

The manual's reference of the case format is made from these, so the texts are Markdown.
"""

import math
from dataclasses import dataclass, field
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
    doc: str = field(default="", kw_only=True)

    @property
    def dtype(self) -> type:
        return float if self.kind in RANGES else object


@dataclass(frozen=True)
class Schema:
    """One table. No two rows agree in their first `key_length` columns."""

    columns: tuple[Column, ...]
    key_length: int = 1
    doc: str = field(default="", kw_only=True)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


NOT_INVESTABLE = math.nan
TYPES = ("generation", "storage", "conversion")
_TECHNOLOGY = Column("id", doc="A technology of this type.")
_NODE = Column("location", doc="Its node.")
_PROFILE = "The name of a column of `{}.csv`. Several rows may share one."

SCALARS = (
    Column("timestep_duration", "positive", "h", doc="The length of a time step."),
    Column(
        "operations_weight",
        "positive",
        default=1.0,
        doc="A factor on the operating cost, which is also scaled from the horizon to 8760 hours.",
    ),
    Column("format_version", "positive", default=1.0, doc="A case of a newer version is refused."),
)

TABLES = {
    "scalars": Schema(
        (Column("scalar", doc="One of those below."), Column("value", "positive", doc="Its value."))
    ),
    "technologies": Schema(
        (
            Column("id", doc="The technology's name."),
            Column("type", choices=TYPES, doc="If in use, it needs a row in that type's file."),
            Column("carrier_out", doc="What it puts out. A store also charges from this carrier."),
        ),
        doc="Technologies that no asset uses are ignored.",
    ),
    "technologies-generation": Schema(
        (
            _TECHNOLOGY,
            Column("variable_cost", "amount", "money/MWh", doc="The cost of its output."),
            Column(
                "ramping_rate",
                "amount",
                "share of capacity/h",
                doc="How fast its output may change. 1 or more means no limit, at any step length.",
            ),
            Column(
                "is_unserved",
                "flag",
                default=False,
                doc="Report its output as unserved energy. The id `ENS`, in any letter case, "
                "does so too.",
            ),
        )
    ),
    "technologies-storage": Schema(
        (
            _TECHNOLOGY,
            Column("is_seasonal", "flag", doc="Whether it carries energy from period to period."),
            Column("efficiency_in", "efficiency", doc="Of charging."),
            Column("efficiency_out", "efficiency", doc="Of discharging."),
        )
    ),
    "technologies-conversion": Schema(
        (
            _TECHNOLOGY,
            Column("carrier_in", doc="What it draws."),
            Column("efficiency_in", "efficiency", doc="A factor on its input."),
            Column("efficiency_out", "efficiency", doc="A second such factor."),
        ),
        doc="Output is input times both efficiencies. An asset's capacity limits the output.",
    ),
    "assets": Schema(
        (
            Column("id", doc="The name of a generator, store or converter."),
            _NODE,
            Column("technology", doc="An id in `technologies.csv`."),
            Column("unit_capacity", "amount", "MW", doc="The capacity of one unit."),
            Column("initial_units", "amount", doc="The units that exist."),
        )
    ),
    "investments": Schema(
        (
            Column("id", doc="An asset of any type."),
            Column("cost", "amount", "money/MW/year", doc="The cost of added capacity."),
        ),
        doc="The assets listed here are investable, in continuous units.",
    ),
    "assets-storage": Schema(
        (
            Column("id", doc="A store. Each needs a row."),
            Column("capacity_storage_energy", "amount", "MWh", doc="Its existing energy capacity."),
            Column("initial_storage_units", "amount", default=1.0, doc="Not used by the model."),
            Column(
                "investment_cost",
                "amount",
                "money/MWh/year",
                NOT_INVESTABLE,
                doc="A cost makes the energy capacity investable.",
            ),
        )
    ),
    "assets-storage-seasonal": Schema(
        (
            Column("id", doc="A seasonal store. Each needs a row."),
            Column(
                "initial_storage_level",
                "amount",
                "MWh",
                doc="Its state of charge at the start and the end of the horizon. It must fit the "
                "energy capacity, unless that is investable.",
            ),
            Column("peak_inflow", "amount", "MW", doc="The factor on its `inflows` profile."),
            Column("spillage_cost", "amount", "money/MWh", doc="The cost of discarding energy."),
            Column("borrow_cost", "amount", "money/MWh", doc="The cost of energy from nowhere."),
            Column("can_charge", "flag", doc="Whether it may draw from its node."),
        ),
        doc="Borrowing keeps the full year feasible under levels that a reduced model chose. Set "
        "its cost above that of the most expensive plant that the store could replace, or the "
        "store will borrow for profit. A cost of 0 gives a warning.",
    ),
    "demand": Schema(
        (
            Column("id", doc="The demand's name."),
            _NODE,
            Column("carrier", doc="What is demanded."),
            Column("peak_demand", "amount", "MW", doc="The factor on its `demand` profile."),
        ),
        doc="Demands for one carrier at one node add up.",
    ),
    "transmission-lines": Schema(
        (
            Column("id", doc="The line's name. If it is investable, no asset may share it."),
            Column("from", doc="A node."),
            Column("to", doc="Another node."),
            Column("carrier", doc="What it carries."),
            Column("export_capacity", "amount", "MW", doc="The limit from `from` to `to`."),
            Column("import_capacity", "amount", "MW", doc="The limit in the other direction."),
            Column(
                "investment_cost",
                "amount",
                "money/MW/year",
                NOT_INVESTABLE,
                doc="A cost makes the line investable. Each MW adds to both directions.",
            ),
        ),
        doc="A node exists where an asset or a demand is. Give a mere junction a demand of 0.",
    ),
    "assets-profiles": Schema(
        (
            Column("asset", doc="The id of a demand or an asset."),
            Column(
                "profile_type",
                choices=("demand", "availability", "inflows"),
                doc="Any asset may have an availability, and a seasonal store inflows.",
            ),
            Column("profile", doc=_PROFILE.format("profiles")),
        ),
        key_length=2,
        doc="Without a profile, demand and availability are 1, and inflow is 0.",
    ),
    "assets-storage-seasonal-reservoir-levels": Schema(
        (
            Column("asset", doc="A seasonal store."),
            Column(
                "profile_type",
                choices=("min_storage_level", "max_storage_level"),
                doc="The limit that the profile sets.",
            ),
            Column("profile_name", doc=_PROFILE.format("profiles-reservoir-levels")),
        ),
        key_length=2,
        doc="Without a profile, a store's level may lie anywhere between empty and full.",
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
        Column("asset", doc="The id of an asset or an investable line."),
        Column(
            "units",
            "amount",
            default=_NOT_GIVEN,
            round_off=ROUND_OFF,
            doc="Units built, beyond those that exist. For a line, the MW added.",
        ),
        Column(
            "energy",
            "amount",
            "MWh",
            _NOT_GIVEN,
            round_off=ROUND_OFF,
            doc="Energy capacity added to a store.",
        ),
        Column("period", "amount", default=_NOT_GIVEN, doc="A period, counted from 0."),
        Column(
            "level",
            "amount",
            "MWh",
            _NOT_GIVEN,
            round_off=ROUND_OFF,
            doc="The level of a seasonal store at the end of that period.",
        ),
        Column(
            "format_version",
            "positive",
            default=1.0,
            doc="1, or 2 for a file with `starts`, or 3 if a name needs quoting, as one does that "
            "ends in a space. In version 3, an `asset` in double quotes is a JSON string. A newer "
            "version is refused.",
        ),
        Column(
            "starts",
            default="",
            doc="The steps from which periods are cut anew, besides step 0, with spaces between. A "
            "reduction with `start=6` gives `6`: period 0 ends after six steps. All filled cells "
            "must agree.",
        ),
    ),
    doc="Every investment of the case must be listed, with 0 where nothing is built. Levels are "
    "required if the case has seasonal stores and no investments. If given, they cover every "
    "seasonal store and every period.",
)
