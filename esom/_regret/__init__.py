"""Solving, evaluation and regret."""
