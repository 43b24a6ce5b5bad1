"""The study's own methods."""

import hashlib
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import blendjax
import esom


def place(series: pd.DataFrame, k: int, folder: str) -> Path:
    return Path(folder, f"{hashlib.sha256(series.to_numpy().tobytes()).hexdigest()[:12]}-{k}")


def guided(series: pd.DataFrame, k: int, *, case: esom.Case, folder: str) -> blendjax.Reduction:
    """The built-in method. Its result is kept, for the parts that use it again."""
    started = time.process_time()
    reduction = esom.reduce(case, k, threads=1)
    seconds = reduction.seconds | {"processor": time.process_time() - started}
    replace(reduction, seconds=seconds).save(place(series, k, folder))
    return reduction


def kept(series: pd.DataFrame, k: int, *, folder: str) -> blendjax.Reduction:
    return blendjax.load_reduction(place(series, k, folder))


def mixed(series: pd.DataFrame, k: int, *, weights: str) -> blendjax.Reduction:
    """Half hull picks, half medoids."""
    extremes = blendjax.reduce(series, k // 2).indices
    return blendjax.reduce(series, k, method="kmedoids", weights=weights, force=extremes)


def refined(series: pd.DataFrame, k: int) -> blendjax.Reduction:
    """The hull's picks, moved to lower the projection error."""
    hull = blendjax.reduce(series, k)
    points = hull.to_periods().reshape(len(hull.weights), -1)
    with jax.enable_x64(True):
        moved = blendjax.refine_representatives(points, points[hull.indices]).representatives
        weights = np.asarray(blendjax.fit_weights(points, moved).weights)
    return blendjax.Reduction.from_weights(series, weights, representatives=np.asarray(moved))
