"""A program as a chain of blocks of snapshots, each handing its last state to the next.

That state is what the next block's rows read of it, such as levels and ramp-limited outputs.
"""

from abc import ABC, abstractmethod
from copy import copy

import numpy as np

from esom._lp.windows.template import BlockBounds, Sides, Template

STORAGE_SPAN = 6  # days: in the middle of such a window, a battery depends on neither end
_SLACK_MARKUP = 30.0


class Chain(ABC):
    """All that the decompositions know of a model. A typical price in it is 1, and none negative.

    Link b joins block b to the one before it. Link 0 comes from the last block and closes the
    stores' cycles.
    """

    templates: list[Template]  # by block; blocks that differ only in their bounds share one
    weights: np.ndarray  # on each block's cost
    linked: np.ndarray  # (links, states): which are in use
    has_storage: bool  # whether the links carry more than ramps
    span: int  # the blocks in a window at first
    # By investment. `typical` scales the steps of a search, and is never a limit.
    investment_cost: np.ndarray
    least: np.ndarray
    most: np.ndarray
    typical: np.ndarray

    def __len__(self) -> int:
        return len(self.templates)

    @property
    @abstractmethod
    def spans_seasons(self) -> bool:
        """Whether levels are free beyond a window's reach, so that only the whole can set them."""

    @abstractmethod
    def sides(self, block: int) -> Sides: ...

    def limits(self, block: int, investments: np.ndarray) -> BlockBounds:
        return self.templates[block].limits(self.sides(block), investments)

    def balance_duals(self, y: list[np.ndarray]) -> np.ndarray:
        blocks = zip(self.weights, y, self.templates, strict=True)
        return np.concatenate([w * duals[template.balance_rows] for w, duals, template in blocks])

    def with_slack(self) -> "Chain":
        """With load shedding in each balance, so that a search can learn from infeasible designs.

        It only adds choices, so lower bounds stay valid. A dispatch that uses it is infeasible.
        """
        distinct, weight = dict.fromkeys(self.templates), self.weights[self.weights > 0].min()
        # One MW short for one step must cost more than building for it, several times over.
        running = max(template.cost.max() for template in distinct)
        price = _SLACK_MARKUP * (self.investment_cost.max(initial=0.0) / weight + running) or 1.0
        widened, chain = {old: old.with_slack(price) for old in distinct}, copy(self)
        chain.templates = [widened[old] for old in self.templates]
        return chain
