"""The result of running each weather year by itself."""

import json
import math
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from blendjax._support.messages import counted
from blendjax._support.output import staged_folder, write_csv
from esom._adapters.solution import finite_or_none
from esom._adapters.year_table import as_records
from esom._case.decisions import Decisions

FORMAT_VERSION = 1
_WORST_FIRST = ("infeasible", "inaccurate", "time_limit", "bounded")


@dataclass(frozen=True, eq=False, repr=False)
class YearlyEvaluation:
    """What some decisions cost in each weather year, if nothing passes from one to the next.

    Attributes:
        case: The name of the case or network.
        years: A row for each year, with the columns of `Solution.years`, and also `held_out`,
            `lower_bound` and `status`. An "infeasible" year costs infinity, and one that ran out
            of time without a solution NaN; so then does the mean.
        decisions: What was evaluated.
        notes: What is needed to read the figures, and why a year has none.
    """

    case: str
    years: pd.DataFrame
    decisions: Decisions
    notes: tuple[str, ...]

    @property
    def mean_cost(self) -> float:
        """The mean over the years, by their hours. It is not the cost of the joined horizon."""
        return mean_of(self.years, "cost")

    @property
    def train_cost(self) -> float:
        """That mean over the years on which the decisions were made."""
        return mean_of(self.years[~self.years["held_out"]], "cost")

    @property
    def test_cost(self) -> float:
        """That mean over the years that were held out; NaN if none was."""
        return mean_of(self.years[self.years["held_out"]], "cost")

    @property
    def status(self) -> str:
        """The worst year's: "infeasible", "inaccurate", "time_limit", "bounded" or "optimal"."""
        return next((one for one in _WORST_FIRST if one in set(self.years["status"])), "optimal")

    def summary(self) -> dict[str, Any]:
        """The figures and the table, ready for JSON. A missing or infinite one is None.

        The keys are `case`, `mean_cost`, `train_cost`, `test_cost`, `status`, `years` and `notes`.
        `esom years --json` adds those that `Solution.summary` lists for all commands.
        """
        means = ("mean_cost", "train_cost", "test_cost")
        return {
            "case": self.case,
            **{name: finite_or_none(getattr(self, name)) for name in means},
            "status": self.status,
            "years": as_records(self.years),
            "notes": list(self.notes),
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `years.csv`, `years.json` and `decisions.csv`; all or nothing.

        `years.json` holds the `summary` and `format_version` 1.

        Args:
            folder: The folder to write.
        """
        with staged_folder(folder) as staging:
            write_csv(self.years, staging / "years.csv", index=True)
            self.decisions.save(staging / "decisions.csv")
            summary = {"format_version": FORMAT_VERSION, **self.summary()}
            (staging / "years.json").write_text(json.dumps(summary, indent=2) + "\n")

    def __repr__(self) -> str:
        years = counted(len(self.years), "year")
        return f"YearlyEvaluation({years}, mean_cost={self.mean_cost:.9g}, status={self.status!r})"


def mean_of(years: pd.DataFrame, column: str) -> float:
    """Weighted by hours. A year without a figure is never skipped."""
    if years.empty:
        return math.nan
    return float(np.average(years[column].to_numpy(), weights=years["hours"].to_numpy()))
