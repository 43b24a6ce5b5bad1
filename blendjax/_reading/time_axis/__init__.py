"""Stage 4: find a table's time columns, and each row's place in time."""
