"""The built-in PyPSA network. Its regions, costs (in euros) and weather are all invented."""

from typing import Any

import pandas as pd

from blendjax._support.checks import check_whole
from blendjax._support.output import require
from esom._case.synthetic import PEAKS, SITES
from esom._case.weather import YEAR, draw_weather

_REGIONS = ["coast", "south"]
_CO2_LIMIT = 0.03  # tonnes for each MWh of demand


def synthetic_network(*, days: int = 365, seed: int = 0) -> Any:
    """Make a small invented PyPSA network, with random hourly weather.

    A line joins a windy coast to a sunny south. The network invests in wind, solar, gas, a battery
    and a hydrogen store with its electrolyser and turbine, under a CO2 cap. Load can be shed.

    Args:
        days: The length of the horizon, from 1 January. Costs and emissions are weighted so that
            any number of days stands for one year.
        seed: Selects the weather.

    Returns:
        A `pypsa.Network`, not solved.

    Raises:
        ValueError: If `days` or `seed` is not a valid whole number.
        ImportError: If PyPSA is not installed.

    Example:
        >>> import esom
        >>> network = esom.synthetic_network(days=14)
        >>> len(network.snapshots), list(network.stores.index)
        (336, ['hydrogen store'])
    """
    check_whole("days", days, 1)
    check_whole("seed", seed, 0)
    hours = 24 * int(days)
    weather = draw_weather([SITES[name] for name in _REGIONS], int(seed), -(-hours // YEAR))
    network = require("pypsa", "pypsa").Network(name="synthetic")
    network.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    network.snapshot_weightings[["objective", "generators"]] = YEAR / hours
    demand, wind, solar = (
        pd.DataFrame(profile[:hours], network.snapshots, _REGIONS)
        for profile in (weather["demand"], weather["wind"], weather["solar"])
    )
    demand *= [PEAKS[name] for name in _REGIONS]

    add = network.add
    add("Carrier", ["AC", "hydrogen", "wind", "solar", "battery", "load shedding"])
    add("Carrier", "gas", co2_emissions=0.2)
    add("Bus", _REGIONS, carrier="AC", v_nom=380)
    add("Bus", "hydrogen", carrier="hydrogen")
    add("Line", "coast-south", bus0="coast", bus1="south", carrier="AC", x=60, r=6, s_nom=4000)
    add("Load", _REGIONS, suffix=" demand", bus=_REGIONS, p_set=demand)
    shedding = {"carrier": "load shedding", "p_nom": demand.max(), "marginal_cost": 4000}
    add("Generator", _REGIONS, suffix=" load shedding", bus=_REGIONS, **shedding)

    def option(component: str, name: str, carrier: str, cost: float, **attributes: Any) -> None:
        attributes["e_nom_extendable" if component == "Store" else "p_nom_extendable"] = True
        add(component, name, carrier=carrier, capital_cost=cost, **attributes)

    for bus in _REGIONS:
        option("Generator", f"{bus} wind", "wind", 128e3, bus=bus, p_max_pu=wind[bus])
    option("Generator", "south solar", "solar", 46e3, bus="south", p_max_pu=solar["south"])
    option("Generator", "south gas", "gas", 60e3, bus="south", efficiency=0.5, marginal_cost=80)
    losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95}
    battery = {"bus": "south", "max_hours": 4, "cyclic_state_of_charge": True, **losses}
    option("StorageUnit", "battery", "battery", 45e3, **battery)
    option("Store", "hydrogen store", "hydrogen", 120, bus="hydrogen", e_cyclic=True)
    option("Link", "electrolyser", "hydrogen", 50e3, bus0="coast", bus1="hydrogen", efficiency=0.7)
    option("Link", "turbine", "hydrogen", 35e3, bus0="hydrogen", bus1="coast", efficiency=0.5)
    cap = round(_CO2_LIMIT * YEAR * demand.sum(axis=1).mean(), -3)
    add(
        "GlobalConstraint", "co2_limit", carrier_attribute="co2_emissions", sense="<=", constant=cap
    )
    return network
