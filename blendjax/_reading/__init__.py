"""Read tables and time series as people save them."""

from blendjax._reading.messages import ReadError, ReadWarning
from blendjax._reading.series import read_series
from blendjax._reading.sources import read_table
from blendjax._reading.table import Table

__all__ = [
    "ReadError",
    "ReadWarning",
    "Table",
    "read_series",
    "read_table",
]
