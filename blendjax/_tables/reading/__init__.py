"""Read tables and time series as people save them."""

from .arguments import add_reading_arguments, reading_options
from .messages import ReadError, ReadWarning
from .series import read_series
from .sources import read_table
from .table import Table

__all__ = [
    "ReadError",
    "ReadWarning",
    "Table",
    "add_reading_arguments",
    "read_series",
    "read_table",
    "reading_options",
]
