"""Any model as one linear program, labelled by snapshot: its solvers, bounds and diagnosis."""
