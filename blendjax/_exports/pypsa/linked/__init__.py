"""Storage linked across the real periods, in a reduced network."""
