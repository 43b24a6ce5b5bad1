"""`HullClustering`: `select_hull` and `fit_weights` as one estimator."""

import warnings
from typing import Any

import numpy as np

from blendjax._estimators.base import Clusterer, run
from blendjax._kernels import fit_weights, select_hull
from blendjax._reduction.options import HULL_OF_KIND
from blendjax._support.checks import KINDS, check_choice


class HullClustering(Clusterer):
    """Greedy hull selection as a scikit-learn estimator. It needs the extra `sklearn`.

    `fit` picks the rows whose hull covers the data, and `transform` writes rows as blends of them.

    Args:
        n_clusters: The number of rows to pick.
        weights: The kind of blend, as in `fit_weights`.
        hull: As in `select_hull`; by default the one that fits `weights`.

    Attributes:
        indices_: The rows picked, in order.
        cluster_centers_: Those rows.
        pick_distances_: The largest distance to the hull after each pick.
        labels_: Each row's nearest pick.

    Examples:
        >>> import blendjax
        >>> hull = blendjax.HullClustering(2).fit([[0.0], [1.0], [4.0]])
        >>> hull.indices_.tolist(), hull.transform([[1.0]]).round(2).tolist()
        ([2, 0], [[0.25, 0.75]])
    """

    def __init__(self, n_clusters: int = 8, *, weights: str = "convex", hull: str | None = None):
        self.n_clusters, self.weights, self.hull = n_clusters, weights, hull

    def fit(self, X: Any, y: Any = None) -> "HullClustering":
        """Pick rows of X, and return the estimator.

        Args:
            X: An array or DataFrame with a row for each period.
            y: Ignored.
        """
        check_choice("weights", self.weights, KINDS)
        rows, k = self._to_fit(X), self.n_clusters
        found = run(select_hull, rows, k, k, self.hull or HULL_OF_KIND[self.weights])
        if not found.converged:
            _warn("a pick may not be the farthest row")
        self.indices_, self.pick_distances_ = found.indices, found.pick_distances
        self.cluster_centers_ = rows[found.indices]
        self.labels_ = self._nearest(rows)[0]
        return self

    def transform(self, X: Any) -> np.ndarray:
        """For each row of X, the weights of its nearest blend of the `cluster_centers_`.

        Args:
            X: An array or DataFrame with a row for each period.
        """
        return self._blend(X)[0]

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The blends with these weights.

        Args:
            X: A row of weights for each blend.
        """
        return np.asarray(X) @ self.cluster_centers_

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the sum of the squared distances from the rows of X to their blends.

        Args:
            X: An array or DataFrame with a row for each period.
            y: Ignored.
        """
        return -float(np.sum(np.square(self._blend(X)[1], dtype=float)))

    def _blend(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        rows, centers = self._to_apply(X), self.cluster_centers_
        fit = run(fit_weights, rows, len(centers), centers, self.weights)
        if not fit.converged.all():
            _warn(f"the weights of {np.count_nonzero(~fit.converged)} rows may not be the best")
        return fit.weights[: len(rows)], fit.distances[: len(rows)]


def _warn(what: str) -> None:
    from sklearn.exceptions import ConvergenceWarning

    warnings.warn(f"{what}: scale the columns, or use float64", ConvergenceWarning, stacklevel=3)
