"""What the kernels return. Each is a named tuple, and so a pytree."""

from typing import Any, NamedTuple

import jax
from jax import Array


class Selection(NamedTuple):
    """Periods picked for a hull.

    Attributes:
        indices: (k,) rows of the points, in the order picked. The first j of them are the
            selection of j periods.
        pick_distances: (k,) the largest distance from any period to the hull, after each pick.
        size: The number of picks: k, unless `max_distance` was met earlier.
        converged: Whether every distance that decided a pick was certified.
    """

    indices: Array
    pick_distances: Array
    size: Array
    converged: Array


class Fit(NamedTuple):
    """Each period as a blend of representatives.

    Attributes:
        weights: (D, k), so that `weights @ representatives` approximates the points.
        distances: (D,) the distance from each period to its blend.
        converged: (D,) whether the period's weights are certified as optimal.
        iterations: (D,) the steps that the solver took, plus the pivots of the exact finish.
    """

    weights: Array
    distances: Array
    converged: Array
    iterations: Array


class _ClusteringFields(NamedTuple):
    representatives: Array
    labels: Array
    objective: Array
    indices: Array | None
    converged: Array


class Clustering(_ClusteringFields):
    """Clusters of periods. It unpacks to the first five of its attributes.

    Attributes:
        representatives: (k, F) the means or the medoids.
        labels: (D,) each period's nearest representative; -1 for a masked one.
        objective: The weighted sum of squared distances (k-means) or of distances (k-medoids) from
            the periods to their representatives.
        indices: (k,) the medoids' rows; None for k-means.
        converged: Whether the search reached a local optimum, to within `tol`, before its limit.
        passes: How often the run that was kept assigned or compared all periods.
    """

    passes: Any = None

    def __new__(cls, *fields: Any, passes: Any = None, **named: Any) -> "Clustering":
        clustering = super().__new__(cls, *fields, **named)
        clustering.passes = passes
        return clustering

    def _replace(self, /, **changes: Any) -> "Clustering":  # type: ignore[override]
        return Clustering(**self._asdict() | {"passes": self.passes} | changes)


def _leaves(clustering: Clustering) -> tuple[list, None]:
    names = (*clustering._fields, "passes")
    return [(jax.tree_util.GetAttrKey(name), getattr(clustering, name)) for name in names], None


def _from_leaves(_: None, leaves: Any) -> Clustering:
    *fields, passes = leaves
    return Clustering(*fields, passes=passes)


# Programs unpack five fields, so `passes` is an attribute beside the tuple.
jax.tree_util.register_pytree_with_keys(Clustering, _leaves, _from_leaves)


class Assignment(NamedTuple):
    """Each period's nearest centre.

    Attributes:
        labels: (D,) the centres' numbers.
        distances: (D,) the distance from each period to its centre.
    """

    labels: Array
    distances: Array


class Refinement(NamedTuple):
    """Representatives that are no longer periods of the data, but whose blends lie closer to it.

    Attributes:
        representatives: (k, F) the iterate with the least error.
        mean_squared_distances: (iterations + 1,) the mean squared distance at the start and after
            each iteration.
        converged: Whether every period's weights were certified at those representatives. It does
            not say that the descent has ended.
    """

    representatives: Array
    mean_squared_distances: Array
    converged: Array
