"""The periods and the hull of the representatives, on the first two principal components."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blendjax._plots import labels
from blendjax._reduction.reduction import Reduction


def draw_hull(figure: Figure, reduction: Reduction) -> None:
    scales = reduction.scales.to_numpy()
    points = (reduction.to_periods() * scales).reshape(len(reduction.weights), -1)
    vertices = (reduction.representatives.to_numpy() * scales).reshape(reduction.k, -1)
    errors, numbers = labels.period_errors(reduction), np.arange(reduction.k)
    note = "A period inside this outline can still lie outside the hull in the other dimensions."
    if reduction.kind == "conic" and (direction := points.mean(axis=0)).any():
        # Gnomonic projection makes the cone a convex hull. Rays that miss the plane are left out.
        direction /= direction @ direction
        seen, numbers = points @ direction > 1e-9, numbers[vertices @ direction > 1e-9]
        points, errors, vertices = points[seen], errors[seen], vertices[numbers]
        points /= (points @ direction)[:, None]
        vertices /= (vertices @ direction)[:, None]
        note += "\nAll are scaled to one size, which conic weights are free to change."
    centre = points.mean(axis=0)
    points -= centre
    basis, explained = _principal_axes(points)
    flat, corners, origin = points @ basis, (vertices - centre) @ basis, -centre @ basis

    figure.set_size_inches(8.5, 6.5)
    axes = figure.subplots()
    low, high = labels.error_range(errors)
    dots = axes.scatter(
        flat[:, 0],
        flat[:, 1],
        s=np.clip(8000 / len(flat), 3, 30),
        c=errors,
        cmap=labels.ERROR_COLOURS,
        vmin=low,
        vmax=high,
        ec=labels.ORIGINAL,
        lw=0.3 if len(flat) < 2000 else 0,
        rasterized=len(flat) > 3000,
        label=f"{labels.noun(reduction)}s",
    )
    figure.colorbar(dots, ax=axes, label=labels.ERROR_LABEL, fraction=0.04)
    for number in np.unique(reduction.sets):
        own = corners[reduction.sets[numbers] == number]
        _outline(axes, np.vstack([own, origin]) if reduction.kind == "subunit" else own)
    if reduction.kind == "subunit":
        axes.scatter(*origin, marker="x", color=labels.PICKED, label="zero")
    numbered = reduction.k <= 40
    size = 170 if numbered else 30
    across, up = corners.T
    axes.scatter(across, up, size, labels.PICKED, ec="white", lw=0.6, label="representatives")
    if numbered:
        for number, (x, y) in zip(numbers, corners, strict=True):
            # Draw the disc again, so that it covers the numbers of representatives beneath it.
            axes.scatter(x, y, size, labels.PICKED, ec="white", lw=0.6, zorder=4 + number)
            axes.text(
                x, y, str(number), ha="center", va="center_baseline", color="white", size=8
            ).set_zorder(4.5 + number)
    axes.set_xlabel(f"first principal component ({explained[0]:.0%} of the variance)")
    axes.set_ylabel(f"second principal component ({explained[1]:.0%})")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    figure.suptitle(f"The hull in two dimensions: {labels.summary(reduction)}")
    figure.supxlabel(note, size=9, color=labels.ORIGINAL)


def _principal_axes(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two principal axes as columns, and the share of the variance on each."""
    from scipy.sparse.linalg import svds

    basis, variances = np.zeros((centred.shape[1], 2)), np.zeros(2)
    total = np.vdot(centred, centred)
    if total > 0:
        if min(centred.shape) > 50:
            _, values, vectors = svds(centred, 2, v0=np.cos(np.arange(min(centred.shape))))
        else:
            _, values, vectors = np.linalg.svd(centred, full_matrices=False)
        for place, found in enumerate(np.argsort(-values)[:2]):
            if values[found] > 1e-7 * values.max():
                vector = vectors[found]
                basis[:, place] = vector * np.sign(vector[np.abs(vector).argmax()])
                variances[place] = values[found] ** 2 / total
    return basis, variances


def _outline(axes: Axes, corners: np.ndarray) -> None:
    from scipy.spatial import ConvexHull, QhullError

    if len(corners) < 2:
        return
    try:
        ring = corners[ConvexHull(corners).vertices]
    except QhullError:  # they lie on one line
        ring = corners[np.lexsort(corners.T)]
    axes.fill(*ring.T, fc=(labels.PICKED, 0.08), ec=labels.PICKED, lw=1, zorder=0)
