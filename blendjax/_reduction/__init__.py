"""From a table of series to a `Reduction`. Start at `algorithm.py`, the paper's Algorithm 1."""
