"""Good designs for a case without stores, from some hundreds of its hours.

Without stores only ramps join one hour to the next, and as a rule they cost little. So single hours
can be sampled, which says far more than as many hours in whole days. What the sample gets wrong,
ramps included, is corrected to first order by an evaluation: a control variate.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from esom._case.decisions import Decisions
from esom._guided.evaluating import SearchEvaluator
from esom._guided.rough import in_own_units
from esom._guided.strata import stylised_net_load
from esom._guided.trial import Trial
from esom._lp.benders.benders import choose_investments
from esom._lp.decomposition import DECOMPOSITION_FAILURES
from esom._lp.errors import TimeLimitError
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.operation import Operation
from esom._lp.windows.windows import Windows
from esom._lp.workers import Workers
from esom._model.system import System
from esom._solvers.chain import CaseChain
from esom._solvers.investments import decisions_of, investments_of

_STEPS = 24  # from each stratum; they make one block
_FEW_STRATA, _STRATA = 8, 30
_LARGEST = 2.0  # stratum, as a multiple of the mean
_GAPS = (0.02, 2e-3, 3e-4)  # with few strata, with all, and with a correction
_JITTER = 1e-3


class SampledHours:
    """Its methods give None on failure, as where a design cannot meet the demand."""

    def __init__(self, evaluator: SearchEvaluator) -> None:
        self._evaluator, self._horizon, system = evaluator, evaluator.horizon, evaluator.system
        case = replace(system.case, assets=system.case.assets.assign(ramping_rate=1.0))
        self._system = System(case, system.built, system.power_unit)
        plants = system.open_units.index
        self._is_ramped = np.pad(plants.isin(system.ramped.index), (0, len(system.open_lines)))

    def first_design(self, workers: Workers) -> tuple[Decisions, float] | None:
        """From the series alone, with its estimated cost."""
        with _unless_it_fails():
            ranks = _ranks(stylised_net_load(self._horizon.series))
            few = self._sample(ranks, _FEW_STRATA, workers)
            design = choose_investments(few, None, _GAPS[0])
            sample = self._sample(_ranks(self._net_load(design)), _STRATA, workers)
            design = choose_investments(sample, None, _GAPS[1], design)
            # An optimum lies on kinks, where the sample and the year may give other gradients.
            jitter = np.random.default_rng(0).uniform(1, 1 + _JITTER, len(design))
            cost = _operating_cost(sample, design) + sample.invested
            return self._decisions(design * jitter), self._evaluator.scaling.money * cost
        return None

    def improved(self, last: Trial, workers: Workers) -> tuple[Decisions, float] | None:
        """From the design that was evaluated last: a better one, and its estimated cost."""
        evaluator, money = self._evaluator, self._evaluator.scaling.money
        design = investments_of(self._system, evaluator.scaling.decisions(last.decisions))
        units = money * evaluator.scaling.investments(evaluator.unscaled)
        slopes = last.evaluation.gradients.sum(0) / np.where(units > 0, units, np.inf)
        load = self._net_load(design)
        # Prices also tell the hours in which only one region is short.
        ranks = np.minimum(_ranks(load), _ranks(load, evaluator.prices.mean(1).round(6)))
        with _unless_it_fails():
            sample = self._sample(ranks, _STRATA, workers)
            chain, before = sample.chain, _operating_cost(sample, design)
            # The ramps of a plant that is not built have arbitrary duals.
            is_known = ~self._is_ramped | (design > _JITTER * design.mean())
            errors = is_known * (slopes - chain.weights @ sample.gradients)
            chain.investment_cost = chain.investment_cost + errors
            before += sample.invested
            better = choose_investments(sample, None, _GAPS[2], design)
            gain = before - _operating_cost(sample, better) - sample.invested
            return self._decisions(better), last.evaluation.cost - money * gain
        return None

    def _decisions(self, design: np.ndarray) -> Decisions:
        return decisions_of(self._evaluator.unscaled, in_own_units(self._evaluator, design))

    def _net_load(self, design: np.ndarray) -> np.ndarray:
        system, series = self._system, self._horizon.series
        capacity = system.assets["capacity"].copy()
        capacity[system.open_units.index] += design[: len(system.open_units)]
        return np.asarray(series["load"].sum(1) - series["availability"] @ capacity.to_numpy())

    def _sample(self, ranks: np.ndarray, count: int, workers: Workers) -> Windows:
        full = self._horizon
        steps, weights = stratified(np.argsort(ranks, kind="stable"), count)
        series = {name: rows[steps] for name, rows in full.series.items()}
        horizon = replace(full, series=series, weights=weights * full.weights[0], starts=())
        return Windows(CaseChain(self._system, horizon, _STEPS), workers)


@contextmanager
def _unless_it_fails() -> Iterator[None]:
    try:
        yield
    except DECOMPOSITION_FAILURES as error:
        if isinstance(error, TimeLimitError):
            raise


def _operating_cost(windows: Windows, design: np.ndarray) -> float:
    windows.invest(design)
    Operation(windows).sweep(Incumbent())
    return windows.cost


def stratified(order: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Equally many steps from each stratum of `order`, and for each stratum their weight.

    The strata grow geometrically, so the first steps, which size the firm capacity, are all kept.
    """
    count = min(most, len(order) // _STEPS)
    mean = len(order) / _STEPS / count
    growths = np.geomspace(1, max(_LARGEST * mean, 1), 1000)[:, None]
    sizes = np.minimum(growths ** np.arange(count), _LARGEST * mean)
    ends = sizes[np.abs(sizes.mean(1) - mean).argmin()].cumsum()
    strata = np.split(order, np.rint(ends[:-1] * len(order) / ends[-1]).astype(int))
    middles = (np.arange(_STEPS) + 0.5) / _STEPS
    steps = [members[(middles * len(members)).astype(int)] for members in strata]
    return np.concatenate(steps), np.array([len(members) / _STEPS for members in strata])


def _ranks(*keys: np.ndarray) -> np.ndarray:
    """0 for the greatest, by the last key first."""
    return np.argsort(np.lexsort(keys)[::-1])
