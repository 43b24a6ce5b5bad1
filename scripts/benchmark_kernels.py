"""Time the kernels beside their peers, check that the answers agree, and update docs/speed.md.

    python scripts/benchmark_kernels.py [--profiles PROFILES.csv] [--only GROUP ...] [--no-docs]

PROFILES.csv is a year of hours, with the step number first. The default is the European `gep`
case in ../shared, or else esom's built-in case. The kernels run on JAX's default device, so on a
GPU where there is one. The exit status is 1 if any answers disagree.
"""

import argparse
import json
from pathlib import Path

from kernel_benchmark import data, measuring, report
from kernel_benchmark.rows import GROUPS

ROOT = Path(__file__).resolve().parents[1]
EUROPE = ROOT.parent / "shared" / "cases" / "gep" / "profiles.csv"
RESULTS = ROOT / "scripts" / "kernel_benchmark" / "results.json"


def earlier_groups(setting: str) -> dict:
    """Stored rows, if they come from the same data and machine. Others must not share a table."""
    stored = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    return stored["groups"] if stored.get("setting") == setting else {}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--profiles", type=Path, default=EUROPE if EUROPE.exists() else None)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--no-docs", action="store_true", help="print, and write nothing")
    args = parser.parse_args()

    year = data.one_year(args.profiles)
    source = f"`{args.profiles.resolve().parent.name}`" if args.profiles else "the built-in case"
    setting = f"Data: {source}, {year[0].size:,} features. Hardware: {measuring.machine()}."
    print(setting)
    groups, agreed = dict.fromkeys(GROUPS, ()) | earlier_groups(setting), True
    for name in args.only:
        groups[name] = []
        for table, row in GROUPS[name](year):
            shown = report.cells(table, row)
            print(" | ".join(f"{key}: {text}" for key, text in shown.items() if text), flush=True)
            groups[name].append((table, row))
            agreed &= row["agrees"]
        if not args.no_docs:
            results = {"version": 1, "setting": setting, "groups": groups}
            RESULTS.write_text(json.dumps(results, indent=1) + "\n")
            report.write_page(ROOT / "docs" / "speed.md", results)
            report.write_plot(ROOT / "docs" / "images" / "speed.png", results)
    return 0 if agreed else 1


if __name__ == "__main__":
    raise SystemExit(main())
