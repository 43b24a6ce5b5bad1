"""A case, the linear program that it states, and its solution."""
