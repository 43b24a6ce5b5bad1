"""Reductions that the model guides: each evaluation of the full horizon shapes the next."""

GUIDED = "guided"  # its name among the methods
