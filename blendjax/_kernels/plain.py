"""Plain kernels with the final signatures."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from blendjax._kernels import checks
from blendjax._kernels.gnomonic import gnomonic_projection
from blendjax._kernels.projections import ONTO
from blendjax._kernels.results import Clustering, Fit, Selection


def _pgd(G, B, w, mask, kind):
    L = jnp.maximum(jnp.linalg.eigvalsh(G)[-1], 1e-30)
    tol = 30 * jnp.finfo(G.dtype).eps

    def step(s):
        w, y, t, _, i = s
        n = ONTO[kind](jnp.where(mask[None], y - (y @ G - B) / L, -1e30))
        t = jnp.where(((y - n) * (n - w)).sum(1, keepdims=True) > 0, 0, t + 1)
        return n, n + t / (t + 3) * (n - w), t, abs(n - y).max(1) <= tol, i + 1

    s = (w, w, w[:, :1] * 0, jnp.zeros(len(w), bool), 0)
    s = lax.while_loop(lambda s: ~s[3].all() & (s[4] < 20000), step, s)
    return s[0], s[3], s[4]


def _d2(X, R):
    return jnp.maximum((X * X).sum(1)[:, None] - 2 * X @ R.T + (R * R).sum(1)[None], 0)


@partial(jax.jit, static_argnums=2)
def _fit(X, R, kind):
    if kind == "convex":
        X, R = X - R.mean(0), R - R.mean(0)
    w = ONTO["dirac"](-_d2(X, R))
    ok, n = jnp.ones(len(X), bool), 0
    if kind != "dirac":
        w, ok, n = _pgd(
            R @ R.T,
            X @ R.T,
            w * X.any(1)[:, None] if kind == "conic" else w,
            jnp.ones(len(R), bool),
            kind,
        )
    return Fit(w, jnp.linalg.norm(X - w @ R, axis=1), ok, jnp.full(len(X), n))


def fit_weights(points, representatives, kind="convex", *, indices=None):
    X, R = checks.as_matrix(points, "points"), checks.as_matrix(representatives, "representatives")
    checks.check_choice(kind, tuple(ONTO), "kind")
    checks.raise_unless(jnp.isfinite(X).all() & jnp.isfinite(R).all(), points=X, representatives=R)
    fit = _fit(X, R, kind)
    if indices is not None:
        fit = fit._replace(
            weights=fit.weights.at[jnp.asarray(indices)].set(jnp.eye(len(R), dtype=X.dtype))
        )
    return fit


@partial(jax.jit, static_argnums=(1, 3, 4))
def _select(X, k, start, cache, conic):
    skip = ~X.any(1) & conic
    X = X - X.sum(0) / (~skip).sum()
    first = jnp.where(skip, -0.5, (X * X).sum(1))

    def pick(j, s):
        idx, err, w, d = s
        p = jnp.where(j < len(start), jnp.append(start, 0)[j], d.argmax())
        idx = idx.at[j].set(p.astype(idx.dtype))
        mask = jnp.arange(k) <= j
        R = X[idx] * mask[:, None]
        w = _pgd(R @ R.T, X @ R.T, w, mask, "convex")[0]
        new = ((X - w @ R) ** 2).sum(1)
        if cache == "paper":
            new = jnp.where((j < max(len(start), 1)) | (((X - X[p]) ** 2).sum(1) < d), new, d)
        d = jnp.where(d < 0, d, new).at[p].set(-1)
        return idx, err.at[j].set(jnp.sqrt(jnp.maximum(d.max(), 0))), w, d

    s = (jnp.zeros(k, jnp.int32), jnp.zeros(k, X.dtype), jnp.zeros((len(X), k), X.dtype), first)
    return lax.fori_loop(0, k, pick, s)[:2]


def select_hull(points, k=None, hull="convex", *, start=None, cache="exact", max_error=None):
    X = checks.as_matrix(points, "points")
    k = checks.check_count(len(X) if k is None else k, "k", len(X))
    checks.check_choice(hull, ("convex", "convex_with_null", "conic"), "hull")
    checks.check_choice(cache, ("exact", "paper"), "cache")
    checks.raise_unless(jnp.isfinite(X).all(), points=X)
    start = checks.as_indices([] if start is None else start, "start", len(X))
    if hull == "convex_with_null":
        X = jnp.vstack([X[:1] * 0, X])
        idx, err = _select(X, k + 1, jnp.append(0, start + 1), cache, False)
        idx, err = idx[1:] - 1, err[1:]
    else:
        idx, err = _select(
            gnomonic_projection(X) if hull == "conic" else X, k, start, cache, hull == "conic"
        )
    if max_error is not None and (err <= max_error).any():
        k = int((err <= max_error).argmax()) + 1
    return Selection(idx[:k], err[:k], jnp.array(k), jnp.array(True))


def kmeans(points, k, *, key):
    X = checks.as_matrix(points, "points")
    C = X[jax.random.permutation(key, len(X))[: checks.check_count(k, "k", len(X))]]
    for _ in range(30):
        w = ONTO["dirac"](-_d2(X, C))
        C = jnp.where(w.any(0)[:, None], w.T @ X / jnp.maximum(w.sum(0), 1)[:, None], C)
    d = _d2(X, C)
    return Clustering(C, d.argmin(1), d.min(1).sum(), None, jnp.array(True))


def kmedoids(points, k, *, key):
    X = checks.as_matrix(points, "points")
    d = _d2(X, kmeans(X, k, key=key).centers)
    idx = jnp.zeros(k, jnp.int32)
    for j in range(k):
        idx = idx.at[j].set(d[:, j].argmin().astype(jnp.int32))
        d = d.at[idx[j]].set(jnp.inf)
    d = jnp.sqrt(_d2(X, X[idx]))
    return Clustering(X[idx], d.argmin(1), d.min(1).sum(), idx, jnp.array(True))
