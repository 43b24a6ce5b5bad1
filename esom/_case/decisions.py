"""What a reduced model decides and the full one is evaluated with, and its CSV file."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from blendjax._support.messages import quote
from blendjax._support.output import write_csv
from esom._case.boundaries import Starts
from esom._case.cells import (
    check_format_version,
    in_range,
    is_plain,
    open_table,
    parse_columns,
    range_cause,
)
from esom._case.errors import CaseError, ErrorAt
from esom._case.schema import DECISIONS, ROUND_OFF

# Version 2 adds `starts`, and 3 quoted names. A file has the lowest version that can hold it.
FORMAT_VERSION = 3
_WITH_STARTS, _WITH_QUOTES = 2, 3
_MOST_LISTED = 8
_EXPECTED = "a decisions file has the columns asset,units[,energy] or asset,period,level"

ByAsset: TypeAlias = pd.Series | pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Decisions:
    """Investments, seasonal levels, or both.

    For a PyPSA network they are the extendable capacities, by name: `energy` for a `Store`, and
    `units` in MW for the rest. Two that share a name are called "battery (Store)" and
    "battery (Link)".

    Attributes:
        units: Units built, by asset id; for an investable line, the MW added.
        energy: MWh of storage capacity added, by store id.
        levels: The state of charge, in MWh, of each seasonal store (columns) at the end of each
            period (rows, from 0).
        source: The file that they were read from, for messages.
        starts: The steps from which periods are cut anew, besides step 0. A reduction with
            `start=6` gives `(6,)`: period 0 ends after six steps.
    """

    units: pd.Series | None = None
    energy: pd.Series | None = None
    levels: pd.DataFrame | None = None
    source: str = "decisions"
    _: KW_ONLY
    starts: Starts = ()

    def __post_init__(self) -> None:
        steps = list(self.starts) if isinstance(self.starts, Iterable) else [self.starts]
        if not all(isinstance(step, Integral) and step >= 0 for step in steps):
            raise ValueError(f"starts must be step numbers, such as (6,), not {self.starts!r}")
        object.__setattr__(self, "starts", tuple(sorted(set(map(int, steps)) - {0})))
        for field in ("units", "energy"):
            series = _amounts(pd.Series, getattr(self, field), field)
            if series is not None:
                series = series.set_axis(series.index.astype(str)).rename_axis("asset")
                object.__setattr__(self, field, series.rename(field))
        levels = _amounts(pd.DataFrame, self.levels, "levels")
        if levels is not None:
            if len(levels) and not pd.api.types.is_integer_dtype(levels.index):
                raise ValueError("the index of levels must hold period numbers, from 0")
            levels = levels.set_axis(levels.columns.astype(str), axis=1).sort_index()
            object.__setattr__(self, "levels", levels.rename_axis(index="period", columns="asset"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file from which `read_decisions` gives the same numbers back.

        Its columns are `asset`, then `units` and `energy`, or `period` and `level`, or all four.
        With `starts` it also has the columns `starts` and `format_version`, which is then 2.
        A name that a plain cell would change, such as one that ends in a space, is written as a
        JSON string, and `format_version` is then 3.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            CaseError: If a value is negative, missing or given twice.
        """
        if errors := [ErrorAt(self.source, None, cause) for cause in value_errors(self)]:
            raise CaseError("the decisions", errors)
        parts = []
        if size_of(self.units) or size_of(self.energy) or not size_of(self.levels):
            units = self.units if self.units is not None else pd.Series(name="units", dtype=float)
            columns = [units, self.energy] if size_of(self.energy) else [units]
            parts.append(pd.concat(columns, axis=1).rename_axis("asset").reset_index())
        if self.levels is not None and size_of(self.levels):
            long = self.levels.melt(value_name="level", ignore_index=False).reset_index()
            parts.append(long[["asset", "period", "level"]].astype({"period": "Int64"}))
        table = pd.concat(parts)
        if self.starts:
            table["starts"] = " ".join(map(str, self.starts))
            table["format_version"] = _WITH_STARTS
        if odd := {name for name in table["asset"].unique() if not is_plain(name)}:
            odd |= {name for name in table["asset"].unique() if name.startswith('"')}
            table["asset"] = [json.dumps(name) if name in odd else name for name in table["asset"]]
            table["format_version"] = _WITH_QUOTES
        write_csv(table, path)


