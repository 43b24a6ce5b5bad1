"""A study's stored records as one tidy table."""

import functools
import os
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from blendjax._support.output import write_csv
from esom._adapters.solution import Solution
from esom._case.decisions import Decisions
from esom._guided import choices
from esom._regret.optimum import Optimum
from esom._regret.regret import compare
from esom._studies.columns import COLUMNS, STAGES, YEAR_COLUMNS, status_counts
from esom._studies.store import INDEX, Record, Store, empty_record, load_decisions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASE_COLUMNS = ["status", "reason", "cost", "lower_bound", "unserved_energy", "cpu_seconds"]
_MODELS = ("reduced model", "evaluation", "full model")
_PENDING = empty_record(status="pending")
_SKIPPED = empty_record("by_year solves no full model", "skipped")


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults:
    """The results of a study, from `run_study` or `load_study`.

    `table` has these columns:

    - `case`, `method`, `weights`, `k`, `seed`: the point of the grid.
    - `status`: "optimal", "bounded", "time_limit", "inaccurate", "infeasible", "failed" or
      "pending".
    - `reason`, `warnings`: the stage that did not end optimal and why, and the run's warnings.
    - `regret_percent`, `regret_low`, `regret_high`: the regret, and the bounds that it lies within.
    - `cost`, `lower_bound`, `unserved_energy` (MWh): of the full horizon under the run's decisions.
    - `reduced_cost`: the reduced model's own optimum.
    - `optimum`, `optimum_lower_bound`: of the full model.
    - `mean_squared_distance`, `rmse`: the projection error.
    - `select_seconds`, `fit_seconds`, `solve_seconds`: wall times without JAX's compilation. A
      shared selection counts in proportion to k, and a guided search counts as selection.
    - `total_seconds`: the sum of those three, which is the time to reach a decision.
    - `compile_seconds`, `evaluate_seconds`: the stages left out of it.
    - `solve_cpu_seconds`: the processor time of the solve, which a busy machine hardly changes.
    - `indices`: the periods picked, where the representatives are real ones. In `results.csv` they
      have spaces between. The reductions themselves are not kept.
    - `decisions`: a file in the folder, as `esom evaluate` takes it.
    - `versions`: of Python and the packages that computed the row.

    `esom study --json` prints `runs` (these rows, each with `seconds` by stage), `years`, `out` and
    `report`. With `--dry-run` it prints `tasks`, `rows` and `out`.

    Attributes:
        folder: Where the results are stored.
        table: A row for each case, method, kind of weight, k and seed.
        cases: By name, the full model's `optimum`, `optimum_lower_bound`, `unserved_energy`,
            `status`, `reason`, `seconds` and `cpu_seconds`, and the case's `periods`,
            `period_hours` and largest `reservoir`. With years held out, it also has `train_years`
            and `test_years`.
        years: For each row of `table`, a row for each weather year that it was evaluated on, with
            the columns of `Solution.years`. Dates are text.
    """

    folder: Path
    table: pd.DataFrame
    cases: pd.DataFrame
    _levels: dict[str | int, list[float]]  # of the largest reservoir, by case and by row
    years: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)

    def decisions(self, row: int | pd.Series) -> Decisions:
        """What the reduced model decided in one row.

        Args:
            row: A row of `table`, or its label.

        Returns:
            The decisions, for `evaluate`.

        Raises:
            ValueError: If there is no such row, or its reduced model was not solved.
        """
        if not isinstance(row, pd.Series):
            if not (isinstance(row, Integral) and row in self.table.index):
                raise ValueError(
                    f"row must be one row of the table, or its label from 0 to "
                    f"{len(self.table) - 1}, not {row!r}"
                )
            row = self.table.loc[int(row)]
        if not (path := row["decisions"]):
            raise ValueError(f"row {row.name} has no decisions: it is {row['status']}")
        return load_decisions(self.folder / path)

    def reservoir_levels(self, case: str) -> pd.DataFrame:
        """The state of charge of a case's largest reservoir at the end of each period.

        Args:
            case: The name of the case.

        Returns:
            MWh by period: a column `full` for the full model, and one for each row of `table`.

        Raises:
            ValueError: If the study has no such case.
        """
        if case not in self.cases.index:
            raise ValueError(f"there is no case {case!r}, only {', '.join(self.cases.index)}")
        keys = {"full": case} | {row: row for row in self.table.index[self.table["case"] == case]}
        levels = {name: self._levels[key] for name, key in keys.items() if key in self._levels}
        return pd.DataFrame(levels).rename_axis("period")

    def figures(self) -> dict[str, "Figure"]:
        """The figures by name, drawn from the table. Needs matplotlib, but no display.

        | name | shows | in the paper |
        |---|---|---|
        | `weights`, `hulls` | The geometry, on made-up points in a plane | 1, 2 |
        | `CASE-regret-by-method` | Regret by method and kind of weight | 3, 6 |
        | `CASE-regret-over-k` | The mean and range of regret over k | 4 |
        | `CASE-regret-against-time` | The Pareto front, and the full model's time | 5, 8 |
        | `CASE-reservoir` | The largest seasonal store, with an inflow if any has one | 7 |
        | `CASE-years` | Cost and unserved demand in each of several weather years | |
        """
        from esom._studies.figures.drawing import draw_all

        drawings = draw_all(self.table, self.cases, self._levels, self.years)
        return {one.name: one.figure for one in drawings}

    def save_report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write `figures/*.png` and the self-contained `report.html`. Needs matplotlib.

        Args:
            folder: Where to write, by default the study's own folder.

        Returns:
            The path of `report.html`.
        """
        from esom._studies.figures.drawing import draw_all
        from esom._studies.report import write_report

        drawings = draw_all(self.table, self.cases, self._levels, self.years)
        return write_report(self.table, self.cases, drawings, Path(folder or self.folder))

    def __repr__(self) -> str:
        return f"<StudyResults in {self.folder}: {status_counts(self.table)}>"


def load_study(folder: str | os.PathLike[str]) -> StudyResults:
    """Load the rows of every study that was run into a folder, finished or not. Solves nothing.

    It works while a study runs. The folder holds these files:

    - `study.json`: `format_version` (1) and, for each case, its hash and the rows asked for.
    - `store/HASH/optimum/`, `picks/`, `run/` and `evaluation/`: a JSON file for each finished task,
      with a checksum. A damaged one is done again.
    - `store/HASH/decisions/`: a CSV file for each distinct set of decisions.
    - `results.csv`, `years.csv`, `figures/` and `report.html`: written from the above, for all
      studies in the folder, when the command ends.

    Args:
        folder: A study's results folder.

    Returns:
        The results, in which unfinished rows have the status "pending".

    Raises:
        ValueError: If the folder holds no study, or one of a newer format.

    Example:
        >>> import esom
        >>> study = {"k": [1, 2], "hours": 48, "out": "results"}
        >>> _ = esom.run_study(study, workers=1, budget=1e-9)  # no time for any run
        >>> esom.load_study("results").table["status"].tolist()
        ['pending', 'pending']
    """
    store = Store(Path(os.path.expanduser(folder)))
    if not (store.folder / INDEX).is_file():
        raise ValueError(f"{folder} holds no results of a study: it has no {INDEX}")
    return collect(store, store.cases())


def write_table(results: StudyResults) -> None:
    as_text = results.table["indices"].map(lambda picks: " ".join(map(str, picks or ())))
    write_csv(results.table.assign(indices=as_text), results.folder / "results.csv")
    if len(results.years) or (results.folder / "years.csv").exists():
        write_csv(results.years, results.folder / "years.csv")


def collect(store: Store, index: dict[str, Record]) -> StudyResults:
    """Join the stored records of the rows in `index` into the table."""
    get = functools.cache(lambda *address: store.get(*address) or _PENDING)
    rows: list[Record] = []
    years: list[Record] = []
    levels: dict[str | int, list[float]] = {}
    cases = {}
    for name, entry in index.items():
        case = entry["key"]
        full = _SKIPPED if entry.get("by_year") else get(case, "optimum", "full")
        cases[name] = (
            {key: full.get(key) for key in _CASE_COLUMNS}
            | {"seconds": full["seconds"].get("solve")}
            | {key: entry[key] for key in ("periods", "period_hours", "reservoir")}
            | {key: entry[key] for key in ("train_years", "test_years") if key in entry}
        )
        if full.get("levels"):
            levels[name] = full["levels"]
        for asked in sorted(
            entry["rows"], key=functools.partial(_row_order, list(entry["methods"]))
        ):
            run = get(case, "run", asked["run"])
            key = run.get("decisions")
            evaluation = get(case, "evaluation", key) if key else _PENDING
            path = store.decisions_path(case, key).relative_to(store.folder) if key else None
            if run.get("levels"):
                levels[len(rows)] = run["levels"]
            rows.append(
                asked
                | {"case": name, "weights": asked["weights"] or run.get("weights", "")}
                | {"decisions": path.as_posix() if path else ""}
                | _outcome(run, evaluation, evaluation.get("optimum", full))
            )
            years += [rows[-1] | year for year in evaluation.get("years", ())]
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    numbers = dict.fromkeys([*_CASE_COLUMNS[2:], "seconds"], float)
    by_case = pd.DataFrame.from_dict(cases, "index").astype(numbers).rename_axis("case")
    by_case = by_case.rename(columns={"cost": "optimum", "lower_bound": "optimum_lower_bound"})
    # As objects, since steps and dates may share a column.
    by_year = pd.DataFrame(years, columns=list(YEAR_COLUMNS), dtype=object)
    by_year = by_year.astype(YEAR_COLUMNS)
    return StudyResults(store.folder, table, by_case, levels, years=by_year)


def _row_order(methods: list[str], row: Record) -> tuple[int, ...]:
    kinds = (None, *choices.KINDS)
    return methods.index(row["method"]), kinds.index(row["weights"]), row["k"], row["seed"]


def _outcome(run: Record, evaluation: Record, full: Record) -> Record:
    """The columns that follow from a row's three solves."""
    solves = dict(zip(_MODELS, (run, evaluation, full), strict=True))
    if full is _SKIPPED:
        del solves[_MODELS[-1]]
    # The first solve without a cost explains the row; failing that, the first that was cut short.
    unsolved = [name for name, one in solves.items() if "cost" not in one]
    unsolved += [name for name, one in solves.items() if one["status"] != "optimal"]
    row: Record = {"status": "optimal", "reason": ""}
    if unsolved:
        status, reason = (solves[unsolved[0]][key] for key in ("status", "reason"))
        where = "method" if solves[unsolved[0]] is run and "rmse" not in run else unsolved[0]
        row = {"status": status, "reason": reason and f"{where}: {reason}"}
    seconds = run["seconds"] | evaluation["seconds"]
    versions = [
        f"{name} {one}" for solve in solves.values() for name, one in solve["versions"].items()
    ]
    row |= {f"{stage}_seconds": seconds.get(stage) for stage in STAGES}
    row |= {key: run.get(key) for key in ("indices", "mean_squared_distance", "rmse")}
    row |= {key: evaluation.get(key) for key in ("cost", "lower_bound", "unserved_energy")}
    row |= {
        "reduced_cost": run.get("cost"),
        "optimum": full.get("cost"),
        "optimum_lower_bound": full.get("lower_bound"),
        "solve_cpu_seconds": run.get("cpu_seconds"),
        "warnings": "; ".join(run["warnings"] + evaluation["warnings"]),
        "versions": ", ".join(dict.fromkeys(versions)),
    }
    if "solve" in seconds:
        row["total_seconds"] = seconds["select"] + seconds["fit"] + seconds["solve"]
    if "cost" in evaluation and "cost" in full:
        # Of a solution, `compare` reads only what an Optimum has too.
        reduced, evaluated = (cast(Solution, _bounds(one)) for one in (run, evaluation))
        regret = compare(reduced, evaluated, _bounds(full), {})
        row["regret_low"], row["regret_high"] = regret.interval
        row |= {"regret_percent": regret.percent, "optimum": regret.optimum}
        row["optimum_lower_bound"] = regret.optimum_lower_bound
    return row


def _bounds(record: Record) -> Optimum:
    return Optimum(record["cost"], record["lower_bound"], record["status"])
