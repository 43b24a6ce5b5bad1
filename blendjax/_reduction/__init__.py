"""Algorithm 1: from a table of series to a `Reduction`."""
