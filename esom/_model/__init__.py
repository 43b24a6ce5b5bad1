"""Model (2) of the paper, and nothing else.

`statement` has the objective (2a), `variables` its terms (2b) and (2c) and all simple bounds, and
`constraints` the rows (2d)-(2v). `system` and `horizon` hold the parameters.
"""
