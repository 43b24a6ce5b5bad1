"""Stage 5: series on an even grid of steps. `pipeline` has the steps in order."""
