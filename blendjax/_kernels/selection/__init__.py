"""Greedy selection of the periods that span a hull. Start at greedy.py, which is Algorithm 2."""
