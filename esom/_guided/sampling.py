"""A horizon of many years, cut down to weeks that stand for it, and a reduction carried back."""

import numpy as np

from blendjax import Reduction
from esom._guided.kernels import blended
from esom._guided.strata import peak_net_load
from esom._model.horizon import full_horizon
from esom._model.system import System

_RUN_HOURS = 168  # long enough for a battery's cycles
_SAMPLE_HOURS = 2 * 8760
_PERIODS_FOR_A_PICK = 20  # at least
_LEAST_SAVING = 2


def sampled_periods(system: System, like: Reduction, k: int) -> np.ndarray | None:
    """Runs of whole periods, spread evenly over their peak net loads. None for a short horizon."""
    hours = like.period * system.case.step_hours
    length = max(round(_RUN_HOURS / hours), 1)
    count = max(round(_SAMPLE_HOURS / hours), _PERIODS_FOR_A_PICK * k) // length
    whole = np.flatnonzero(like.shares == 1)
    runs = whole[: len(whole) // length * length].reshape(-1, length)
    if len(runs) < _LEAST_SAVING * max(count, 1):
        return None
    order = np.argsort(peak_net_load(system, like)[runs].max(1), kind="stable")
    chosen = order[((np.arange(count) + 0.5) * len(runs) / count).astype(int)]
    return np.asarray(runs[np.sort(chosen)].ravel())


def suits_any_design(system: System, period: int) -> bool:
    """Whether all demand may go unserved at any time, so that no design is infeasible."""
    assets = system.assets
    is_free = (assets["availability_profile"] == "") & ~assets.index.isin(system.ramped.index)
    capacity = (assets["capacity"] * (assets["is_unserved"] & is_free)).to_numpy(float)
    may_shed = system.at_nodes(assets["location"], assets["carrier_out"], capacity).sum(0)
    return bool((full_horizon(system, period).series["load"] <= may_shed).all())


def carried_back(found: Reduction, periods: np.ndarray, like: Reduction) -> Reduction:
    """A reduction of the sampled `periods` as one of all, with the same reduced model."""
    totals = found.totals * like.shares.sum() / len(periods)
    values = found.representatives.to_numpy().reshape(found.k, -1)
    return blended(like, periods[found.indices], values, totals)
