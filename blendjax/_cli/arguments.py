"""The flags of the `blendjax` command."""

from __future__ import annotations

import argparse
import re
from typing import Any

from blendjax import __version__
from blendjax._cli.export_flags import add_export_arguments
from blendjax._cli.reading_flags import add_reading_arguments, reading_options
from blendjax._reduction import options
from blendjax._support.parser import Parser

_EXAMPLES = """examples:
  blendjax reduce load.csv -k 12 --out result
  blendjax reduce load.csv -k 6 --period 1W --start monday --force max:load
  blendjax reduce load.csv --max-error 0.05 --json"""
_PASSED_ON = (
    *("k", "method", "weights", "start", "per", "scale", "force", "hull", "cache", "distance"),
    *("seed", "segments", "min_weight", "max_error", "max_k", "dtype", "device", "device_bytes"),
)


def build_parser() -> argparse.ArgumentParser:
    top = Parser(
        prog="blendjax",
        description="Shrink time series to a few representative periods.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"blendjax {__version__}")
    parser = top.add_subparsers(dest="command", metavar="COMMAND").add_parser(
        "reduce",
        help="pick representative periods from a file and fit their weights",
        usage="blendjax reduce FILE (-k K | --max-error ERROR) [options]",
        description="Pick representative periods, and give every period as a blend of them.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("file", metavar="FILE", help="CSV, Excel, Parquet or .npy; a row a step")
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
    add("--per", action="append", metavar="LEVEL", help="k for each year or scenario (repeatable)")


def _add_choosing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing").add_argument
    add("--method", choices=options.METHODS, help="default: hull")
    add("--weights", choices=options.KINDS, help="default: convex")
    add("--hull", choices=options.HULLS, help="default: the one that fits the weights")
    add("--cache", choices=options.CACHES, help="the hull's cache rule (default: exact)")
    add("--distance", choices=options.DISTANCES, help="default: euclidean")
    add("--seed", type=int, help="for kmeans and kmedoids (default: 0)")
    add("--scale", choices=options.SCALES, help="default: auto, the columns not within [0, 1]")
    add(
        "--column-weight",
        action="append",
        type=_column_weight,
        metavar="COLUMN=WEIGHT",
        help="0 carries a column along without steering (repeatable)",
    )
    add(
        "--force",
        action="append",
        metavar="PERIOD",
        help="a number, a date, max:COLUMN, min:COLUMN, max-sum:COLUMN or min-sum:COLUMN "
        "(repeatable)",
    )
    add("--segments", type=int, metavar="N", help="cut each representative into N constant runs")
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


def reduce_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `reduce` that the flags set; the others keep its defaults."""
    given = {name: getattr(args, name) for name in (*_PASSED_ON, "period")}
    given["step"] = reading_options(args).get("step")
    given["column_weights"] = dict(args.column_weight or ())
    given["keep_means"] = args.keep_means or args.keep_mean
    return {name: value for name, value in given.items() if value is not None}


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
