"""The reader's options on a command line."""

import argparse
from typing import Any

from blendjax._reading.options import FILLS, REPEATS

_COLUMNS: dict[str, Any] = {"action": "append", "metavar": "COLUMNS"}
_FLAGS: dict[str, dict[str, Any]] = {
    "time": _COLUMNS | {"help": "the time columns, with commas between; 'none' for row order"},
    "data": _COLUMNS | {"help": "read only these columns as series"},
    "ignore": _COLUMNS | {"help": "leave these columns out"},
    "names": _COLUMNS | {"help": "the columns that name the series of a long table"},
    "groups": _COLUMNS | {"help": "the columns of years or scenarios; 'year' also splits dates"},
    "year_columns": {
        "action": "store_const",
        "const": True,
        "help": "read columns such as 1982, 1983 as years of one series",
    },
    "step": {"metavar": "DURATION", "help": "length of a step, such as 15min"},
    "timezone": {"metavar": "ZONE", "help": "zone of local times, such as Europe/Berlin"},
    "date_format": {"metavar": "FORMAT", "help": "such as '%%d.%%m.%%Y %%H:%%M'"},
    "year": {"type": int, "help": "place the dates in this year"},
    "fill": {"choices": FILLS, "help": "fill gaps and bad cells, which otherwise are errors"},
    "max_gap": {"type": int, "metavar": "STEPS", "help": "fill at most this many steps in a row"},
    "repeats": {"choices": REPEATS, "help": "merge rows of the same time"},
    "encoding": {"help": "such as cp1250"},
    "delimiter": {"metavar": "CHARACTER", "help": "between cells; also 'tab' or 'space'"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "decimal mark, '.' or ','"},
    "header": {"type": int, "metavar": "LINE", "help": "the header's line number; 0 for none"},
    "sheet": {"action": "append", "help": "a sheet of a workbook; repeat it to join several"},
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file", "Each is worked out unless given.")
    for name, settings in _FLAGS.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)
    order = group.add_mutually_exclusive_group()
    for flag, first, meaning in (("day", True, "1 February"), ("month", False, "2 January")):
        order.add_argument(
            f"--{flag}-first",
            dest="day_first",
            action="store_const",
            const=first,
            help=f"01/02/2030 is {meaning}",
        )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_series` for the flags that were given."""
    values = {name: getattr(args, name) for name in (*_FLAGS, "day_first")}
    return {
        name: [] if value == ["none"] and name in ("time", "groups") else value
        for name, value in values.items()
        if value is not None
    }
