"""A slack generator (load shedding) at every node, for investments that cannot meet the demand.

With it every design has a cost, so a search can learn from the infeasible ones too. It only adds
choices, so lower bounds stay valid; a dispatch is feasible only if no slack generator runs.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from esom._model.horizon import Horizon
from esom._model.system import System

_MARKUP = 30.0


def with_slack(system: System, horizon: Horizon) -> tuple[System, Horizon]:
    """The slack generators come last among the assets."""
    assets, nodes = system.case.assets, system.nodes.to_frame(index=False)
    # One MW short for one step must cost more than building for it, several times over.
    building = sum(
        np.nan_to_num(costs.max())
        for costs in (
            assets["investment_cost"],
            assets["energy_investment_cost"] * horizon.step_hours,
            system.case.lines["investment_cost"],
        )
    )
    running = max(assets["variable_cost"].max(), assets["borrow_cost"].max())
    weight = horizon.weights.min(initial=np.inf, where=horizon.weights > 0) * horizon.step_hours
    blank = {
        name: "" if isinstance(value, str) else False if assets[name].dtype == bool else 0.0
        for name, value in assets.iloc[0].items()
    }
    slack = pd.DataFrame(blank, nodes.index).assign(
        location=nodes["location"],
        carrier_out=nodes["carrier"],
        type="generation",
        unit_capacity=horizon.series["load"].max(0),
        initial_units=1.0,
        variable_cost=_MARKUP * (building / weight + running) or 1.0,
        ramping_rate=1.0,
        investment_cost=np.nan,
        energy_investment_cost=np.nan,
    )
    longest = "_" * assets.index.str.len().max()  # so that no id is taken
    slack.index = pd.Index([f"{longest}{i}" for i in slack.index])
    case = replace(system.case, assets=pd.concat([assets, slack]))
    available = np.hstack([horizon.series["availability"], np.ones((horizon.steps, len(nodes)))])
    series = horizon.series | {"availability": available}
    return replace(system, case=case), replace(horizon, series=series)
