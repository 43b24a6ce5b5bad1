"""The `--export` options of `blendjax reduce`."""

import argparse
import shlex
from pathlib import Path

import pandas as pd

import blendjax
from blendjax._exports.calliope import to_calliope
from blendjax._exports.common import write_tables
from blendjax._exports.genx import from_genx, to_genx
from blendjax._exports.genx_files import system_folders
from blendjax._exports.netcdf import write_netcdf
from blendjax._exports.tulipa import to_tulipa
from blendjax._reduction.reduction import Reduction
from blendjax._support.network_files import holds_network, read_network, write_network
from blendjax._support.result_files import EXPORTS, NETWORK, within

TARGETS = tuple(EXPORTS)


def add_export_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("exports").add_argument
    add(
        "--export",
        action="append",
        default=[],
        choices=TARGETS,
        type=str.lower,
        metavar="TARGET",
        help=f"also write DIR/TARGET/ for one of {', '.join(TARGETS)} (repeatable); calliope "
        "needs --weights dirac",
    )
    add(
        "--allow-commitment",
        action="store_true",
        help="for PyPSA: export unit commitment and maintenance, though only approximately",
    )
    add("--milestone-year", type=int, metavar="YEAR", help="for Tulipa (default: the input's)")
    add(
        "--genx-demand",
        action="append",
        metavar="COLUMN",
        help="the demand column of GenX's next zone (default: names with 'demand' or 'load'; "
        "repeatable)",
    )


def model_series(args: argparse.Namespace) -> pd.DataFrame | None:
    """The series of a PyPSA network or a GenX case; None if the input is neither."""
    source = args.file
    if _is_network(args):
        return blendjax.from_pypsa(read_network(source))
    return from_genx(source) if system_folders(source) else None


def export_files(args: argparse.Namespace) -> list[str]:
    """The files that `write_exports` may write."""
    files = EXPORTS | (
        {"pypsa": (NETWORK,)} if "pypsa" in args.export and _is_network(args) else {}
    )
    return [name for target in args.export for name in within(target, files[target])]


def write_exports(reduction: Reduction, args: argparse.Namespace, folder: Path) -> None:
    """Write `folder/<target>/` for each target."""
    source = args.file
    for target in dict.fromkeys(args.export):
        place = folder / target
        if target == "tulipa":
            to_tulipa(reduction, place, milestone_year=args.milestone_year)
        elif target == "calliope":
            to_calliope(reduction, place)
        elif target == "netcdf":
            write_netcdf(reduction, source, place)
        elif target == "genx":
            case = source if system_folders(source) else None
            to_genx(reduction, place, case=case, demand=args.genx_demand)
        elif _is_network(args):
            network, allowed = read_network(source), args.allow_commitment
            reduced = blendjax.to_pypsa(reduction, network, allow_commitment=allowed)
            write_network(reduced, place / NETWORK)
        else:
            from blendjax._exports.pypsa.tables import snapshot_tables  # loads SciPy

            write_tables(snapshot_tables(reduction), place, reduction.representatives.columns)


def solve_command(args: argparse.Namespace) -> str | None:
    """The shell command that solves an exported network with linked storage, if there is one."""
    if "pypsa" not in args.export or not _is_network(args):
        return None
    code = (
        "import sys, pypsa, blendjax; n = pypsa.Network(sys.argv[1]); "
        "n.optimize(extra_functionality=blendjax.link_storage, "
        "multi_investment_periods=n.has_periods); n.export_to_netcdf(sys.argv[2])"
    )
    # As arguments, the paths need no quoting for Python. As absolute ones, they are no web address.
    paths = (str(Path(args.out, "pypsa", name).absolute()) for name in ("network.nc", "solved.nc"))
    return shlex.join(["python", "-c", code, *paths])


def _is_network(args: argparse.Namespace) -> bool:
    """With `--sheet`, a network's workbook is read as any other."""
    return not args.sheet and holds_network(args.file)
