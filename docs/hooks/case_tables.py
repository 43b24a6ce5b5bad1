"""The reference page of the case format, made from the schema by which cases are checked."""

import math
from collections.abc import Iterable

from esom._case import schema

_INTRODUCTION = """\
# The case format

A case is a folder of CSV files that describes an energy system and its weather. The format is that
of the paper's authors (`greg-neustroev/blended-rep-periods`), with a few optional columns added.
For a working folder to edit, write out a built-in case with [`write_case`][esom.write_case].
[`read_case`][esom.read_case] says how the files may be saved and what is checked, and
[the model](../explanation/model.md) says how the values are used.

Power is in MW, energy in MWh, and money in any one unit. Ids are unique within a file, and letter
case matters in them. A file that is not required may be absent or hold a header alone. A column
with a default may be left out, and its cells may be empty. Flags are `true` or `false`, `yes` or
`no`, `1` or `0`."""

_DATES = ", ".join(f"`{name}`" for name in schema.DATES[1:])
_PROFILES = {
    schema.PROFILES: f"""\
A row for each time step, and a column for each profile, with values in [0, 1]. The rows set the
horizon. The columns that `{schema.PROFILE_LINKS}.csv` links are the series that is reduced; others
are ignored, with a warning. Rows are sorted by `{schema.TIMESTEP}`, which must count up by 1.
Without that column they stay in the file's order.

An optional column `{schema.DATES[0]}` (or one of {_DATES}) dates the
[weather years](../how-to/weather-years.md), as in `2030-01-31 23:00`. Other forms, such as
`31.01.2030 23:00`, are read if they are unambiguous and have no gap.""",
    schema.LEVEL_PROFILES: f"""\
Laid out as `{schema.PROFILES}.csv`, with as many rows. The values are shares of a store's energy
capacity. They are not reduced.""",
}

_DECISIONS = """\
## Decisions

`esom evaluate`, [`read_decisions`][esom.read_decisions] and [`Decisions`][esom.Decisions] use one
CSV file, with `asset` and the columns for investments, for levels, or for both. Cells that do not
apply to a row stay empty."""


def markdown() -> str:
    """The whole page, from its title on. Its links start from the folder `reference`."""
    parts = [_INTRODUCTION]
    for stem in schema.STEMS:
        parts.append(f"## `{stem}.csv`")
        if stem in schema.REQUIRED:
            parts.append("**This file is required.**")
        if stem in schema.TABLES:
            parts += [_table("column", schema.TABLES[stem].columns), schema.TABLES[stem].doc]
        else:
            parts.append(_PROFILES[stem])
        if stem == "scalars":
            parts.append(_table("scalar", schema.SCALARS))
    parts += [_DECISIONS, _table("column", schema.DECISIONS.columns), schema.DECISIONS.doc]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(heading: str, columns: Iterable[schema.Column]) -> str:
    rows = [f"| {heading} | values | default | meaning |", "|---|---|---|---|"]
    for column in columns:
        unit = f" ({column.unit})" if column.unit else ""
        choices = ", ".join(f"`{choice}`" for choice in column.choices)
        values = choices or schema.RANGES.get(column.kind, column.kind)
        rows.append(f"| `{column.name}`{unit} | {values} | {_default(column)} | {column.doc} |")
    return "\n".join(rows)


def _default(column: schema.Column) -> str:
    value = column.default
    if value is None:
        return "required"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, str):
        return value or "empty"
    return "empty" if math.isnan(value) else f"{value:g}"
