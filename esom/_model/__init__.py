"""Model (2) of the paper: variables, objective and constraints, and its labelled solution."""
