"""The guides' calls to blendjax's kernels: in float64, and padded so that few shapes compile."""

import threading
from collections.abc import Callable, Sequence

import jax
import numpy as np

from blendjax import Reduction, fit_weights, select_quadrature
from blendjax._kernels.compiling import quick_compilation
from blendjax._reduction.devices import running_on
from esom._guided.trial import reblended

_LEAST_WIDTH = 128


def period_rows(reduction: Reduction) -> np.ndarray:
    """Each period as a row, in the units of the series."""
    periods = reduction.to_periods()
    return periods.reshape(len(periods), -1)


def picks_and_totals(
    features: np.ndarray,
    like: Reduction,
    k: int,
    forced: Sequence[int],
    known: Sequence[int],
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """k whole periods, among them the `forced`, and totals that match the features' sum."""
    width = max(_LEAST_WIDTH, 1 << (features.shape[1] - 1).bit_length())
    padded = np.pad(features, ((0, 0), (0, width - features.shape[1])))
    whole, start = like.shares == 1, list(dict.fromkeys(known))
    with running_on(None, "float64"), quick_compilation():
        key = jax.random.key(seed)
        found = select_quadrature(padded, k, force=forced, allowed=whole, start=start, key=key)
        return np.array(found.indices, int), np.array(found.totals)


def compile_ahead(like: Reduction, k: int, width: int = 0) -> Callable[[], None]:
    """Compile the kernels in a thread while HiGHS works. Returns a function that waits for it.

    Without the `width` of some features, only the weights' kernel is compiled.
    """

    def run() -> None:
        rows = np.random.default_rng(0).random((len(like.shares), max(width, k)))
        picks, totals = np.arange(k), np.full(k, like.shares.sum() / k)
        if width:
            picks, totals = picks_and_totals(rows[:, :width], like, k, [], [], 0)
        conic_weights(rows, rows[picks], like, totals)

    thread = threading.Thread(target=run)
    thread.start()
    return thread.join


def blended(
    like: Reduction, picks: np.ndarray, values: np.ndarray, totals: np.ndarray
) -> Reduction:
    """The reduction with these representatives and totals that reconstructs the periods best."""
    # Series in MW must not outweigh those that are shares.
    units = np.tile(np.maximum(like.original.abs().max().to_numpy(float), 1.0), like.period)
    weights = conic_weights(period_rows(like) / units, values / units, like, totals)
    return reblended(like, weights, picks, values)


def conic_weights(
    points: np.ndarray, representatives: np.ndarray, like: Reduction, totals: np.ndarray
) -> np.ndarray:
    """The weights of 0 or more, with these totals, whose blends are nearest to the points.

    They have the totals even if they have not converged, and an evaluation judges them.
    """
    # Only the part of a point within the representatives' span matters, and it has k columns.
    span = np.linalg.qr(representatives.T)[0]
    span = np.pad(span, ((0, 0), (0, len(totals) - span.shape[1])))
    points, representatives = points @ span, representatives @ span
    with running_on(None, "float64"), quick_compilation():
        fit = fit_weights(points, representatives, "conic", totals=totals, shares=like.shares)
        return np.array(fit.weights)
