"""Solving, evaluation and regret, by decomposition where that is faster."""
