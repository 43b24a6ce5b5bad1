"""Decide what each column is: time, a label or data. Both name and content must agree."""

from dataclasses import dataclass, field

import numpy as np

from . import names
from .cells import MISSING, is_number, is_time, key
from .indexes import (
    counting_numbers,
    equal_blocks,
    holds_years,
    is_coded,
    leading_unnamed,
    tells_apart,
)
from .messages import Info, ReadError, listing, option
from .options import Options
from .stamps import stamps_from_numbers
from .table import Table, cell_text

_RANGES = {
    "year": (1000, 9999),
    "month": (1, 12),
    "minute": (0, 60),
    "week": (0, 53),
    "derived": (0, 7),
}
_MOST_LEVELS = 6
_UNNAMED_CALENDARS = {
    2: ("day", "period"),
    3: ("month", "day", "hour"),
    4: ("year", "month", "day", "hour"),
    5: ("year", "month", "day", "hour", "minute"),
}


@dataclass
class Columns:
    # By role: "text" (dates and clock times), "stamp" and "date" (the same as numbers), "step",
    # "counter", "row" (an unnamed index), "month", "day", "hour", "minute", "period", "year".
    time: dict[str, list[str]] = field(default_factory=dict)
    groups: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # text whose meaning is still open
    data: list[str] = field(default_factory=list)

    def first(self, *roles: str) -> str | None:
        return next((self.time[role][0] for role in roles if role in self.time), None)


def resolve(wanted: list[str] | None, columns: list[str]) -> tuple[list[str], list[str]]:
    """The columns that an option names, and the names that match none."""
    found, unknown = list[str](), list[str]()
    exact = set(columns)
    for entry in wanted or ():
        for name in [entry] if entry in exact else map(str.strip, entry.split(",")):
            alike = [name] if name in exact else [c for c in columns if key(c) == key(name)]
            if len(alike) == 1:
                found += alike
            else:
                unknown.append(name)
    return list(dict.fromkeys(found)), unknown


def no_such_column(name: str, unknown: list[str], columns: list[str]) -> ReadError:
    return ReadError(f"{option(name, unknown[0])} matches none of {listing(columns, 12)}.")


def classify(table: Table, options: Options, settled: list[str], notes: list[str]) -> Columns:
    """`settled` are columns that an earlier reading found to be data."""
    given = {}
    for name in ("time", "names", "groups", "data", "ignore"):
        given[name], unknown = resolve(getattr(options, name), table.columns)
        if name == "groups" and [key(entry) for entry in unknown] == ["year"]:
            continue  # a year column by another name, or the year of the dates
        if unknown and name in ("time", "names", "groups"):
            raise no_such_column(name, unknown, table.columns)
    for name in ("time", "names", "groups", "ignore"):
        if both := [column for column in given["data"] if column in given[name]]:
            raise ReadError(f"{option('data', both[0])} contradicts {option(name, both[0])}.")

    result = Columns(groups=given["groups"], names=given["names"])
    for column, role in _given_roles(table, given["time"]).items():
        result.time.setdefault(role, []).append(column)
    outer = _outer_levels(table)
    taken = {*given["time"], *given["names"], *given["ignore"]}
    chosen = set(given["data"])
    misnamed = []
    for column in table.columns:
        if column in taken:
            continue
        if column in chosen or (column in settled and not chosen and column not in result.groups):
            result.data.append(column)
            continue
        if column in given["groups"]:
            is_year = names.role(column) == "year" or holds_years(table, column)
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
        elif not options.time and not chosen and not _is_index(table, column):
            if column not in leading_unnamed(table):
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
        if step and not columns.first("period", "text") and equal_blocks(table, block, step):
            columns.time["period"] = [block]
            notes.append(Info(f"column {block!r} is an index: its periods follow one another."))
        else:
            columns.groups.append(block)


def _index_role(table: Table, column: str, notes: list[str]) -> str | None:
    """The role of a column that is an index by its place or content, whatever its name."""
    leading = leading_unnamed(table)
    if names.role(column) != "year" and holds_years(table, column):
        return "scenario" if "year" in map(names.role, table.columns) else "year"
    if column not in leading and names.role(column) != "step":
        return None
    numbers = counting_numbers(table, column)
    if is_coded(numbers):
        notes.append(f"column {column!r} holds labels, not a count: the rows are read in order.")
        return "spare"
    if column not in leading or _content(table, column) == "time":
        return None
    is_text = _content(table, column) == "text"
    if not is_text and np.isfinite(numbers).all() and _counts(numbers):
        if stamps_from_numbers(numbers, False):
            notes.append(Info(f"the numbers in column {column!r} are read as dates."))
            return "stamp"
        if numbers.min() > 30_000 and numbers.max() < 80_000:
            notes.append(
                f"the numbers in column {column!r} are read as row numbers. If they are a "
                "spreadsheet's dates, name the column 'date'."
            )
    later = table.columns[table.columns.index(column) + 1 :][:_MOST_LEVELS]
    times = [c for c in later if names.role(c) in ("step", "stamp") or _content(table, c) == "time"]
    inner = [*times, leading[-1]][0]
    few = 2 * len(table.distinct(column)[1]) <= len(table)
    if inner != column and few and tells_apart(table, column, inner):
        return "name" if "value" in map(names.role, table.columns) else "scenario"
    if _counts(numbers) and (len(leading) == 1 or column == leading[-1]):
        return "row"
    is_whole = bool((numbers == np.round(numbers)).all())
    is_label = len(np.unique(numbers)) == 1 or len(leading) > 1
    return "spare" if is_text or (is_whole and is_label) else None


