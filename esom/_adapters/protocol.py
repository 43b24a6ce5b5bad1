"""What a model of the user's own must offer."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import pandas as pd

from esom._case.decisions import Decisions

if TYPE_CHECKING:
    from blendjax import Reduction


@dataclass(frozen=True, eq=False)
class ModelResult:
    """What a `Model` returns from a solve.

    Attributes:
        cost: The objective, investments included.
        decisions: What the solve decided, as `Decisions`, or as a dict or Series of amounts by
            name, which become their `units`. `evaluate` may leave them out.
        lower_bound: A bound on the objective, if the solve was not exact. By default `cost`.
        operating_costs: From `evaluate`, for the guided method: the cost in each time step.
        gradients: Likewise: a DataFrame with a row for each time step and a column for each
            decision, of how one more unit changes that step's operating cost.

    Example:
        >>> import esom
        >>> esom.ModelResult(120.0, {"wind": 3.0}).cost
        120.0
    """

    cost: float
    decisions: Any = None
    _: KW_ONLY
    lower_bound: float | None = None
    operating_costs: Any = None
    gradients: pd.DataFrame | None = None


@runtime_checkable
class Model(Protocol):
    """Any object with `series`, `solve` and `evaluate` can be used in place of a case.

    These members are optional:

    - `optimum()` solves the full model and returns a `ModelResult`. Regret needs it, or the value.
      Its result is not cached.
    - `capital_costs`, the price of one unit of each decision by name. The guided method needs
      them, and `operating_costs` and `gradients` from `evaluate`.
    - `name`, a label. By default it is the class's name.
    - `step_hours`, the length of a time step. By default it is read from the index, or else 1.

    Decisions are amounts of 0 or more. `solver`, `solver_options` and `time_limit` are refused: set
    them in the model. It cannot be cut into weather years.

    Example:
        >>> import esom, pandas as pd
        >>> class Peaker:
        ...     series = pd.DataFrame({"load": [1.0, 3.0, 2.0]})
        ...
        ...     def solve(self, reduction):
        ...         size = reduction.representatives["load"].max()
        ...         return esom.ModelResult(10 * size, {"plant": size})
        ...
        ...     def evaluate(self, decisions):
        ...         size = decisions.units["plant"]
        ...         unserved = (self.series["load"] - size).clip(lower=0).sum()
        ...         return esom.ModelResult(10 * size + 50 * unserved)
        >>> esom.evaluate(Peaker(), esom.Decisions({"plant": 2.0})).cost
        70.0
    """

    @property
    def series(self) -> pd.DataFrame:
        """The time series to reduce, with a row for each time step."""

    def solve(self, reduction: "Reduction") -> ModelResult:
        """Solve the reduced model.

        Args:
            reduction: Representative periods of `series`, with their weights.

        Returns:
            The reduced model's cost and decisions.
        """

    def evaluate(self, decisions: Decisions) -> ModelResult:
        """Solve the full model with the decisions fixed.

        Args:
            decisions: As `solve` returned them.

        Returns:
            Their cost over the whole horizon. Raise `InfeasibleError` if there is none.
        """
