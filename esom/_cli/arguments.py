"""The command's flags."""

import argparse
import json
from typing import Any

import blendjax
from blendjax._support.parser import Parser
from blendjax._support.percent import parse_share
from esom._cli import commands, study
from esom._guided import choices

_CASE = (
    "a case folder, a PyPSA network (netCDF, HDF5, Excel or CSV folder), or built in: expansion or "
    "hydrogen"
)
_EXAMPLES = {
    "esom": """
        # the regret of 10 days on a built-in case
        esom regret
        # 10 days of a PyPSA network, chosen with the model's help
        esom regret network.nc -k 10 --method guided --out ten-days
        # solve a reduced model, then run the full one with its investments
        esom solve expansion -k 10 --out reduced
        esom evaluate expansion reduced/decisions.csv
    """,
    "regret": """
        # 10 days of the built-in case "expansion"
        esom regret
        # 10 days of a PyPSA network, chosen with the model's help
        esom regret network.nc -k 10 --method guided --out ten-days
        # as many days as it takes to prove a regret of at most 1 %
        esom regret expansion --method guided --max-regret 1%
        # decide on the other weather years of a case folder, and measure regret in 2003
        esom regret my-case -k 10 --test-years 2003
    """,
    "solve": """
        # the full model of a built-in case, with its tables in the folder "best"
        esom solve hydrogen --out best
        # the reduced model of a PyPSA network, on 10 days
        esom solve network.nc -k 10 --out reduced
    """,
    "evaluate": """
        # decide on 10 days, then find what those decisions cost in the full model
        esom solve expansion -k 10 --out reduced
        esom evaluate expansion reduced/decisions.csv
    """,
    "years": """
        # decide on 10 days of the other years of a case folder, then run every year
        esom years my-case -k 10 --test-years 2003 --out result
        # run every year with decisions that you have
        esom years my-case --decisions result/decisions.csv
    """,
    "study": """
        # with these lines in study.toml:
        #   cases = ["expansion"]
        #   methods = ["hull", "hierarchical"]
        #   k = [5, 10]
        # list the work
        esom study study.toml --dry-run
        # run it, or go on where it stopped; writes a table, figures and a report
        esom study study.toml --out results
    """,
}


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "esom",
        description="Solve an energy system model, and measure what a reduction costs.",
        examples=_EXAMPLES["esom"],
        epilog="`esom COMMAND --help` has more examples, and lists the flags.",
    )
    parser.add_argument("--version", action="version", version=f"esom {blendjax.__version__}")
    subparsers = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")

    def command(usage: str, purpose: str, run: Any) -> tuple[Parser, argparse._ArgumentGroup]:
        name = usage.split()[0]
        sub = subparsers.add_parser(
            name,
            prog=f"esom {name}",
            usage=f"esom {usage} [options]",
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            examples=_EXAMPLES[name],
        )
        sub.set_defaults(run=run)
        return sub, sub.add_argument_group("common")

    optional_case: dict[str, Any] = {"nargs": "?", "default": "expansion", "metavar": "CASE"}
    optional_case["help"] = f"{_CASE} (default: expansion)"
    ten = "how many representative periods (default: 10)"

    purpose = "measure regret, the extra cost of deciding on k representative periods"
    regret, common = command("regret [CASE] [-k K]", purpose, commands.regret)
    common.add_argument("case", **optional_case)
    _add_reducing(regret, common, ten)
    _add_split(regret, "measure regret on these (default: the others, or all)")
    _add_solving(regret, common).add_argument(
        "--optimum", type=float, metavar="COST", help="the full optimum, if known; taken as exact"
    )

    purpose = "solve the full model or, with -k, the reduced one"
    solve, common = command("solve [CASE] [-k K]", purpose, commands.solve)
    common.add_argument("case", **optional_case)
    _add_reducing(solve, common, "how many representative periods (default: the full model)")
    _add_solving(solve, common)

    purpose = "find what given decisions cost in the full model"
    evaluate, common = command("evaluate CASE DECISIONS.csv", purpose, commands.evaluate)
    common.add_argument("case", metavar="CASE", help=_CASE)
    columns = "as `esom solve --out` writes it: columns asset,units[,energy] or asset,period,level"
    common.add_argument("decisions", metavar="DECISIONS.csv", help=columns)
    _add_solving(evaluate, common)

    purpose = "decide on k periods, then run each weather year by itself"
    years, common = command("years CASE [-k K | --decisions FILE]", purpose, commands.years)
    common.add_argument("case", metavar="CASE", help=_CASE)
    common.add_argument("--decisions", metavar="FILE", help="evaluate these, and reduce nothing")
    _add_reducing(years, common, ten)
    _add_split(years, "hold these out of the reduction (default: the others, or none)")
    study.add_workers(years)
    _add_solving(years, common)

    purpose = "measure regret over a grid of cases, methods and k, given in a TOML file"
    study.add_arguments(*command("study STUDY.toml", purpose, study.run))
    return parser


