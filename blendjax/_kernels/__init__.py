"""JAX kernels: projections, weight fitting, hull selection and baselines."""
