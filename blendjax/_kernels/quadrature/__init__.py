"""A few rows and their totals, whose weighted sum stands for the sum of all rows."""