def _is_index(table: Table, column: str) -> bool:
    return column in table.index_columns or (
        names.is_unnamed(column) and column == table.columns[0]
    )


def _outer_levels(table: Table) -> list[str]:
    """The levels of a MultiIndex that stand before its time."""
    if len(table.index_columns) < 2:
        return []
    *outer, last = table.index_columns
    is_steps = names.role(last) in ("step", "stamp", "counter") or names.is_unnamed(last)
    if _content(table, last) != "time" and not (is_steps and table.is_numeric(last)):
        return []
    others = ("name", "month", "day", "hour", "year")
    return [c for c in outer if names.role(c) not in others and _content(table, c) != "time"]


def _content(table: Table, column: str) -> str:
    """What most of a column's cells are: "number", "time" or "text"."""
    if table.kinds[column] in "iufbc":
        return "number"
    if table.kinds[column] in "Mm":
        return "time"
    cells = table.cells[column]
    picked = cells.iloc[np.unique(np.linspace(0, len(cells) - 1, 101).astype(int))].tolist()
    texts = [text for text in map(cell_text, picked) if text.lower() not in MISSING]
    if not texts:  # a column that is mostly empty
        texts = [text for text in table.distinct(column)[1] if text.lower() not in MISSING][:100]
    if 2 * sum(map(is_time, texts)) > len(texts):
        return "time"
    return "number" if 2 * sum(map(is_number, texts)) >= len(texts) else "text"


def _given_roles(table: Table, columns: list[str]) -> dict[str, str]:
    roles = {}
    for position, column in enumerate(columns):
        role = names.role(column)
        if _content(table, column) == "time":
            role = "text"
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
    table: Table, column: str, options: Options, data_given: bool, notes: list[str]
) -> str | None:
    """The role of a column that no option names; None for data."""
    role, sure, content = names.role(column), names.is_sure(column), _content(table, column)
    if content == "time":
        return "text"
    if found := _index_role(table, column, notes):
        return found
    if _is_index(table, column) and role is None:
        role = "row" if names.is_unnamed(column) else "counter"
    if role in (None, "value"):
        return "label" if content == "text" else None
    values = counting_numbers(table, column)
    numbers = values[~np.isnan(values)]
    whole = len(numbers) > 0 and np.mean(numbers == np.round(numbers)) > 0.9
    if role in ("scenario", "block"):
        return role if content == "text" or whole else None
    if role == "derived" and content == "number" and len(numbers):
        # A flag says more than the calendar, and without a calendar there is nothing to repeat.
        dated = (
            names.role(c) in ("date", "stamp", "day") or _content(table, c) == "time"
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
        return role if whole or _counts(numbers) else None
    low, high = _RANGES.get(str(role), (0, np.inf))
    in_range = whole and np.mean((numbers >= low) & (numbers <= high)) > 0.9
    if role == "row" and whole and len(np.unique(numbers)) == len(numbers):
        return role
    if role in ("month", "day") and {"month", "day"} <= set(map(names.role, table.columns)):
        sure = sure or bool(in_range and numbers.max() <= 31)
    if not sure:
        if role == "period" and set(np.unique(numbers)) == {1, 2}:  # the halves of an hour
            return role
        if not whole and not _is_index(table, column) and not _each_equally_often(numbers):
            return None
        constant_year = role == "year" and in_range
        return role if constant_year or (_counts(numbers) and (in_range or not whole)) else None
    if role in ("stamp", "date", "step") and (whole or _counts(numbers)):
        return role
    if in_range or (role == "hour" and _counts(numbers)):
        return role
    if role == "year" and whole and numbers.max() < 1000 and len(np.unique(numbers)) < 200:
        return "scenario"  # years numbered from 1
    if options.time is None and not data_given:
        if role in ("stamp", "date", "step", "hour"):
            return "misnamed"
        notes.append(f"column {column!r} is named like time, but holds none: read as data.")
    return None


def _each_equally_often(numbers: np.ndarray) -> bool:
    """Tells fractions of an hour from measurements, which rounding also spaces evenly."""
    times = np.unique(numbers, return_counts=True)[1]
    return bool(np.mean(times == np.median(times)) >= 0.95)


def _counts(numbers: np.ndarray) -> bool:
    """Whether values step evenly, each about as often as the others, in whatever order."""
    found, times = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    if len(found) < 3:
        return len(numbers) == 2 and found.tolist() in ([0, 1], [1, 2])
    strides = np.diff(found)
    stride = np.median(strides)
    even = np.mean(np.abs(strides - stride) <= 0.03 * stride) >= 0.75
    usual = np.median(times)
    return bool(even and np.mean(np.abs(times - usual) <= 0.11 * usual) >= 0.75)
