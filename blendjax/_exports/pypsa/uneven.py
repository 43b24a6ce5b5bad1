"""A network whose snapshots differ in length, such as a segmented one, spread over equal steps."""

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import (
    LEVEL_LIMITS,
    Network,
    input_series,
    ramp_limits,
    with_snapshots,
)

_MOST_STEPS = 2_000_000
_DAY = 24  # undated snapshots whose weightings change only this often are weighted days


def steps_in_snapshots(network: Network) -> tuple[np.ndarray, float]:
    """The steps in each snapshot, and the hours in a step.

    A last snapshot that is cut short, as resampling leaves it, is one step like the others.
    """
    hours = _lengths(network)
    if hours is None:
        return np.ones(len(network.snapshots), int), _usual_hours(network)
    seconds = np.maximum(np.round(3600 * hours), 1).astype(np.int64)
    step = np.gcd.reduce(seconds, initial=86400)  # so that days can be cut
    if seconds.sum() // step > _MOST_STEPS:
        raise ValueError(
            f"the snapshots differ in length, and fit only into steps of {step} s, which makes "
            f"over {_MOST_STEPS:,}; round their `stores` weightings to whole hours or minutes"
        )
    return seconds // step, float(step / 3600)


def _usual_hours(network: Network) -> float:
    """The usual time between snapshots or, without dates, the `stores` weighting that all share."""
    times = network.snapshots.get_level_values(-1)
    if isinstance(times, pd.DatetimeIndex) and (gaps := _gaps(times)).max(initial=0) > 0:
        return float(pd.Series(gaps[gaps > 0]).mode().iloc[0])
    weightings = network.snapshot_weightings["stores"].to_numpy(float)
    are_lengths = np.allclose(weightings[:-1], weightings[0]) and weightings[0] > 0
    return float(weightings[0]) if are_lengths else 1.0


def _gaps(times: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((times[1:] - times[:-1]) / pd.Timedelta(hours=1))


def _lengths(network: Network) -> np.ndarray | None:
    """The hours in each snapshot, if the `stores` weightings are lengths that differ."""
    weightings = network.snapshot_weightings["stores"].to_numpy(float)
    times, years = (network.snapshots.get_level_values(level) for level in (-1, 0))
    inner = years[1:] == years[:-1] if network.has_periods else np.ones(len(times) - 1, bool)
    own = weightings[:-1][inner]
    if not len(own) or np.allclose(own, own[0]) or own.min() <= 0:
        return None
    if not isinstance(times, pd.DatetimeIndex):
        changes = np.flatnonzero(~np.isclose(weightings[1:], weightings[:-1]) & inner) + 1
        return weightings if (changes % _DAY).any() else None
    # Weightings may be scaled, and dates may skip time. But lengths follow the dates.
    ratios = pd.Series(_gaps(times)[inner] / own).round(9)
    usual = ratios.mode().iloc[0]
    other = ~np.isclose(own, pd.Series(own).mode().iloc[0])
    follows = ratios.to_numpy() == usual
    return weightings * usual if follows[other].mean() > 0.5 < follows[~other].mean() else None


def evenly_spaced(network: Network) -> Network:
    """`network` itself, or a copy in which each snapshot is spread over the steps that it lasts."""
    steps, hours = steps_in_snapshots(network)
    if (steps == 1).all():
        return network
    rows = np.repeat(np.arange(len(steps)), steps)
    within = np.arange(len(rows)) - (steps.cumsum() - steps)[rows]
    snapshots = network.snapshots[rows]
    times = snapshots.get_level_values(-1)
    if isinstance(times, pd.DatetimeIndex):
        times = times + pd.to_timedelta(np.round(3600 * hours * within), unit="s")
    else:
        times = pd.RangeIndex(len(rows))
    if network.has_periods:
        times = pd.MultiIndex.from_arrays([snapshots.get_level_values(0), times])
    weightings = network.snapshot_weightings.div(steps, axis=0).iloc[rows].set_axis(times)
    even = with_snapshots(network, weightings)

    def spread(table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[rows].set_axis(even.snapshots)

    for component, attribute, table in input_series(network):
        values = spread(table)
        if attribute in LEVEL_LIMITS:  # they hold after the snapshot's last step
            loosest = {"e_min_pu": table.min(), "e_max_pu": table.max()}.get(attribute, np.nan)
            values.loc[within < steps[rows] - 1] = np.asarray(loosest)
        even.components[component.name].dynamic[attribute] = values
    for component, attribute, limits in ramp_limits(network):
        even.components[component.name].dynamic[attribute] = spread(limits.div(steps, axis=0))
    return even
