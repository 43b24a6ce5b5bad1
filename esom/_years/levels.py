"""Decisions that were made for some years, restated for others."""

from dataclasses import replace

import numpy as np
import pandas as pd

from esom._adapters.adapter import Adapter
from esom._adapters.case import CaseAdapter
from esom._case.boundaries import period_ends
from esom._case.calendar import Calendar
from esom._case.decision_checks import check_decisions
from esom._case.decisions import Decisions, size_of
from esom._model.horizon import full_horizon
from esom._model.system import System

_WHOLE = 0.98  # of the longest year; a shorter one has too few seasons to count in the mean

Curve = tuple[np.ndarray, np.ndarray]  # hours into a year, and MWh by store above its first level


def carried_over(decisions: Decisions, source: Adapter, target: Adapter, period: int) -> Decisions:
    """Investments stay. Seasonal levels become a rule curve: a level for each time of year.

    A year of `source` keeps its own curve, and any other gets the mean of those. Each is tilted to
    begin and end at the initial level, and clipped to the level limits.
    """
    if source.calendar.years == target.calendar.years or not isinstance(source, CaseAdapter):
        return decisions
    check_decisions(source.source, decisions, period=period)
    if not size_of(decisions.levels):
        return replace(decisions, starts=())
    system, calendar = System(target.source, decisions), target.calendar
    initial = system.seasonal["initial_level"].astype(float)
    curves = _curves(decisions, initial, source.calendar, period)
    longest = max(hours[-1] for hours, _ in curves.values())
    whole = [curve for curve in curves.values() if curve[0][-1] >= _WHOLE * longest]

    ends, elapsed = period_ends(target.steps, period), calendar.elapsed()
    levels = np.zeros((len(ends), len(initial)))
    for year in calendar.years:
        own = calendar.labels[ends] == year
        hours = np.append(elapsed[ends[own]], elapsed[calendar.rows([year])[-1]])
        used = [curves[year]] if year in curves else whole
        mean = np.mean([_at(hours, *curve) for curve in used], axis=0)
        levels[own] = initial.to_numpy() + _tilted(hours, mean)[:-1]
    limits = full_horizon(system, period).series
    levels = np.clip(levels, limits["level_low"][ends], limits["level_high"][ends])
    return replace(decisions, levels=pd.DataFrame(levels, columns=initial.index), starts=())


def _curves(
    decisions: Decisions, initial: pd.Series, calendar: Calendar, period: int
) -> dict[int, Curve]:
    assert decisions.levels is not None
    clock = np.append(0.0, np.cumsum(calendar.hours))
    known = clock[np.append(0, period_ends(len(calendar.hours), period, decisions.starts) + 1)]
    levels = np.vstack([initial, decisions.levels[initial.index].to_numpy()[:-1], initial])
    curves = {}
    for year in calendar.years:
        first, last = clock[calendar.rows([year])[[0, -1]] + [0, 1]]
        hours = np.r_[first, known[(first < known) & (known < last)], last]
        own = _at(hours, known, levels)
        curves[year] = hours - first, _tilted(hours - first, own - own[0])
    return curves


def _at(hours: np.ndarray, known: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(hours, known, store) for store in levels.T])


def _tilted(hours: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Less the straight line from 0 to the last gain."""
    return gains - np.outer(hours / hours[-1], gains[-1])
