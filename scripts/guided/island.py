"""An invented island with wind, sun, diesel and batteries, and many years as one horizon."""

import pandas as pd

import esom

POWER = "electricity"
PEAK = 60.0  # MW


def island(seed: int, years: int = 14) -> esom.Case:
    """Everything is still to be built, the batteries' power and energy apart."""
    weather = esom.synthetic_case("expansion", seed=seed, years=years).profiles
    columns = {"city_wind": "wind", "south_solar": "solar", "south_demand": "demand"}
    running = {"wind": 0.0, "solar": 0.0, "diesel": 260.0, "ENS": 5000.0}
    yearly = {"wind": 150e3, "solar": 60e3, "diesel": 70e3, "battery": 18e3}
    tables = {
        "technologies": {
            "id": [*running, "battery"],
            "type": ["generation"] * len(running) + ["storage"],
            "carrier_out": POWER,
        },
        "technologies-generation": {
            "id": list(running),
            "variable_cost": list(running.values()),
            "ramping_rate": 1.0,
        },
        "technologies-storage": {
            "id": ["battery"],
            "is_seasonal": False,
            "efficiency_in": 0.95,
            "efficiency_out": 0.95,
        },
        "assets": {
            "id": [*yearly, "ENS"],
            "location": "island",
            "technology": [*yearly, "ENS"],
            "unit_capacity": 1.0,
            "initial_units": [0.0] * len(yearly) + [PEAK],
        },
        "investments": {"id": list(yearly), "cost": list(yearly.values())},
        "assets-storage": {
            "id": ["battery"],
            "capacity_storage_energy": 0,
            "investment_cost": 20e3,
        },
        "demand": {"id": ["demand"], "location": "island", "carrier": POWER, "peak_demand": PEAK},
        "assets-profiles": {
            "asset": ["wind", "solar", "demand"],
            "profile_type": ["availability", "availability", "demand"],
            "profile": ["wind", "solar", "demand"],
        },
        "profiles": weather[list(columns)].rename(columns=columns),
    }
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    return esom.Case.from_tables(frames, name="island")
