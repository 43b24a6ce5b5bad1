"""What the estimators share: scikit-learn's conventions, and running a kernel on NumPy arrays."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from blendjax._kernels import assign_clusters
from blendjax._kernels.checks import check_count
from blendjax._reduction.devices import compiling_for, running_on
from blendjax._reduction.padding import padded
from blendjax._support.output import require

try:
    from sklearn import base
    from sklearn.utils.validation import check_is_fitted, validate_data

    class _Conventions(
        base.ClassNamePrefixFeaturesOutMixin,
        base.TransformerMixin,
        base.ClusterMixin,
        base.BaseEstimator,
    ):
        pass

except ImportError:  # `from blendjax import *` must work without it

    class _Conventions:  # type: ignore[no-redef]
        def __new__(cls, *_: Any, **__: Any) -> Any:
            require("sklearn.base", "sklearn")


def run(kernel: Callable[..., Any], rows: np.ndarray, k: int, *args: Any, **options: Any) -> Any:
    """The kernel's result in NumPy, in the rows' precision. Results for each row end in padding."""
    longer, mask = padded(rows)
    if options.get("sample_weight") is not None:
        options["sample_weight"] = np.pad(options["sample_weight"], (0, len(longer) - len(rows)))
    with running_on(None, rows.dtype.name), compiling_for(rows.size, len(rows), k):
        return jax.tree.map(np.array, kernel(longer, *args, mask=mask, **options))


class Clusterer(_Conventions):
    """An estimator whose `fit` finds `cluster_centers_`."""

    n_clusters: int
    cluster_centers_: np.ndarray

    def _to_fit(self, X: Any) -> np.ndarray:
        rows = validate_data(self, X, dtype=[np.float64, np.float32], order="C")
        if len(rows) < check_count(self.n_clusters, "n_clusters"):
            raise ValueError(f"n_samples={len(rows)} should be >= n_clusters={self.n_clusters}")
        return rows

    def _to_apply(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=[np.float64, np.float32], order="C", reset=False)

    def _nearest(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centers = self.cluster_centers_
        labels, distances = run(assign_clusters, rows, len(centers), centers)
        return labels[: len(rows)], distances[: len(rows)]

    def predict(self, X: Any) -> np.ndarray:
        """The number of the nearest of the `cluster_centers_`, for each row of X.

        Args:
            X: An array or DataFrame with a row for each period.
        """
        return self._nearest(self._to_apply(X))[0]

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
