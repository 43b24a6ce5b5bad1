"""More years of weather, drawn from the days of one."""

import numpy as np


def stretched(year, periods, out=None, seed=0):
    """Days as rows, from `year` of shape (365, steps, series).

    After the first year, each 16 series come from their own day within three weeks of the date.
    """
    if out is None:
        out = np.empty((periods, year[0].size), year.dtype)
    cube = out.reshape(periods, *year.shape[1:])
    rng = np.random.default_rng(seed)
    dates = np.arange(periods)
    for first in range(0, year.shape[2], 16):
        group = np.s_[..., first : first + 16]
        shifts = np.r_[np.zeros(365, int), rng.integers(-21, 22, periods - 365)]
        for rows in np.array_split(dates, -(-periods // 20_000)):
            cube[group][rows[0] : rows[-1] + 1] = year[group][(rows + shifts[rows]) % 365]
    return out
