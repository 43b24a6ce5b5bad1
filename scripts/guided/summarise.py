"""Print the tables of docs/guided.md from a study, complete or not, and write its rows as CSV.

python scripts/guided/summarise.py [RESULTS] [--csv docs/guided-results.csv]
"""

import argparse
import json
from pathlib import Path

import methods
import pandas as pd
import study
import systems

import blendjax
import esom
from blendjax._support.output import write_csv

KEPT = ["part", "system", "year", "draw", "method", "weights", "k", "regret_percent", "seconds"]


def rows_of(folder: Path) -> pd.DataFrame:
    parts = []
    for part in ("years", "costs"):
        if (folder / part).is_dir():
            table = esom.load_study(folder / part).table
            parts.append(table[table["status"] != "pending"].assign(part=part))
    interior = [json.loads(path.read_text()) for path in sorted(folder.glob("interior/*.json"))]
    if interior:
        found = pd.DataFrame(interior).astype({"cost": float})
        optimum = found["case"].map(esom.load_study(folder / "years").cases["optimum"])
        regret = (100 * (found["cost"] / optimum - 1)).clip(lower=0)
        parts.append(found.assign(part="interior", weights="convex", regret_percent=regret))
    rows = pd.concat(parts, ignore_index=True)
    rows[["system", "year", "draw"]] = rows["case"].str.split(expand=True).reindex(columns=range(3))
    rows.loc[rows["method"] == "guided", "weights"] = ""  # they differ from run to run
    rows["seconds"] = rows["solve_cpu_seconds"]
    guided = rows[(rows["method"] == "guided") & (rows["part"] == "years")]
    for (system, year), own in guided.groupby(["system", "year"]):
        profiles = systems.in_year(system, int(year)).profiles
        for row, k in own["k"].items():
            kept = blendjax.load_reduction(methods.place(profiles, k, folder / "reductions"))
            rows.loc[row, "seconds"] = kept.seconds["processor"]
    return rows[KEPT]


def cell(regrets: pd.Series) -> str:
    """The median and the worst. A run without a regret counts as the worst there is."""
    ranked = regrets.fillna(float("inf"))
    figures = [f"{x:.2f}" if x < 10 else f"{x:.0f}" for x in (ranked.median(), ranked.max())]
    return " / ".join(figures).replace("inf", "none") + f" ({len(regrets)})"


def show(title: str, rows: pd.DataFrame, columns: list[str], value: str = "regret_percent") -> None:
    if rows.empty:
        return
    label = rows[columns].astype(str).agg(" ".join, axis=1)
    table = rows.groupby(["system", "k", label])[value].agg(cell).unstack().fillna("").reset_index()
    print(f"\n### {title}: median / worst (runs)\n")
    for cells in (table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)):
        print("| " + " | ".join(map(str, cells)) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", nargs="?", type=Path, default=study.OUT)
    parser.add_argument(
        "--csv", type=Path, default=study.HERE.parents[1] / "docs" / "guided-results.csv"
    )
    args = parser.parse_args()
    rows = rows_of(args.results)
    write_csv(rows, args.csv, float_format="%.4g")
    both, part = rows["method"].isin(["hull", "guided"]), rows["part"]
    show("Regret in %", rows[both & (part != "costs")], ["method", "part"])
    show(
        "Seconds to guide; to solve the hull", rows[both & (part == "years")], ["method"], "seconds"
    )
    show("Regret under other costs", rows[part == "costs"], ["method"])
    unguided = rows[(part == "years") & (rows["method"] != "guided")]
    show("Regret without the model", unguided, ["method", "weights"])


if __name__ == "__main__":
    main()
