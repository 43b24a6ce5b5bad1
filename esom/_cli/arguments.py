"""The command's flags."""

import argparse
import json
from typing import Any

import blendjax
from blendjax._support.parser import Parser
from blendjax._support.percent import parse_share
from esom._cli import commands, study
from esom._studies.internals import choices

_CASE = "a case folder, a PyPSA network (.nc or CSV folder), or built in: expansion or hydrogen"


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "esom", description="Solve an energy system model, and measure what a reduction costs."
    )
    parser.add_argument("--version", action="version", version=f"esom {blendjax.__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, run: Any) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=purpose, description=purpose)
        sub.set_defaults(run=run)
        return sub

    regret = command("regret", "the extra cost of deciding on k periods", commands.regret)
    regret.add_argument("case", nargs="?", default="expansion", metavar="CASE", help=_CASE)
    regret.add_argument(
        "--optimum", type=float, metavar="COST", help="the full optimum, taken as exact"
    )
    _add_reducing(regret, "representative periods (default 10)")
    _add_split(regret, "evaluate and optimise on these (default: the others, or all)")
    _add_common(regret)

    solve = command("solve", "solve the full model or, with -k, the reduced one", commands.solve)
    solve.add_argument("case", nargs="?", default="expansion", metavar="CASE", help=_CASE)
    _add_reducing(solve, "representative periods; without it, the full model")
    _add_common(solve)

    evaluate = command("evaluate", "the full model's cost with decisions fixed", commands.evaluate)
    evaluate.add_argument("case", metavar="CASE", help=_CASE)
    columns = "columns asset,units[,energy] or asset,period,level"
    evaluate.add_argument("decisions", metavar="DECISIONS.csv", help=columns)
    _add_common(evaluate)

    years = command("years", "decide on k periods, and run each weather year alone", commands.years)
    years.add_argument("case", metavar="CASE", help=_CASE)
    years.add_argument("--decisions", metavar="FILE", help="evaluate these, and reduce nothing")
    _add_reducing(years, "representative periods (default 10)")
    _add_split(years, "hold these out of the reduction (default: the others, or none)")
    study.add_workers(years)
    _add_common(years)

    study.add_arguments(command("study", "run a regret study from a TOML file", study.run))
    return parser


def _add_reducing(parser: argparse.ArgumentParser, meaning_of_k: str) -> None:
    group = parser.add_argument_group("reducing")
    source = group.add_mutually_exclusive_group()
    source.add_argument("-k", type=int, help=meaning_of_k)
    source.add_argument("--reduction", metavar="DIR", help="a saved reduction of the profiles")
    group.add_argument(
        "--method",
        choices=(*choices.METHODS, choices.GUIDED),
        help="default hull; guided uses the model",
    )
    group.add_argument("--weights", choices=choices.KINDS, help="default convex")
    group.add_argument(
        "--cache", choices=choices.CACHES, help="the hull's cache rule (default exact)"
    )
    group.add_argument("--seed", type=int, help=f"for {', '.join(choices.SEEDED)} (default 0)")
    group.add_argument(
        "--max-regret",
        type=_share,
        metavar="SHARE",
        help="for guided: prove a regret of at most this, such as 1%%; -k is then where to start, "
        "and --time-limit is for the whole search",
    )
    group.add_argument("--evaluations", type=int, metavar="N", help="for guided (default 8)")
    group.add_argument(
        "--verbatim", action="store_true", default=None, help="guided leaves its periods unscaled"
    )


def _add_split(parser: argparse.ArgumentParser, meaning_of_test: str) -> None:
    add = parser.add_argument_group("weather years, as in 1990-2009,2015; without dates from 1")
    add.add_argument("--train-years", metavar="YEARS", help="reduce these (default: the others)")
    add.add_argument("--test-years", metavar="YEARS", help=meaning_of_test)


def _add_common(parser: argparse.ArgumentParser) -> None:
    case = parser.add_argument_group("the case")
    case.add_argument("--hours", type=float, metavar="N", help="keep only the first N hours")
    case.add_argument("--period", help="steps, or a duration such as 1W (default 1D)")
    case.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="if it is ambiguous")
    case.add_argument("--encoding", help="of the files, if it is not detected")

    network = parser.add_argument_group("a PyPSA network")
    network.add_argument(
        "--extra-functionality", metavar="FILE.py:FUNCTION", help="adds your own constraints"
    )
    network.add_argument(
        "--unserved-cost", type=float, metavar="PRICE", help="add load shedding, at this per MWh"
    )

    solving = parser.add_argument_group("solving")
    solving.add_argument(
        "--gap",
        type=_share,
        help="tolerance as a share (1e-4) or in percent (0.01%%); default 0.01%%, or 0.05%% with "
        "storage",
    )
    solving.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="per solve; gives the bounds reached"
    )
    solving.add_argument("--no-decompose", action="store_true", help="solve the model as one LP")
    solving.add_argument(
        "--solver", metavar="NAME", help="any of CVXPY or, for a network, of linopy (default HiGHS)"
    )
    solving.add_argument(
        "--solver-option", type=_option, action="append", metavar="NAME=VALUE", help="repeatable"
    )
    solving.add_argument("--threads", type=int, metavar="N", help="default: one for each core")

    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="DIR", help="write the solution's tables here")
    output.add_argument("--json", action="store_true", help="print one JSON object")
    output.add_argument("--quiet", action="store_true", help="show no progress")


def _share(text: str) -> float:
    try:
        return parse_share(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not like NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
