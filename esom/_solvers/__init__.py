"""Ways to solve the model: one LP, Lagrangian windows and Benders' decomposition.

Start at `strategy`, which chooses among them for both `evaluator` and `optimiser`.
"""
