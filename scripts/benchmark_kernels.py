"""Time the kernels beside their peers, and check that the answers agree.

The exit status is 1 if any answers disagree. Peers come with `pip install ".[benchmark]"`; one
that is absent is skipped. The kernels run on JAX's default device.
"""

import argparse
import sys
import time
from pathlib import Path

from kernel_benchmark import data, measuring, peers, races, report, scaling, shapes

ROWS = races.ROWS | shapes.ROWS | scaling.ROWS


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--case", type=Path, nargs="+", default=[], help="folders with a year; k-means takes each")
    add("--baseline", type=Path, help="another checkout of blendjax, to compare first calls with")
    add("--only", nargs="+", default=[""], metavar="NAME", help="the rows whose names start so")
    add("--list", action="store_true", help="print the rows' names")
    add("--out", type=Path, default=Path("build/benchmark"), help="default: %(default)s")
    add("--page", type=Path, help="a page such as docs/explanation/speed.md, whose tables to fill")
    args = parser.parse_args()
    for start in args.only:
        if not any(name.startswith(start) for name in ROWS):
            parser.error(f"no row's name starts with {start!r}; --list prints them")
    if args.baseline and not (args.baseline / "blendjax" / "__init__.py").is_file():
        parser.error(f"--baseline: {args.baseline} is not a checkout of blendjax")
    if args.page and not args.page.is_file():
        parser.error(f"--page: there is no file {args.page}")
    return args


def main() -> int:
    args = parse_arguments()
    names = [name for name in ROWS if name.startswith(tuple(args.only))]
    if args.list:
        print("\n".join(names))
        return 0
    try:
        years = {f"`{case.resolve().name}`": data.one_year(case) for case in args.case}
        inputs = data.Inputs(years | {"built-in data": data.one_year(None)}, args.baseline)
        args.out.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    source = next(iter(inputs.years))
    setting = f"Data: {source}, {inputs.year[0].size:,} features. Hardware: {measuring.machine()}."
    if peers.installed("faiss"):
        peers.load_faiss()
    rows, started = [], time.perf_counter()
    for name in names:
        for row in ROWS[name](inputs):
            rows.append({"name": name} | row)
            report.save(args.out, setting, rows)
            cells = " | ".join(report.cells(row).values())
            print(f"{time.perf_counter() - started:4.0f} s  {cells}", file=sys.stderr, flush=True)
    print(report.markdown(setting, rows))
    if failed := sorted({row["name"] for row in rows if not row["agrees"]}):
        print(f"error: answers disagree in {', '.join(failed)}", file=sys.stderr)
        return 1
    if args.page:
        report.fill_page(args.page, setting, rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
