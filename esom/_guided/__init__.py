"""Reductions that the model guides: each evaluation of the full horizon shapes the next."""

# The table of methods and the allowed values of `reduce`'s options. It imports nothing heavy.
from blendjax._reduction import options as choices

__all__ = ["GUIDED", "choices"]

GUIDED = choices.GUIDED  # its name among the methods
