"""Line 3 of Algorithm 1: weights from the kernel, and an exact solve for the few that need it."""

import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction import padding
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.netload.blending import fit_to_totals
from blendjax._reduction.periods import blocks
from blendjax._reduction.representatives import Representatives
from blendjax._reduction.scaling import unit_rows


def fit_weights_to(
    candidates: Candidates, representatives: Representatives, padded: bool
) -> tuple[np.ndarray, list[str]]:
    """The weights of each period on the representatives, and notes on them.

    With `padded`, the representatives are repeated up to a power of two, so that a search over
    many k compiles only a few shapes.
    """
    points, options = candidates.points, candidates.options
    notes: list[str] = []
    vertices = points.scaling(representatives.values)
    # A period that is a representative gets weight 1 on itself, unless it is a cone's apex, zero.
    own = {int(row): slot for slot, row in enumerate(representatives.rows) if row >= 0}
    if options.kind == "conic":
        own = {row: slot for row, slot in own.items() if points[row].any()}
    if len(vertices) == 1 and options.kind in ("dirac", "convex"):
        return np.ones((len(points), 1)), []  # saves compiling, as for a year in segments
    if options.kind == "dirac" and options.distance == "cosine":
        return _by_angle(candidates, vertices, own), []
    if (totals := representatives.choice.totals) is None:
        weights, converged = _by_kernel(candidates, vertices, padded)
    elif (copied := representatives.choice.copied_rows) is None:
        weights, notes = fit_to_totals(candidates, representatives.rows, totals)
        converged = points.whole
    else:
        weights, notes = _to_totals_of_copies(candidates, copied, totals)
        converged = weights.sum(axis=1) > 0
    if totals is None and (stuck := np.count_nonzero(~converged & points.whole)):
        notes.append(
            f"{stuck} of {len(points)} periods did not converge on the device, "
            "so their weights were solved exactly instead"
        )
    for row in np.flatnonzero(~converged | ~points.whole):
        exists = points.exists([row])[0]
        weights[row] = exact_weights(points[row][exists], vertices[:, exists], options.kind)
    _map_to_themselves(weights, own)
    if options.min_weight:
        _drop_small(candidates, vertices, weights)
    return weights, notes


def _to_totals_of_copies(
    candidates: Candidates, picks: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Each period gets the mean weights of its copies, and none if it has no copy."""
    copies, rows = candidates.copies
    of_copies, notes = fit_to_totals(copies, picks, totals)
    weights = np.zeros((len(candidates.points), len(picks)))
    np.add.at(weights, rows, of_copies / np.bincount(rows)[rows, None])
    if candidates.options.kind == "dirac":
        weights = np.eye(len(picks))[weights.argmax(axis=1)] * weights.any(axis=1, keepdims=True)
    return weights, notes


def _map_to_themselves(weights: np.ndarray, own: dict[int, int]) -> None:
    weights[list(own)] = 0
    weights[list(own), list(own.values())] = 1


def _by_kernel(
    candidates: Candidates, vertices: np.ndarray, padded: bool
) -> tuple[np.ndarray, np.ndarray]:
    points, kind, k = candidates.points, candidates.options.kind, len(vertices)
    slots = np.arange(max(16, 1 << (k - 1).bit_length()) if padded else k) % k
    given = vertices[slots].astype(points.dtype)
    if candidates.streamed:
        found = kernels.stream_fit_weights(points, given, kind, **candidates.stream_options)
    else:
        matrix, mask = padding.padded(candidates.matrix)
        found = kernels.fit_weights(matrix, given, kind, mask=mask)
    weights = np.array(found.weights, dtype=np.float64)[: len(points)]
    if padded:
        weights = weights @ np.eye(k)[slots]
    converged = np.asarray(found.converged)[: len(points)] & np.isfinite(weights).all(axis=1)
    if kind != "conic":
        # In float32 a row's sum is off by 1e-7, which a model would read as missing time.
        sums = np.where(converged, weights.sum(axis=1), 1)[:, None]
        weights /= np.maximum(sums, 1) if kind == "subunit" else sums
    return weights, converged


def _by_angle(candidates: Candidates, vertices: np.ndarray, own: dict[int, int]) -> np.ndarray:
    """Dirac weights on the representative that is nearest in cosine distance."""
    points = candidates.points
    weights = np.zeros((len(points), len(vertices)))
    directions = unit_rows(vertices)
    # The second term sends an all-zero period to an all-zero representative.
    halves = np.square(directions).sum(axis=1) / 2
    for rows in blocks(*points.shape):
        nearest = (unit_rows(points[rows]) @ directions.T - halves).argmax(axis=1)
        weights[np.arange(rows.start, rows.stop), nearest] = 1
    for row in np.flatnonzero(~points.whole):
        exists = points.exists([row])[0]
        both = unit_rows(np.vstack([points[row], vertices])[:, exists])
        weights[row] = exact_weights(both[0], both[1:], "dirac")
    _map_to_themselves(weights, own)
    return weights


def _drop_small(candidates: Candidates, vertices: np.ndarray, weights: np.ndarray) -> None:
    """Drop each row's smallest weight and fit the others again, until none is too small."""
    points, least, kind = candidates.points, candidates.options.min_weight, candidates.options.kind
    rows = np.flatnonzero(((weights > 0) & (weights < least)).any(axis=1))
    # Within the span of the vertices, each solve has k rows rather than one for each feature.
    basis, triangle = np.linalg.qr(vertices.T)
    whole = points.whole
    for done, row in enumerate(rows):
        if whole[row]:
            point, corners = points[row] @ basis, triangle.T
        else:
            exists = points.exists([row])[0]
            point, corners = points[row][exists], vertices[:, exists]
        kept = np.flatnonzero(weights[row])
        current = weights[row, kept]
        while len(kept) and current.min() < least:
            if len(kept) == 1 and kind == "convex":
                break
            kept = np.delete(kept, current.argmin())
            current = exact_weights(point, corners[kept], kind) if len(kept) else current[:0]
        weights[row] = 0
        weights[row, kept] = current
        candidates.progress.rows(done + 1, len(rows))


def exact_weights(point: np.ndarray, vertices: np.ndarray, kind: str) -> np.ndarray:
    """The best weights of this kind for one point, by an active-set method."""
    point, vertices = point.astype(np.float64), vertices.astype(np.float64)
    if kind == "dirac":
        nearest = np.square(vertices - point).sum(axis=1).argmin()
        return (np.arange(len(vertices)) == nearest).astype(np.float64)
    if kind == "subunit":
        return exact_weights(point, np.vstack([vertices, np.zeros_like(point)]), "convex")[:-1]
    if kind == "conic":
        return _nnls(vertices.T, point)
    # For any h > 0, the u >= 0 that minimises |u @ offsets|² + (h sum(u) - 1)² is a multiple of the
    # convex weights. With h the least length, and columns of length 1, an outlier costs no digits.
    offsets = vertices - point
    lengths = np.linalg.norm(offsets, axis=1)
    if not lengths.all():
        return exact_weights(point, vertices, "dirac")
    scales = 1 / np.hypot(lengths, lengths.min())
    lifted = np.vstack([offsets.T, np.full(len(vertices), lengths.min())]) * scales
    solution = _nnls(lifted, np.append(np.zeros(len(point)), 1)) * scales
    return solution / solution.sum()


def _nnls(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    from scipy.optimize import nnls

    try:
        return nnls(matrix, target, maxiter=30 * matrix.shape[1])[0]
    except RuntimeError as error:
        raise ValueError(
            "the weights of a period did not converge; try a smaller k, or scale='all'"
        ) from error
