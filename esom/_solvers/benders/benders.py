"""Investments by Benders' decomposition, within a trust region."""

from collections.abc import Callable
from functools import partial

import numpy as np

from esom._model.system import System
from esom._model.variables import typical_investments
from esom._solvers.benders.cuts import Cutter
from esom._solvers.benders.master import Master
from esom._solvers.record import Record, Stalled
from esom._solvers.windows.operation import Operation
from esom._solvers.windows.windows import Windows

_MOST_ROUNDS = 400
_GROW, _SHRINK = 1.5, 0.7


def least_investments(system: System) -> np.ndarray:
    """Nothing, but for room for the initial level of a seasonal store."""
    stores = system.open_energy
    room = (stores["initial_level"] - stores["energy_capacity"]).clip(lower=0).to_numpy(float)
    return np.concatenate(
        [np.zeros(len(system.open_units)), room, np.zeros(len(system.open_lines))]
    )


def choose_investments(
    windows: Windows,
    record: Record | None,
    gap: float,
    start: np.ndarray | None = None,
    admissible: Callable[[Windows], bool] = lambda _: True,
) -> np.ndarray:
    """Close `record` to `gap` and return the best investments.

    Without a record nothing is proved: the search ends when a round promises less than `gap`.
    A dispatch that is not `admissible` guides the search, but is never recorded.
    """
    chain, workers = windows.chain, windows.workers
    operation = Operation(windows)
    cutter = Cutter(windows, operation.span)
    # One master looks near the best design and one everywhere; each keeps its own basis warm.
    near, far = (
        Master(chain.investment_cost, len(chain), chain.linked.size, workers.clock)
        for _ in range(2)
    )
    least = least_investments(chain.system)
    typical = typical_investments(chain.system, chain.horizon)
    trial = centre = least if start is None else np.maximum(start, least)
    radius = 2.0 if start is None else 0.15
    best = promised = np.inf

    def look_near() -> None:
        """Widen the region until it promises a gain worth a round, or holds every gain there is."""
        nonlocal trial, promised, radius
        for _ in range(30):
            reach = radius * (centre + typical)
            low, high = np.maximum(centre - reach, least), centre + reach
            trial, promised = near.minimise(low, high)
            inside = (trial < high) & ((trial > low) | (low == least))
            if record is None or best - promised > gap * best / 4 or inside.all():
                return
            radius *= 2

    def look_far(record: Record) -> None:
        record.prove(far.minimise(least, np.full(len(least), np.inf))[1])

    for _ in range(_MOST_ROUNDS):
        windows.invest(trial)
        # Operations need be no more exact than the gain that this round is to test.
        accuracy = 0.01 if best == np.inf else max(0.1 * (best - promised) / best, gap / 5)
        operation.solve(min(accuracy, 0.01), Record())
        cost = windows.invested + windows.cost
        if record and admissible(windows):
            record.offer(windows)
        if best < np.inf and best > promised:
            kept = (best - cost) / (best - promised)
            radius *= _GROW if kept > 0.5 else _SHRINK if kept < 0 else 1.0
        if cost < best:
            best, centre = cost, trial

        cuts = cutter.cuts()
        near.add(cuts)
        if record is None:
            look_near()
            if best - promised <= gap * best:
                return centre
            continue
        far.add(cuts)
        looks: list[Callable[[], None]] = [look_near, partial(look_far, record)]
        workers.run(lambda look: look(), looks)
        if record.gap <= gap:
            return centre
        if np.array_equal(trial, windows.investments) and accuracy <= gap / 5:
            break
    raise Stalled
