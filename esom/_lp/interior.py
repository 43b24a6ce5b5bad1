"""Running `blendjax.solve_lp` a few iterations at a time, for progress, time limits and Ctrl-C."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import blendjax
from esom._lp.bounds import SMALLEST_GAP, Report
from esom._lp.clock import Clock
from esom._lp.presolve import Answer, Presolved

_BETWEEN_REPORTS = 1.0, 5.0  # seconds, at first and at most: a call costs a third of an iteration
_MOST_ITERATIONS = 400
_FEASIBLE = 1e-6
_LANDING, _ANY_GAP = 12, 0.5  # the iterations that it takes to become feasible at any gap


@contextmanager
def _in_float64() -> Iterator[None]:
    """JAX loads here. The compiled solver is kept on disk, as the kernels of `reduce` are."""
    import scipy.linalg  # noqa: F401 (so that its LAPACK, which JAX calls, is there to be limited)

    from blendjax._reduction.devices import running_on

    # LAPACK's threads spin while they wait, on the cores that XLA's own need.
    with running_on(None, "float64"), threadpool_limits(1, "blas"):
        yield


def solve_in_jax(
    problem: Presolved, gap: float, clock: Clock, report: Report, max_flops: float
) -> Iterator[Answer]:
    """Answers at ever smaller gaps, until one is taken. None if the program is too wide."""
    program, n = problem.program, problem.program.columns
    low, high = program.lower[n:], program.upper[n:]
    ranged = np.flatnonzero(np.isfinite(low) & np.isfinite(high) & (low < high))
    matrix = sp.vstack([program.matrix, program.matrix[ranged]]) if len(ranged) else program.matrix
    sense = np.where(low == high, "=", np.where(np.isfinite(low), ">", "<"))
    sense = np.append(sense, np.full(len(ranged), "<"))
    rhs = np.append(np.where(np.isfinite(low), low, high), high[ranged])
    bounds, labels = (program.lower[:n], program.upper[:n]), program.column_snapshots
    try:
        with _in_float64():
            structure = blendjax.analyse_lp(
                matrix, sense, *bounds, snapshots=labels, max_flops=max_flops
            )
    except blendjax.TooLargeError:
        return
    del matrix, sense
    run = _Run(structure, (program.cost, rhs), problem.constant, clock, report)
    for share in (1.0, 0.1):
        goes_on = run.until(max(share * gap, SMALLEST_GAP))
        for found in run.answers():
            x, duals = np.array(found.x), np.array(found.duals)
            duals[ranged] += duals[len(low) :]
            yield x, duals[: len(low)]
        if not goes_on:
            return


class _Run:
    def __init__(
        self, structure: Any, data: tuple[Any, Any], constant: float, clock: Clock, report: Report
    ) -> None:
        self._structure, self._data, self._constant = structure, data, constant
        self._clock, self._report = clock, report
        self._last: Any = None
        self._feasible: Any = None  # the latest that was, since a step may go past a few bounds
        self._bounding: Any = None  # likewise for the duals
        self._history = deque[tuple[float, float]](maxlen=8)

    def until(self, gap: float) -> bool:
        """Iterate to `gap`. False if the method or the clock ended first."""
        count, seconds = 0, 0.0
        try:
            while self._clock.remaining:
                started, done = time.perf_counter(), int(self._last.iterations) if self._last else 0
                # Points are feasible only at the end, so just before a time limit any gap will do.
                lands = not self._feasible and self._clock.remaining < _LANDING * seconds
                self._advance(_ANY_GAP if lands else gap, count)
                if self._last.status == 0 and count and not lands:
                    return True
                if self._last.status == 2 or self._last.iterations >= _MOST_ITERATIONS:
                    return False
                if self._last.iterations > done:
                    seconds = (time.perf_counter() - started) / (self._last.iterations - done)
                wanted = np.clip(self._clock.elapsed / 4, *_BETWEEN_REPORTS)
                spare = self._clock.remaining - _LANDING * seconds
                count = max(int(min(wanted, spare) / seconds), 1) if seconds else 1
        except KeyboardInterrupt:
            self._clock.stop()
        return False

    def _advance(self, gap: float, count: int) -> None:
        import jax

        # The kernel's gap is a share of its own cost, which lacks that of what presolve took out.
        own = abs(float(self._last.cost)) if self._last else 0.0
        share = abs(float(self._last.cost) + self._constant) / own if own else 1.0
        options = {
            "gap": float(np.clip(gap * share, SMALLEST_GAP, _ANY_GAP)),
            "max_iterations": count,
        }
        with _in_float64():
            self._data = jax.device_put(self._data)
            found = blendjax.solve_lp(self._structure, *self._data, start=self._last, **options)
        self._last = found = jax.device_get(found._replace(state=None))._replace(state=found.state)
        if found.infeasibility <= _FEASIBLE:
            self._feasible = found._replace(state=None)
        if found.lower_bound > (self._bounding.lower_bound if self._bounding else -math.inf):
            self._bounding = found._replace(state=None)
        if self._bounding:
            cost = float(self._feasible.cost) if self._feasible else math.inf
            bound = float(self._bounding.lower_bound)
            left = self._seconds_left(
                abs(float(found.cost) - bound) / (options["gap"] * own or 1.0)
            )
            self._report(cost + self._constant, bound + self._constant, left)

    def _seconds_left(self, times_too_wide: float) -> float:
        """The gap closes by about the same factor in each iteration."""
        self._history.append((time.perf_counter(), math.log(max(times_too_wide, 1.0))))
        (then, before), (now, left) = self._history[0], self._history[-1]
        return left * (now - then) / (before - left) if before - left > 0.1 else math.nan

    def answers(self) -> Iterator[Any]:
        """The last point and, unless that is optimal, the best earlier halves."""
        if (last := self._last) is None:
            return
        yield last
        if last.status != 0 and (self._feasible or self._bounding):
            yield (self._feasible or last)._replace(duals=(self._bounding or last).duals)
