"""Weights that blend representatives into each period."""
