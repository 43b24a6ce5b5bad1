"""The bounds on a cost that a solve has proved so far. They outlive a time limit and Ctrl-C."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from esom._lp.errors import TimeLimitError

Report = Callable[[float, float, float], None]  # cost or infinity, lower bound, seconds left or NaN

SMALLEST_GAP = 1e-8  # below it the solver's tolerances, not the method, would decide
LOOSEST_OPTIMAL = 0.01


def relative_gap(cost: float, lower_bound: float) -> float:
    if cost <= lower_bound:
        return 0.0
    return (cost - lower_bound) / abs(cost) if 0 < abs(cost) < math.inf else math.inf


def status_for_gap(
    status: str, cost: float, lower_bound: float, most: float = LOOSEST_OPTIMAL
) -> str:
    """Bounds that lie far apart are "bounded", not "optimal", even if no more was asked for."""
    is_loose = relative_gap(cost, lower_bound) > min(most, LOOSEST_OPTIMAL)
    return "bounded" if status == "optimal" and is_loose else status


@dataclass(frozen=True)
class Proved:
    """Bounds in the user's money. A `KeyboardInterrupt` carries them as its argument."""

    cost: float
    lower_bound: float

    def __str__(self) -> str:
        most = f" and at most {self.cost:,.9g}" * math.isfinite(self.cost)
        return f"the cost is at least {self.lower_bound:,.9g}{most}"


@dataclass(eq=False)
class Bounds:
    """In a program's own money, of which one unit is `money` of the user's.

    `fixed_cost` lies outside the program. It counts in the gap and in what is shown.
    """

    report: Report | None = None
    money: float = 1.0
    fixed_cost: float = 0.0
    cost: float = math.inf
    lower_bound: float = -math.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.cost + self.fixed_cost, self.lower_bound + self.fixed_cost)

    def raise_bound(self, lower_bound: float) -> None:
        self.lower_bound = max(self.lower_bound, lower_bound)
        self.show(self.cost, self.lower_bound)

    def show(self, cost: float, lower_bound: float, seconds_left: float = math.nan) -> None:
        """Pass on a solver's own figures. They are not checked, and so not kept."""
        if self.report:
            self.report(self._for_user(cost), self._for_user(lower_bound), seconds_left)

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Add the bounds to the error of a time limit, and to that of Ctrl-C."""
        try:
            yield
        except (TimeLimitError, KeyboardInterrupt) as error:
            proved = Proved(self._for_user(self.cost), self._for_user(self.lower_bound))
            if isinstance(error, TimeLimitError):
                error.lower_bound = proved.lower_bound
            if self.lower_bound > -math.inf and proved.lower_bound != 0:
                is_timed = isinstance(error, TimeLimitError)
                error.args = (f"{error}. So far, {proved}" if is_timed else proved,)
            raise

    def _for_user(self, cost: float) -> float:
        return self.money * (cost + self.fixed_cost)
