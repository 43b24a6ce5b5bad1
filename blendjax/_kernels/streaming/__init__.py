"""Selection and fitting for data that stays on the host or on disk."""
