"""Turn the results of the paper's experiment, complete or not, into figures and tables.

    python scripts/paper/summarise.py [RESULTS] [--docs docs] [--cpu-time]

Writes the paper's Figures 1 to 8 to DOCS/images/paper-N.png and a compact table to
DOCS/explanation/paper-results.csv, and prints the tables that bear on the paper's claims.
Nothing is solved.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

import esom
from blendjax._support.output import safe_file_name, staged_file, write_csv
from esom._guided import choices
from esom._studies.columns import status_counts
from esom._studies.figures.tradeoff import mean_runs, pareto_front

ROOT = Path(__file__).resolve().parents[2]
PAPER_CACHE = "hull-paper-cache"
RUN = ["case", "method", "weights", "k"]
# The paper's figures from 1 on, by their names in a study.
FIGURES = (
    "weights",
    "hulls",
    "{gep}-regret-by-method",
    "{gep}-regret-over-k",
    "{gep}-regret-against-time",
    "{p2x}-regret-by-method",
    "{p2x}-reservoir",
    "{p2x}-regret-against-time",
)
STAGES = ["select_seconds", "fit_seconds", "solve_seconds"]
COMPACT = ["status", "regret_percent", "regret_low", "regret_high", "unserved_energy", "rmse"]


def with_cpu_time(results: esom.StudyResults) -> esom.StudyResults:
    """The solves timed by the processor time they took, which other programs hardly disturb."""
    table = results.table.assign(solve_seconds=results.table["solve_cpu_seconds"])
    table["total_seconds"] = table[STAGES].sum(axis=1, skipna=False)
    cases = results.cases.assign(seconds=results.cases["cpu_seconds"])
    return replace(results, table=table, cases=cases)


def save_figures(results: esom.StudyResults, folder: Path, names: dict[str, str]) -> None:
    own = replace(results, table=results.table[results.table["method"] != PAPER_CACHE])
    figures = own.figures()
    for number, pattern in enumerate(FIGURES, 1):
        if (name := pattern.format(**names)) in figures:
            with staged_file(folder / f"paper-{number}.png") as staged:
                figures[name].savefig(staged, dpi=110)
        else:
            print(f"Figure {number} ({name}) has no results yet.")


def distinct_runs(table: pd.DataFrame) -> pd.DataFrame:
    """Without pending rows, and with one row for all seeds of a deterministic method."""
    done = table[table["status"] != "pending"]
    return done.drop_duplicates([*RUN, "status", "select_seconds"])


def regret_cell(runs: pd.DataFrame) -> str:
    regrets = runs["regret_percent"].dropna()
    parts = [f"{regrets.mean():,.2f}"] if len(regrets) else []
    if len(regrets) > 1:
        parts.append(f"({regrets.min():,.2f} to {regrets.max():,.2f})")
    for status, count in runs["status"][runs["status"] != "optimal"].value_counts().items():
        parts.append(status if len(runs) == 1 else f"[{count} of {len(runs)} {status}]")
    return " ".join(parts)


def by_k(runs: pd.DataFrame, cell) -> pd.DataFrame:
    cells = {key: cell(own) for key, own in runs.groupby(RUN[1:])}
    table = pd.Series(cells).rename_axis(RUN[1:]).unstack("k").add_prefix("k = ")
    order = [(method, kind) for method in runs["method"].unique() for kind in choices.KINDS]
    return table.loc[[key for key in order if key in table.index]].reset_index()


def show(title: str, table: pd.DataFrame) -> None:
    def text(value: object) -> str:
        if pd.isna(value):
            return ""
        return (
            f"{value:,.{0 if abs(value) >= 1e4 else 3}f}"
            if isinstance(value, float)
            else str(value)
        )

    print(f"\n### {title}\n")
    for cells in (table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)):
        print("| " + " | ".join(map(text, cells)) + " |")


def show_case(case: str, runs: pd.DataFrame) -> None:
    show(f"{case}: regret in %, mean (range) over the seeds", by_k(runs, regret_cell))
    for title, column in (
        ("seconds to select, fit and solve", "total_seconds"),
        ("seconds to fit the weights", "fit_seconds"),
        ("unserved energy in MWh", "unserved_energy"),
        ("projection error, as RMSE", "rmse"),
    ):
        show(f"{case}: {title}", by_k(runs, lambda own, column=column: own[column].mean()))
    means = mean_runs(runs[runs["method"] != PAPER_CACHE])
    show(f"{case}: Pareto front", pareto_front(means))
    best = means.sort_values("regret_percent").drop_duplicates(["method", "k"])
    show(f"{case}: the best weights for each method and k", best.sort_values(["k", "method"]))


def show_cache_rule(runs: pd.DataFrame) -> None:
    keys = ["case", "weights", "k"]
    exact, paper = (runs[runs["method"] == method] for method in ("hull", PAPER_CACHE))
    both = exact.merge(paper, on=keys, suffixes=("_exact", "_paper"))
    both["picks in common"] = [
        len(set(ours or ()) & set(theirs or ()))
        for ours, theirs in zip(both["indices_exact"], both["indices_paper"], strict=True)
    ]
    names = ("status", "regret_percent", "rmse")
    columns = [f"{name}_{rule}" for name in names for rule in ("exact", "paper")]
    show("The paper's cache rule", both[[*keys, "picks in common", *columns]])


def show_reservoirs(results: esom.StudyResults, runs: pd.DataFrame) -> None:
    for case, facts in results.cases.iterrows():
        levels = results.reservoir_levels(case)
        own = runs[runs.index.isin(levels.columns)]
        if "full" in levels and len(own):
            misses = levels.sub(levels["full"], axis=0).abs().mean() / levels["full"].max()
            show(
                f"{case}: mean error in the level of {facts['reservoir']}, in % of its peak",
                by_k(own, lambda one, misses=misses: 100 * misses[list(one.index)].mean()),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", nargs="?", default=ROOT / "build" / "paper")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs")
    parser.add_argument("--cpu-time", action="store_true", help=with_cpu_time.__doc__)
    parser.add_argument("--gep", help="the case of Figures 3 to 5 (default: gep or expansion)")
    parser.add_argument("--p2x", help="the case of Figures 6 to 8 (default: p2x or hydrogen)")
    args = parser.parse_args()
    try:
        results = esom.load_study(args.results)
    except ValueError as error:
        parser.error(str(error))
    results = with_cpu_time(results) if args.cpu_time else results
    table, runs = results.table, distinct_runs(results.table)

    gep, p2x = ("gep", "p2x") if "gep" in results.cases.index else ("expansion", "hydrogen")
    names = {"gep": safe_file_name(args.gep or gep), "p2x": safe_file_name(args.p2x or p2x)}
    save_figures(results, args.docs / "images", names)
    (args.docs / "explanation").mkdir(exist_ok=True)
    compact = runs[[*RUN, "seed", *COMPACT, *STAGES]]
    with staged_file(args.docs / "explanation" / "paper-results.csv") as staged:
        write_csv(compact, staged, float_format="%.5g")

    print(f"Rows: {status_counts(table)}; {len(runs)} distinct runs are finished.")
    print("Versions:", "; ".join(runs["versions"].unique()))
    full = results.cases[["status", "optimum", "optimum_lower_bound", "seconds"]]
    show("Full models", full.reset_index())
    for case, own in runs.groupby("case", sort=False):
        show_case(case, own)
    show_cache_rule(runs)
    show_reservoirs(results, runs)
    pending = table[table["status"] == "pending"].groupby(RUN, sort=False).size()
    show("Asked for, but not finished", pending.reset_index(name="rows"))
    unsolved = runs[runs["reason"] != ""]
    show(
        "Reasons", unsolved[[*RUN, "seed"]].assign(reason=unsolved["reason"].str.split("\n").str[0])
    )


if __name__ == "__main__":
    main()