def _add_reducing(parser: Parser, common: argparse._ArgumentGroup, meaning_of_k: str) -> None:
    source = common.add_mutually_exclusive_group()
    source.add_argument("-k", type=int, help=meaning_of_k)
    source.add_argument("--reduction", metavar="DIR", help="or use this saved reduction")
    common.add_argument(
        "--method",
        choices=(*choices.METHODS, choices.GUIDED),
        help="how to choose the periods (default: hull); guided solves the model to choose them, "
        "and the others see only its series",
    )

    add = parser.add_argument_group("reducing").add_argument
    add("--weights", choices=choices.KINDS, help="as in `blendjax reduce` (default: convex)")
    add("--cache", choices=choices.CACHES, help="the hull's cache rule (default: exact)")
    add("--seed", type=int, help=f"for {', '.join(choices.SEEDED)} (default: 0)")

    add = parser.add_argument_group("with --method guided").add_argument
    add(
        "--max-regret",
        type=_share,
        metavar="SHARE",
        help="prove a regret of at most this, such as 1%%, or exit with 3; -k is then where "
        "to start, and --time-limit is for the whole search",
    )
    add(
        "--evaluations",
        type=int,
        metavar="N",
        help="run the full model at most this often (default: 8)",
    )
    add(
        "--verbatim",
        action="store_true",
        default=None,
        help="keep the periods as they are in the data, and adjust none of their values",
    )


def _add_split(parser: Parser, meaning_of_test: str) -> None:
    about = "List years as in 1990-2009,2015. In a model without dates they count from 1."
    add = parser.add_argument_group("weather years", about).add_argument
    add("--train-years", metavar="YEARS", help="reduce these (default: the others)")
    add("--test-years", metavar="YEARS", help=meaning_of_test)


def _add_solving(parser: Parser, common: argparse._ArgumentGroup) -> argparse._ArgumentGroup:
    """Add the flags of every command that solves a model, and return the solver's group."""
    common.add_argument(
        "--out", metavar="DIR", help="write the result here, in place of an earlier one"
    )
    common.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_argument("--quiet", action="store_true", help="show no progress")

    add = parser.add_argument_group("the case").add_argument
    add("--hours", type=float, metavar="N", help="keep only the first N hours")
    add("--period", help="steps, or a duration such as 1W (default: 1D)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark, if it is ambiguous")
    add("--encoding", help="of the files, if it is not detected")

    add = parser.add_argument_group("a PyPSA network").add_argument
    add("--extra-functionality", metavar="FILE.py:FUNCTION", help="add your own constraints")
    add("--unserved-cost", type=float, metavar="PRICE", help="add load shedding, at this per MWh")

    solving = parser.add_argument_group("solving")
    add = solving.add_argument
    add(
        "--gap",
        type=_share,
        help="stop when cost and lower bound are this close, as a share (1e-4) or in percent "
        "(default: 0.01%%, or 0.05%% with storage)",
    )
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for each solve, which then gives the bounds that it reached",
    )
    add("--no-decompose", action="store_true", help="solve the model as one LP")
    add("--solver", metavar="NAME", help="any of CVXPY or, for a network, linopy (default: HiGHS)")
    add(
        "--solver-option",
        type=_option,
        action="append",
        metavar="NAME=VALUE",
        help="passed on to the solver (repeatable)",
    )
    add("--threads", type=int, metavar="N", help="default: one for each core")
    return solving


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
