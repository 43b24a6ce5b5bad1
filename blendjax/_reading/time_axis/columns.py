"""Decide what each column is: time, a label or data. Both name and content must agree.

- Beside timestamps, `month`, `week` and `weekday` only repeat the time. A `weekday` of 0 and 1, or
  one without dates, is a series.
- `rep_period`, a year (also under `Period`, or a name that ends in `year`) and unnamed leading
  columns of labels are indexes. Any other named column of numbers is a series, even if constant.
- A spreadsheet's day numbers with fractions are dates, also under a name for step numbers and in an
  unnamed first or last column. So are Unix times in an unnamed first column.
- `T`, `H`, `NO`, `HR`, `ID` and `index` are data unless they count evenly.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from blendjax._reading.cells import names
from blendjax._reading.cells.names import no_such_column, resolve
from blendjax._reading.cells.values import key
from blendjax._reading.messages import Info, ReadError, option
from blendjax._reading.options import COLUMN_OPTIONS, ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis import indexes
from blendjax._reading.time_axis.indexes import content_of, counting_numbers, counts_evenly
from blendjax._reading.time_axis.step_ids import holds_ids, id_role, repeats_ids
from blendjax._support.messages import listing

_RANGES = {
    "year": (1000, 9999),
    "month": (1, 12),
    "minute": (0, 60),
    "week": (0, 53),
    "derived": (0, 7),
}
_UNNAMED_CALENDARS = {
    2: ("day", "period"),
    3: ("month", "day", "hour"),
    4: ("year", "month", "day", "hour"),
    5: ("year", "month", "day", "hour", "minute"),
}


@dataclass
class Columns:
    """A table's columns by role: `groups` hold years or scenarios, `names` name series."""

    # By role: "text" (dates and clock times), "stamp" and "date" (the same as numbers), "step",
    # "id" (of a step), "counter", "row" (an unnamed index), "month", "day", "hour", "minute",
    # "period", "year".
    time: dict[str, list[str]] = field(default_factory=dict)
    groups: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # text, which may turn out to name series
    data: list[str] = field(default_factory=list)

    def first(self, *roles: str) -> str | None:
        return next((self.time[role][0] for role in roles if role in self.time), None)


def expand_aliases(table: Table, options: ReadOptions) -> ReadOptions:
    """Replace a name such as a netCDF variable's by the columns that it stands for."""
    known = list(dict.fromkeys([*table.columns, *table.aliases]))
    changes: dict[str, Any] = {}
    for name in ("ignore", "time", "data"):
        found, unknown = resolve(getattr(options, name), known)
        if not table.aliases.keys().isdisjoint(found):
            ignored = resolve(changes.get("ignore", options.ignore), known)[0] * (name == "data")
            columns = [c for entry in found for c in table.aliases.get(entry, [entry])]
            changes[name] = ([c for c in columns if c not in ignored] or columns) + unknown
    return replace(options, **changes)


def classify(table: Table, options: ReadOptions, settled: list[str], notes: list[str]) -> Columns:
    """Give each column its role. `settled` are those that an earlier reading found to be data."""
    given = {}
    for name in COLUMN_OPTIONS:
        given[name], unknown = resolve(getattr(options, name), table.columns)
        if name == "groups" and [key(entry) for entry in unknown] == ["year"]:
            continue  # a year column by another name, or the year of the dates
        if unknown and name in ("time", "names", "groups"):
            raise no_such_column(name, unknown, table.columns)
    for name in ("time", "names", "groups", "ignore"):
        if both := [column for column in given["data"] if column in given[name]]:
            raise ReadError(f"{option('data', both[0])} contradicts {option(name, both[0])}.")

    result = Columns(groups=given["groups"], names=given["names"])
    for column, role in _given_roles(table, given["time"], options).items():
        result.time.setdefault(role, []).append(column)
    outer = _outer_levels(table)
    taken = {*given["time"], *given["names"], *given["ignore"]}
    chosen = set(given["data"])
    index_columns = {*table.index_columns, *indexes.leading_unnamed(table)}
    misnamed = []
    for column in table.columns:
        if column in taken:
            continue
        if column in chosen or (column in settled and not chosen and column not in result.groups):
            result.data.append(column)
            continue
        if column in given["groups"]:
            is_year = names.role(column) == "year" or indexes.holds_years(table, column)
            if is_year and options.time is None:
                result.time.setdefault("year", []).append(column)
            continue
        found = (
            "scenario" if column in outer else _role(table, column, options, bool(chosen), notes)
        )
        if found == "spare":
            continue
        if found == "misnamed":
            misnamed.append(column)
            result.data.append(column)
        elif found == "scenario":
            result.groups.append(column)
        elif found == "name":
            result.names.append(column)
        elif found == "label":
            result.labels.append(column)
        elif found is None:
            if not chosen and column not in table.index_columns:
                result.data.append(column)
        elif options.time is None or (found in ("year", "block") and options.time):
            result.time.setdefault(found, []).append(column)
        elif not options.time and not chosen and column not in index_columns:
            result.data.append(column)
    if misnamed:
        raise ReadError(
            " ".join(_misnamed(table, column) for column in misnamed),
            repairs=[{"data": [c for c in result.data if not np.isnan(table.floats(c)[0]).all()]}],
        )
    _place_blocks(table, result, notes)
    return result


def _misnamed(table: Table, column: str) -> str:
    return (
        f"column {column!r} is named like time, but its values ({listing(table.text(column)[:3])}) "
        f"are no times. If it is data, list it in {option('data', [column])} with the other "
        f"series; otherwise pass {option('ignore', column)}."
    )


