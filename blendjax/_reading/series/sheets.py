"""Several sheets of a workbook, side by side on one time axis."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from blendjax._reading.cells.names import no_such_column, resolve
from blendjax._reading.messages import ReadError
from blendjax._reading.options import ReadOptions
from blendjax._reading.series.pipeline import clean
from blendjax._reading.tables.sources import prefix_errors
from blendjax._reading.tables.table import Table, column_names
from blendjax._support.messages import counted


def join_sheets(
    sheets: list[str], read: Callable[[str], Table], options: ReadOptions
) -> pd.DataFrame:
    """Read and join sheets. A column name that several have gets its sheet's name in front."""
    tables = {}
    for sheet in dict.fromkeys(sheets):
        with prefix_errors(f"sheet {sheet!r}"):
            tables[sheet] = read(sheet)
    everywhere = list(dict.fromkeys(name for table in tables.values() for name in table.columns))
    for name in ("data", "ignore"):
        if unknown := resolve(getattr(options, name), everywhere)[1]:
            raise no_such_column(name, unknown, everywhere)
    frames = {}
    for sheet, table in tables.items():
        with prefix_errors(f"sheet {sheet!r}"):
            frames[sheet] = clean(table, _for_table(options, table), {})
    (first, model), *others = frames.items()
    for sheet, frame in others:
        same_step = frame.attrs["step_hours"] == model.attrs["step_hours"]
        if not (frame.index.equals(model.index) and same_step):
            raise ReadError(
                f"the sheets must cover the same times, but {first!r} has {_span(model)}, and "
                f"{sheet!r} has {_span(frame)}."
            )
    times = Counter(name for frame in frames.values() for name in frame)
    labels = {
        (sheet, name): f"{sheet} {name}" if times[name] > 1 else name
        for sheet, frame in frames.items()
        for name in frame
    }
    joined = pd.concat([frame.set_axis(model.index) for frame in frames.values()], axis=1)
    joined.columns = pd.Index(column_names(list(labels.values()), len(labels), ()))
    joined.attrs = model.attrs | {
        "notes": [
            type(note)(f"sheet {sheet!r}: {note}")
            for sheet in frames
            for note in frames[sheet].attrs["notes"]
        ],
        "data": [labels[sheet, name] for sheet in frames for name in frames[sheet].attrs["data"]],
    }
    return joined


def _for_table(options: ReadOptions, table: Table) -> ReadOptions:
    data, ignore = (resolve(names, table.columns)[0] for names in (options.data, options.ignore))
    if options.data and not data:
        raise ReadError("has none of the columns that --data (data=) names.")
    return replace(options, data=data or None, ignore=ignore or None)


def _span(frame: pd.DataFrame) -> str:
    return f"{counted(len(frame), 'step')} from {frame.index[0]} to {frame.index[-1]}"
