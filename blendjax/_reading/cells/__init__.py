"""Stage 2: split text into cells, and tell what a cell or a column name means."""
