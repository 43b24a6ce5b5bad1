"""Net-load quadrature: periods, and totals under which they sum to the horizon's earnings.

A model builds what earns its cost, so periods with the right earnings lead to about the right
capacities. netload/portfolios.py draws the systems, netload/features.py gives each period's share
of their sums, this file picks periods that match the sums, and netload/blending.py fits the
weights.
"""

import contextlib
from typing import Any

import jax
import numpy as np

from blendjax import _kernels as kernels
from blendjax._kernels.compiling import quick_compilation
from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.netload.features import Features, features_of
from blendjax._reduction.padding import padded
from blendjax._support.messages import listing

_MANY_PERIODS = 100
_ROUNDS = 4
_MARGIN = (0.2, 0.55), (0.5, 2.0)  # from this scatter to that, the margin is this multiple of it
_FLOOR = 0.05  # a sum that is missed altogether counts as met to about this share
_MEAN_TOLERANCE = 0.01


def select(candidates: Candidates, k: int) -> Choice:
    # The search is long enough to pay for XLA's optimisation even where the series are small.
    is_long = len(candidates.points) >= _MANY_PERIODS
    with quick_compilation(False) if is_long else contextlib.nullcontext():
        return _select(candidates, k)


def _select(candidates: Candidates, k: int) -> Choice:
    if "features" not in candidates.cache:
        candidates.cache["features"] = features_of(candidates)
    features, points, forced = candidates.cache["features"], candidates.points, candidates.forced
    whole = np.flatnonzero(points.whole)
    force = np.searchsorted(whole, forced[points.whole[forced]])
    picks, totals = _search(features, k - len(forced) + len(force), force, candidates.options.seed)
    if candidates.options.kind == "dirac":
        totals = _rounded(totals)
    rows = np.concatenate([forced, np.setdiff1d(whole[picks], forced)])
    by_row = np.zeros(len(points))
    by_row[whole[picks]] = totals

    last = features.shares[:, features.shares.shape[1] - len(features.others) :]
    missed = features.others[np.abs(totals @ last[picks] - last.sum(axis=0)) > _MEAN_TOLERANCE]
    note = f"{listing(points.columns[missed], 4)}: scaled in the representatives, to keep the mean"
    return Choice(
        rows=rows, totals=by_row[rows], mean_columns=missed, notes=(note,) if len(missed) else ()
    )


def _search(
    features: Features, k: int, force: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature with least squares reweighted, so that too little scarcity counts the most.

    If a reduction shows r times the hours of scarcity, the capacity built on it has a regret in
    proportion to 1/r - 1 + log r, where the tail of net load is exponential.
    """
    shares = features.shares
    sums = shares.sum(axis=0, dtype=np.float64)
    aims, emphasis = np.zeros_like(sums), np.ones_like(sums)
    picks, best = None, None
    rows, mask = padded(shares)
    keys: Any = np.random.SeedSequence(seed).generate_state(2 * _ROUNDS)  # JAX would compile for it
    for turn, key in enumerate(keys.reshape(_ROUNDS, 2)):
        factors = features.weights * np.sqrt(emphasis) / (1 + aims)
        found = kernels.select_quadrature(
            rows * factors.astype(np.float32),
            k,
            target=((sums + aims) * factors).astype(np.float32),
            min_total=np.float32(1),
            force=force,
            start=picks,
            key=key,
            mask=mask,
        )
        picks, totals = np.asarray(found.indices), _summing_to(len(shares), found.totals)
        errors = totals @ shares[picks] - sums
        if turn == 0:
            aims = _margins(errors, features.scarcity)
        errors = (errors - aims) / (1 + aims) / (1 + _FLOOR)
        ratios = np.maximum(1 + errors, _FLOOR / 2)
        losses = np.where(features.symmetric, errors**2 / 2, 1 / ratios - 1 + np.log(ratios))
        loss = features.weights**2 @ losses
        if best is None or loss < best[0]:
            best = loss, picks, totals
        secants = np.where(np.abs(errors) > 1e-3, 2 * losses / np.maximum(errors**2, 1e-6), 1)
        emphasis += (secants - emphasis) / (turn + 2)
    assert best is not None
    return best[1], best[2]


def _margins(errors: np.ndarray, scarcity: np.ndarray) -> np.ndarray:
    """Aim above the true scarcity by about as much as k periods scatter around it."""
    margins = np.zeros_like(errors)
    for place in np.unique(scarcity[scarcity >= 0]):
        own = scarcity == place
        scatter = np.sqrt(np.mean(errors[own] ** 2))
        margins[own] = scatter * np.interp(scatter, *_MARGIN)
    return margins


def _summing_to(periods: int, totals: jax.Array) -> np.ndarray:
    """Exactly, with each total still at least 1, for the period itself."""
    spare = np.asarray(totals, dtype=np.float64) - 1 + 1e-12
    return 1 + spare * (periods - len(spare)) / spare.sum()


def _rounded(totals: np.ndarray) -> np.ndarray:
    """Whole numbers with the same sum, by the largest remainders."""
    floors = np.floor(totals)
    ranks = np.argsort(np.argsort(floors - totals, kind="stable"))
    return floors + (ranks < round(totals.sum() - floors.sum()))