def _place_blocks(table: Table, columns: Columns, notes: list[str]) -> None:
    """Representative periods of one length follow one another; any others are groups."""
    step = columns.first("step", "counter")
    for block in columns.time.pop("block", []):
        if (
            step
            and not columns.first("period", "text")
            and indexes.equal_blocks(table, block, step)
        ):
            columns.time["period"] = [block]
            notes.append(Info(f"column {block!r} is an index: its periods follow one another."))
        else:
            columns.groups.append(block)


def _is_index(table: Table, column: str) -> bool:
    return column in table.index_columns or (
        names.is_unnamed(column) and column == table.columns[0]
    )


def _outer_levels(table: Table) -> list[str]:
    """The levels of a MultiIndex that stand before its time."""
    if len(table.index_columns) < 2:
        return []
    *outer, last = table.index_columns
    is_steps = names.role(last) in ("step", "id", "stamp", "counter") or names.is_unnamed(last)
    if content_of(table, last) != "time" and not (is_steps and table.is_numeric(last)):
        return []
    others = ("name", "month", "day", "hour", "year")
    return [c for c in outer if names.role(c) not in others and content_of(table, c) != "time"]


def _given_roles(table: Table, columns: list[str], options: ReadOptions) -> dict[str, str]:
    """The role of each column that the option `time` names."""
    roles = {}
    for position, column in enumerate(columns):
        role = names.role(column)
        if holds_ids(table, column, options) or (
            len(columns) == 1 and not options.date_format and repeats_ids(table, column)
        ):
            role = id_role(table, column)
        elif content_of(table, column) == "time":
            role = "text"
        elif role == "id":
            role = "text" if options.date_format else id_role(table, column)
        elif role == "block":
            role = "period"
        elif role in (None, "counter", "derived", "scenario", "name", "value", "stamp", "date"):
            if np.isnan(counting_numbers(table, column)).all():
                role = "text"
            elif len(columns) == 1 or role == "date":
                role = "date" if role == "date" else "stamp"
            elif len(columns) in _UNNAMED_CALENDARS:
                role = _UNNAMED_CALENDARS[len(columns)][position]
            else:
                raise ReadError(f"{option('time', columns)} names too many columns.")
        roles[column] = str(role)
    return roles


def _role(
    table: Table, column: str, options: ReadOptions, data_given: bool, notes: list[str]
) -> str | None:
    """The role of a column that no option names; None for data.

    Beside those of `names.role`, "label" is other text, "spare" is an index that is not needed,
    and "misnamed" is named like time but holds none.
    """
    role, sure = names.role(column), names.is_unambiguous(column)
    content = content_of(table, column)
    if holds_ids(table, column, options):
        return id_role(table, column)
    if content == "time":
        return "text"
    if found := indexes.index_role(table, column, notes):
        return found
    if _is_index(table, column) and role is None:
        role = "row" if names.is_unnamed(column) else "counter"
    if role in (None, "value", "id"):
        return "label" if content == "text" else None
    values = counting_numbers(table, column)
    numbers = values[~np.isnan(values)]
    whole = len(numbers) > 0 and np.mean(numbers == np.round(numbers)) > 0.9
    if role in ("scenario", "block"):
        return role if content == "text" or whole else None
    if role == "derived" and content == "number":
        # A flag says more than the calendar, and without a calendar there is nothing to repeat.
        dated = (
            names.role(c) in ("date", "stamp", "day") or content_of(table, c) == "time"
            for c in table.columns
        )
        if set(np.unique(numbers)) <= {0, 1} or not any(dated):
            return None
    if role == "name":
        has_values = any(names.role(other) == "value" for other in table.columns)
        return role if content == "text" or (whole and has_values) else None
    if 2 * len(numbers) <= len(values):
        if role in ("stamp", "date"):
            return "text"
        if role in ("month", "derived", "step", "hour") and sure:
            return role
        if role == "year" and content == "text":
            return "scenario"
        return "label" if content == "text" and role != "row" else None
    if role == "row" and column in table.index_columns:
        return role if whole or counts_evenly(numbers) else None
    low, high = _RANGES.get(str(role), (0, np.inf))
    in_range = whole and np.mean((numbers >= low) & (numbers <= high)) > 0.9
    if role == "row" and whole and len(np.unique(numbers)) == len(numbers):
        return role
    if role in ("month", "day") and {"month", "day"} <= set(map(names.role, table.columns)):
        sure = sure or bool(in_range and numbers.max() <= 31)
    if not sure:
        if role == "period" and set(np.unique(numbers)) == {1, 2}:  # the halves of an hour
            return role
        if not whole and not _is_index(table, column) and not indexes.each_equally_often(numbers):
            return None
        constant_year = role == "year" and in_range
        return (
            role if constant_year or (counts_evenly(numbers) and (in_range or not whole)) else None
        )
    if role in ("stamp", "date", "step") and (whole or counts_evenly(numbers)):
        return role
    if in_range or (role == "hour" and counts_evenly(numbers)):
        return role
    if role == "year" and whole and numbers.max() < 1000 and len(np.unique(numbers)) < 200:
        return "scenario"  # years numbered from 1
    if options.time is None and not data_given:
        if role in ("stamp", "date", "step", "hour"):
            return "misnamed"
        notes.append(f"column {column!r} is named like time, but holds none: read as data.")
    return None
