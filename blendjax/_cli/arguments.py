"""The flags of the `blendjax` command."""

import argparse
import re
from pathlib import Path
from typing import Any

from blendjax import __version__
from blendjax._cli.export_flags import add_export_arguments
from blendjax._cli.reading_flags import add_reading_arguments
from blendjax._reduction import options, storage
from blendjax._support.output import require
from blendjax._support.parser import Parser

_EXAMPLES = """examples:
  blendjax reduce load.csv -k 12 --out result
  blendjax reduce load.csv -k 6 --period 1W --start monday --force max:load
  blendjax reduce load.csv --max-error 0.05 --json"""
_FILE_ENDINGS = (".csv", ".xlsx", ".xls", ".parquet", ".json", ".npy", ".nc")


def build_parser() -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    examples: dict[str, Any] = {"epilog": _EXAMPLES, "formatter_class": formatter}
    purpose = "Shrink time series to a few representative periods."
    top = Parser(prog="blendjax", description=purpose, **examples)
    top.add_argument("--version", action="version", version=f"blendjax {__version__}")
    parser = top.add_subparsers(dest="command", metavar="COMMAND").add_parser(
        "reduce",
        help="pick representative periods from a file and fit their weights",
        usage="blendjax reduce FILE (-k K | --max-error ERROR) [options]",
        description="Pick representative periods, and give every period as a blend of them.",
        **examples,
    )
    parser.add_argument("file", metavar="FILE", help="CSV, Excel, Parquet, netCDF or .npy")
    _add_size(parser)
    _add_periods(parser)
    _add_choosing(parser)
    _add_output(parser)
    add_export_arguments(parser)
    add_reading_arguments(parser)
    _add_computing(parser)
    return top


def _add_size(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how many representatives")
    either = group.add_mutually_exclusive_group(required=True).add_argument
    either("-k", type=_count, help="a number, or 'knee' for the knee of the error curve")
    either("--max-error", type=float, metavar="ERROR", help="enough to reach this scaled RMSE")
    group.add_argument("--max-k", type=int, metavar="K", help="the largest k to try")


def _add_periods(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("periods").add_argument
    add("--period", help="steps, or a duration such as 1D or 168h (default: 24 steps)")
    add("--start", help="where a period begins: a number of steps, 06:00, monday or a date")
    add(
        "--per",
        action="append",
        metavar="LEVEL",
        help="k for each year, scenario, season or month (repeatable)",
    )


def _add_choosing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing").add_argument
    add("--method", choices=options.METHODS, help="default: hull")
    add("--demand", action="append", metavar="COLUMN", help="for netload: a load (repeatable)")
    add("--supply", action="append", metavar="COLUMN", help="and wind, solar... (repeatable)")
    add("--weights", choices=options.KINDS, help="default: convex")
    add("--hull", choices=options.HULLS, help="default: the one that fits the weights")
    add("--cache", choices=options.CACHES, help="the hull's cache rule (default: exact)")
    add("--distance", choices=options.DISTANCES, help="default: euclidean")
    add("--seed", type=int, help=f"for {' and '.join(options.SEEDED)} (default: 0)")
    add("--scale", choices=options.SCALES, help="default: auto, the columns not within [0, 1]")
    add(
        "--column-weight",
        action="append",
        type=_column_weight,
        metavar="COLUMN=WEIGHT",
        help="with 0, a column affects neither selection nor weights (repeatable)",
    )
    add(
        "--force",
        action="append",
        metavar="PERIOD",
        help="a number, a date, or max:, min:, max-mean:, min-mean:, max-sum: or min-sum: before "
        "a column or a sum of columns, as in 'max:load-0.5*wind' (repeatable)",
    )
    add("--segments", type=int, metavar="N", help="cut each representative into N constant runs")
    add("--block", metavar="LENGTH", help="or into equal runs: steps, or a duration such as 3h")
    add("--keep-duration-curves", action="store_true", help="keep every column's distribution")
    add("--keep-means", action="store_true", help="keep the mean of every column")
    add("--keep-mean", action="append", metavar="COLUMN", help="or of this one (repeatable)")
    add("--min-weight", type=float, metavar="W", help="drop smaller weights and fit the rest again")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="save the reduction and its CSV tables here")
    add("--plot", action="store_true", help="also draw plots in DIR/plots")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--quiet", action="store_true", help="show no progress")


def _add_computing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("computing").add_argument
    add("--dtype", choices=options.DTYPES, help="default: float64")
    add("--device", help="cpu, gpu or gpu:1 (default: JAX's choice)")
    add("--device-bytes", type=_size, metavar="SIZE", help="stream data larger than this: 500MB")


def check_output(args: argparse.Namespace) -> None:
    """Check the output flags now, so that they do not fail after the work is done."""
    if not args.out:
        if args.plot or args.export:
            raise ValueError(f"{'--plot' if args.plot else '--export'} needs --out DIR to write to")
        return
    storage.check_target(args.out)
    if Path(args.out).suffix.lower() in _FILE_ENDINGS and not Path(args.out).is_dir():
        raise ValueError(f"--out names a folder, which gets CSV tables, not a file: {args.out}")
    if Path(args.file).resolve() in [Path(args.out).resolve() / name for name in storage.FILES]:
        raise ValueError(f"--out {args.out} would overwrite the input, {args.file}")
    if args.plot:
        require("matplotlib", "plot")


def _count(text: str) -> int | str:
    if text != "knee" and not re.fullmatch(r"[+-]?\d+", text):
        raise argparse.ArgumentTypeError(f"expected a whole number or 'knee', not {text!r}")
    return text if text == "knee" else int(text)


def _column_weight(text: str) -> tuple[str, float]:
    name, _, weight = text.rpartition("=")
    try:
        return name, float(weight if name else "")
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected COLUMN=WEIGHT, not {text!r}") from None


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt]?)b?", text.lower())
    if not match:
        raise argparse.ArgumentTypeError(f"expected a size such as 500MB or 2GB, not {text!r}")
    return int(float(match[1]) * 1000 ** ("_kmgt".index(match[2] or "_")))
