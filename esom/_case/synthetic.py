"""The built-in cases. Their regions, plants, costs (in euros) and weather are all invented."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from blendjax._support.checks import check_whole
from blendjax._support.messages import quote
from esom._case.case import Case
from esom._case.schema import LEVEL_LINKS, LEVEL_PROFILES, PROFILE_LINKS, PROFILES, TABLES
from esom._case.weather import YEAR, Site, draw_weather

Rows = dict[str, list[tuple]]  # by table
Sizes = dict[str, dict[str, tuple[float, float]]]  # node -> technology -> (MW a unit, units)

POWER, HYDROGEN = "electricity", "hydrogen"

SITES = {
    "north": Site(latitude=60, longitude=11, wind_speed=8.0, temperature=4.5, clearness=-0.1),
    "coast": Site(latitude=54, longitude=5, wind_speed=9.3, temperature=9.5, clearness=0.0),
    "city": Site(latitude=50, longitude=13, wind_speed=6.9, temperature=9.0, clearness=0.3),
    "south": Site(latitude=43, longitude=9, wind_speed=6.6, temperature=15.5, clearness=1.2),
}
PEAKS = {"north": 3200, "coast": 4600, "city": 9400, "south": 5800}  # MW of demand


def synthetic_case(name: str = "expansion", *, seed: int = 0, years: int = 1) -> Case:
    """Make a small invented system of four nodes, with random hourly weather.

    The weather has seasons, daily and weekly cycles, spells of wind that last for days and span
    several nodes, and a flood when the snow melts. Costs are in euros. `read_case` and the commands
    take the two names in place of a folder.

    Args:
        name: "expansion" invests in wind, solar and thermal plants under ramp and line limits,
            and has no storage. "hydrogen" invests in nothing: it dispatches an electrolyser,
            batteries, a hydrogen cavern, and a reservoir with inflow and level limits.
        seed: Selects the weather.
        years: The length of the horizon, in years of 8760 hours.

    Returns:
        The case.

    Raises:
        ValueError: If the name is unknown, or `seed` or `years` is not a valid whole number.

    Example:
        >>> import esom
        >>> esom.synthetic_case("hydrogen", seed=1, years=2).steps
        17520
    """
    if name not in BUILT_IN:
        raise ValueError(f"there is no built-in case {quote(name)}; choose {' or '.join(BUILT_IN)}")
    check_whole("seed", seed, 0)
    check_whole("years", years, 1)
    rows = _SYSTEMS[name]()
    tables = {
        stem: pd.DataFrame(records, columns=TABLES[stem].names[: len(records[0])])
        for stem, records in rows.items()
    }
    weather = draw_weather(list(SITES.values()), int(seed), int(years))
    profiles = pd.DataFrame(
        {f"{node}_{kind}": weather[kind][:, n] for n, node in enumerate(SITES) for kind in weather}
    )
    tables[PROFILES] = profiles.loc[:, profiles.columns.isin(tables[PROFILE_LINKS]["profile"])]
    tables[LEVEL_PROFILES] = _level_profiles(len(profiles))
    return Case.from_tables(tables, name=f"synthetic-{name}")


def _level_profiles(steps: int) -> pd.DataFrame:
    """A reserve kept for the winter, and room kept for the spring flood."""
    day = np.arange(steps) % YEAR / 24
    low = np.interp(day, [0, 110, 160, 270, 365], [0.35, 0.05, 0.1, 0.5, 0.35])
    high = np.interp(day, [0, 110, 190, 330, 365], [0.9, 0.55, 0.97, 0.97, 0.9])
    return pd.DataFrame({"reservoir_min": low, "reservoir_max": high}).round(4)


def _asset_rows(sizes: Sizes) -> list[tuple]:
    """The rows of assets.csv, with load shedding (ENS) up to the peak demand at each node."""
    return [
        (f"{node}_{technology}", node, technology, *size)
        for node, technologies in sizes.items()
        for technology, size in (technologies | {"ENS": (PEAKS[node], 1)}).items()
    ]


def _weather_links(assets: list[tuple]) -> list[tuple]:
    return [(f"{node}_demand", "demand", f"{node}_demand") for node in SITES] + [
        (name, "availability", name)
        for name, _, technology, *_ in assets
        if technology in ("wind", "solar")
    ]


def _expansion() -> Rows:
    generation = [
        ("wind", 1.5, 1),
        ("solar", 0.5, 1),
        ("nuclear", 13, 0.12),
        ("gas", 88, 0.35),
        ("peaker", 165, 1),
        ("ENS", 4000, 1),
    ]
    yearly_cost = {"wind": 128e3, "solar": 46e3, "gas": 92e3, "peaker": 51e3}
    new = {"wind": (5, 0), "solar": (10, 0), "gas": (450, 0), "peaker": (120, 0)}
    options = {
        "north": ["wind", "peaker"],
        "coast": ["wind", "gas"],
        "city": ["wind", "solar", "gas", "peaker"],
        "south": ["solar", "gas"],
    }
    sizes: Sizes = {node: {name: new[name] for name in options[node]} for node in SITES}
    sizes["city"]["nuclear"] = (1100, 2)
    assets = _asset_rows(sizes)
    return {
        "technologies": [(name, "generation", POWER) for name, *_ in generation],
        "technologies-generation": list(generation),
        "assets": assets,
        "investments": [(row[0], yearly_cost[row[2]]) for row in assets if row[2] in new],
        "demand": [(f"{node}_demand", node, POWER, peak) for node, peak in PEAKS.items()],
        "transmission-lines": [
            ("north-coast", "north", "coast", POWER, 1300, 1100),
            ("north-city", "north", "city", POWER, 700, 700),
            ("coast-city", "coast", "city", POWER, 3100, 2600),
            ("city-south", "city", "south", POWER, 1900, 2300),
        ],
        PROFILE_LINKS: _weather_links(assets),
    }


def _hydrogen() -> Rows:
    generation = [
        ("wind", 1.5, 1, False),
        ("solar", 0.5, 1, False),
        ("gas", 88, 1, False),
        ("peaker", 165, 1, False),
        ("ENS", 4000, 1, True),
        ("reformer", 105, 1, False),
        ("unserved_hydrogen", 1500, 1, True),
    ]
    sizes: Sizes = {
        "north": {"wind": (5, 500), "reservoir": (350, 10)},
        "coast": {"wind": (5, 3000), "electrolyser": (100, 35), "cavern": (500, 4)},
        "city": {
            "wind": (5, 1000),
            "solar": (10, 900),
            "gas": (450, 9),
            "peaker": (120, 45),
            "battery": (50, 30),
            "reformer": (300, 3),
            "unserved_hydrogen": (1300, 1),
        },
        "south": {"solar": (10, 1300), "gas": (450, 6), "battery": (50, 50)},
    }
    assets = _asset_rows(sizes)
    carriers = {"reformer": HYDROGEN, "unserved_hydrogen": HYDROGEN}
    return {
        "technologies": [
            *((name, "generation", carriers.get(name, POWER)) for name, *_ in generation),
            ("battery", "storage", POWER),
            ("reservoir", "storage", POWER),
            ("cavern", "storage", HYDROGEN),
            ("electrolyser", "conversion", HYDROGEN),
        ],
        "technologies-generation": list(generation),
        "technologies-storage": [
            ("battery", False, 0.94, 0.94),
            ("reservoir", True, 1, 0.92),
            ("cavern", True, 0.96, 0.99),
        ],
        "technologies-conversion": [("electrolyser", POWER, 0.98, 0.7)],
        "assets": assets,
        "assets-storage": [
            ("north_reservoir", 6e6),
            ("coast_cavern", 1.6e6),
            ("city_battery", 6e3),
            ("south_battery", 10e3),
        ],
        "assets-storage-seasonal": [
            ("north_reservoir", 3.9e6, 7000, 0, 5000, False),
            ("coast_cavern", 0.8e6, 0, 0, 2000, True),
        ],
        "demand": [
            *((f"{node}_demand", node, POWER, peak) for node, peak in PEAKS.items()),
            ("city_hydrogen", "city", HYDROGEN, 1300),
        ],
        "transmission-lines": [
            ("north-coast", "north", "coast", POWER, 1800, 1600),
            ("north-city", "north", "city", POWER, 1200, 1200),
            ("coast-city", "coast", "city", POWER, 4200, 3600),
            ("city-south", "city", "south", POWER, 2700, 3100),
            ("pipeline", "coast", "city", HYDROGEN, 1500, 0),
        ],
        PROFILE_LINKS: [*_weather_links(assets), ("north_reservoir", "inflows", "north_inflow")],
        LEVEL_LINKS: [
            ("north_reservoir", "min_storage_level", "reservoir_min"),
            ("north_reservoir", "max_storage_level", "reservoir_max"),
        ],
    }


_SYSTEMS: dict[str, Callable[[], Rows]] = {"expansion": _expansion, "hydrogen": _hydrogen}
BUILT_IN = tuple(_SYSTEMS)
