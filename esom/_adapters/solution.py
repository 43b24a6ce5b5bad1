"""A solved model as labelled tables."""

import json
import math
from dataclasses import KW_ONLY, dataclass, fields
from os import PathLike
from typing import Any

import pandas as pd

from blendjax._support.network_files import write_network
from blendjax._support.output import staged_folder, write_csv
from esom._adapters.year_table import as_records
from esom._case.decisions import Decisions
from esom._lp.bounds import relative_gap

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A feasible solution, its cost, and a lower bound on the optimum.

    Tables over time have one row a step; in a reduced model, one a (representative, step).
    Those of a network have one a snapshot, and those of a `Model` of your own are empty.

    For a network, `flows` holds `p0` of lines, transformers, links and processes. In a reduced
    one, `levels` are means over the periods that a representative stands for, and `period_levels`
    follows the year. `unserved` counts generators with the carrier "load", or with "shed",
    "unserved", "not served", "lost load" or "VoLL" in their name or carrier.

    The table `years` has these columns:

    - `start`, `hours`: the year's first step, and its length.
    - `cost`: investment and operation for 8760 hours of this weather. If a network's `objective`
      weightings stand for several years, its objective is divided by their number.
    - `unserved_energy`: MWh, over all nodes and carriers.
    - `loss_of_load_hours`: the hours in which any demand is unserved.
    - `worst_event_start`, `worst_event_end`, `worst_event_hours`, `worst_event_energy`,
      `worst_event_peak`: the unbroken run of such steps within the year that lacks most energy,
      with its first and last step, its length, MWh and MW.
    - `borrowed_energy`: MWh that seasonal stores borrowed, which is a shortfall too.

    Storage can often move a shortfall between hours at no cost. The hours and the event are then
    those of one optimal dispatch among many.

    Attributes:
        cost: The objective (2a): investment and operating cost for a year.
        lower_bound: No solution costs less.
        status: "optimal": solved to the gap asked for, and to 1 % or better. "bounded": the bounds
            are wider than that, as "time_limit" says where the time ran out. "inaccurate": the
            solver's answer violates constraints or is not proved to the gap, so `cost` is an
            estimate; `lower_bound` still holds.
        algorithm: "one LP in" the solver that answered, "windows" or "Benders".
        cost_terms: The cost split into investment, generation, spillage and borrowing.
        decisions: What regret fixes: the investments or, without any, the seasonal levels.
        unserved_energy: MWh of demand not served over the horizon.
        borrowed_energy: MWh that seasonal stores borrowed at their `borrow_cost`, over the horizon.
        investments: By asset or line, the `units` built, the `capacity` (MW) and `energy` (MWh)
            added, and the `cost`.
        dispatch: The output of each asset, in MW.
        intake: What each store and converter draws, in MW.
        flows: MW on each line, positive from its `from` to its `to`.
        levels: The state of charge of each store at the end of a step, in MWh.
        period_levels: MWh in each seasonal store at the end of a base period.
        spillage: MWh that each seasonal store spills in a step.
        borrowing: MWh that each seasonal store borrows in a step.
        prices: Money per MWh at each (location, carrier): the dual of its balance, divided by the
            step's weight and length, or 0 if that weight is 0. See `price_kind`. In a decomposed
            solve with seasonal stores, hours whose prices differ by a few percent may share one; a
            smaller `gap` tells more of them apart.
        unserved: MWh in a step from each generator that stands for unserved energy.
        network: If the model is a PyPSA network: a copy of it, full or reduced, with the results.
        notes: What was changed in the model for this solve.
        years: For the full horizon of a case or network, a row for each weather year. Otherwise
            None, as for a network with investment periods.
        price_kind: "long-run": the prices come from choosing capacities and operation together, so
            each plant that is built and not at a limit earns its cost. "short-run": they are those
            of operating fixed capacities, as in an evaluation, a "Benders" solve or a model with
            nothing to build. Even for a nearly optimal design, these can be several times higher
            or lower than the long-run prices. None for a `Model` of your own. `network` has it
            too, as `meta["price_kind"]`.
    """

    cost: float
    lower_bound: float
    status: str
    algorithm: str
    cost_terms: pd.Series
    decisions: Decisions
    unserved_energy: float
    borrowed_energy: float
    investments: pd.DataFrame
    dispatch: pd.DataFrame
    intake: pd.DataFrame
    flows: pd.DataFrame
    levels: pd.DataFrame
    period_levels: pd.DataFrame
    spillage: pd.DataFrame
    borrowing: pd.DataFrame
    prices: pd.DataFrame
    unserved: pd.DataFrame
    _: KW_ONLY
    network: Any = None
    notes: tuple[str, ...] = ()
    years: pd.DataFrame | None = None
    price_kind: str | None = None

    def __post_init__(self) -> None:
        if self.network is not None and self.price_kind:
            self.network.meta = self.network.meta | {"price_kind": self.price_kind}

    @property
    def gap(self) -> float:
        """The distance between the bounds, as a share of the cost."""
        return relative_gap(self.cost, self.lower_bound)

    def summary(self) -> dict[str, Any]:
        """The figures and the rows of `years`, ready for JSON. An infinite one is None.

        The keys are `cost`, `lower_bound`, `gap_percent`, `status`, `algorithm`, `cost_terms`,
        `unserved_energy`, `borrowed_energy`, `price_kind` and, for the full horizon, `years`.

        With `--json`, the commands print their result's summary and add these keys:

        - always: `case`, and `seconds` by stage;
        - with a reduction: `k`, `method`, `weights`, `period`, `indices`, `mean_squared_distance`,
          `notes` and `reduced_cost`;
        - with `--max-regret`: `proved`, `max_regret_percent`, `proved_low` and `proved_high`.
        """
        return {
            "cost": self.cost,
            "lower_bound": finite_or_none(self.lower_bound),
            "gap_percent": finite_or_none(100 * self.gap),
            "status": self.status,
            "algorithm": self.algorithm,
            "cost_terms": self.cost_terms.to_dict(),
            "unserved_energy": self.unserved_energy,
            "borrowed_energy": self.borrowed_energy,
            "price_kind": self.price_kind,
            **({} if self.years is None else {"years": as_records(self.years)}),
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write one CSV file a table, `decisions.csv` and `solution.json`; all or nothing.

        Each file is named after its table. `prices.csv` is in long form, and its last column,
        `price_kind`, says "long-run" or "short-run". `solution.json` holds the `summary` and
        `format_version` 1. A solved network is written too, as `network.nc`.
        The commands' `--out` adds the reduction, as the folder `reduction`, and for several
        weather years the picture `years.png`.

        Args:
            folder: The folder to write. An earlier result in it is replaced; other files stay.

        Raises:
            ValueError: If an input would be replaced, or a file that we did not write, or one that
                was changed since.
        """
        with staged_folder(folder) as staging:
            for field in fields(self):
                table = getattr(self, field.name)
                if isinstance(table, pd.DataFrame):
                    if field.name == "prices":
                        table = table.stack(["location", "carrier"]).to_frame("price")
                        table["price_kind"] = self.price_kind
                    write_csv(table, staging / f"{field.name}.csv", index=True)
            self.decisions.save(staging / "decisions.csv")
            if self.network is not None:
                write_network(self.network, staging / "network.nc")
            summary = {"format_version": FORMAT_VERSION, **self.summary()}
            (staging / "solution.json").write_text(json.dumps(summary, indent=2) + "\n")

    def __repr__(self) -> str:
        return (
            f"Solution(cost={self.cost:.9g}, lower_bound={self.lower_bound:.9g}, "
            f"status={self.status!r}, algorithm={self.algorithm!r})"
        )


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
