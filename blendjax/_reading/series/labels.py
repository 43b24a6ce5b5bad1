"""Which series, and which year or scenario, each row belongs to.

A column of text that tells rows of the same time apart names the series. Beside several columns of
values it could also name scenarios, so it then needs `names` or `groups`, unless it is named like a
place or a plant. So does one that splits a table without time into blocks. Tulipa's `rep_period`s
follow one another if they are equally long, and else are groups.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.cells.dates import month_number
from blendjax._reading.cells.values import is_number, key
from blendjax._reading.messages import Info, ReadError, columns_named, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.columns import Columns
from blendjax._reading.time_axis.timestamps import DAY, Timestamps, as_times
from blendjax._support.messages import listing, quote

# Such as "5 MW", "$5" or "EUR 5".
_NUMBER_LIKE = re.compile(r"(\W*|[A-Z]{3} -?)\d")
_PART_OF_TIME = re.compile(
    r"(?i)winter|spring|summer|autumn|fall|day|night|(week|work|holi)-? ?(day|end)"
    r"|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)


@dataclass(frozen=True)
class Labels:
    """The group or series of each row, as a combination of one label from each level."""

    codes: np.ndarray  # for each row, its position in `values`
    values: list[tuple[object, ...]]
    levels: list[str]

    def describe(self, code: int) -> str:
        pairs = zip(self.levels, self.values[code], strict=True)
        return "".join(f", {level} {value}" for level, value in pairs)


def combine(rows: int, levels: dict[str, tuple[np.ndarray, list]], sort: bool) -> Labels:
    codes = joint(rows, [level for level, _ in levels.values()])
    firsts = np.zeros(codes.max() + 1, dtype=np.int64)
    firsts[codes[::-1]] = np.arange(rows)[::-1]
    values = [tuple(found[level[row]] for level, found in levels.values()) for row in firsts]
    if sort and levels:
        order = sorted(range(len(values)), key=values.__getitem__)
        codes, values = np.argsort(order)[codes], [values[position] for position in order]
    return Labels(codes, values, list(levels))


def joint(rows: int, parts: list[np.ndarray]) -> np.ndarray:
    """Number the distinct combinations of the parts, from 0."""
    codes = np.zeros(rows, dtype=np.int64)
    for part in parts:
        own, found = pd.factorize(part)
        codes = pd.factorize(codes * len(found) + own)[0] if codes.any() else own
    return codes


def _level(table: Table, column: str) -> tuple[np.ndarray, list]:
    codes, texts = table.distinct(column)
    if "" in texts:
        place = table.first_place(codes == texts.index(""))
        raise ReadError(f"column {column!r}, {place}: the label is missing.")
    if all(re.fullmatch(r"(0|-?[1-9]\d{0,17})(\.0+)?", text, re.ASCII) for text in texts):
        merged, found = pd.factorize(np.array([int(text.partition(".")[0]) for text in texts]))
        return merged[codes], found.tolist()
    return codes, texts


def find_groups(
    table: Table, columns: Columns, stamps: Timestamps | None, options: ReadOptions
) -> tuple[Labels, dict[str, object], dict[str, str]]:
    """The groups, the labels that all rows share, and the level that each column stands for."""
    by_year = "year" in map(key, options.groups or ())
    all_years = columns.time.get("year", [])
    years = [column for column in all_years if column not in columns.groups]
    if options.groups == []:
        years = []
    elif stamps is not None and not by_year:
        years = [column for column in years if _separates(table, column, stamps)]
    chosen = [column for column in table.columns if column in years or column in columns.groups]
    roles = [
        "year" if c in all_years else "scenario" if c.startswith("Unnamed") else names.role(c)
        for c in chosen
    ]
    levels, level_of = {}, dict.fromkeys(all_years, "year")
    for column, role in zip(chosen, roles, strict=True):
        plain = role in ("year", "scenario") and roles.count(role) == 1
        level_of[column] = str(role) if plain else column
        levels[level_of[column]] = _level(table, column)
    if by_year and "year" not in roles:
        if stamps is None:
            raise ReadError(f"{option('groups', 'year')} needs dates or a column of years.")
        codes, found = pd.factorize(as_times(stamps.seconds).year)
        levels = {"year": (codes, found.tolist()), **levels}
    from_index = any(column in table.index_columns for column in chosen)
    if not from_index:
        levels = dict(sorted(levels.items(), key=lambda item: "year" not in key(item[0])))
    shared = {level: found[0] for level, (_, found) in levels.items() if len(found) == 1}
    if not from_index:
        levels = {level: value for level, value in levels.items() if level not in shared}
    return combine(len(table), levels, sort=not from_index), shared, level_of


def _separates(table: Table, column: str, stamps: Timestamps) -> bool:
    """Whether a column of years says more than the dates: another year, or a break between two."""
    codes, found = _level(table, column)
    if len(found) == 1:
        return True
    spans = pd.Series(stamps.seconds).groupby(codes).agg(["min", "max"]).sort_values("min")
    if spans["max"].max() - spans["min"].min() < 366 * DAY and len(found) > 2:
        # A typical year, whose months follow one another.
        return bool((spans["min"].diff().iloc[1:] < 27 * DAY).any())
    breaks = spans["min"].to_numpy()[1:] - spans["max"].to_numpy()[:-1]
    return bool(((breaks <= 0) | (breaks > DAY)).any())


def find_series(
    table: Table,
    columns: Columns,
    groups: Labels,
    ticks: np.ndarray | None,
    options: ReadOptions,
    notes: list[str],
) -> Labels:
    """The series of a long table; a wide one has no levels. Without `ticks`, rows are the time."""
    rows = len(table)
    levels = {column: _level(table, column) for column in columns.names}
    if columns.labels and options.names is None and ticks is not None:
        known = joint(rows, [groups.codes, ticks, *(codes for codes, _ in levels.values())])
        for column in _naming_columns(table, columns, known, ticks):
            levels[column] = _level(table, column)
            notes.append(
                f"column {column!r} is read as the names of series "
                f"({listing(levels[column][1], 3)}). If it names years or scenarios, pass "
                f"{option('groups', column)}."
            )
    series = combine(rows, {c: levels[c] for c in table.columns if c in levels}, sort=False)
    _refuse_typos(table, series)
    if ticks is None:
        _refuse_blocks(table, columns, joint(rows, [groups.codes, series.codes]))
    return series


def _naming_columns(
    table: Table, columns: Columns, known: np.ndarray, ticks: np.ndarray
) -> list[str]:
    """The columns of text that tell apart rows with the same `known` code, at many times."""
    found, codes = [], known
    for column in columns.labels:
        if codes.max() + 1 == len(table):
            break
        finer = joint(len(table), [codes, table.distinct(column)[0]])
        if finer.max() > codes.max():
            split = pd.Index(codes).duplicated() & ~pd.Index(finer).duplicated()
            if len(pd.unique(ticks[split])) >= 0.4 * len(pd.unique(ticks)):
                found.append(column)
                codes = finer
    if not found or len(columns.data) == 1:
        return found
    if joint(len(table), [known, table.distinct(found[-1])[0]]).max() == codes.max():
        found = found[-1:]  # the others only group its labels, as zones do their load areas
    if unclear := [column for column in found if not names.names_things(column)]:
        raise ReadError(
            f"column {unclear[0]!r} tells rows of the same time apart. Pass "
            f"{option('names', found if found[1:] else found[0])} if it names series, or "
            f"{option('groups', unclear[0])} if it names years or scenarios.",
            choices=[{"names": found}, {"groups": unclear[:1]}],
        )
    return found


def note_text_columns(
    table: Table, columns: Columns, series: Labels, options: ReadOptions, notes: list[str]
) -> list[str]:
    """Note the columns of text that are left out, and return them. Numbers with units raise."""
    words, describing, with_text = {}, [], {}
    for column in columns.labels:
        if column in series.levels or options.data or column in table.index_columns:
            continue
        codes, texts = table.distinct(column)
        written = [code for code, text in enumerate(texts) if text]
        numeric = [code for code in written if _NUMBER_LIKE.match(texts[code])]
        # In a long table, such a column as the unit only describes each series.
        if series.levels and joint(len(table), [series.codes, codes]).max() == series.codes.max():
            describing.append(column)
        elif numeric and len(written) > 1:
            code = next((c for c in written if not is_number(texts[c])), written[0])
            with_text[column] = f"{quote(texts[code])} at {table.first_place(codes == code)}"
        else:
            words[column] = texts[written[0]]
    if with_text:
        raise _text_in_numbers(with_text)
    if words:
        notes.append(f"left out {columns_named(list(words))}: text ({listing(words.values())}).")
    if describing:
        notes.append(Info(f"left out {columns_named(describing)}: one text for each series."))
    return [*words, *describing]


def _refuse_blocks(table: Table, columns: Columns, known: np.ndarray) -> None:
    """Raise for labels whose rows would be joined end to end, though no time says they follow."""
    for column in columns.labels:
        codes, texts = table.distinct(column)
        written = np.array([bool(text) for text in texts])[codes]
        texts = list(filter(None, texts))
        if all(_PART_OF_TIME.fullmatch(text) or month_number(text) for text in texts):
            continue
        # Merged cells give a label only in its block's first row.
        codes = codes[np.maximum.accumulate(np.where(written, np.arange(len(table)), 0))]
        finer = joint(len(table), [known, codes])
        sizes = np.bincount(finer)
        in_blocks = written.mean() > 0.9 and np.count_nonzero(np.diff(finer)) + 1 == len(sizes)
        in_turns = np.ptp(sizes) <= max(1, sizes.max() // 50)
        if finer.max() > known.max() and np.median(sizes) > 2 and (in_blocks or in_turns):
            raise ReadError(
                f"column {column!r} splits the rows into {listing(texts, 3)}, and no time tells "
                f"whether those run side by side. Pass {option('names', column)} if it names "
                f"series, {option('groups', column)} if years or scenarios, or "
                f"{option('ignore', column)} if the rows simply follow one another.",
                choices=[{name: [column]} for name in ("names", "groups", "ignore")],
            )


def _refuse_typos(table: Table, series: Labels) -> None:
    """Raise for a name mistyped on a few rows, which would become a series of its own."""
    sizes = np.bincount(series.codes)
    usual: dict[str, int] = {}
    for code in np.argsort(-sizes, kind="stable").tolist():
        other = usual.setdefault(key(series.values[code]), code)
        if 2 * sizes[code] < sizes[other]:
            place = table.first_place(series.codes == code)
            typo, name = (listing(series.values[position]) for position in (code, other))
            raise ReadError(f"{place} has {typo} where others have {name}. Spell it alike.")


def _text_in_numbers(cells: dict[str, str]) -> ReadError:
    first, *others = cells
    places = "; ".join(f"column {c!r} holds text, such as {cell}" for c, cell in cells.items())
    return ReadError(
        f"{places}. Correct it, or leave it out with "
        f"{option('ignore', list(cells) if others else first)}. If it tells series apart pass "
        f"{option('names', first)}, and if years or scenarios, {option('groups', first)}.",
        repairs=[{"ignore": list(cells)}],
    )
