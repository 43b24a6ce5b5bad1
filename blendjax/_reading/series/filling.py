"""Put a table's values on the grid. Repeats and holes are errors unless an option repairs them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from blendjax._reading.messages import FlatFill, ReadError, Repair, Repaired, columns_named, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.series.grid import Grid, fill_method, spans_hours
from blendjax._reading.series.labels import Labels
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.clock_changes import clock_hint
from blendjax._reading.time_axis.timestamps import DAY
from blendjax._support.messages import counted

_REPORTED_COLUMNS = 4
_MOST_PLACES = 20
_MANY = 1000  # missing values


def place(
    table: Table,
    values: np.ndarray,
    grid: Grid,
    series: Labels,
    options: ReadOptions,
    notes: list[str],
) -> np.ndarray:
    """From (rows, value columns) to (steps, series x value columns), NaN where nothing is given."""
    count = len(series.values)
    cells = grid.slots * count + series.codes
    size = len(grid.ticks) * count
    if len(cells) == size and (cells[1:] > cells[:-1]).all():
        return values.reshape(len(grid.ticks), -1)
    times = np.bincount(cells, minlength=size)
    if times.max() > 1:
        cell = int(np.argmax(times > 1))
        first, second = np.flatnonzero(cells == cell)[:2]
        where = grid.label(cell // count) + series.describe(cell % count)
        repeated = counted(int((times > 1).sum()), "time")
        if options.repeats is None:
            advice, repairs = clock_hint(grid.axis, grid.ticks[cell // count], repeated=True)
            repairs.append({"repeats": "first"})
            if (times > 1).reshape(-1, count).mean(axis=0).max() > 0.5:
                if pd.DataFrame(values).groupby(cells).nunique().max(axis=None) > 1:
                    repairs = []  # merging would lose whole series
                advice = (
                    " If a column tells these rows apart, name it with --groups (groups=) for "
                    "years or scenarios, or with --names (names=) for series."
                )
            raise ReadError(
                f"{where} is repeated, on {table.place(first)} and {table.place(second)} "
                f"({repeated} repeated in all).",
                " Remove the extra rows, or pass "
                f"{option('repeats', 'first')}, last or mean.{advice}",
                repairs=repairs,
            )
        merged = pd.DataFrame(values).groupby(cells).agg(options.repeats)
        cells, values = merged.index.to_numpy(), merged.to_numpy()
        note = f"took the {options.repeats} value at {repeated} given twice, from {where}."
        notes.append(Repaired(note))
    result = np.full((size, values.shape[1]), np.nan)
    result[cells] = values
    return result.reshape(len(grid.ticks), -1)


def fill_gaps(
    values: np.ndarray,
    columns: list[str],
    grid: Grid,
    options: ReadOptions,
    explain: Callable[[int, int], str],
    notes: list[str],
) -> np.ndarray:
    """Fill the holes, or raise for the first. `explain` says what stands at a step and column."""
    holes = ~np.isfinite(values)
    if not holes.any():
        return values
    if len(empty := np.flatnonzero(holes.all(axis=0))):
        names = [columns[column] for column in empty]
        raise ReadError(
            f"no number at all in {columns_named(names)}: at {grid.label(0)}"
            f"{explain(0, empty[0])}. Leave out with "
            f"{option('ignore', names if len(names) > 1 else names[0])}.",
            repairs=[{"ignore": names}],
        )
    incomplete = np.flatnonzero(holes.any(axis=0))
    total = f"{counted(int(holes.sum()), 'value')} in {counted(len(incomplete), 'column')}"
    if options.fill is None:
        raise _missing_error(holes, columns, grid, explain, total)
    per_day = _steps_per_day(grid, options) if options.fill == "day" else 1
    values, worst = values.copy(), (0, "")
    for start, end in zip(grid.starts[:-1], grid.starts[1:], strict=True):
        for column in np.flatnonzero(holes[start:end].any(axis=0)).tolist():
            block, missing = values[start:end, column], holes[start:end, column]
            edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
            lengths = edges[1::2] - edges[::2]
            longest = int(lengths.max())
            where = grid.label(start + edges[::2][np.argmax(lengths)])
            lacks = f"column {columns[column]!r} lacks {counted(longest, 'value')} from {where}"
            worst = max(worst, (longest, lacks), key=lambda hole: hole[0])
            if longest > (options.max_gap or longest):
                raise ReadError(f"{lacks}, more than {option('max_gap', options.max_gap)} allows.")
            if not _fill(block, missing, options.fill, per_day):
                raise ReadError(f"{lacks}, and there is nothing to fill them from.")
    details = [
        f"{holes[:, column].sum():,} in {columns[column]!r}, the first at "
        f"{grid.label(int(np.argmax(holes[:, column])))}"
        for column in incomplete[:_REPORTED_COLUMNS]
    ]
    more = "; ..." if len(incomplete) > _REPORTED_COLUMNS else ""
    notes.append(Repaired(f"filled {total} ({options.fill}): {'; '.join(details)}{more}."))
    if options.fill in ("linear", "previous") and spans_hours(worst[0], grid.step_seconds):
        hint = f"{option('fill', 'day')} would keep the shape of the day"
        notes.append(FlatFill(f"{worst[1]}, which are now a straight line; {hint}."))
    return values


def _missing_error(
    holes: np.ndarray,
    columns: list[str],
    grid: Grid,
    explain: Callable[[int, int], str],
    total: str,
) -> ReadError:
    """An error that names the first missing value of each column."""
    incomplete = np.flatnonzero(holes.any(axis=0))
    firsts = sorted(
        zip(holes.argmax(axis=0)[incomplete].tolist(), incomplete.tolist(), strict=True)
    )
    if holes[firsts[0][0]].all():  # a whole row is one problem
        firsts = firsts[:1]
    places = "; ".join(
        f"column {columns[column]!r} at {grid.label(slot)}{explain(slot, column)}"
        for slot, column in firsts[:_MOST_PLACES]
    )
    others = f" ({total} are missing or bad)" if holes.sum() > 1 else ""
    slot, column = firsts[0]
    run = int(np.argmin(np.r_[holes[slot:, column], False]))
    clock, zones = clock_hint(grid.axis, grid.ticks[slot]) if holes[slot].all() else ("", [])
    repairs: list[Repair] = [{"fill": (method := fill_method(run, grid.step_seconds))}]
    hint = f"fill it with {option('fill', method)}"
    # Filling would make up much of such a series, in some year or scenario.
    lacking = np.add.reduceat(holes, grid.starts[:-1], dtype=np.int64)
    sizes = np.diff(grid.starts)[:, None]
    sparse = ((2 * lacking > sizes) | ((4 * lacking > sizes) & (lacking > _MANY))).any(axis=0)
    if sparse.all():
        repairs = []
    elif sparse.any():
        names = [columns[column] for column in np.flatnonzero(sparse)]
        repairs = [{"ignore": names}]
        hint = f"leave out what lacks too much to fill: {option('ignore', names)}"
    return ReadError(
        f"{places}{others}.", f" Correct it, or {hint}.{clock}", repairs=zones + repairs
    )


def _steps_per_day(grid: Grid, options: ReadOptions) -> int:
    seconds = grid.step_seconds or options.step
    if not seconds or DAY % seconds:
        raise ReadError(
            f"{option('fill', 'day')} needs steps that divide a day. State their length, as in "
            f"{option('step', '1h')}."
        )
    return int(DAY // seconds)


def _fill(block: np.ndarray, missing: np.ndarray, method: str, per_day: int) -> bool:
    """Fill in place; False if some hole has no value to go by."""
    if method == "zero":
        block[missing] = 0
        return True
    for phase in np.unique(np.flatnonzero(missing) % per_day):
        part, lacking = block[phase::per_day], missing[phase::per_day]
        known, wanted = np.flatnonzero(~lacking), np.flatnonzero(lacking)
        if not len(known):
            return False
        if method == "linear":
            part[wanted] = np.interp(wanted, known, part[known])
        else:
            part[wanted] = part[known[np.maximum(np.searchsorted(known, wanted) - 1, 0)]]
    return True