def _amounts(container: Any, values: Any, field: str) -> Any:
    """A float copy, with a solver's tiny negative numbers set to 0."""
    if values is None:
        return None
    try:
        amounts = container(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{field} must be a {container.__name__} of numbers: {error}") from None
    return amounts.mask((amounts <= 0) & (amounts >= -ROUND_OFF), 0.0)


def check_type(decisions: object) -> None:
    if not isinstance(decisions, Decisions):
        raise ValueError(
            "decisions must be a Decisions, such as solution.decisions or read_decisions(path), "
            f"not {type(decisions).__name__}"
        )


def size_of(values: ByAsset) -> int:
    return 0 if values is None else values.size


def read_decisions(
    path: str | os.PathLike[str], *, decimal: str | None = None, encoding: str | None = None
) -> Decisions:
    """Read investments, seasonal levels or both from a CSV file.

    Args:
        path: A file with the columns `asset,units[,energy]`, `asset,period,level`, or all five.
            The manual's page "The case format" describes them.
        decimal: The decimal mark, "." or ",". Needed only if the file is ambiguous.
        encoding: The text encoding. Needed only if it is not detected.

    Returns:
        The decisions, for `evaluate`.

    Raises:
        CaseError: With all errors in the file.

    Example:
        >>> import esom
        >>> esom.Decisions(units={"wind": 12.5}).save("decisions.csv")
        >>> esom.read_decisions("decisions.csv").units.to_dict()
        {'wind': 12.5}
    """
    file, errors = str(path), list[ErrorAt]()
    source = Path(os.path.expanduser(path))
    table = open_table(source, file, DECISIONS.names, errors, decimal=decimal, encoding=encoding)
    if table is None:
        raise CaseError("the decisions", errors)
    given = set(table.columns)
    has_levels = given & {"period", "level"}
    has_values = len(has_levels) == 2 if has_levels else given & {"units", "energy"}
    if "asset" not in given or not has_values:
        found = ", ".join(quote(name) for name in table.columns[:_MOST_LISTED])
        raise CaseError(
            "the decisions", [ErrorAt(file, None, f"{_EXPECTED}, but this has {found}")]
        )
    rows = parse_columns(table, file, DECISIONS, errors)
    check_format_version(rows["format_version"], FORMAT_VERSION, file, "the decisions")
    if rows["format_version"].max() >= _WITH_QUOTES:
        rows["asset"] = [
            _unquoted(text, file, line, errors) for line, text in rows["asset"].items()
        ]
    starts = _read_starts(rows["starts"], file, errors) if "starts" in given else ()
    errors += _row_errors(rows.drop([e.row for e in errors if e.row is not None]), file, given)
    if errors:
        raise CaseError("the decisions", errors)

    units, energy = (rows.set_index("asset")[name].dropna() for name in ("units", "energy"))
    long = rows.dropna(subset="level").astype({"period": int})
    # Refuse early what would pivot to a huge, nearly empty table.
    if len(long) and long["period"].nunique() * long["asset"].nunique() > 100 * len(long):
        raise CaseError("the decisions", [ErrorAt(file, None, "each store needs the same periods")])
    levels = long.pivot(index="period", columns="asset", values="level")[long["asset"].unique()]
    units, energy, levels = (part if len(part) else None for part in (units, energy, levels))
    return Decisions(units, energy, levels, source=file, starts=starts)


def _unquoted(text: str, file: str, line: int, errors: list[ErrorAt]) -> str:
    try:
        return json.loads(text) if text.startswith('"') else text
    except ValueError:
        errors.append(ErrorAt(file, line, f"asset is {quote(text)}, which is no whole JSON string"))
        return text


def _read_starts(cells: pd.Series, file: str, errors: list[ErrorAt]) -> Starts:
    """The `starts` of the file, on which all filled cells must agree."""
    found: Starts | None = None
    for line, text in cells[cells != ""].drop_duplicates().items():
        words = [re.fullmatch(r"([0-9]{1,12})([.,]0)?", word) for word in text.split()]
        steps = tuple(int(word[1]) for word in words if word)
        if len(steps) < len(words):
            cause = f"starts is {quote(text)}; it must be step numbers with spaces between"
            errors.append(ErrorAt(file, line, cause))
        elif found not in (None, steps):
            errors.append(ErrorAt(file, line, f"starts is {quote(text)}, unlike in the rows above"))
        else:
            found = steps
    return found or ()


def _row_errors(rows: pd.DataFrame, file: str, given: set[str]) -> Iterator[ErrorAt]:
    first_lines: dict[tuple[str, str], int] = {}
    names = ["asset", "units", "energy", "period", "level"]
    for line, asset, units, energy, period, level in rows[names].itertuples():
        stated = [name for name, x in (("units", units), ("energy", energy)) if not math.isnan(x)]
        if math.isnan(period) != math.isnan(level):
            yield ErrorAt(file, line, f"{'period' if math.isnan(period) else 'level'} is missing")
        elif not math.isnan(period) and (period % 1 or period > 2**31):
            yield ErrorAt(file, line, f"period is {period:g}; it must count the periods, from 0")
        elif not math.isnan(period):
            stated.append(f"level in period {period:.0f}")
        elif not stated:
            wanted = " or ".join(name for name in ("units", "energy", "level") if name in given)
            yield ErrorAt(file, line, f"{wanted} is missing for {quote(asset)}")
        for what in stated:
            first = first_lines.setdefault((asset, what), line)
            if first != line:
                cause = f"duplicate {what} of {quote(asset)}, first given in row {first}"
                yield ErrorAt(file, line, cause)


def value_errors(decisions: Decisions) -> Iterator[str]:
    """Duplicate, missing and negative values: the errors that need no case to be seen."""
    for what, series in (("units", decisions.units), ("energy", decisions.energy)):
        if series is not None:
            yield from _duplicates(series.index, f"{what} of")
            for name, value in series[~in_range(series.to_numpy(), "amount")].items():
                yield f"{what} of {quote(name)} {range_cause(value, 'amount')}"
    if decisions.levels is not None:
        yield from _duplicates(decisions.levels.columns, "levels of")
        yield from _duplicates(decisions.levels.index, "levels in period")
        for name, levels in decisions.levels.items():
            if len(missing := levels.index[levels.isna()]):
                yield f"the level of {quote(name)} is missing in period {period_list(missing)}"
            bad = levels[~in_range(levels.to_numpy(), "amount")].dropna()
            if len(bad):
                cause = range_cause(bad.iloc[0], "amount")
                yield f"the level of {quote(name)} in period {period_list(bad.index)} {cause}"


def _duplicates(labels: pd.Index, what: str) -> Iterator[str]:
    for label in labels[labels.duplicated()].unique():
        yield f"duplicate {what} {quote(label)}"


def period_list(periods: pd.Index) -> str:
    more = len(periods) - _MOST_LISTED
    return ", ".join(map(str, periods[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
