"""Solve any labelled program: the first answer that passes the check, and HiGHS if none does."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from esom._lp.attempts import Attempt, attempts
from esom._lp.bounds import SMALLEST_GAP, Bounds, relative_gap
from esom._lp.checking import ACCURATE_COST, ProgramSolution, checked, is_feasible, without_dust
from esom._lp.clock import Clock
from esom._lp.decomposition import decomposed, suits
from esom._lp.errors import TimeLimitError
from esom._lp.program import LinearProgram
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._lp.simplex import Guess, solve_with_highs
from esom._lp.workers import Workers, usable_cores

# From a scaled program, a solver's name and its options, to the solution and the duals.
Interface = Callable[[LinearProgram, str, Mapping[str, Any]], tuple[np.ndarray, np.ndarray]]

_PRECISE_PRICE = 32.0


@dataclass(frozen=True, eq=False)
class Hints:
    """What makes HiGHS quicker, should the program come to it."""

    options: Mapping[str, Any] = field(default_factory=dict)
    lazy: np.ndarray | None = None  # marks the rows that are dense and seldom bind
    guess: Callable[[], Guess | None] = lambda: None
    precise: bool = False  # whether prices differ by as little as a tie-break


def solve_program(
    program: LinearProgram,
    settings: Settings,
    clock: Clock,
    gap: float,
    *,
    interface: Interface,
    exact: bool = False,
    hints: Hints | None = None,
    bounds: Bounds | None = None,
) -> ProgramSolution:
    """A solution with its checked cost and bound. At a time limit, the best feasible one so far.

    Args:
        program: In any units.
        settings: A solver or options in them are the user's choice, and nothing else is tried.
        clock: For all solvers together.
        gap: An interior point's answer must be proved to this.
        interface: How to reach a solver of the user's choice.
        exact: Ask for the smallest gap, though `gap` is still accepted.
        hints: For HiGHS.
        bounds: Shows the progress, and keeps what is proved.

    Raises:
        InfeasibleError: There is no solution. The message does not say why.
        SolveError: The solver failed or, as `TimeLimitError`, ran out of time.
    """
    units, bounds, best = ProgramUnits.of(program), bounds or Bounds(), None
    asked, accepted = max(0.0 if exact else gap, SMALLEST_GAP), max(gap, ACCURATE_COST)
    for attempt in _attempts(program, units, settings, clock, asked, bounds):
        if not (np.isfinite(attempt.x).all() and np.isfinite(attempt.duals).all()):
            continue
        found = checked(program, units, attempt.x, attempt.duals, attempt.solver)
        is_better = best is None or found.cost < best.cost or found.gap <= accepted
        if is_better and is_feasible(program, found, accepted):
            best, bounds.cost = found, min(bounds.cost, found.cost)
        bounds.raise_bound(found.lower_bound)
        if best and relative_gap(best.cost, bounds.lower_bound) <= accepted:
            status = "optimal"
            break
    else:
        try:
            clock.check()
            return _by_library(program, units, settings, clock, interface, hints or Hints())
        except TimeLimitError:
            if best is None and not clock.stopped:
                raise
            status = "time_limit"
    if clock.stopped:  # Ctrl-C ended the solver, which has now handed in its bounds
        raise KeyboardInterrupt
    assert best is not None
    best = replace(best, lower_bound=min(bounds.lower_bound, best.cost), status=status)
    return without_dust(program, units, best)


def _attempts(
    program: LinearProgram,
    units: ProgramUnits,
    settings: Settings,
    clock: Clock,
    gap: float,
    bounds: Bounds,
) -> Iterator[Attempt]:
    if settings.solver is not None or settings.solver_options:
        return
    if settings.decompose and gap > SMALLEST_GAP and suits(program):
        workers = Workers(settings.threads or usable_cores(), clock)
        yield from decomposed(program, units, gap, workers, bounds)
    if clock.remaining:
        for attempt in attempts(program, gap, clock, bounds.show):
            yield replace(attempt, solver=f"one LP in {attempt.solver}")


def _by_library(
    program: LinearProgram,
    units: ProgramUnits,
    settings: Settings,
    clock: Clock,
    interface: Interface,
    hints: Hints,
) -> ProgramSolution:
    given = replace(units, price=units.price / (_PRECISE_PRICE if hints.precise else 1.0))
    options = settings.solver_options or {}
    if settings.other_solver:
        x, duals = interface(given.scaled(program), settings.other_solver, options)
    else:
        if guess := hints.guess():
            guess = Guess(guess.columns, guess.values / units.power, guess.sizes / units.power)
        options = {**hints.options, **options}
        x, duals = solve_with_highs(given.scaled(program), clock, options, hints.lazy, guess)
    algorithm = f"one LP in {settings.other_solver or 'HiGHS'}"
    return checked(program, units, given.power * x, given.price * duals / given.rows, algorithm)
