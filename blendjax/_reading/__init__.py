"""Read tables and time series as people save them.

Data passes through five stages, and each imports only those before it:

    decoding/    a file's bytes -> UTF-8 text
    cells/       text -> cells, and what one cell or column name means
    tables/      any source -> `Table`
    time_axis/   `Table` -> the role of each column, and each row's place in time
    series/      `Table` -> series on an even grid; `read_series`

All of them share `messages`, `options` and `limits`.
"""

from blendjax._reading.messages import ReadError, ReadWarning
from blendjax._reading.series.reader import read_series
from blendjax._reading.tables.sources import read_table
from blendjax._reading.tables.table import Table

__all__ = ["ReadError", "ReadWarning", "Table", "read_series", "read_table"]
