"""From tables of series to reductions, and on to files and figures."""
