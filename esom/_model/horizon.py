"""The time-varying inputs of a model: the whole horizon, or representative periods."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.sparse as sp

from esom._case.boundaries import Starts, period_ends, period_starts, starts_of
from esom._model.system import System

if TYPE_CHECKING:
    from blendjax import Reduction

HOURS_PER_YEAR = 8760


@dataclass(frozen=True, eq=False)
class Horizon:
    """The steps of k representative periods, end to end. The full model has one, of every step.

    `series` holds, one row a step: `load` (MW, by node), `availability` (by asset) and `inflow`
    (MW, by seasonal store). It also holds the limits on the seasonal levels, one row a step in the
    full model and one row a base period in a reduced one: `level_low` and `level_high` in MWh, and
    `share_low` and `share_high` as shares of an energy capacity that is still to be chosen.
    """

    series: dict[str, np.ndarray]
    step_hours: float
    period: int
    weights: np.ndarray  # the factor on each representative's operating cost: W op · W[r] in (2c)
    blend: np.ndarray | None = None  # W, in a reduced model
    shares: np.ndarray | None = None  # each base period's length, as a share of a full period
    starts: Starts = ()  # the steps of the case from which periods are cut anew
    # In a reduced model with `starts`: which steps of a representative each base period has.
    present: np.ndarray | None = None

    @property
    def steps(self) -> int:
        return len(self.series["load"])

    @property
    def representatives(self) -> int:
        return len(self.weights)

    @property
    def step_weights(self) -> np.ndarray:
        weights = np.repeat(self.weights, self.steps // self.representatives)
        if self.blend is None or self.shares is None or self.present is None:
            return weights
        totals = np.repeat(self.shares @ self.blend, self.period)
        return weights * self.repeats / np.where(totals > 0, totals, 1.0)

    @property
    def repeats(self) -> np.ndarray:
        """How many steps of the case each step stands for."""
        if self.blend is None or self.shares is None:
            return np.ones(self.steps)
        if self.present is None:
            return np.repeat(self.shares @ self.blend, self.period)
        return (self.blend.T @ self.present).ravel()

    def short_periods(self) -> tuple[np.ndarray, sp.csr_array]:
        """Which base periods count step by step, and their weights on the steps that they have."""
        assert self.blend is not None and self.present is not None
        short = np.asarray(~self.present.all(1))
        weights = self.blend[short, :, None] * self.present[short, None, :]
        placed = sp.eye_array(len(short), format="csc")[:, np.flatnonzero(short)]
        return short, sp.csr_array(placed @ sp.csr_array(weights.reshape(-1, self.steps)))

    def between(self, start: int, stop: int) -> "Horizon":
        """Some consecutive steps of a full horizon."""
        return replace(self, series={name: rows[start:stop] for name, rows in self.series.items()})


def annual_weight(system: System) -> float:
    """W op: what scales the cost of the hours modelled to that of a year."""
    case = system.case
    return case.operations_weight * HOURS_PER_YEAR / (case.steps * case.step_hours)


def full_horizon(
    system: System, period: int, levels: pd.DataFrame | None = None, starts: Starts = ()
) -> Horizon:
    """Every step in order. `levels` fixes the seasonal levels, in place of the bounds (2u)."""
    case = system.case
    ends = period_ends(case.steps, period, starts)
    limits = _level_limits(system, period, levels, starts)
    between_ends = _absolute(system, np.zeros((1, 1)), np.ones((1, 1)))
    series = _step_series(system, case.profiles)
    for name, at_ends in limits.items():
        series[name] = np.repeat(between_ends[name], case.steps, axis=0)
        series[name][ends] = at_ends
    return Horizon(
        series, case.step_hours, period, np.array([annual_weight(system)]), starts=starts
    )


def reduced_horizon(system: System, reduction: "Reduction") -> Horizon:
    """The representatives of `reduction`, tied to the base periods by its weights."""
    case = system.case
    representatives = reduction.representatives
    missing = [name for name in case.profiles.columns if name not in representatives.columns]
    if missing:
        raise ValueError(
            f"reduction lacks {len(missing)} of the profiles of case {case.name!r}, such as "
            f"{missing[0]!r}; make it from case.profiles"
        )
    if reduction.steps != case.steps:
        raise ValueError(
            f"reduction covers {reduction.steps} steps in {len(reduction.weights)} periods, but "
            f"case {case.name!r} has {case.steps} steps; make it from case.profiles"
        )
    period, starts = reduction.period, starts_of(reduction)
    series = _step_series(system, representatives) | _level_limits(system, period, None, starts)
    blend, shares = np.asarray(reduction.weights, float), np.asarray(reduction.shares, float)
    weights = annual_weight(system) * (shares @ blend)
    present = None
    if starts:
        slots = np.arange(period) - reduction.periods[["offset"]].to_numpy()
        present = (slots >= 0) & (slots < reduction.periods[["steps"]].to_numpy())
    return Horizon(series, case.step_hours, period, weights, blend, shares, starts, present)


def _columns(profiles: pd.DataFrame, names: pd.Series, default: float) -> np.ndarray:
    values = np.full((len(profiles), len(names)), default)
    named = (names != "").to_numpy()
    values[:, named] = profiles[list(names[named])].to_numpy(float)
    return values


def _step_series(system: System, profiles: pd.DataFrame) -> dict[str, np.ndarray]:
    demands, seasonal = system.case.demands, system.seasonal
    peaks = system.at_nodes(
        demands["location"], demands["carrier"], demands["peak_demand"].to_numpy()
    )
    inflow_shares = _columns(profiles, seasonal["inflow_profile"], 0.0)
    return {
        "load": _columns(profiles, demands["profile"], 1.0) @ peaks,
        "availability": _columns(profiles, system.assets["availability_profile"], 1.0),
        "inflow": inflow_shares * seasonal["peak_inflow"].to_numpy(),
    }


def _absolute(system: System, low: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    """Shares of each seasonal store's size, as MWh where that size is known."""
    size = system.seasonal["energy_capacity"].to_numpy()
    growing = system.seasonal.index.isin(system.open_energy.index)
    low, high = (np.broadcast_to(share, (len(share), len(size))) for share in (low, high))
    return {
        "level_low": np.where(growing, 0.0, low * size),
        "level_high": np.where(growing, np.inf, high * size),
        "share_low": low[:, growing],
        "share_high": high[:, growing],
    }


def _level_limits(
    system: System, period: int, levels: pd.DataFrame | None, starts: Starts
) -> dict[str, np.ndarray]:
    """(2u) at each period's end, at the period's mean of the profile; the last one is S⁰ (2k)."""
    case, seasonal = system.case, system.seasonal
    firsts = period_starts(case.steps, period, starts)
    lengths = np.diff(firsts, append=case.steps)[:, None]
    profiles = case.level_profiles.reindex(range(case.steps))
    low, high = (
        np.add.reduceat(_columns(profiles, seasonal[column], default), firsts) / lengths
        for column, default in (("min_level_profile", 0.0), ("max_level_profile", 1.0))
    )
    low[-1], high[-1] = 0.0, 1.0
    limits = _absolute(system, low, high)
    sizes = seasonal["energy_capacity"].to_numpy(float)  # a rounded level may lie just above
    for name in ("level_low", "level_high"):
        if levels is not None:
            limits[name] = np.minimum(levels[seasonal.index].to_numpy(float), sizes)
        limits[name][-1] = seasonal["initial_level"].to_numpy()
    return limits
