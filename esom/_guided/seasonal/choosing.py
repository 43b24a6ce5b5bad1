"""Which cases are searched by estimates, and what happens where that fails."""

import numpy as np

from blendjax import Reduction
from esom._guided.levels import Solve
from esom._guided.request import Request
from esom._guided.seasonal.designs import for_investments
from esom._guided.seasonal.levels import for_levels
from esom._guided.seasonal.shifting import can_shift
from esom._guided.trial import reblended, whole_periods
from esom._lp.decomposition import DECOMPOSITION_FAILURES
from esom._lp.errors import TimeLimitError
from esom._model.horizon import full_horizon, reduced_horizon
from esom._model.system import System
from esom._solvers.strategy import is_heavy


def suits_estimates(system: System, request: Request) -> bool:
    """For a light model, full evaluations are cheap enough."""
    layout, k = request.layout, request.k
    if system.seasonal.empty or request.evaluations < 2 or request.budget.given.one_lp:
        return False
    if system.has_open_investments and (
        request.verbatim or not can_shift(system) or not _prices_shortfalls(system, layout.period)
    ):
        return False
    if k >= whole_periods(layout):
        return False
    labels, picks = np.arange(len(layout.shares)) % k, np.flatnonzero(layout.shares == 1)[:k]
    return is_heavy(system, reduced_horizon(system, reblended(layout, labels, picks)))


def _prices_shortfalls(system: System, period: int) -> bool:
    """Whether energy may go unserved at each node whose demand varies.

    Coarse steps hide peaks, so otherwise a design could be infeasible without the search knowing.
    """
    assets = system.assets
    capacity = (assets["capacity"] * assets["is_unserved"]).to_numpy(float)
    may_shed = system.at_nodes(assets["location"], assets["carrier_out"], capacity).sum(0) > 0
    varies = np.ptp(full_horizon(system, period).series["load"], axis=0) > 0
    return bool(may_shed[varies].all())


def by_estimates(
    system: System, request: Request, solve: Solve, k: int
) -> tuple[Reduction, str] | None:
    """A reduction and a note on how it was judged.

    None leaves it to full evaluations, which can add slack generators and explain infeasibility.
    """
    search = for_investments if system.has_open_investments else for_levels
    try:
        return search(system, request, k, solve)
    except TimeLimitError:
        raise
    except DECOMPOSITION_FAILURES:
        return None
