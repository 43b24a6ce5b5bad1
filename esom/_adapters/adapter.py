"""The one interface that regret, guidance, studies and the commands are written against."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blendjax._support.durations import period_steps
from esom._adapters.solution import Solution
from esom._case.boundaries import Starts
from esom._case.calendar import Calendar
from esom._case.decisions import Decisions
from esom._lp.settings import DEFAULT_GAP, Settings

if TYPE_CHECKING:
    from blendjax import Reduction

DEFAULTS = Settings()


class Adapter(ABC):
    """A `Model` whose solves also take settings, and return a whole `Solution`."""

    source: Any  # the case, network or object that it stands for
    name: str
    series: pd.DataFrame
    step_hours: float
    least_cost = -math.inf  # what is known without any solve
    depends_on_periods = False  # whether the full model does
    has_optimum = True
    scales_to_year = False  # whether its costs are those of a year, however long the horizon
    costed_years = 1.0  # how many years its costs stand for
    reservoir: str | None = None  # the column of `period_levels` that studies draw

    @abstractmethod
    def solve(self, reduction: "Reduction", settings: Settings = DEFAULTS) -> Solution: ...

    @abstractmethod
    def evaluate(
        self, decisions: Decisions, settings: Settings = DEFAULTS, period: int | None = None
    ) -> Solution: ...

    @abstractmethod
    def optimum(
        self, settings: Settings = DEFAULTS, period: int | None = None, starts: Starts = ()
    ) -> Solution: ...

    @abstractmethod
    def check_settings(self, settings: Settings) -> None:
        """Refuse what this kind of model cannot do, such as a solver that it does not have."""

    def digest(self) -> str | None:
        """A hash of all that the full model's costs depend on, or None if that is unknown."""
        return None

    def gap(self, settings: Settings) -> float:
        return DEFAULT_GAP if settings.gap is None else settings.gap

    def bound_on_optimum(self, evaluation: Solution, settings: Settings) -> float:
        """What can be proved without solving the full model."""
        return self.least_cost

    def reduced_network(self, reduction: "Reduction") -> Any:
        """The unsolved PyPSA network that `solve` solves, if there is one."""
        return None

    def in_equal_steps(self) -> "Adapter":
        """The model whose results have a row for each row of `series`."""
        return self

    def first_hours(self, hours: float) -> "Adapter":
        raise ValueError(f"the horizon of {self.name} cannot be cut")

    def of_years(self, years: Sequence[int]) -> "Adapter":
        """The model over some of `calendar.years`, end to end. They keep their labels and times.

        Its costs are weighted to stand for the whole horizon, and so are its annual limits.
        """
        raise ValueError(f"{self.name} is a Model of your own, which cannot be cut into years")

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.series.index, np.full(self.steps, self.step_hours))

    @property
    def steps(self) -> int:
        return len(self.series)

    @property
    def parts(self) -> dict[str, int]:
        """How many assets and lines it has, where that is known."""
        return {}

    @property
    def roles(self) -> dict[str, list[str]]:
        """The series that are "demand" and "supply", where the model says so."""
        return {}

    def steps_in_period(self, period: int | str | None) -> int:
        return period_steps(period, pd.Timedelta(seconds=round(3600 * self.step_hours)))


def hours_between(index: pd.Index) -> float | None:
    """The usual length of a step, if the index holds times."""
    times = index.get_level_values(-1)
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return None
    hours = float(np.median((times[1:] - times[:-1]) / pd.Timedelta(hours=1)))
    return hours if hours > 0 else None
