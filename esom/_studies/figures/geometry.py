"""Weights and hulls in a plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from esom._guided import choices
from esom._studies.figures.style import KIND_NAMES, legend

_PERIOD: dict[str, Any] = {"color": "#0072b2", "marker": "o", "markersize": 3.5, "linestyle": ""}
_PICK: dict[str, Any] = {"color": "#d55e00", "marker": "D", "markersize": 6, "linestyle": ""}
_ERROR = {"color": "#666666", "linewidth": 0.7}
_AREA = "#fbd9b5"
_REPRESENTATIVES = np.array([[0.34, 0.66], [0.68, 0.70], [0.66, 0.34]])


def draw_weights(figure: Figure) -> None:
    from esom._guided.archetypes import exact_weights

    points = _periods()
    figure.set_size_inches(11, 4)
    for axes, kind in zip(figure.subplots(1, 4, sharey=True), choices.KINDS, strict=True):
        weights = np.array([exact_weights(point, _REPRESENTATIVES, kind) for point in points])
        blends = weights @ _REPRESENTATIVES
        if kind != "dirac":
            _shade(axes, _REPRESENTATIVES, choices.HULL_OF_KIND[kind])
        axes.plot(*np.stack([points, blends]).transpose(2, 0, 1), **_ERROR)
        error = np.square(points - blends).sum(axis=1).mean()
        title = f"{KIND_NAMES[kind]} weights\nmean squared distance {error:.4f}"
        _finish(axes, points, _REPRESENTATIVES, title)
    legend(figure, [("period", _PERIOD), ("representative", _PICK), ("projection error", _ERROR)])


def draw_hulls(figure: Figure) -> None:
    points = _periods()
    figure.set_size_inches(8.5, 4)
    for axes, hull in zip(figure.subplots(1, 3, sharey=True), choices.HULLS, strict=True):
        corners = _corners(points, hull)
        picks = corners[corners.any(axis=1)]
        _shade(axes, picks, hull)
        name = "convex hull with null" if hull == "convex_with_null" else f"{hull} hull"
        _finish(axes, points, picks, f"{name}\n{len(picks)} representatives")
    legend(figure, [("period", _PERIOD), ("representative", _PICK)])


def _periods() -> np.ndarray:
    """Points that fill a disc evenly, on a Fibonacci spiral."""
    numbers = np.arange(30) + 0.5
    radii, angles = 0.38 * np.sqrt(numbers / len(numbers)), np.pi * (3 - np.sqrt(5)) * numbers
    return 0.55 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _corners(points: np.ndarray, hull: str) -> np.ndarray:
    """The hull's vertices in order. For a cone: a point on each edge, and the apex."""
    if hull == "conic":
        slopes = np.arctan2(points[:, 1], points[:, 0])
        return np.array([points[slopes.argmin()], points[slopes.argmax()], [0, 0]])
    if hull == "convex_with_null":
        points = np.vstack([points, [0, 0]])
    return points[ConvexHull(points).vertices]


def _shade(axes: Axes, points: np.ndarray, hull: str) -> None:
    corners = _corners(points, hull) * (10 if hull == "conic" else 1)
    axes.fill(*corners.T, color=_AREA, zorder=0)


def _finish(axes: Axes, points: np.ndarray, picks: np.ndarray, title: str) -> None:
    axes.plot(*points.T, **_PERIOD)
    axes.plot(*picks.T, **_PICK)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 1], yticks=[0, 1], aspect=1, title=title)
    axes.set(xlabel="feature 1", ylabel="feature 2")
    axes.label_outer()
