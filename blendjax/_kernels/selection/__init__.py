"""Greedy selection of the periods that span a hull."""
