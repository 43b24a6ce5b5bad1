"""A case: its tables, their checks, reading and writing, and the built-in ones."""
