"""The flags of the `blendjax` command."""

import argparse
import re
from pathlib import Path
from typing import Any

from blendjax import __version__
from blendjax._cli.export_flags import add_export_arguments, export_files
from blendjax._cli.reading_flags import add_reading_arguments
from blendjax._exports.genx_files import system_folders
from blendjax._reduction import options
from blendjax._support import output, result_files
from blendjax._support.guard import protect
from blendjax._support.output import require
from blendjax._support.parser import Parser

_EXAMPLES = """
    # 12 representative days of a file that has a column for each series
    blendjax reduce load.csv -k 12 --out result
    # 4 weeks from Monday, among them the one with the peak of the column "load"
    blendjax reduce load.csv -k 4 --period 1W --start monday --force max:load
    # days for sizing wind, solar and firm plants
    blendjax reduce load.csv -k 10 --method netload --demand load --supply wind
    # as many days as an error of 5 % takes, with the summary as JSON
    blendjax reduce load.csv --max-error 0.05 --json
    # the series of a PyPSA network, and the reduced network in small/pypsa
    blendjax reduce network.nc -k 12 --export pypsa --out small
"""
_FILE_ENDINGS = (".csv", ".xlsx", ".xls", ".parquet", ".json", ".npy", ".nc")


def build_parser() -> argparse.ArgumentParser:
    top = Parser(
        prog="blendjax",
        description="Shrink time series to a few representative periods.",
        examples=_EXAMPLES,
        epilog="`blendjax reduce --help` lists the flags.",
    )
    top.add_argument("--version", action="version", version=f"blendjax {__version__}")
    parser = top.add_subparsers(title="commands", dest="command", metavar="COMMAND").add_parser(
        "reduce",
        help="pick representative periods from a file and fit their weights",
        usage="blendjax reduce FILE (-k K | --max-error ERROR) [options]",
        description="Pick representative periods, and give every period as a blend of them.",
        examples=_EXAMPLES,
    )
    _add_common(parser)
    _add_periods(parser)
    _add_choosing(parser)
    _add_shaping(parser)
    add_export_arguments(parser)
    add_reading_arguments(parser)
    _add_computing(parser)
    return top


def _add_common(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("common")
    add, either = group.add_argument, group.add_mutually_exclusive_group(required=True).add_argument
    add(
        "file",
        metavar="FILE",
        help="CSV, Excel, Parquet, netCDF, EPW or .npy; a PyPSA network; or a GenX case folder",
    )
    either("-k", type=_count, help="how many representatives, or 'knee' for the error curve's knee")
    either(
        "--max-error",
        type=float,
        metavar="ERROR",
        help="or as many as it takes to reach this RMSE, where 0.05 is 5 %% of a column's range",
    )
    add(
        "--period",
        help="steps, or a duration such as 168h (default: 1D; without dates 24 steps)",
    )
    add(
        "--method",
        choices=options.METHODS,
        help="hull (the default) picks extreme periods, netload those that lead to good "
        "investments, and the others cluster",
    )
    add(
        "--force",
        action="append",
        metavar="PERIOD",
        help="include this period: a number, a date, or max:, min:, max-mean:, min-mean:, "
        "max-sum: or min-sum: before a column or a sum of columns, as in 'max:load-0.5*wind' "
        "(repeatable)",
    )
    add(
        "--out",
        metavar="DIR",
        help="save the reduction and its CSV tables here, in place of an earlier result",
    )
    add(
        "--plot",
        action="store_true",
        help="also draw plots in DIR/plots; their error curve reduces again for smaller k, "
        "except with netload",
    )
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--quiet", action="store_true", help="show no progress")


def _add_periods(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("periods").add_argument
    add("--start", help="where a period begins: a number of steps, 06:00, monday or a date")
    add(
        "--per",
        action="append",
        metavar="LEVEL",
        help="k for each year, scenario, season or month (repeatable)",
    )
    add("--max-k", type=int, metavar="K", help="the largest k to try for --max-error or the knee")


def _add_choosing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing representatives and weights").add_argument
    columns: dict[str, Any] = {"action": "append", "metavar": "COLUMN"}
    add("--demand", **columns, help="for netload: a column of demand (repeatable)")
    add("--supply", **columns, help="for netload: a column of wind, solar or the like (repeatable)")
    add(
        "--weights",
        choices=options.KINDS,
        help="a period's weights are 1 on one representative (dirac), or sum to 1 (convex, the "
        "default), to at most 1 (subunit) or to anything (conic)",
    )
    add("--hull", choices=options.HULLS, help="default: the hull that goes with the weights")
    add(
        "--cache",
        choices=options.CACHES,
        help="the hull's cache rule: exact (the default), or as the paper prints it",
    )
    add("--distance", choices=options.DISTANCES, help="for clustering (default: euclidean)")
    add("--seed", type=int, help=f"for {', '.join(options.SEEDED)} (default: 0)")
    add(
        "--scale",
        choices=options.SCALES,
        help="which columns to scale (default: auto, those not within [0, 1])",
    )
    add(
        "--column-weight",
        action="append",
        type=_column_weight,
        metavar="COLUMN=WEIGHT",
        help="how much a column counts; with 0 it affects neither selection nor weights "
        "(default: 1; repeatable)",
    )


def _add_shaping(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("shaping the result").add_argument
    add("--segments", type=int, metavar="N", help="merge a representative's steps into N segments")
    add("--block", metavar="LENGTH", help="or into equal blocks: steps, or a duration such as 3h")
    add("--min-weight", type=float, metavar="W", help="drop smaller weights and fit the rest again")
    add("--keep-duration-curves", action="store_true", help="keep every column's distribution")
    add("--keep-means", action="store_true", help="keep the mean of every column")
    add("--keep-mean", action="append", metavar="COLUMN", help="or of this one (repeatable)")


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
    if Path(args.out).suffix.lower() in _FILE_ENDINGS and not Path(args.out).exists():
        raise ValueError(f"--out names a folder, which gets CSV tables, not a file: {args.out}")
    protect(*system_folders(args.file).values() or [args.file])
    plots = result_files.within("plots", result_files.PLOTS["png"]) if args.plot else ()
    output.check_output(args.out, [*result_files.REDUCTION, *export_files(args), *plots])
    if args.plot:
        require("matplotlib", "plot")
    if "netcdf" in args.export:
        require("netCDF4", "netcdf")
        require("xarray", "netcdf")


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
