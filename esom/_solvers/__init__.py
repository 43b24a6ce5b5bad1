"""Ways to solve the model: one LP, Lagrangian windows and Benders' decomposition."""
