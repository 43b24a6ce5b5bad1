"""A horizon cut into blocks, each handing its last state to the next.

That state is the stores' levels and the ramp-limited outputs. A block lasts about a day, whatever
the period, or three days for a small system with storage over several years.
"""

import numpy as np

from esom._case.boundaries import period_starts
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.windows.template import BlockBounds, Template, flatten


def block_length(horizon: Horizon) -> int:
    """A day, or as near to it as keeps a block between 4 and 96 steps."""
    return int(np.clip(round(24 / horizon.step_hours), 4, 96))


class Chain:
    """Blocks of `length` steps, each with its template and the weight on its cost.

    Link b joins block b to the one before it. Link 0 comes from the last block and closes the
    stores' cycles; it carries no ramp. Representative periods have no links: each closes its own
    cycles.
    """

    def __init__(self, system: System, horizon: Horizon, length: int) -> None:
        self.system, self.horizon = system, horizon
        is_full = horizon.representatives == 1
        anew = horizon.starts if is_full else ()  # so that blocks end with periods
        self.starts = period_starts(horizon.steps, length, anew)
        self.stops = np.append(self.starts[1:], horizon.steps)
        self.weights = horizon.step_weights[self.starts]
        by_length: dict[int, Template] = {}
        for start, stop in zip(self.starts.tolist(), self.stops.tolist(), strict=True):
            if stop - start not in by_length:
                block = horizon.between(start, stop)
                by_length[stop - start] = Template(system, block, open_ended=is_full)
        self.templates = [by_length[steps] for steps in self.stops - self.starts]
        self.investment_cost = self.templates[0].investment_cost
        self.linked = np.ones((len(self), len(self.templates[0].entering)), bool)
        self.linked[0, len(system.stores) :] = False

    def __len__(self) -> int:
        return len(self.starts)

    def limits(self, block: int, investments: np.ndarray) -> BlockBounds:
        series = self.horizon.between(self.starts[block], self.stops[block]).series
        return self.templates[block].limits(flatten(series), investments)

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

    def balance_duals(self, y: list[np.ndarray]) -> np.ndarray:
        blocks = zip(self.weights, y, self.templates, strict=True)
        return np.concatenate([w * duals[template.balance_rows] for w, duals, template in blocks])
