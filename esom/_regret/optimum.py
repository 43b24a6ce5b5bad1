"""A model's full optimum, computed once and kept in the user's cache folder.

An entry is `optima/KEY.json`. The key is a hash of the case's content or a network's linear
program, the model's version and, where level limits depend on them, the periods. Entries are
written by rename and carry a checksum; a damaged one is computed again.
"""

import hashlib
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blendjax._support.output import cache_folder, staged_file
from esom._adapters.adapter import Adapter
from esom._case.boundaries import Starts
from esom._lp.bounds import SMALLEST_GAP, relative_gap, status_for_gap
from esom._lp.settings import Settings
from esom._model.statement import MODEL_VERSION
from esom._regret import solving

FORMAT_VERSION = 2  # a bound of version 1 may be wrong, and is computed again


@dataclass(frozen=True)
class Optimum:
    cost: float
    lower_bound: float
    status: str = "optimal"


def full_optimum(model: Adapter, period: int, settings: Settings, starts: Starts = ()) -> Optimum:
    """From the cache if an entry there is as exact as `settings` ask, or else by solving."""
    if (content := model.digest()) is None:
        return _solved(model, period, settings, starts)
    key = _key(content, [period, *starts] if model.depends_on_periods else [None])
    path = cache_folder() / "optima" / f"{key}.json"
    wanted = max(
        0.0 if settings.other_solver or settings.solver_options else model.gap(settings),
        SMALLEST_GAP,
    )
    known = _read(path, key)
    if known and relative_gap(known.cost, known.lower_bound) <= wanted:
        return known
    found = _solved(model, period, settings, starts)
    # Another solver's tolerances are the user's to choose, so its result is not cached.
    is_finished = found.status in ("optimal", "bounded")
    if is_finished and not (settings.other_solver or settings.solver_options):
        _write(path, key, found)
    return found


def _solved(model: Adapter, period: int, settings: Settings, starts: Starts) -> Optimum:
    solution = solving.solve_full(model, period, settings, starts)
    return Optimum(solution.cost, solution.lower_bound, solution.status)


def _key(content: str, periods: list[Any]) -> str:
    return _digest([content, MODEL_VERSION, *periods])


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]


def _entry(key: str, cost: float, lower_bound: float) -> dict[str, object]:
    entry = {"format_version": FORMAT_VERSION, "key": key, "cost": cost, "lower_bound": lower_bound}
    return entry | {"checksum": _digest(entry)}


def _read(path: Path, key: str) -> Optimum | None:
    try:
        entry = json.loads(path.read_text())
        cost, lower_bound = float(entry["cost"]), float(entry["lower_bound"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    known = Optimum(cost, lower_bound, status_for_gap("optimal", cost, lower_bound))
    return known if entry == _entry(key, cost, lower_bound) else None


def _write(path: Path, key: str, optimum: Optimum) -> None:
    try:
        with staged_file(path) as staged:
            staged.write_text(json.dumps(_entry(key, optimum.cost, optimum.lower_bound)))
    except (OSError, ValueError) as error:
        warnings.warn(f"the optimum was not cached: {error}", stacklevel=2)
