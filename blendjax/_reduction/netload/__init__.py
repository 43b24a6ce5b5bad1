"""Net-load quadrature: roles of the columns, random portfolios, the picks, and their blends."""
