"""A case's horizon as a chain of blocks, without ever stating the whole of it.

A block lasts about a day, whatever the period, or three days for a small system with storage over
several years.
"""

import numpy as np

from esom._case.boundaries import period_starts
from esom._lp.windows.chain import STORAGE_SPAN, Chain
from esom._lp.windows.template import Sides
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.investments import least_investments, typical_investments
from esom._solvers.template import CaseTemplate, flatten


def block_length(horizon: Horizon) -> int:
    """A day, or as near to it as keeps a block between 4 and 96 steps."""
    return int(np.clip(round(24 / horizon.step_hours), 4, 96))


def first_span(system: System) -> int:
    """The days in a window at first."""
    return 1 if system.stores.empty else STORAGE_SPAN


class CaseChain(Chain):
    """Blocks of `length` steps. Link 0 carries no ramp.

    Representative periods have no links: each closes its own cycles.
    """

    templates: list[CaseTemplate]  # type: ignore[assignment]

    def __init__(self, system: System, horizon: Horizon, length: int) -> None:
        self.system, self.horizon = system, horizon
        is_full = horizon.representatives == 1
        anew = horizon.starts if is_full else ()  # so that blocks end with periods
        self.starts = period_starts(horizon.steps, length, anew)
        self.stops = np.append(self.starts[1:], horizon.steps)
        self.weights = horizon.step_weights[self.starts]
        by_length: dict[int, CaseTemplate] = {}
        for start, stop in zip(self.starts.tolist(), self.stops.tolist(), strict=True):
            if stop - start not in by_length:
                block = horizon.between(start, stop)
                by_length[stop - start] = CaseTemplate(system, block, open_ended=is_full)
        self.templates = [by_length[steps] for steps in self.stops - self.starts]
        self.investment_cost = self.templates[0].investment_cost
        self.least, self.typical = least_investments(system), typical_investments(system, horizon)
        self.most = np.full(len(self.least), np.inf)
        self.linked = np.ones((len(self), len(self.templates[0].entering)), bool)
        self.linked[0, len(system.stores) :] = False
        self.has_storage = bool(self.linked[0].any())
        days = max(max(by_length) // block_length(horizon), 1)
        self.span = max(first_span(system) // days, 2) if self.has_storage else 1

    @property
    def spans_seasons(self) -> bool:
        series = self.horizon.series
        fixed_steps = np.flatnonzero((series["level_low"] == series["level_high"]).all(1))
        reach = (self.stops - self.starts).max() * self.span
        return self.has_storage and bool(np.diff(fixed_steps, prepend=-1).max() > reach)

    def sides(self, block: int) -> Sides:
        series = self.horizon.between(self.starts[block], self.stops[block]).series
        return self.templates[block].sides_at(flatten(series))

    def values(self, x: list[np.ndarray], investments: np.ndarray) -> dict[str, np.ndarray]:
        """The blocks' columns as the variables of the whole model."""
        first = self.templates[0]
        values = {}
        for name, columns in first.columns.items():
            if name not in ("start_level", "previous_output"):
                values[name] = np.empty((self.horizon.steps, columns.shape[1]))
                for block, template in enumerate(self.templates):
                    steps = slice(self.starts[block], self.stops[block])
                    values[name][steps] = x[block][template.columns[name]]
        counts = first.investment_counts
        parts = np.split(investments, np.cumsum([0, *counts.values()]))[1:-1]
        return values | {name: part[None] for name, part in zip(counts, parts, strict=True)}
