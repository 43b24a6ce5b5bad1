"""A year of profiles, stretched to any length, and made hard."""

import numpy as np


def one_year(path):
    """(365, 24, series) from a CSV whose first column counts hours, or from the built-in case."""
    if path is None:
        import esom

        hours = esom.synthetic_case().profiles.to_numpy()
    else:
        import pandas as pd

        hours = pd.read_csv(path, index_col=0).to_numpy(float)
    if len(hours) < 8760:
        raise SystemExit(f"{path} has {len(hours)} rows, but a year of hours needs 8760")
    return hours[:8760].reshape(365, 24, -1)


def stretched(year, periods, out=None):
    """Days as rows. After the first year, each 16 series come from their own nearby day."""
    if out is None:
        out = np.empty((periods, year[0].size), year.dtype)
    cube = out.reshape(periods, *year.shape[1:])
    rng = np.random.default_rng(0)
    dates = np.arange(periods)
    for first in range(0, year.shape[2], 16):
        group = np.s_[..., first : first + 16]
        shifts = np.r_[np.zeros(365, int), rng.integers(-21, 22, periods - 365)]
        for rows in np.array_split(dates, -(-periods // 20_000)):
            cube[group][rows[0] : rows[-1] + 1] = year[group][(rows + shifts[rows]) % 365]
    return out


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
