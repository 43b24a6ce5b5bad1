"""Linopy constraints from sparse matrices whose columns are the labels of its variables."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import scipy.sparse as sp

Model = Any  # linopy.Model, which comes with PyPSA


class Rows:
    """Collects rows by family, and adds each family to `model` as one constraint.

    Each constraint takes linopy a while, and pads its rows to one length: so families are few, and
    hold rows of like length.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._width = 1 + max(v.labels.values.max(initial=-1) for _, v in model.variables.items())
        self._families: dict[tuple[str, str], list[tuple[Any, np.ndarray]]] = defaultdict(list)

    def pick(self, labels: Any, by: Any = 1.0) -> sp.csr_array:
        """A row for each label: that variable times `by`, or nothing for linopy's mask of -1."""
        labels, by = (part.ravel() for part in np.broadcast_arrays(labels, by))
        used = (labels >= 0) & (by != 0)
        entries = by[used].astype(float), labels[used], np.append(0, used.cumsum())
        return sp.csr_array(entries, shape=(len(labels), self._width))

    def terms(self, name: str, without: Any = ()) -> sp.csr_array:
        """The left side of a constraint over (snapshot, name), less the variables `without`."""
        constraint = self._model.constraints[name]
        count = constraint.labels.size
        labels, by = (
            part.transpose("snapshot", ..., "name", "_term").values.reshape(count, -1)
            for part in (constraint.vars, constraint.coeffs)
        )
        used = (labels >= 0) & ~np.isin(labels, without) & ~np.isnan(by)
        entries = by[used], (np.nonzero(used)[0], labels[used])
        return sp.csr_array(entries, shape=(len(labels), self._width))

    def collect(self, name: str, matrix: sp.csr_array, sign: str, rhs: Any = 0.0) -> None:
        if matrix.shape[0]:
            self._families[name, sign].append((matrix, np.broadcast_to(rhs, matrix.shape[0])))

    def add_collected(self) -> None:
        for (name, sign), parts in self._families.items():
            matrices, sides = zip(*parts, strict=True)
            self.add(name, sp.vstack(matrices, format="csr"), sign, np.concatenate(sides))

    def add(self, name: str, matrix: sp.csr_array, sign: str, rhs: Any, like: Any = None) -> None:
        """With the dimensions and the mask of the labels `like`, if those are given."""
        expression = self.expression(name, matrix, like)
        shaped = expression.const if like is None else like
        rhs = shaped.copy(data=np.reshape(rhs, shaped.shape))
        mask = None if like is None else like >= 0
        self._model.add_constraints(expression, sign, rhs, name=name, mask=mask)

    def expression(self, name: str, matrix: sp.csr_array, like: Any = None) -> Any:
        import linopy
        import xarray as xr

        matrix = sp.csr_array(matrix)
        matrix.eliminate_zeros()
        counts = np.diff(matrix.indptr)
        used = np.arange(max(counts.max(), 1)) < counts[:, None]
        labels, coefficients = np.full(used.shape, -1), np.zeros(used.shape)
        labels[used], coefficients[used] = matrix.indices, matrix.data
        if like is None:
            like = xr.DataArray(counts, {f"{name}-row": np.arange(len(counts))})
        terms = {
            key: ((*like.dims, "_term"), values.reshape(*like.shape, -1))
            for key, values in (("vars", labels), ("coeffs", coefficients))
        }
        return linopy.LinearExpression(xr.Dataset(terms, like.coords), self._model)


def replace_constraint(model: Model, name: str, *, keep: Any = True, added: Any = 0) -> None:
    """State a constraint again, with only the rows in `keep`, and `added` on its left side."""
    old = model.constraints[name]
    lhs, sign, rhs, mask = old.lhs + added, old.sign, old.rhs, (old.labels >= 0) & keep
    model.remove_constraints(name)
    if mask.any():
        model.add_constraints(lhs, sign, rhs, name=name, mask=mask if mask.ndim else None)
