"""`KMeans`: the kernel `kmeans` as an estimator."""

import warnings
from typing import Any

import jax
import numpy as np

from blendjax._estimators.base import Clusterer, run
from blendjax._kernels import kmeans
from blendjax._kernels.checks import check_count
from blendjax._kernels.clustering.cluster import TOL
from blendjax._kernels.rows import as_sample_weight


class KMeans(Clusterer):
    """k-means as a scikit-learn estimator, with its names. It needs the extra `sklearn`.

    The result does not depend on the order of the rows.

    Args:
        n_clusters: The number of clusters.
        init: "k-means++", or the (n_clusters, n_features) centres to start from.
        n_init: The number of runs from seeds, of which the best is kept; "auto" is 1.
        max_iter: The most times that the centres move in a run.
        tol: As in `kmeans`: a share of the inertia, where scikit-learn's bounds the centres' moves.
        random_state: A seed, a `numpy.random.RandomState`, or None for NumPy's global one.

    Attributes:
        cluster_centers_: The centres.
        labels_: Each row's nearest centre.
        inertia_: The weighted sum of the squared distances to those.
        n_iter_: The passes over all rows.

    Examples:
        >>> import blendjax
        >>> model = blendjax.KMeans(2, random_state=0).fit([[0.0], [2.0], [4.0], [50.0]])
        >>> model.inertia_, model.cluster_centers_[model.predict([[9.0]])].tolist()
        (8.0, [[2.0]])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = 1,
        max_iter: int = 300,
        tol: float = TOL,
        random_state: Any = None,
    ):
        self.n_clusters, self.init, self.n_init = n_clusters, init, n_init
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "KMeans":
        """Cluster the rows of X, each by its `sample_weight`, and return the estimator.

        Args:
            X: An array or DataFrame with a row for each period.
            y: Ignored.
            sample_weight: How much each row counts; by default 1.
        """
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.utils import check_random_state

        if isinstance(self.init, str) and self.init != "k-means++":
            raise ValueError(f"init must be 'k-means++' or an array of centres, not {self.init!r}")
        seeded = isinstance(self.init, str)
        restarts = check_count(self.n_init, "n_init") if seeded and self.n_init != "auto" else 1
        rows, k = self._to_fit(X), self.n_clusters
        # The seeds are drawn by position, so the rows get an order that their values decide.
        direction = np.random.default_rng(0).random(rows.shape[1])
        order = np.argsort(np.einsum("df,f->d", rows, direction), kind="stable")
        if sample_weight is not None:
            with jax.enable_x64(True):
                sample_weight = as_sample_weight(np.asarray(sample_weight), len(rows), rows, None)
            sample_weight = np.asarray(sample_weight)[order]
        options = {
            "key": jax.random.key(check_random_state(self.random_state).randint(2**31 - 1)),
            "init": None if seeded else self.init,
            "restarts": restarts,
            "max_passes": check_count(self.max_iter, "max_iter") + 1,
            "tol": self.tol,
        }
        found = run(kmeans, rows[order], k, k, sample_weight=sample_weight, **options)
        if not found.converged:
            message = f"k-means did not converge within max_iter={self.max_iter}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        self.cluster_centers_, self.labels_ = found.representatives, np.empty(len(rows), np.int32)
        self.labels_[order] = found.labels[: len(rows)]
        self.inertia_, self.n_iter_ = float(found.objective), int(found.passes)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The distance from each row of X to each centre.

        Args:
            X: An array or DataFrame with a row for each period.
        """
        from sklearn.metrics import euclidean_distances

        rows, origin = self._to_apply(X), np.median(self.cluster_centers_, axis=0)
        return euclidean_distances(rows - origin, self.cluster_centers_ - origin)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the weighted sum of the squared distances from the rows of X to their centres.

        Args:
            X: An array or DataFrame with a row for each period.
            y: Ignored.
            sample_weight: How much each row counts; by default 1.
        """
        squared = np.square(self._nearest(self._to_apply(X))[1], dtype=float)
        return -float(squared.sum() if sample_weight is None else squared @ sample_weight)
