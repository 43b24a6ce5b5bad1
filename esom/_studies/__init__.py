"""Regret studies: a grid of runs, its stored results, and their figures."""
