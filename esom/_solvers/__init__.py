"""A case as a labelled program or as a chain of blocks, and its answer by variable.

Start at `strategy`, which chooses between the two for both `evaluator` and `optimiser`.
"""
