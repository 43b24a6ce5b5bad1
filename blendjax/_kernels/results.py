"""What the kernels return. Each is a named tuple, and so a pytree."""

from typing import NamedTuple

from jax import Array


class Selection(NamedTuple):
    """Periods picked for a hull."""

    indices: Array
    """(k,) rows of the points, in the order picked. The first j are the selection for k = j."""
    pick_distances: Array
    """(k,) the largest distance from any period to the hull, after each pick."""
    size: Array
    """The number of picks: k, unless `max_distance` was met earlier."""
    converged: Array
    """Whether every distance that decided a pick was certified."""


class Fit(NamedTuple):
    """Each period as a blend of representatives."""

    weights: Array
    """(D, k), so that `weights @ representatives` approximates the points."""
    distances: Array
    """(D,) from each period to its blend."""
    converged: Array
    """(D,) whether the period's weights are certified as optimal."""
    iterations: Array
    """(D,) the steps that the solver took."""


class Clustering(NamedTuple):
    """Clusters of periods."""

    representatives: Array
    """(k, F) the means or the medoids."""
    labels: Array
    """(D,) each period's nearest representative."""
    objective: Array
    """The sum of squared distances (k-means) or of distances (k-medoids) to those."""
    indices: Array | None
    """(k,) the medoids' rows; None for k-means."""
    converged: Array
    """Whether the search reached a local optimum before its limit."""


class Refinement(NamedTuple):
    """Representatives that are no longer periods of the data, but blend into them better."""

    representatives: Array
    """(k, F) the best that were met."""
    mean_squared_distances: Array
    """(iterations + 1,) the mean squared distance at the start and after each iteration."""
    converged: Array
    """Whether every period's weights were certified at those representatives."""
