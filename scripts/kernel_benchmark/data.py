"""A year of profiles, stretched to any length, and made hard."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from benchmarking.weather import stretched

SERIES = 80


class Inputs(NamedTuple):
    """What the command line gives to every row."""

    years: dict[str, np.ndarray]
    baseline: Path | None

    @property
    def year(self):
        return next(iter(self.years.values()))

    def days(self, years):
        """So many years of days, in float32 on the device."""
        rows = stretched(self.year.astype("f4"), 365 * years)
        return jax.block_until_ready(jax.device_put(rows))

    def narrow(self, series):
        """The year in float32, cut or repeated to this many series."""
        return np.take(self.year, range(series), axis=2, mode="wrap").astype("f4")


def one_year(case):
    """(365, 24, series) from a case folder, or from the built-in case under several weathers."""
    if case is None:
        import esom

        weathers = [esom.synthetic_case(seed=seed).profiles.to_numpy() for seed in range(9)]
        return np.hstack(weathers)[:, :SERIES].reshape(365, 24, -1)
    import pandas as pd

    path = case / "profiles.csv"
    try:
        hours = pd.read_csv(path, index_col=0).to_numpy(float)[:8760]
    except ValueError as error:
        raise ValueError(f"{path} must hold a step column and then numbers: {error}") from None
    if len(hours) < 8760 or hours.shape[1] < 4 or not np.isfinite(hours).all():
        raise ValueError(f"{path} must hold 8760 rows of at least 4 series, with no gaps")
    return hours.reshape(365, 24, -1)


def distinct(year, periods, out=None):
    """`stretched`, with noise: a few series allow too few combinations for very many days."""
    rows = stretched(year, periods, out)
    rng = np.random.default_rng(0)
    for block in np.array_split(rows, -(-periods // 10_000)):
        block += rng.random(block.shape, "f4") * (0.02 * year.max())
    return rows


def batch(year, problems, series=4):
    """(problems, 365, 24 × series): each problem is a year of a few series drawn at random."""
    rng = np.random.default_rng(0)
    draws = [rng.choice(year.shape[2], series, replace=False) for _ in range(problems)]
    return np.stack([year[..., draw].reshape(365, -1) for draw in draws]).astype("f4")


def hard_cases(year):
    """Name, points, and the points to take as representatives (None for the hull's picks)."""
    rng = np.random.default_rng(0)
    days = year.reshape(365, -1)
    twins = days[::18][:20]
    yield (
        "representatives 1e-4 apart",
        days,
        np.vstack([twins, twins + 1e-4 * rng.random(twins.shape)]),
    )
    left, values, right = np.linalg.svd(days, full_matrices=False)
    yield "rank 10", (left[:, :10] * values[:10]) @ right[:10], None
    yield "4 features", year[:, 12, :4], None
    yield "columns 1e6 apart", days * np.where(np.arange(days.shape[1]) % 401 == 0, 1e6, 1), None
    yield "offset of 1e4", days + 1e4, None
